//! Everything that a chain remembers. A snapshot is a copy of this.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    num::NonZeroUsize,
    sync::Arc,
};

use super::{clock::Clock, state::ChainState};
use crate::{
    codec::{FromBytes, ToBytes},
    crypto::{PublicKey, Signature},
    engine::{EngineError, dry_run::authority, error::fault, job::Job, scratch::Scratch},
    types::{
        Block, BlockHash, BlockId, ExecutionResult, Lane, Motes, SignedBlock, StateRootHash, Timestamp, Transaction,
        TransactionHash,
    },
};

/// A block with what running it left.
#[derive(Clone)]
pub(in crate::engine) struct StoredBlock {
    pub(super) block: Block,
    /// A map of one signature would take ten times the room.
    pub(super) proofs: Box<[(PublicKey, Signature)]>,
    /// `None` once it is too old to keep.
    pub(in crate::engine) state: Option<ChainState>,
    /// Encoded, which takes a fraction of the room.
    pub(super) results: Box<[Box<[u8]>]>,
    pub(super) total_supply: Motes,
}

impl StoredBlock {
    pub(super) fn new(
        signed: SignedBlock,
        state: ChainState,
        results: &[ExecutionResult],
        total_supply: Motes,
    ) -> Result<Self, EngineError> {
        let results = results.iter().map(|result| result.to_bytes().map(|bytes| bytes[..].into()).map_err(fault));
        let (block, proofs) = (signed.block, signed.proofs.into_iter().collect());
        Ok(Self { block, proofs, state: Some(state), results: results.collect::<Result<_, _>>()?, total_supply })
    }

    pub(in crate::engine) fn block(&self) -> &Block {
        &self.block
    }

    pub(in crate::engine) fn signed(&self) -> SignedBlock {
        SignedBlock { block: self.block.clone(), proofs: self.proofs.iter().copied().collect() }
    }

    /// The state of a block that was taken as the tip, which always has one.
    pub(super) fn latest_state(&self) -> ChainState {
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
    pub(in crate::engine) executed: Option<(Arc<StoredBlock>, usize)>,
}

#[derive(Clone)]
struct Accepted {
    transaction: Arc<Transaction>,
    /// Its block's height, and its place there.
    executed: Option<(u64, usize)>,
}

#[derive(Clone)]
pub(super) struct Waiting {
    pub(super) transaction: Arc<Transaction>,
    pub(super) lane: Lane,
    /// Whether it runs with its account's authority, whatever its approvals.
    pub(super) is_impersonated: bool,
}

impl Waiting {
    pub(super) fn job(&self, state: &Scratch) -> Result<Job, EngineError> {
        let mut job = Job::new(&self.transaction, self.lane)?;
        if self.is_impersonated {
            let account = job.transaction.initiator_addr().account_hash();
            job.signers = authority(state, account)?.unwrap_or_else(|| [account].into());
        }
        Ok(job)
    }
}

#[derive(Clone)]
pub(in crate::engine) struct Ledger {
    /// By height, and never empty. A fork has only its own.
    blocks: Vec<Arc<StoredBlock>>,
    /// The height of each era's last block, by era.
    switch_heights: BTreeMap<u64, u64>,
    heights: HashMap<BlockHash, u64>,
    roots: HashMap<StateRootHash, u64>,
    /// The blocks that reverts have taken off the chain, so that their readers can be told.
    undone: HashSet<BlockHash>,
    transactions: HashMap<TransactionHash, Accepted>,
    /// How many of the latest blocks keep their state, if not all.
    states_kept: Option<NonZeroUsize>,
    pub(super) waiting: Vec<Waiting>,
    pub(super) clock: Clock,
}

impl Ledger {
    pub(super) fn new(first: Arc<StoredBlock>, clock: Clock, states_kept: Option<NonZeroUsize>) -> Self {
        let mut ledger = Self {
            blocks: Vec::new(),
            switch_heights: BTreeMap::new(),
            heights: HashMap::new(),
            roots: HashMap::new(),
            undone: HashSet::new(),
            transactions: HashMap::new(),
            states_kept,
            waiting: Vec::new(),
            clock,
        };
        ledger.append(first);
        ledger
    }

    /// Just one block and its parent.
    pub(super) fn excerpt(
        parent: Arc<StoredBlock>,
        block: Arc<StoredBlock>,
        transactions: &[Arc<Transaction>],
    ) -> Self {
        let mut ledger = Self::new(parent, Clock::Stopped(block.block().timestamp()), None);
        for transaction in transactions {
            ledger
                .transactions
                .insert(transaction.hash(), Accepted { transaction: transaction.clone(), executed: None });
        }
        ledger.append(block);
        ledger
    }

    pub(in crate::engine) fn first(&self) -> &Arc<StoredBlock> {
        &self.blocks[0]
    }

    fn at(&self, height: u64) -> Option<&Arc<StoredBlock>> {
        self.blocks.get(usize::try_from(height.checked_sub(self.first().block().height())?).ok()?)
    }

    /// A fork needs the real chain's last block only to build on. After that, the real node answers for it.
    pub(super) fn forget_first_block(&mut self) {
        self.blocks.remove(0);
    }

    pub(in crate::engine) fn tip(&self) -> &Arc<StoredBlock> {
        &self.blocks[self.blocks.len() - 1]
    }

    pub(in crate::engine) fn block(&self, id: BlockId) -> Option<&Arc<StoredBlock>> {
        match id {
            BlockId::Latest => Some(self.tip()),
            BlockId::Height(height) => self.at(height),
            BlockId::Hash(hash) => self.at(*self.heights.get(&hash)?),
        }
    }

    pub(in crate::engine) fn has_undone(&self, block: BlockHash) -> bool {
        self.undone.contains(&block)
    }

    pub(super) fn revert_to(&mut self, earlier: &Self) {
        let Self { mut undone, heights, .. } = std::mem::replace(self, earlier.clone());
        undone.extend(heights.into_keys().filter(|hash| !self.heights.contains_key(hash)));
        self.undone = undone;
    }

    pub(in crate::engine) fn block_with_root(&self, root: StateRootHash) -> Option<&Arc<StoredBlock>> {
        self.at(*self.roots.get(&root)?)
    }

    /// The block that ended an era, if it has ended.
    pub(in crate::engine) fn switch_block(&self, era: u64) -> Option<&Arc<StoredBlock>> {
        self.at(*self.switch_heights.get(&era)?)
    }

    /// The last era that has ended. On a fork, its switch block may be the real chain's.
    pub(in crate::engine) fn last_ended_era(&self) -> u64 {
        let tip = self.tip().block();
        tip.era_id().value().saturating_sub(tip.era_end().is_none().into())
    }

    pub(in crate::engine) fn last_switch_block_hash(&self) -> Option<BlockHash> {
        match self.tip().block() {
            Block::V2(tip) if tip.header.era_end.is_none() => tip.header.last_switch_block_hash,
            tip => Some(tip.hash()),
        }
    }

    pub(in crate::engine) fn transaction(&self, hash: &TransactionHash) -> Option<Status> {
        let Accepted { transaction, executed } = self.transactions.get(hash)?.clone();
        Some(Status {
            transaction,
            executed: executed.and_then(|(height, place)| Some((self.at(height)?.clone(), place))),
        })
    }

    /// The chain's time, which is never before its last block's.
    pub(in crate::engine) fn now(&self) -> Timestamp {
        self.clock.now().max(self.tip().block().timestamp())
    }

    pub(super) fn blocks_from(&self, height: u64) -> &[Arc<StoredBlock>] {
        self.blocks.get(height.saturating_sub(self.first().block().height()) as usize..).unwrap_or_default()
    }

    pub(super) fn enqueue(&mut self, waiting: Waiting) {
        let transaction = waiting.transaction.clone();
        self.transactions.insert(transaction.hash(), Accepted { transaction, executed: None });
        self.waiting.push(waiting);
    }

    pub(super) fn is_waiting(&self, hash: &TransactionHash) -> bool {
        self.waiting.iter().any(|waiting| waiting.transaction.hash() == *hash)
    }

    pub(super) fn stop_waiting_for(&mut self, hashes: &[TransactionHash]) {
        if !hashes.is_empty() {
            let hashes: HashSet<_> = hashes.iter().collect();
            self.waiting.retain(|waiting| !hashes.contains(&waiting.transaction.hash()));
        }
    }

    pub(super) fn append(&mut self, sealed: Arc<StoredBlock>) {
        let (block, height) = (sealed.block(), sealed.block().height());
        for (place, listed) in block.transactions().enumerate() {
            if let Some(status) = self.transactions.get_mut(&listed.hash) {
                status.executed = Some((height, place));
            }
        }
        self.stop_waiting_for(&Vec::from_iter(block.transactions().map(|listed| listed.hash)));
        self.heights.insert(block.hash(), height);
        self.roots.insert(block.state_root_hash(), height);
        self.switch_heights.extend(block.era_end().map(|_| (block.era_id().value(), height)));
        self.blocks.push(sealed);
        if let Some(too_old) = self.states_kept.and_then(|kept| (self.blocks.len() - 1).checked_sub(kept.get())) {
            // A snapshot that shares the block keeps its own copy, with the state.
            Arc::make_mut(&mut self.blocks[too_old]).state = None;
        }
    }
}
