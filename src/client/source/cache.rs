//! Recent blocks and results, within fixed bounds.
//!
//! Everything is kept under a block's hash. A height would not do: a local chain can be taken back
//! to a snapshot, and then has other blocks at the same heights.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    ops::Deref,
    sync::Arc,
};

use super::results::BlockResults;
use crate::types::{Block, BlockHash, TransactionHash};

/// The longest life of a transaction on mainnet is 900 blocks.
const MOST_BLOCKS: usize = 1024;
/// Full blocks count for more. This many hashes take about 8 MB.
const MOST_HASHES: usize = 100_000;
/// Only waits read earlier blocks again.
const MOST_BLOCKS_WITHOUT_WAITS: usize = 16;
const MOST_BLOCKS_WITH_RESULTS: usize = 8;

/// A block of the chain. With a trusted hash, it has been verified unless it says otherwise.
#[derive(Debug)]
pub(crate) struct KnownBlock {
    block: Block,
    listed: HashSet<TransactionHash>,
    /// It should have been verified, but holds something that this release cannot hash. No such block is kept.
    #[cfg_attr(not(feature = "database"), allow(dead_code, reason = "only an outbox takes such a block"))]
    pub(crate) is_unprovable: bool,
}

impl KnownBlock {
    pub(super) fn new(block: Block, is_unprovable: bool) -> Self {
        Self { listed: block.transactions().map(|listed| listed.hash).collect(), block, is_unprovable }
    }

    pub(crate) fn holds(&self, hash: &TransactionHash) -> bool {
        self.listed.contains(hash)
    }
}

impl Deref for KnownBlock {
    type Target = Block;

    fn deref(&self) -> &Block {
        &self.block
    }
}

#[derive(Default)]
pub(super) struct Cache {
    blocks: HashMap<BlockHash, Arc<KnownBlock>>,
    /// From the one that was added first.
    order: VecDeque<BlockHash>,
    hashes: usize,
    pub(super) serves_waits: bool,
    /// From the one that was used last.
    results: VecDeque<Arc<BlockResults>>,
}

impl Cache {
    pub(super) fn block(&self, hash: BlockHash) -> Option<Arc<KnownBlock>> {
        self.blocks.get(&hash).cloned()
    }

    pub(super) fn keep(&mut self, block: Block) -> Arc<KnownBlock> {
        if let Some(known) = self.block(block.hash()) {
            return known;
        }
        let known = Arc::new(KnownBlock::new(block, false));
        self.hashes += known.listed.len();
        self.order.push_back(known.hash());
        self.blocks.insert(known.hash(), known.clone());
        let most_blocks = if self.serves_waits { MOST_BLOCKS } else { MOST_BLOCKS_WITHOUT_WAITS };
        while self.order.len() > most_blocks || self.hashes > MOST_HASHES {
            let Some(oldest) = self.order.pop_front().and_then(|hash| self.blocks.remove(&hash)) else { break };
            self.hashes -= oldest.listed.len();
        }
        known
    }

    /// Whatever has been fetched of this block's results.
    pub(super) fn results(&mut self, block: &Block) -> Arc<BlockResults> {
        let index = self.results.iter().position(|results| results.block().hash() == block.hash());
        let kept = index.and_then(|index| self.results.remove(index));
        let results = kept.unwrap_or_else(|| Arc::new(BlockResults::new(block.clone())));
        self.results.push_front(results.clone());
        self.results.truncate(MOST_BLOCKS_WITH_RESULTS);
        results
    }
}
