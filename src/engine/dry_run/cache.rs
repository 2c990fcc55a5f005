//! What a client has already fetched for the engine.

use std::{
    collections::HashMap,
    hash::{DefaultHasher, Hash, Hasher},
    sync::{Arc, Mutex},
};

use casper_types::{HashAddr, Key, StoredValue, bytesrepr::ToBytes};
use lru::LruCache;

use super::{caveat::Caveat, fast::Module};
use crate::{
    Client, Result,
    engine::{EngineError, error::fault, rules::Rules, scratch::Proof},
    lock::lock,
    types::{ProtocolVersion, StateRootHash},
};

const DEFAULT_MAX_BYTES: usize = 64 << 20;
/// What each entry counts for, beside its contents.
const ENTRY_OVERHEAD: usize = 512;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Question {
    Value(Key),
    KeysWithPrefix(Vec<u8>),
}

#[expect(clippy::large_enum_variant, reason = "nearly every answer is a value")]
pub(super) enum Answer {
    Value(Option<StoredValue>),
    Keys(Vec<Key>),
    /// The keys that could be found without a listing, which the node refuses.
    SomeKeys(Vec<Key>, Caveat),
}

impl Answer {
    /// Wasm never changes under its address, so it holds at every root.
    pub(super) fn is_wasm(&self) -> bool {
        matches!(self, Self::Value(Some(StoredValue::ContractWasm(_) | StoredValue::ByteCode(_))))
    }

    pub(super) fn value(&self) -> Result<Option<StoredValue>> {
        match self {
            Self::Value(value) => Ok(value.clone()),
            _ => Err(fault("a read was answered with a listing").into()),
        }
    }

    /// The keys, and why they may not be all.
    pub(super) fn keys(&self) -> Result<(&[Key], Option<Caveat>)> {
        match self {
            Self::Keys(keys) => Ok((keys, None)),
            Self::SomeKeys(keys, caveat) => Ok((keys, Some(*caveat))),
            Self::Value(_) => Err(fault("a listing was answered with a read").into()),
        }
    }

    fn bytes(&self) -> usize {
        match self {
            Self::Value(value) => value.as_ref().map_or(0, ToBytes::serialized_length),
            Self::Keys(keys) | Self::SomeKeys(keys, _) => size_of_val(keys.as_slice()),
        }
    }
}

/// Names a call, or a family of calls. A clash of two would only waste some reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct CallKey(u64);

impl CallKey {
    pub(super) fn of(traits: impl Hash) -> Self {
        let mut hasher = DefaultHasher::new();
        traits.hash(&mut hasher);
        Self(hasher.finish())
    }
}

pub(super) struct Reads {
    pub(super) last: Vec<Question>,
    /// Those that the run before made too.
    pub(super) usual: Vec<Question>,
}

#[derive(PartialEq, Eq, Hash)]
enum Slot {
    /// With no root if the answer holds at every root.
    Answer(Option<StateRootHash>, Question),
    Module(HashAddr),
    Reads(CallKey),
}

#[derive(Clone)]
enum CacheEntry {
    Answer(Arc<Answer>),
    /// `None` if that Wasm is for the engine alone.
    Module(Option<Arc<Module>>),
    Reads(Arc<Reads>),
}

impl CacheEntry {
    fn bytes(&self) -> usize {
        ENTRY_OVERHEAD
            + match self {
                Self::Answer(answer) => answer.bytes(),
                Self::Module(module) => module.as_deref().map_or(0, Module::bytes),
                Self::Reads(reads) => size_of_val(&reads.last[..]) + size_of_val(&reads.usual[..]),
            }
    }
}

pub(super) struct Cache {
    entries: Mutex<Entries>,
    max_bytes: usize,
    /// Held while a module compiles, so that many views of a new contract compile it once.
    compiling: Mutex<()>,
    /// With the version of the block that they were fetched for.
    rules: Mutex<Option<(ProtocolVersion, Arc<Rules>)>>,
    pub(super) fork: Option<ForkNotes>,
}

/// What only a fork keeps. It reads at one root, and serves proofs of its own.
pub(super) struct ForkNotes {
    pub(super) proofs: Mutex<HashMap<Key, Proof>>,
    /// The message topics to look for, beside the usual ones.
    pub(super) topics: Vec<String>,
}

struct Entries {
    by_use: LruCache<Slot, CacheEntry>,
    bytes: usize,
}

impl Cache {
    pub(super) fn of(client: &Client) -> Arc<Self> {
        client.extension_or(|| Self::new(client.view_settings().cache_bytes.unwrap_or(DEFAULT_MAX_BYTES)))
    }

    /// It drops nothing, so that no value is fetched twice.
    pub(super) fn for_a_fork(topics: Vec<String>) -> Self {
        Self { fork: Some(ForkNotes { proofs: Mutex::default(), topics }), ..Self::new(usize::MAX) }
    }

    pub(super) fn proof(&self, key: &Key) -> Option<Proof> {
        lock(&self.fork.as_ref()?.proofs).get(key).cloned()
    }

    fn new(max_bytes: usize) -> Self {
        let entries = Mutex::new(Entries { by_use: LruCache::unbounded(), bytes: 0 });
        Self { entries, max_bytes, compiling: Mutex::default(), rules: Mutex::default(), fork: None }
    }

    pub(super) fn get(&self, root: StateRootHash, question: &Question) -> Option<Arc<Answer>> {
        [Some(root), None].into_iter().find_map(|root| match self.entry(&Slot::Answer(root, question.clone()))? {
            CacheEntry::Answer(answer) => Some(answer),
            _ => None,
        })
    }

    pub(super) fn put(&self, root: StateRootHash, question: Question, answer: Answer) -> Arc<Answer> {
        let answer = Arc::new(answer);
        self.insert(Slot::Answer((!answer.is_wasm()).then_some(root), question), CacheEntry::Answer(answer.clone()));
        answer
    }

    /// What [`compile`](Self::compile) gave for this address, if that is still known.
    pub(super) fn module(&self, addr: HashAddr) -> Option<Option<Arc<Module>>> {
        match self.entry(&Slot::Module(addr))? {
            CacheEntry::Module(module) => Some(module),
            _ => None,
        }
    }

    /// A module may take half of the room, so that it and the values that it reads do not push each other out.
    pub(super) fn compile(&self, addr: HashAddr, wasm: &[u8]) -> Option<Arc<Module>> {
        let _alone = lock(&self.compiling);
        self.module(addr).unwrap_or_else(|| {
            let module = Module::compile(wasm, self.max_bytes / 2).map(Arc::new);
            self.insert(Slot::Module(addr), CacheEntry::Module(module.clone()));
            module
        })
    }

    pub(super) fn reads(&self, call_key: CallKey) -> Option<Arc<Reads>> {
        match self.entry(&Slot::Reads(call_key))? {
            CacheEntry::Reads(reads) => Some(reads),
            _ => None,
        }
    }

    pub(super) fn put_reads(&self, call_key: CallKey, reads: Reads) {
        self.insert(Slot::Reads(call_key), CacheEntry::Reads(Arc::new(reads)));
    }

    fn entry(&self, slot: &Slot) -> Option<CacheEntry> {
        lock(&self.entries).by_use.get(slot).cloned()
    }

    fn insert(&self, slot: Slot, entry: CacheEntry) {
        let mut entries = lock(&self.entries);
        entries.bytes += entry.bytes();
        let replaced = entries.by_use.put(slot, entry);
        entries.bytes -= replaced.map_or(0, |replaced| replaced.bytes());
        while entries.bytes > self.max_bytes
            && let Some((_, oldest)) = entries.by_use.pop_lru()
        {
            entries.bytes -= oldest.bytes();
        }
    }

    /// The rules to run a block of `version` by: the node's, or for 1.x, the default 2.x rules.
    pub(super) async fn rules(&self, client: &Client, version: ProtocolVersion) -> Result<Arc<Rules>> {
        if version.is_1x() {
            return Ok(Rules::standard()?);
        }
        let cached = || lock(&self.rules).clone().filter(|(fetched_for, _)| *fetched_for == version);
        if let Some((_, rules)) = cached() {
            return Ok(rules);
        }
        let network = client.network_for(version).await?;
        // Many views may have shared that request.
        if let Some((_, rules)) = cached() {
            return Ok(rules);
        }
        let chainspec = network.chainspec().cloned();
        let rules = Arc::new(Rules::new(
            chainspec.ok_or_else(|| EngineError::Unsupported("the node gave no chainspec".into()))?,
        )?);
        *lock(&self.rules) = Some((version, rules.clone()));
        Ok(rules)
    }
}

#[cfg(test)]
mod tests {
    use casper_types::ContractWasm;

    use super::*;

    #[test]
    fn it_stays_within_its_bound_by_dropping_what_was_used_longest_ago() {
        let (cache, root) = (Cache::new(DEFAULT_MAX_BYTES), StateRootHash::new([1; 32]));
        let question = |index| Question::Value(Key::Hash([index; 32]));
        for index in 0..100 {
            cache.put(root, question(index), Answer::Value(Some(StoredValue::RawBytes(vec![0; 1 << 20]))));
            assert!(cache.get(root, &question(0)).is_some());
            assert!(lock(&cache.entries).bytes <= DEFAULT_MAX_BYTES);
        }
        assert!(cache.get(root, &question(1)).is_none());
        assert!(cache.get(root, &question(99)).is_some());
    }

    #[test]
    fn only_wasm_is_shared_between_roots() {
        let (cache, [first, second]) = (Cache::new(DEFAULT_MAX_BYTES), [[1; 32], [2; 32]].map(StateRootHash::new));
        let [wasm, absent] = [[1; 32], [2; 32]].map(|addr| Question::Value(Key::Hash(addr)));
        cache.put(first, wasm.clone(), Answer::Value(Some(ContractWasm::new(vec![0]).into())));
        cache.put(first, absent.clone(), Answer::Value(None));
        assert!(cache.get(second, &wasm).is_some());
        assert!(cache.get(second, &absent).is_none());
    }
}
