//! One wait, from its first look to its outcome.
//!
//! There are two ways to learn that a transaction has run: ask the node about it, or read blocks.
//! A few waits each ask once, and then watch the new blocks. Many waits read the earlier blocks as
//! well, which they share, unless asking keeps finding transactions that have already run.

use std::{
    mem,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::{sync::Semaphore, time};

use super::{
    Outcome,
    search::{Depth, Search},
};
use crate::{
    Error, Result,
    client::{
        Client, Receipt,
        source::{KnownBlock, Reminder, TipWatch},
    },
    types::{ExecutionInfo, TransactionHash, TransactionId},
};

/// Up to this many waits at once are "a few".
const FEW: u64 = 2;
/// More would only stand in the way of a program's other reads.
const LOOKUPS_AT_ONCE: usize = 16;
const MOST_POLLS_BETWEEN_LOOKUPS: u32 = 64;

/// What a client's waits know of each other.
struct ConcurrentWaits {
    count: AtomicU64,
    /// Whether the last transaction that was asked about had run, which makes asking cheaper than reading.
    is_lookup_cheaper: AtomicBool,
    lookups: Semaphore,
    /// Thousands of waits may have one reason to wait, so they share these.
    fault_reminder: Reminder,
    overdue_reminder: Reminder,
}

impl Default for ConcurrentWaits {
    fn default() -> Self {
        Self {
            count: AtomicU64::new(0),
            is_lookup_cheaper: AtomicBool::new(false),
            lookups: Semaphore::new(LOOKUPS_AT_ONCE),
            fault_reminder: Reminder::default(),
            overdue_reminder: Reminder::default(),
        }
    }
}

pub(super) struct Wait<'a> {
    client: &'a Client,
    id: &'a TransactionId,
    search: &'a Search,
    waits: Arc<ConcurrentWaits>,
    /// One of the first few, who ask the node and so find out for the rest whether that is cheaper.
    is_among_first: bool,
    watch: TipWatch,
    /// Held back until the tip has reached its block.
    receipt: Option<Receipt>,
    /// The node that was asked may have lagged, so it is asked again, ever more rarely.
    polls_until_lookup: u32,
    polls_between_lookups: u32,
    was_overdue: bool,
}

enum Step {
    Done(Outcome),
    AwaitTip,
    /// There is reason to think that the tip has moved already.
    AwaitTipSoon,
}

impl<'a> Wait<'a> {
    pub(super) fn new(client: &'a Client, id: &'a TransactionId, search: &'a Search) -> Self {
        let waits: Arc<ConcurrentWaits> = client.extension();
        let is_among_first = waits.count.fetch_add(1, Relaxed) < FEW;
        client.source().keep_blocks_for_waits();
        let watch = client.watch_tip();
        Self {
            client,
            id,
            search,
            waits,
            is_among_first,
            watch,
            receipt: None,
            polls_until_lookup: 0,
            polls_between_lookups: 1,
            was_overdue: false,
        }
    }

    pub(super) async fn run(mut self) -> Result<Outcome> {
        let mut backoff = self.client.backoff().until_deadline();
        let mut tip = self.watch.current().await;
        loop {
            let step = match &tip {
                // Boxed, so that a wait is small while it only watches the tip.
                Ok(tip) => Box::pin(self.step(tip)).await,
                Err(_) => Ok(Step::AwaitTip),
            };
            match &step {
                Ok(_) if tip.is_ok() => backoff = self.client.backoff().until_deadline(),
                Err(error) => {
                    backoff.note_progress(self.search.work_done(self.client.source()));
                    self.say_why(error);
                }
                Ok(_) => {}
            }
            let last_tip = match tip {
                Ok(tip) => Some(tip),
                Err(error) => backoff.judge(error).map(|_| None)?,
            };
            tip = match (step, last_tip) {
                (Ok(Step::Done(outcome)), _) => return Ok(outcome),
                (Ok(Step::AwaitTipSoon), _) => self.watch.next_soon().await,
                (Err(error), Some(last_tip)) => self.tip_within(backoff.judge(error)?, last_tip).await,
                _ => self.watch.next().await,
            };
            self.polls_until_lookup = self.polls_until_lookup.saturating_sub(1);
        }
    }

    fn say_why(&self, error: &Error) {
        if error.is_missing_block() && self.waits.fault_reminder.is_due() {
            tracing::warn!(%error, "waiting, because this node lacks the blocks that could tell whether {} ran", self.id);
        } else if error.is_retryable() && self.waits.fault_reminder.is_due() {
            tracing::warn!(%error, "waiting for a node to answer");
        }
    }

    fn warn_if_overdue(&mut self, tip: &KnownBlock) {
        let Some(life) = self.search.life().filter(|life| life.is_overdue_at(tip.timestamp())) else { return };
        if !mem::replace(&mut self.was_overdue, true) && self.waits.overdue_reminder.is_due() {
            let (id, expiry) = (self.id, life.expiry);
            tracing::warn!("{id} is overdue; it can still run until {expiry}, and only then is it safe to replace");
        }
    }

    async fn tip_within(&mut self, pause: Duration, last: Arc<KnownBlock>) -> Result<Arc<KnownBlock>> {
        time::timeout(pause, self.watch.next()).await.unwrap_or(Ok(last))
    }

    async fn step(&mut self, tip: &Arc<KnownBlock>) -> Result<Step> {
        let has_expired = self.search.life().is_some_and(|life| life.expiry < tip.timestamp());
        // A local chain may have been taken back since an earlier wait saw this tip.
        if has_expired && !self.watch.has_polled() {
            return Ok(Step::AwaitTipSoon);
        }
        if self.receipt.is_none() {
            self.receipt = self.look(tip, has_expired).await?;
        }
        Ok(match self.receipt.take_if(|receipt| receipt.block_height <= tip.height()) {
            Some(receipt) => Step::Done(Outcome::Executed(receipt)),
            None if self.receipt.is_some() => Step::AwaitTipSoon,
            None if self.search.has_proved_expiry() => {
                // Another chain's blocks prove nothing.
                self.client.check_chain()?;
                Step::Done(Outcome::Expired(self.id.clone()))
            }
            None => {
                self.warn_if_overdue(tip);
                Step::AwaitTip
            }
        })
    }

    async fn look(&mut self, tip: &Arc<KnownBlock>, has_expired: bool) -> Result<Option<Receipt>> {
        let is_first_look = self.is_among_first && self.polls_between_lookups == 1;
        if is_first_look && self.client.trust().is_some() {
            // An earlier wait may have proved its block already. A failure here is met again below.
            drop(self.read_blocks(tip, Depth::Kept).await);
        }
        let asks_first = is_first_look && !self.is_settled_by_blocks();
        if asks_first && let Some(receipt) = self.ask_when_due().await? {
            return Ok(Some(receipt));
        }
        let mut read = self.read_blocks(tip, self.depth_worth_reading()).await;
        if let Some(receipt) = self.ask_when_due().await? {
            return Ok(Some(receipt));
        }
        if read.is_ok() {
            read = self.read_blocks(tip, if has_expired { Depth::WholeLife } else { self.depth_worth_reading() }).await;
        }
        match self.search.found() {
            Some((hash, block)) => self.receipt_in(&block, &hash).await.map(Some),
            None => read.map(|()| None),
        }
    }

    /// Reading two blocks for each wait is the most that could be cheaper than asking.
    fn depth_worth_reading(&self) -> Depth {
        match self.waits.count.load(Relaxed) {
            size if size > FEW && self.search.life().is_some() && !self.is_lookup_cheaper() => Depth::Earlier(2 * size),
            _ => Depth::NewBlocks,
        }
    }

    /// With a trusted hash it never is, since the whole block must be read to prove one result.
    fn is_lookup_cheaper(&self) -> bool {
        self.client.trust().is_none() && self.waits.is_lookup_cheaper.load(Relaxed)
    }

    fn is_settled_by_blocks(&self) -> bool {
        self.search.found().is_some() || self.search.is_up_to_date()
    }

    async fn read_blocks(&self, tip: &Arc<KnownBlock>, depth: Depth) -> Result<()> {
        let source = self.client.source();
        self.search.extend_to(source, tip).await?;
        self.search.read(source, depth, || self.is_lookup_cheaper()).await
    }

    async fn ask_when_due(&mut self) -> Result<Option<Receipt>> {
        if self.polls_until_lookup > 0 || self.is_settled_by_blocks() {
            return Ok(None);
        }
        let was_cheaper = self.is_lookup_cheaper();
        let turn = self.waits.lookups.acquire().await;
        if was_cheaper && matches!(self.depth_worth_reading(), Depth::Earlier(_)) && !self.is_among_first {
            // Those ahead in the line found their transactions still pending.
            return Ok(None);
        }
        let record = self.client.unproved_record(self.id).await?;
        drop(turn);
        let info = record.as_ref().and_then(|record| record.execution_info.as_ref());
        self.waits.is_lookup_cheaper.store(info.is_some(), Relaxed);
        if info.is_none() {
            self.polls_until_lookup = self.polls_between_lookups;
            self.polls_between_lookups = (self.polls_between_lookups * 2).min(MOST_POLLS_BETWEEN_LOOKUPS);
        }
        let Some(record) = record else { return Ok(None) };
        self.search.learn_life(&record.transaction);
        match record.execution_info {
            None => Ok(None),
            Some(ExecutionInfo { block_hash, .. }) if self.client.trust().is_some() => {
                let block = self.client.source().by_hash(block_hash).await?;
                self.receipt_in(&block, &record.transaction.hash()).await.map(Some)
            }
            Some(_) => self.client.receipt(record).await?.ok_or_else(|| self.no_result()).map(Some),
        }
    }

    async fn receipt_in(&self, block: &KnownBlock, hash: &TransactionHash) -> Result<Receipt> {
        // A proof reads the whole block once for all waits, so it needs no turn.
        let _turn = if self.client.trust().is_none() { Some(self.waits.lookups.acquire().await) } else { None };
        self.client.source().proved_receipt(block, hash, self.waits.count.load(Relaxed) as usize).await
    }

    fn no_result(&self) -> Error {
        Error::NotFound(format!("the result of {}", self.id))
    }
}

impl Drop for Wait<'_> {
    fn drop(&mut self) {
        self.waits.count.fetch_sub(1, Relaxed);
    }
}
