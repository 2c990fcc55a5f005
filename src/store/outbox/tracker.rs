//! Finding out what became of stored transactions.
//!
//! Each was signed after a known block. The tracker reads on from there, and each block must build on the one before.
//! A transaction has run if a block lists it. It has expired once a block is later than its expiry. A node's "not
//! found" proves nothing, since the node may lag.

use std::{collections::BTreeMap, mem, sync::Arc, time::Duration};

use futures_util::future::join_all;
use tokio::time::Instant;

use super::{
    blocks::{self, BLOCKS_AT_ONCE},
    outcome::{Attempt, Outcome},
};
use crate::{
    Client, Result,
    client::{BlockRef, CLOCK_LEEWAY, KnownBlock, OVERDUE_AFTER, first_height_after},
    store::known_chain::KnownChain,
    types::{Timestamp, Transaction, TransactionHash},
};

const REQUESTS_AT_ONCE: usize = 16;
/// With fewer unread blocks than this, asking about each transaction saves nothing.
const FEWEST_BLOCKS_FOR_LOOKUPS: u64 = 8;
/// Each check that a block is on the outbox's chain takes three requests.
const MOST_BLOCKS_CHECKED: usize = 4;
/// One address may lead to several nodes, so one reply does not show that a block is gone.
const MISSES_BEFORE_GIVING_UP: u32 = 3;
const LONGEST_PAUSE_AFTER_A_MISS: Duration = Duration::from_secs(30);
const LACKS_HISTORY: &str = "the node lacks the blocks that could show whether it ran; \
     a worker settles it once they are back, or through a node with more history";
const CANNOT_PROVE: &str = "the node says that it expired, but a block of its life holds something of an unknown kind and \
     cannot be verified; a newer release can settle it, or a worker with no trusted hash";

#[derive(Default)]
pub(super) struct Tracker {
    watches: BTreeMap<TransactionHash, Watch>,
}

struct Watch {
    attempt: Attempt,
    transaction: Transaction,
    progress: Progress,
    submission: Submission,
    /// Whether its entry needs attention already, so that only a definite outcome is news.
    is_in_doubt: bool,
    /// Whether it has passed a block whose list of transactions could not be verified.
    has_a_gap_in_its_proof: bool,
    /// Why it should need attention, until that is recorded.
    doubt: Option<Outcome>,
    /// How often the node has lacked its next block, and when to ask again.
    misses: Option<(u32, Instant)>,
    was_overdue: bool,
}

enum Progress {
    /// Release 0.2 did not record the block that a transaction was signed after.
    NoStart,
    /// No block up to this one holds it.
    NotUpTo(BlockRef),
    ListedIn(Arc<KnownBlock>),
    /// Its result is of no use, and asking again would not change that.
    Undecidable,
    Ended(Outcome),
}

/// What is known of a transaction's way to a node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Submission {
    /// This worker has signed it and has had no answer yet, so it is too early to look.
    Unanswered,
    /// A node has taken it, and has not been asked about it since.
    Accepted,
    Unknown,
}

impl Tracker {
    pub(super) fn watch(&mut self, attempt: Attempt, transaction: Transaction, signed_after: Option<BlockRef>) {
        let (hash, progress) = (attempt.hash.clone(), signed_after.map_or(Progress::NoStart, Progress::NotUpTo));
        let submission = Submission::Unknown;
        let watch = Watch {
            attempt,
            transaction,
            progress,
            submission,
            is_in_doubt: false,
            has_a_gap_in_its_proof: false,
            doubt: None,
            misses: None,
            was_overdue: false,
        };
        self.watches.insert(hash, watch);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.watches.is_empty()
    }

    pub(super) fn is_watching(&self, hash: &TransactionHash) -> bool {
        self.watches.contains_key(hash)
    }

    /// Whether it is watched, and nothing has been found out or given up about it.
    pub(super) fn is_pending(&self, hash: &TransactionHash) -> bool {
        let is_unlisted = |watch: &Watch| matches!(watch.progress, Progress::NoStart | Progress::NotUpTo(_));
        self.watches.get(hash).is_some_and(|watch| is_unlisted(watch) && !watch.is_in_doubt)
    }

    pub(super) fn retain(&mut self, is_open: impl Fn(&TransactionHash) -> bool) {
        self.watches.retain(|hash, _| is_open(hash));
    }

    pub(super) fn set_submission(&mut self, hash: &TransactionHash, submission: Submission) {
        self.watches.entry(hash.clone()).and_modify(|watch| watch.submission = submission);
    }

    pub(super) fn set_refused(&mut self, hash: &TransactionHash, reason: String) {
        self.watches.entry(hash.clone()).and_modify(|watch| watch.doubt = Some(Outcome::Refused(reason)));
    }

    pub(super) fn set_in_doubt(&mut self, hash: &TransactionHash) {
        self.watches.entry(hash.clone()).and_modify(|watch| watch.is_in_doubt = true);
    }

    /// What there is to record. Call [`forget_recorded`](Self::forget_recorded) once that has committed.
    pub(super) fn outcomes(&self) -> Vec<(Attempt, Outcome)> {
        let outcome = |watch: &Watch| match (&watch.progress, &watch.doubt) {
            (Progress::Ended(outcome), _) => Some(outcome.clone()),
            (_, Some(doubt)) if !watch.is_in_doubt => Some(doubt.clone()),
            _ => None,
        };
        self.watches.values().filter_map(|watch| Some((watch.attempt.clone(), outcome(watch)?))).collect()
    }

    pub(super) fn forget_recorded(&mut self) {
        self.watches.retain(|_, watch| !matches!(watch.progress, Progress::Ended(_)));
        self.watches.values_mut().for_each(|watch| watch.is_in_doubt |= watch.doubt.is_some());
    }

    /// Whether [`advance`](Self::advance) has anything to ask the node.
    pub(super) fn has_work(&self, tip: &KnownBlock) -> bool {
        self.watches.values().any(|watch| match &watch.progress {
            Progress::NoStart => watch.is_due(tip),
            Progress::NotUpTo(block) => block.height < tip.height() && watch.is_due(tip),
            Progress::ListedIn(_) => true,
            Progress::Undecidable | Progress::Ended(_) => false,
        })
    }

    /// Whether it has read a block that is above `tip`, or another at that height.
    pub(super) fn is_ahead_of(&self, tip: &KnownBlock) -> bool {
        let mut read = self.watches.values().filter_map(Watch::cursor);
        read.any(|block| block.height >= tip.height() && block.hash != tip.hash())
    }

    /// Reads a few blocks towards `tip`, and says whether there are more to read. An error loses no progress.
    pub(super) async fn advance(&mut self, client: &Client, chain: &KnownChain, tip: &Arc<KnownBlock>) -> Result<bool> {
        self.find_starts(client, chain, tip).await?;
        self.look_up_if_cheaper(client, chain, tip).await?;
        let has_more = self.read_blocks(client, chain, tip).await?;
        self.fetch_results(client).await?;
        self.warn_of_overdue(tip);
        Ok(has_more)
    }

    fn warn_of_overdue(&mut self, tip: &KnownBlock) {
        let is_overdue = |watch: &&mut Watch| {
            let due = watch.transaction.timestamp().map(|built| built.saturating_add(OVERDUE_AFTER));
            let is_read_to_the_tip = watch.cursor().is_some_and(|block| block.height == tip.height());
            is_read_to_the_tip && !watch.is_in_doubt && due.is_some_and(|due| due < tip.timestamp())
        };
        let (mut count, mut is_news, mut expiry) = (0, false, None);
        for watch in self.watches.values_mut().filter(is_overdue) {
            is_news |= !mem::replace(&mut watch.was_overdue, true);
            (count, expiry) = (count + 1, expiry.max(watch.transaction.expires_at()));
        }
        if let Some(expiry) = expiry.filter(|_| is_news) {
            let these = if count == 1 { "1 transaction is".into() } else { format!("{count} transactions are") };
            tracing::warn!("{these} overdue, as after an upgrade; what has not run by {expiry} will be replaced then");
        }
    }

    async fn find_starts(&mut self, client: &Client, chain: &KnownChain, tip: &Arc<KnownBlock>) -> Result<()> {
        let needs_one = |watch: &Watch| matches!(watch.progress, Progress::NoStart) && watch.is_due(tip);
        while let Some(earliest) = self.watches.values().filter(|watch| needs_one(watch)).map(Watch::earliest).min() {
            let first = match tip.timestamp() > earliest {
                true => first_height_after(client.rpc(), earliest, tip).await?,
                false => tip.height() + 1,
            };
            match blocks::fetch_one(client, first.saturating_sub(1)).await {
                Ok(start) if start.height() == 0 || start.timestamp() <= earliest => {
                    chain.check(client, BlockRef::to(&start)).await?;
                    for watch in self.watches.values_mut().filter(|watch| needs_one(watch)) {
                        watch.progress = Progress::NotUpTo(BlockRef::to(&start));
                    }
                }
                Err(error) if !error.is_missing_block() => return Err(error),
                _ => {
                    let oldest = blocks::fetch_one(client, first.min(tip.height())).await?.timestamp().max(earliest);
                    let missed = self.hashes_where(|watch| needs_one(watch) && watch.earliest() <= oldest);
                    self.miss(client, chain, tip, missed).await?;
                }
            }
        }
        Ok(())
    }

    /// A devnet makes a block for each transaction, and a worker that takes over may be many blocks behind.
    async fn look_up_if_cheaper(&mut self, client: &Client, chain: &KnownChain, tip: &KnownBlock) -> Result<()> {
        let accepted = self.hashes_where(|watch| watch.submission == Submission::Accepted && watch.cursor().is_some());
        let lowest = accepted.iter().filter_map(|hash| self.watches[hash].cursor()).map(|block| block.height).min();
        let unread = tip.height().saturating_sub(lowest.unwrap_or(u64::MAX));
        if unread >= FEWEST_BLOCKS_FOR_LOOKUPS && 2 * unread >= accepted.len() as u64 {
            self.look_up(client, chain, &accepted).await?;
            accepted.iter().for_each(|hash| self.set_submission(hash, Submission::Unknown));
        }
        Ok(())
    }

    async fn read_blocks(&mut self, client: &Client, chain: &KnownChain, tip: &Arc<KnownBlock>) -> Result<bool> {
        let cursors = self.watches.values().filter(|watch| watch.is_due(tip)).filter_map(Watch::cursor);
        let Some(first) = cursors.map(|block| block.height + 1).min().filter(|first| *first <= tip.height()) else {
            return Ok(false);
        };
        for fetched in blocks::fetch(client, first..=tip.height().min(first + BLOCKS_AT_ONCE - 1), tip).await {
            let block = match fetched {
                Ok(block) => block,
                Err(error) if error.is_missing_block() => {
                    let lowest = client.status().await?.available_block_range.low;
                    let is_cut_off = |watch: &Watch| watch.cursor().is_some_and(|block| block.height + 1 < lowest);
                    let missed = self.hashes_where(|watch| watch.is_due(tip) && is_cut_off(watch));
                    // If nothing is cut off, the node only lags.
                    let has_more = !missed.is_empty();
                    return self.miss(client, chain, tip, missed).await.map(|()| has_more);
                }
                Err(error) => return Err(error),
            };
            self.watches.values_mut().try_for_each(|watch| watch.pass(chain, &block))?;
        }
        Ok(true)
    }

    /// The node lacks the next block of these. It may still know that they ran.
    async fn miss(
        &mut self,
        client: &Client,
        chain: &KnownChain,
        tip: &KnownBlock,
        hashes: Vec<TransactionHash>,
    ) -> Result<()> {
        let is_worth_asking = |watch: &Watch| !watch.is_in_doubt || watch.misses.is_none();
        let asked: Vec<_> = hashes.iter().filter(|hash| is_worth_asking(&self.watches[*hash])).cloned().collect();
        self.look_up(client, chain, &asked).await?;
        if !asked.is_empty() {
            tracing::warn!("the node lacks blocks that could show whether some transactions ran");
        }
        for hash in &hashes {
            let Some(watch) = self.watches.get_mut(hash) else { continue };
            let count = watch.misses.map_or(1, |(count, _)| count.saturating_add(1));
            let pause = Duration::from_secs(1 << count.min(8)).min(LONGEST_PAUSE_AFTER_A_MISS);
            watch.misses = Some((count, Instant::now() + pause));
            if count >= MISSES_BEFORE_GIVING_UP && watch.has_expired_by(tip) {
                watch.doubt.get_or_insert_with(|| Outcome::Unknown(LACKS_HISTORY.into()));
            }
        }
        Ok(())
    }

    /// Asks the node about each. Only the answer that one has run is used.
    async fn look_up(&mut self, client: &Client, chain: &KnownChain, hashes: &[TransactionHash]) -> Result<()> {
        let mut outcomes = Vec::new();
        for hashes in hashes.chunks(REQUESTS_AT_ONCE) {
            let found = join_all(hashes.iter().map(|hash| blocks::outcome_by_lookup(client, hash))).await;
            for (hash, outcome) in hashes.iter().zip(found) {
                outcomes.extend(outcome?.map(|outcome| (hash, outcome)));
            }
        }
        let block = |(_, outcome): &(_, Outcome)| match outcome {
            Outcome::Ran(execution) => Some((execution.block.height, execution.block.hash)),
            _ => None,
        };
        let mut named: Vec<_> = outcomes.iter().filter_map(block).collect();
        named.sort();
        named.dedup();
        for (height, hash) in named.into_iter().rev().take(MOST_BLOCKS_CHECKED) {
            chain.check(client, BlockRef { height, hash }).await?;
        }
        outcomes.into_iter().for_each(|(hash, outcome)| self.end(hash, outcome));
        Ok(())
    }

    async fn fetch_results(&mut self, client: &Client) -> Result<()> {
        let listed = |watch: &Watch| match &watch.progress {
            Progress::ListedIn(block) => Some((watch.attempt.hash.clone(), block.clone())),
            _ => None,
        };
        let wanted: Vec<_> = self.watches.values().filter_map(listed).collect();
        let count = wanted.len();
        for wanted in wanted.chunks(REQUESTS_AT_ONCE) {
            let fetched =
                join_all(wanted.iter().map(|(hash, block)| blocks::outcome_in(client, block, hash, count))).await;
            let mut first_error = None;
            for ((hash, _), outcome) in wanted.iter().zip(fetched) {
                match outcome {
                    Ok(outcome) => self.end(hash, outcome),
                    Err(error) => first_error = first_error.or(Some(error)),
                }
            }
            first_error.map_or(Ok(()), Err)?;
        }
        Ok(())
    }

    fn end(&mut self, hash: &TransactionHash, outcome: Outcome) {
        let Some(watch) = self.watches.get_mut(hash) else { return };
        match outcome {
            Outcome::Unknown(_) => (watch.progress, watch.doubt) = (Progress::Undecidable, Some(outcome)),
            outcome => watch.progress = Progress::Ended(outcome),
        }
    }

    fn hashes_where(&self, is_meant: impl Fn(&Watch) -> bool) -> Vec<TransactionHash> {
        self.watches.iter().filter(|(_, watch)| is_meant(watch)).map(|(hash, _)| hash.clone()).collect()
    }
}

impl Watch {
    fn cursor(&self) -> Option<BlockRef> {
        match self.progress {
            Progress::NotUpTo(block) => Some(block),
            _ => None,
        }
    }

    fn earliest(&self) -> Timestamp {
        self.transaction.timestamp().map_or(Timestamp::from_millis(0), |built| built.saturating_sub(CLOCK_LEEWAY))
    }

    fn has_expired_by(&self, block: &KnownBlock) -> bool {
        self.transaction.expires_at().is_some_and(|expiry| expiry < block.timestamp())
    }

    fn is_due(&self, tip: &KnownBlock) -> bool {
        let may_have_ended = self.submission != Submission::Unanswered || self.has_expired_by(tip);
        may_have_ended && self.misses.is_none_or(|(_, next_try)| next_try <= Instant::now())
    }

    fn pass(&mut self, chain: &KnownChain, block: &Arc<KnownBlock>) -> Result<()> {
        let Some(parent) = self.cursor().filter(|cursor| cursor.height + 1 == block.height()) else { return Ok(()) };
        chain.check_link(parent, block)?;
        self.misses = None;
        self.has_a_gap_in_its_proof |= block.is_unprovable;
        self.progress = if block.holds(&self.attempt.hash) {
            Progress::ListedIn(block.clone())
        } else if self.has_expired_by(block) && self.has_a_gap_in_its_proof {
            self.doubt = Some(Outcome::Unknown(CANNOT_PROVE.into()));
            Progress::Undecidable
        } else if self.has_expired_by(block) {
            Progress::Ended(Outcome::Expired)
        } else {
            Progress::NotUpTo(BlockRef::to(block))
        };
        Ok(())
    }
}
