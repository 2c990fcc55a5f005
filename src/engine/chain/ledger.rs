//! Everything that a chain remembers. A snapshot is a copy of this.

use std::{collections::HashMap, sync::Arc};

use super::{clock::Clock, trie::Trie};
use crate::types::{
    Block, BlockHash, BlockId, ExecutionResult, Lane, Motes, SignedBlock, StateRootHash, Timestamp, Transaction,
    TransactionHash,
};

/// A block with what running it left.
pub(in crate::engine) struct Sealed {
    pub(in crate::engine) signed: SignedBlock,
    pub(in crate::engine) state: Trie,
    pub(in crate::engine) results: Vec<ExecutionResult>,
    pub(super) total_supply: Motes,
}

impl Sealed {
    pub(in crate::engine) fn block(&self) -> &Block {
        &self.signed.block
    }
}

/// A transaction that the chain has accepted.
#[derive(Clone)]
pub(in crate::engine) struct Status {
    pub(in crate::engine) transaction: Arc<Transaction>,
    /// Its block, and its place there.
    pub(in crate::engine) executed: Option<(Arc<Sealed>, usize)>,
}

#[derive(Clone)]
pub(super) struct Waiting {
    pub(super) transaction: Arc<Transaction>,
    pub(super) lane: Lane,
}

#[derive(Clone)]
pub(in crate::engine) struct Ledger {
    /// By height; there is always the genesis block.
    blocks: Vec<Arc<Sealed>>,
    /// The height of each era's last block, by era.
    switch_heights: Vec<usize>,
    heights: HashMap<BlockHash, usize>,
    roots: HashMap<StateRootHash, usize>,
    transactions: HashMap<TransactionHash, Status>,
    pub(super) waiting: Vec<Waiting>,
    pub(super) clock: Clock,
}

impl Ledger {
    pub(super) fn new(genesis: Sealed, clock: Clock) -> Self {
        let mut ledger = Self {
            blocks: Vec::new(),
            switch_heights: Vec::new(),
            heights: HashMap::new(),
            roots: HashMap::new(),
            transactions: HashMap::new(),
            waiting: Vec::new(),
            clock,
        };
        ledger.append(genesis);
        ledger
    }

    pub(in crate::engine) fn tip(&self) -> &Arc<Sealed> {
        &self.blocks[self.blocks.len() - 1]
    }

    pub(in crate::engine) fn block(&self, id: BlockId) -> Option<&Arc<Sealed>> {
        match id {
            BlockId::Latest => Some(self.tip()),
            BlockId::Height(height) => self.blocks.get(usize::try_from(height).ok()?),
            BlockId::Hash(hash) => self.blocks.get(*self.heights.get(&hash)?),
        }
    }

    pub(in crate::engine) fn block_with_root(&self, root: StateRootHash) -> Option<&Arc<Sealed>> {
        self.blocks.get(*self.roots.get(&root)?)
    }

    /// The block that ended an era, if it has ended.
    pub(in crate::engine) fn switch_block(&self, era: u64) -> Option<&Arc<Sealed>> {
        self.blocks.get(*self.switch_heights.get(usize::try_from(era).ok()?)?)
    }

    pub(in crate::engine) fn last_switch_block(&self) -> &Arc<Sealed> {
        &self.blocks[self.switch_heights.last().copied().unwrap_or(0)]
    }

    pub(in crate::engine) fn transaction(&self, hash: &TransactionHash) -> Option<&Status> {
        self.transactions.get(hash)
    }

    /// The chain's time, which is never before its last block's.
    pub(in crate::engine) fn now(&self) -> Timestamp {
        self.clock.now().max(self.tip().block().timestamp())
    }

    pub(super) fn blocks_from(&self, height: u64) -> &[Arc<Sealed>] {
        self.blocks.get(height as usize..).unwrap_or_default()
    }

    pub(super) fn enqueue(&mut self, transaction: Transaction, lane: Lane) {
        let transaction = Arc::new(transaction);
        self.transactions.insert(transaction.hash(), Status { transaction: transaction.clone(), executed: None });
        self.waiting.push(Waiting { transaction, lane });
    }

    pub(super) fn append(&mut self, sealed: Sealed) {
        let (sealed, height) = (Arc::new(sealed), self.blocks.len());
        let block = sealed.block();
        for (place, listed) in block.transactions().enumerate() {
            if let Some(status) = self.transactions.get_mut(&listed.hash) {
                status.executed = Some((sealed.clone(), place));
            }
        }
        self.heights.insert(block.hash(), height);
        self.roots.insert(block.state_root_hash(), height);
        self.switch_heights.extend(block.era_end().map(|_| height));
        self.blocks.push(sealed);
    }
}
