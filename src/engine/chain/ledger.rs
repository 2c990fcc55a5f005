//! Everything that a chain remembers. A snapshot is a copy of this.

use std::{collections::HashMap, num::NonZeroUsize, sync::Arc};

use super::{clock::Clock, trie::Trie};
use crate::{
    codec::{FromBytes, ToBytes},
    engine::{EngineError, error::fault},
    types::{
        Block, BlockHash, BlockId, ExecutionResult, Lane, Motes, SignedBlock, StateRootHash, Timestamp, Transaction,
        TransactionHash,
    },
};

/// A block with what running it left.
#[derive(Clone)]
pub(in crate::engine) struct Sealed {
    pub(in crate::engine) signed: SignedBlock,
    /// `None` once it is too old to keep.
    pub(in crate::engine) state: Option<Trie>,
    /// Encoded, which takes a fraction of the room.
    results: Box<[Box<[u8]>]>,
    pub(super) total_supply: Motes,
}

impl Sealed {
    pub(super) fn new(
        signed: SignedBlock,
        state: Trie,
        results: &[ExecutionResult],
        total_supply: Motes,
    ) -> Result<Self, EngineError> {
        let results = results.iter().map(|result| result.to_bytes().map(|bytes| bytes[..].into()).map_err(fault));
        Ok(Self { signed, state: Some(state), results: results.collect::<Result<_, _>>()?, total_supply })
    }

    pub(in crate::engine) fn block(&self) -> &Block {
        &self.signed.block
    }

    /// The state of a block that was taken as the tip, which always has one.
    pub(super) fn latest_state(&self) -> Trie {
        self.state.clone().expect("the tip keeps its state")
    }

    /// The result of the transaction at this place in the block.
    pub(in crate::engine) fn result(&self, place: usize) -> Result<ExecutionResult, EngineError> {
        let bytes = self.results.get(place).ok_or_else(|| fault("a block lacks a result"))?;
        ExecutionResult::from_bytes(bytes).map_err(fault)
    }

    pub(in crate::engine) fn results(&self) -> Result<Vec<ExecutionResult>, EngineError> {
        (0..self.results.len()).map(|place| self.result(place)).collect()
    }
}

/// A transaction that the chain has accepted.
pub(in crate::engine) struct Status {
    pub(in crate::engine) transaction: Arc<Transaction>,
    /// Its block, and its place there.
    pub(in crate::engine) executed: Option<(Arc<Sealed>, usize)>,
}

#[derive(Clone)]
struct Accepted {
    transaction: Arc<Transaction>,
    /// Its block's height, and its place there.
    executed: Option<(usize, usize)>,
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
    transactions: HashMap<TransactionHash, Accepted>,
    /// How many of the latest blocks keep their state, if not all.
    states_kept: Option<NonZeroUsize>,
    pub(super) waiting: Vec<Waiting>,
    pub(super) clock: Clock,
}

impl Ledger {
    pub(super) fn new(genesis: Sealed, clock: Clock, states_kept: Option<NonZeroUsize>) -> Self {
        let mut ledger = Self {
            blocks: Vec::new(),
            switch_heights: Vec::new(),
            heights: HashMap::new(),
            roots: HashMap::new(),
            transactions: HashMap::new(),
            states_kept,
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

    pub(in crate::engine) fn transaction(&self, hash: &TransactionHash) -> Option<Status> {
        let Accepted { transaction, executed } = self.transactions.get(hash)?.clone();
        Some(Status { transaction, executed: executed.map(|(height, place)| (self.blocks[height].clone(), place)) })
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
        self.transactions.insert(transaction.hash(), Accepted { transaction: transaction.clone(), executed: None });
        self.waiting.push(Waiting { transaction, lane });
    }

    pub(super) fn append(&mut self, sealed: Sealed) {
        let (sealed, height) = (Arc::new(sealed), self.blocks.len());
        let block = sealed.block();
        for (place, listed) in block.transactions().enumerate() {
            if let Some(status) = self.transactions.get_mut(&listed.hash) {
                status.executed = Some((height, place));
            }
        }
        self.heights.insert(block.hash(), height);
        self.roots.insert(block.state_root_hash(), height);
        self.switch_heights.extend(block.era_end().map(|_| height));
        self.blocks.push(sealed);
        if let Some(too_old) = self.states_kept.and_then(|kept| height.checked_sub(kept.get())) {
            // A snapshot that shares the block keeps its own copy, with the state.
            Arc::make_mut(&mut self.blocks[too_old]).state = None;
        }
    }
}
