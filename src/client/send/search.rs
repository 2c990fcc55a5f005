//! Looking for a transaction in the blocks of its life.
//!
//! Reading blocks costs the same for one wait as for thousands. It is also the only proof that a
//! transaction will never run. A node's "no such transaction" is not enough: behind one address
//! there may be several nodes, and the one that says so may lag. A block is the same whoever serves it.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use crate::{
    Result,
    client::{
        BlockRef,
        source::{BlockSource, KnownBlock},
    },
    lock::lock,
    types::{TimeDiff, Timestamp, Transaction, TransactionHash, TransactionId},
};

/// Nodes allow for clock drift, so a block may hold a transaction that is a little newer than itself.
pub(crate) const CLOCK_LEEWAY: TimeDiff = TimeDiff::from_secs(60);
/// A transaction that no block has taken after this long is worth a warning.
pub(crate) const OVERDUE_AFTER: TimeDiff = TimeDiff::from_secs(60);
const BLOCKS_AT_ONCE: u64 = 16;

/// When a block could take a transaction.
#[derive(Clone, Copy, Debug)]
pub(super) struct Life {
    pub(super) earliest: Timestamp,
    pub(super) expiry: Timestamp,
}

impl Life {
    pub(super) fn of(transaction: &Transaction) -> Option<Self> {
        Some(Self {
            earliest: transaction.timestamp()?.saturating_sub(CLOCK_LEEWAY),
            expiry: transaction.expires_at()?,
        })
    }

    pub(super) fn is_overdue_at(self, time: Timestamp) -> bool {
        self.earliest.saturating_add(CLOCK_LEEWAY).saturating_add(OVERDUE_AFTER) < time && time <= self.expiry
    }
}

/// The search for one transaction. It keeps its place, so a failed read or a timeout costs no second pass.
#[derive(Debug)]
pub(super) struct Search {
    hashes: Vec<TransactionHash>,
    progress: Mutex<Progress>,
}

#[derive(Debug, Default)]
struct Progress {
    life: Option<Life>,
    /// The highest block that the search covers.
    top: Option<BlockRef>,
    is_top_past_expiry: bool,
    /// The runs of blocks below `top` that are still to be read, from the oldest.
    unread: Vec<Run>,
    found: Option<(TransactionHash, Arc<KnownBlock>)>,
    blocks_read: usize,
}

/// Blocks that are read downwards, each by the hash that the one above names as its parent.
#[derive(Clone, Copy, Debug)]
struct Run {
    next: BlockRef,
    /// The block below the run, or `None` if the run goes back to the start of the transaction's life.
    floor: Option<BlockRef>,
    blocks_read: u64,
    /// The times of the first block that was read and of the last, which show the chain's pace.
    times: Option<(Timestamp, Timestamp)>,
}

/// How far back to read.
#[derive(Clone, Copy)]
pub(super) enum Depth {
    /// Only the blocks that were added after the search began.
    NewBlocks,
    /// Those, and the earlier ones that the client has kept.
    Kept,
    /// The new ones, and this many of the earlier ones.
    Earlier(u64),
    WholeLife,
}

impl Search {
    pub(super) fn new(id: &TransactionId, life: Option<Life>) -> Self {
        Self { hashes: id.candidates(), progress: Mutex::new(Progress { life, ..Progress::default() }) }
    }

    pub(super) fn life(&self) -> Option<Life> {
        lock(&self.progress).life
    }

    pub(super) fn learn_life(&self, transaction: &Transaction) {
        let life = &mut lock(&self.progress).life;
        *life = life.or_else(|| Life::of(transaction));
    }

    pub(super) fn found(&self) -> Option<(TransactionHash, Arc<KnownBlock>)> {
        lock(&self.progress).found.clone()
    }

    /// How much has been read: blocks, and the results of the one that holds the transaction.
    pub(super) fn work_done(&self, source: &BlockSource) -> usize {
        let results = self.found().map_or(0, |(_, block)| source.count_fetched_results(&block));
        lock(&self.progress).blocks_read + results
    }

    /// Whether every block that could hold the transaction so far has been read.
    pub(super) fn is_up_to_date(&self) -> bool {
        let progress = lock(&self.progress);
        progress.top.is_some() && progress.unread.is_empty()
    }

    pub(super) fn has_proved_expiry(&self) -> bool {
        let progress = lock(&self.progress);
        progress.is_top_past_expiry && progress.unread.is_empty() && progress.found.is_none()
    }

    /// Adds the blocks up to `tip` to those that are to be read.
    pub(super) async fn extend_to(&self, source: &Arc<BlockSource>, tip: &Arc<KnownBlock>) -> Result<()> {
        let (life, top, is_finished) = {
            let progress = lock(&self.progress);
            (progress.life, progress.top, progress.is_top_past_expiry)
        };
        if is_finished {
            return Ok(());
        }
        let passed_expiry = life.map(|life| life.expiry).filter(|expiry| *expiry < tip.timestamp());
        let is_next = top.is_some_and(|top| tip.height() <= top.height.saturating_add(2));
        let new_top = match passed_expiry {
            Some(expiry) if !is_next => source.first_block_after(expiry, tip.clone()).await?,
            _ => tip.clone(),
        };
        lock(&self.progress).raise(BlockRef::to(&new_top), passed_expiry.is_some());
        Ok(())
    }

    /// Reads until the transaction is found, nothing within `depth` is left, or `should_stop` says so.
    pub(super) async fn read(
        &self,
        source: &Arc<BlockSource>,
        depth: Depth,
        should_stop: impl Fn() -> bool,
    ) -> Result<()> {
        loop {
            let (run, life) = {
                let progress = lock(&self.progress);
                (progress.unread.last().copied().filter(|_| progress.found.is_none()), progress.life)
            };
            let Some(run) = run else { return Ok(()) };
            let is_wanted = match depth {
                _ if run.floor.is_some() => true,
                Depth::NewBlocks => false,
                Depth::Kept => source.cached(run.next.hash).is_some(),
                Depth::Earlier(count) => run.blocks_read < count && !should_stop(),
                Depth::WholeLife => true,
            };
            if !is_wanted {
                return Ok(());
            }
            let block = source.ancestor(run.next.height, run.next.hash, run.likely_left(life) as usize).await?;
            let held = self.hashes.iter().find(|hash| block.holds(hash)).cloned();
            lock(&self.progress).pass(block, held);
        }
    }
}

impl Progress {
    fn raise(&mut self, new_top: BlockRef, is_past_expiry: bool) {
        if self.top != Some(new_top) {
            // A lower tip is a node that lags or a local chain that was taken back, so the search starts over.
            let floor = self.top.filter(|top| top.height < new_top.height);
            if floor.is_none() {
                self.unread.clear();
            }
            self.unread.push(Run { next: new_top, floor, blocks_read: 0, times: None });
        }
        (self.top, self.is_top_past_expiry) = (Some(new_top), is_past_expiry);
    }

    fn pass(&mut self, block: Arc<KnownBlock>, held: Option<TransactionHash>) {
        // Another wait on the same handle may have read it first.
        let Some(mut run) = self.unread.pop_if(|run| run.next.hash == block.hash()) else { return };
        self.blocks_read += 1;
        if let Some(hash) = held {
            self.found = Some((hash, block));
            return;
        }
        if block.height() == 0 || self.life.is_some_and(|life| block.timestamp() < life.earliest) {
            self.unread.clear();
            return;
        }
        run.next = BlockRef { height: block.height() - 1, hash: block.parent_hash() };
        run.blocks_read += 1;
        run.times = Some((run.times.map_or(block.timestamp(), |(first, _)| first), block.timestamp()));
        match run.floor {
            Some(floor) if floor == run.next => return,
            // What was read before is of another chain.
            Some(floor) if floor.height >= run.next.height => {
                self.unread.clear();
                run.floor = None;
            }
            _ => {}
        }
        self.unread.push(run);
    }
}

impl Run {
    /// How many blocks are worth fetching together. Those past the run's end would be wasted.
    fn likely_left(&self, life: Option<Life>) -> u64 {
        let left = match (self.floor, self.times.zip(life)) {
            (Some(floor), _) => self.next.height - floor.height,
            (None, Some(((first, last), life))) => {
                let [covered, to_go] = [first.since(last), last.since(life.earliest)].map(Duration::from);
                let at_this_pace = to_go.as_millis() * u128::from(self.blocks_read) / covered.as_millis().max(1);
                at_this_pace.min(self.blocks_read.into()) as u64
            }
            (None, None) => 1,
        };
        left.clamp(1, BLOCKS_AT_ONCE)
    }
}
