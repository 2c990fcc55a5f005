//! State as the engine sees it: changes held in memory, over a base that never changes.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, Mutex},
};

use casper_execution_engine::engine_state::engine_config::DEFAULT_MAX_QUERY_DEPTH;
use casper_storage::{
    data_access_layer::{FlushRequest, FlushResult, PutTrieRequest, PutTrieResult, TrieRequest, TrieResult},
    global_state::{
        error::Error as StateError,
        state::{CommitError, CommitProvider, StateProvider, StateReader},
    },
    tracking_copy::TrackingCopy,
};
use casper_types::{
    Digest, Key, StoredValue, Tagged,
    bytesrepr::ToBytes,
    execution::{Effects, TransformInstruction, TransformKindV2},
    global_state::TrieMerkleProof,
};

use super::error::{contained, fault};
use crate::{Error, Result, lock::lock};

/// The engine names a state by its root, but a [`Scratch`] is only ever one state.
pub(super) const ROOT: Digest = Digest::from_raw([0; 32]);

pub(super) type Proof = TrieMerkleProof<Key, StoredValue>;

/// Global state at one root.
pub(super) trait Base: Send + Sync {
    fn read(&self, key: &Key) -> Result<Option<StoredValue>>;

    fn keys_with_prefix(&self, prefix: &[u8]) -> Result<Vec<Key>>;

    fn prove(&self, key: &Key) -> Result<Option<Proof>>;
}

/// What was written, and as `None` what was removed.
pub(super) type Changes = BTreeMap<Key, Option<StoredValue>>;

#[derive(Clone)]
pub(super) struct Scratch(Arc<Shared>);

struct Shared {
    base: Arc<dyn Base>,
    has_entities: bool,
    changes: Mutex<Changes>,
    /// The engine turns a failed read into a failed call, or goes on without it. This keeps the truth.
    failed_read: Mutex<Option<Error>>,
}

impl Scratch {
    pub(super) fn new(base: Arc<dyn Base>, has_entities: bool) -> Self {
        Self(Arc::new(Shared { base, has_entities, changes: Mutex::default(), failed_read: Mutex::default() }))
    }

    /// Runs the engine over this state. If any read failed, that is the result, whatever `run` made of it.
    pub(super) fn run<T>(&self, run: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        let result = contained(|| run(self));
        lock(&self.0.failed_read).take().map_or(result, Err)
    }

    pub(super) fn write(&self, key: Key, value: StoredValue) {
        lock(&self.0.changes).insert(key.normalize(), Some(value));
    }

    pub(super) fn take_changes(&self) -> Changes {
        std::mem::take(&mut lock(&self.0.changes))
    }

    /// This state as it is now, which later changes do not reach.
    pub(super) fn freeze(&self) -> Arc<dyn Base> {
        Arc::new(Frozen { base: self.0.base.clone(), changes: lock(&self.0.changes).clone() })
    }

    /// A state that begins as this one is now, and has its own changes.
    pub(super) fn branch(&self) -> Self {
        Self::new(self.freeze(), self.0.has_entities)
    }

    fn checked<T>(&self, read: impl FnOnce(&dyn Base) -> Result<T>) -> Result<T, StateError> {
        let mut failed_read = lock(&self.0.failed_read);
        if failed_read.is_none() {
            match read(&*self.0.base) {
                Ok(value) => return Ok(value),
                Err(error) => *failed_read = Some(error),
            }
        }
        Err(StateError::Poison)
    }
}

struct Frozen {
    base: Arc<dyn Base>,
    changes: Changes,
}

impl Base for Frozen {
    fn read(&self, key: &Key) -> Result<Option<StoredValue>> {
        self.changes.get(key).cloned().map_or_else(|| self.base.read(key), Ok)
    }

    fn keys_with_prefix(&self, prefix: &[u8]) -> Result<Vec<Key>> {
        Ok(listing_after(self.base.keys_with_prefix(prefix)?, &self.changes, prefix).map_err(fault)?)
    }

    /// Only running code reads this, and it wants only the value.
    fn prove(&self, key: &Key) -> Result<Option<Proof>> {
        Ok(self.read(key)?.map(|value| Proof::new(*key, value, Default::default())))
    }
}

fn listing_after(before: Vec<Key>, changes: &Changes, prefix: &[u8]) -> Result<Vec<Key>, StateError> {
    let mut keys = BTreeSet::from_iter(before);
    for (key, value) in
        changes.iter().filter(|(key, _)| prefix.first().is_none_or(|tag| Tagged::<u8>::tag(*key) == *tag))
    {
        if value.is_none() {
            keys.remove(key);
        } else if key.to_bytes()?.starts_with(prefix) {
            keys.insert(*key);
        }
    }
    Ok(keys.into_iter().collect())
}

impl StateReader for Scratch {
    type Error = StateError;

    fn read(&self, key: &Key) -> Result<Option<StoredValue>, StateError> {
        let changed = lock(&self.0.changes).get(key).cloned();
        changed.map_or_else(|| self.checked(|base| base.read(key)), Ok)
    }

    fn read_with_proof(&self, key: &Key) -> Result<Option<Proof>, StateError> {
        // The engine reads through this when it follows a path, and then wants only the value.
        let changed = lock(&self.0.changes).get(key).cloned();
        match changed {
            Some(value) => Ok(value.map(|value| Proof::new(*key, value, Default::default()))),
            None => self.checked(|base| base.prove(key)),
        }
    }

    fn keys_with_prefix(&self, prefix: &[u8]) -> Result<Vec<Key>, StateError> {
        let before = self.checked(|base| base.keys_with_prefix(prefix))?;
        listing_after(before, &lock(&self.0.changes), prefix)
    }
}

impl StateProvider for Scratch {
    type Reader = Self;

    fn tracking_copy(&self, _: Digest) -> Result<Option<TrackingCopy<Self>>, StateError> {
        Ok(Some(TrackingCopy::new(self.clone(), DEFAULT_MAX_QUERY_DEPTH, self.0.has_entities)))
    }

    fn checkout(&self, _: Digest) -> Result<Option<Self>, StateError> {
        Ok(Some(self.clone()))
    }

    fn empty_root(&self) -> Digest {
        ROOT
    }

    fn enable_entity(&self) -> bool {
        self.0.has_entities
    }

    fn flush(&self, _: FlushRequest) -> FlushResult {
        FlushResult::ManualSyncDisabled
    }

    // The rest is how nodes copy state from each other, which nothing here does.

    fn trie(&self, _: TrieRequest) -> TrieResult {
        TrieResult::Failure(StateError::CannotProvideProofsOverCachedData)
    }

    fn put_trie(&self, _: PutTrieRequest) -> PutTrieResult {
        PutTrieResult::Failure(StateError::CannotProvideProofsOverCachedData)
    }

    fn missing_children(&self, _: &[u8]) -> Result<Vec<Digest>, StateError> {
        Err(StateError::CannotProvideProofsOverCachedData)
    }
}

impl CommitProvider for Scratch {
    fn commit_effects(&self, _: Digest, effects: Effects) -> Result<Digest, StateError> {
        for (key, transform) in effects.value().into_iter().map(|transform| transform.destructure()) {
            let value = match transform {
                TransformKindV2::Identity => continue,
                TransformKindV2::Write(value) => Some(value),
                TransformKindV2::Prune(_) => None,
                addition => {
                    let before = self.read(&key)?.ok_or(CommitError::KeyNotFound(key))?;
                    match addition.apply(before).map_err(CommitError::TransformError)? {
                        TransformInstruction::Store(value) => Some(value),
                        TransformInstruction::Prune(_) => None,
                    }
                }
            };
            lock(&self.0.changes).insert(key, value);
        }
        Ok(ROOT)
    }

    fn commit_values(
        &self,
        _: Digest,
        written: Vec<(Key, StoredValue)>,
        removed: BTreeSet<Key>,
    ) -> Result<Digest, StateError> {
        let mut changes = lock(&self.0.changes);
        changes.extend(written.into_iter().map(|(key, value)| (key, Some(value))));
        changes.extend(removed.into_iter().map(|key| (key, None)));
        Ok(ROOT)
    }
}
