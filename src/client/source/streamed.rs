//! Transactions and results that the event stream has carried, within fixed bounds. Nothing here is verified.

use std::{
    collections::{BTreeMap, HashMap},
    hash::Hash,
};

use super::Receipt;
use crate::{
    codec::ToBytes,
    types::{Block, BlockHash, ExecutionResult, Transaction, TransactionHash},
};

/// For transactions, and as much again for results, as they are in the byte format.
const MOST_BYTES: usize = 16 << 20;
/// What keeping an entry costs, besides its own bytes.
const ENTRY_BYTES: usize = 256;
/// A follower that is further behind than this reads by JSON-RPC.
const BLOCKS_FOR_A_RESULT: u64 = 16;
/// The longest life of a transaction on mainnet is 900 blocks.
const BLOCKS_FOR_A_TRANSACTION: u64 = 1024;

#[derive(Default)]
pub(super) struct Streamed {
    transactions: Recent<TransactionHash, Transaction>,
    results: Recent<(BlockHash, TransactionHash), ExecutionResult>,
    /// Entries age by this count.
    blocks_announced: u64,
}

impl Streamed {
    pub(super) fn add_transaction(&mut self, transaction: Transaction) {
        self.transactions.insert(transaction.hash(), transaction, self.blocks_announced);
    }

    pub(super) fn add_result(&mut self, block: BlockHash, hash: TransactionHash, result: ExecutionResult) {
        self.results.insert((block, hash), result, self.blocks_announced);
    }

    pub(super) fn count_block(&mut self) {
        self.blocks_announced += 1;
        let before = |blocks| self.blocks_announced.saturating_sub(blocks);
        while let Some((_, hash)) = self.results.remove_one_from_before(before(BLOCKS_FOR_A_RESULT)) {
            self.transactions.remove(&hash);
        }
        while self.transactions.remove_one_from_before(before(BLOCKS_FOR_A_TRANSACTION)).is_some() {}
    }

    pub(super) fn has_result(&self, block: BlockHash, hash: TransactionHash) -> bool {
        self.results.get(&(block, hash)).is_some()
    }

    /// A place for each of the block's transactions, in its order.
    pub(super) fn receipts(&self, block: &Block) -> Vec<Option<Receipt>> {
        let (block_hash, block_height) = (block.hash(), block.height());
        let receipt = |hash: TransactionHash| {
            let result = self.results.get(&(block_hash, hash.clone()))?;
            let transaction = self.transactions.get(&hash)?.clone();
            Some(Receipt { hash, transaction, block_hash, block_height, result: result.clone() })
        };
        block.transactions().map(|listed| receipt(listed.hash)).collect()
    }
}

/// A map that drops its oldest entries to stay within [`MOST_BYTES`].
struct Recent<K, V> {
    entries: HashMap<K, Entry<V>>,
    by_age: BTreeMap<Age, K>,
    inserted: u64,
    bytes: usize,
}

/// The count of blocks when an entry came, and then its place in line.
type Age = (u64, u64);

struct Entry<V> {
    value: V,
    age: Age,
    bytes: usize,
}

impl<K: Clone + Eq + Hash, V: ToBytes> Recent<K, V> {
    fn get(&self, key: &K) -> Option<&V> {
        self.entries.get(key).map(|entry| &entry.value)
    }

    fn insert(&mut self, key: K, value: V, blocks: u64) {
        if self.entries.contains_key(&key) {
            return;
        }
        // What has no bytes is of an unknown kind, and could never match a checksum.
        let Ok(bytes) = value.to_bytes().map(|bytes| bytes.len() + ENTRY_BYTES) else { return };
        let age = (blocks, self.inserted);
        (self.inserted, self.bytes) = (self.inserted + 1, self.bytes + bytes);
        self.by_age.insert(age, key.clone());
        self.entries.insert(key, Entry { value, age, bytes });
        while self.bytes > MOST_BYTES && self.remove_one_from_before(u64::MAX).is_some() {}
    }

    fn remove(&mut self, key: &K) {
        if let Some(entry) = self.entries.remove(key) {
            self.by_age.remove(&entry.age);
            self.bytes -= entry.bytes;
        }
    }

    fn remove_one_from_before(&mut self, blocks: u64) -> Option<K> {
        let key = self.by_age.first_key_value().filter(|(age, _)| age.0 < blocks)?.1.clone();
        self.remove(&key);
        Some(key)
    }
}

impl<K, V> Default for Recent<K, V> {
    fn default() -> Self {
        Self { entries: HashMap::new(), by_age: BTreeMap::new(), inserted: 0, bytes: 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_entries_make_room() {
        let mut recent = Recent::<u32, String>::default();
        for key in 0..100 {
            recent.insert(key, "x".repeat(1 << 20), 0);
            assert!(recent.bytes <= MOST_BYTES);
        }
        assert_eq!(Vec::from_iter(recent.by_age.values().copied()), Vec::from_iter(85..100));
        recent.insert(100, "x".repeat(MOST_BYTES), 0);
        assert_eq!((recent.entries.len(), recent.bytes), (0, 0));
    }
}
