//! What a client has already fetched for the engine.

use std::sync::{Arc, Mutex};

use casper_types::{Key, StoredValue, bytesrepr::ToBytes};
use lru::LruCache;

use super::caveat::Caveat;
use crate::{
    Client, Result,
    engine::{EngineError, rules::Rules},
    lock::lock,
    types::{ProtocolVersion, StateRootHash},
};

/// The most that one client keeps, counted as encoded bytes plus [`ENTRY_OVERHEAD`] for each entry.
const MAX_BYTES: usize = 64 << 20;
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
    fn is_wasm(&self) -> bool {
        matches!(self, Self::Value(Some(StoredValue::ContractWasm(_) | StoredValue::ByteCode(_))))
    }

    fn bytes(&self) -> usize {
        ENTRY_OVERHEAD
            + match self {
                Self::Value(value) => value.as_ref().map_or(0, ToBytes::serialized_length),
                Self::Keys(keys) | Self::SomeKeys(keys, _) => size_of_val(keys.as_slice()),
            }
    }
}

#[derive(Default)]
pub(super) struct Cache {
    answers: Mutex<Answers>,
    /// With the version of the block that they were fetched for.
    rules: Mutex<Option<(ProtocolVersion, Arc<Rules>)>>,
}

struct Answers {
    by_use: LruCache<(Option<StateRootHash>, Question), Arc<Answer>>,
    bytes: usize,
}

impl Default for Answers {
    fn default() -> Self {
        Self { by_use: LruCache::unbounded(), bytes: 0 }
    }
}

impl Cache {
    pub(super) fn get(&self, root: StateRootHash, question: &Question) -> Option<Arc<Answer>> {
        let mut answers = lock(&self.answers);
        [Some(root), None].into_iter().find_map(|root| answers.by_use.get(&(root, question.clone())).cloned())
    }

    pub(super) fn put(&self, root: StateRootHash, question: Question, answer: Answer) -> Arc<Answer> {
        let answer = Arc::new(answer);
        let mut answers = lock(&self.answers);
        answers.bytes += answer.bytes();
        let replaced = answers.by_use.put(((!answer.is_wasm()).then_some(root), question), answer.clone());
        answers.bytes -= replaced.map_or(0, |replaced| replaced.bytes());
        while answers.bytes > MAX_BYTES
            && let Some((_, oldest)) = answers.by_use.pop_lru()
        {
            answers.bytes -= oldest.bytes();
        }
        answer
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
        let (cache, root) = (Cache::default(), StateRootHash::new([1; 32]));
        let question = |index| Question::Value(Key::Hash([index; 32]));
        for index in 0..100 {
            cache.put(root, question(index), Answer::Value(Some(StoredValue::RawBytes(vec![0; 1 << 20]))));
            assert!(cache.get(root, &question(0)).is_some());
            assert!(lock(&cache.answers).bytes <= MAX_BYTES);
        }
        assert!(cache.get(root, &question(1)).is_none());
        assert!(cache.get(root, &question(99)).is_some());
    }

    #[test]
    fn only_wasm_is_shared_between_roots() {
        let (cache, [first, second]) = (Cache::default(), [[1; 32], [2; 32]].map(StateRootHash::new));
        let [wasm, absent] = [[1; 32], [2; 32]].map(|addr| Question::Value(Key::Hash(addr)));
        cache.put(first, wasm.clone(), Answer::Value(Some(ContractWasm::new(vec![0]).into())));
        cache.put(first, absent.clone(), Answer::Value(None));
        assert!(cache.get(second, &wasm).is_some());
        assert!(cache.get(second, &absent).is_none());
    }
}
