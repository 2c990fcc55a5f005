//! The task that polls the tip.

use std::{pin::pin, sync::Arc, time::Duration};

use futures_util::future::{Either, select};
use tokio::time::{self, Instant};

use super::{
    blocks::BlockSource,
    cache::KnownBlock,
    listener::{Listener, PollReason},
};
use crate::{
    Error, Result,
    client::unverified::describe_health,
    lock::lock,
    rpc::{DEVNET_BUILD, STALLED_AFTER, hedged},
    types::{Block, BlockId},
    verify::VerifyError,
};

/// With a fixed interval, this many polls in a row may find nothing before the other nodes are asked.
const POLLS_BEFORE_ASKING_AROUND: u32 = 8;
/// However many waits ask for an early poll in vain, they get no more than one in this time.
const SHORTEST_REPEAT: Duration = Duration::from_millis(200);
/// After this long with no new block, a warning says what state the node is in. The time then doubles.
const LONG_WITHOUT_A_BLOCK: Duration = Duration::from_secs(60);

pub(super) struct Poller {
    source: Arc<BlockSource>,
    listener: Arc<Listener>,
    last_poll: Instant,
    last_new_tip: Instant,
    time_until_warning: Duration,
    fruitless_polls: u32,
}

impl Poller {
    pub(super) async fn run(source: Arc<BlockSource>) {
        lock(&source.tip.block_time).restart();
        let mut poller = Self {
            listener: source.listener(),
            source,
            last_poll: Instant::now(),
            last_new_tip: Instant::now(),
            time_until_warning: LONG_WITHOUT_A_BLOCK,
            fruitless_polls: 0,
        };
        let mut news = None;
        loop {
            poller.poll(news).await;
            poller.warn_of_a_standstill().await;
            news = poller.wait_until_due().await;
        }
    }

    async fn poll(&mut self, news: Option<PollReason>) {
        let source = self.source.clone();
        lock(&source.tip.demand).is_urgent = false;
        self.last_poll = Instant::now();
        let previous = source.last_tip();
        // Every wait depends on this poll, so it must not hang on one request.
        let find_tip = || self.find_tip(previous.as_deref().map(|known| &**known));
        let found = hedged(find_tip(), time::sleep(STALLED_AFTER), find_tip()).await;

        let mut block_time = lock(&source.tip.block_time);
        match (&previous, &found) {
            (Some(previous), Ok(tip)) if tip.height() > previous.height() => {
                block_time.record_new_tip(previous, tip, matches!(news, Some(PollReason::Block(_))), self.last_poll);
                (self.fruitless_polls, self.last_new_tip) = (0, self.last_poll);
                self.time_until_warning = LONG_WITHOUT_A_BLOCK;
            }
            _ => {
                block_time.record_nothing_new(self.last_poll);
                self.fruitless_polls = self.fruitless_polls.saturating_add(previous.is_some().into());
            }
        }
        if let (Some(PollReason::Block(announced)), Ok(tip)) = (news, &found)
            && announced > tip.height()
        {
            block_time.expect_now(self.last_poll);
        }
        drop(block_time);

        lock(&source.tip.demand).is_awaited = false;
        let mut poll = lock(&source.tip.latest);
        poll.number += 1;
        match (&found, &poll.fault) {
            (Err(error), None) if error.is_retryable() => tracing::warn!(%error, "waiting for a node to answer"),
            (Ok(_), Some(_)) => tracing::info!("a node answers again"),
            _ => {}
        }
        match found {
            Ok(tip) => (poll.tip, poll.fault) = (Some((tip, Instant::now())), None),
            Err(error) => poll.fault = Some(error.into()),
        }
        source.tip.polled.notify_waiters();
    }

    async fn warn_of_a_standstill(&mut self) {
        if self.last_new_tip.elapsed() < self.time_until_warning || lock(&self.source.tip.latest).fault.is_some() {
            return;
        }
        self.time_until_warning = self.last_new_tip.elapsed() * 2;
        let status = time::timeout(STALLED_AFTER, self.source.rpc().info_get_status()).await;
        // A devnet makes a block only when there is something to put in it.
        if let Ok(Ok(status)) = status
            && !status.build_version.starts_with(DEVNET_BUILD)
        {
            tracing::warn!("waiting, because the node has no new block: {}", describe_health(&status));
        }
    }

    async fn find_tip(&self, previous: Option<&Block>) -> Result<Arc<KnownBlock>> {
        let source = &self.source;
        if let Some(previous) = previous.filter(|_| self.may_be_stuck()) {
            source.rpc().renew_connections();
            source.move_to_a_node_above(previous.height()).await;
        }
        match source.known_block(BlockId::Latest).await {
            // The newest block may still be gathering signatures, while the one before has them.
            Err(Error::Verify(VerifyError::TooLittleWeight { height, .. }))
                if height > previous.map_or(0, |previous| previous.height().saturating_add(1)) =>
            {
                source.known_block((height - 1).into()).await
            }
            found => found,
        }
    }

    fn may_be_stuck(&self) -> bool {
        match self.source.poll_interval {
            Some(_) => self.fruitless_polls > 0 && self.fruitless_polls.is_multiple_of(POLLS_BEFORE_ASKING_AROUND),
            None => self.fruitless_polls > 0 && lock(&self.source.tip.block_time).is_long_overdue(Instant::now()),
        }
    }

    /// Returns what the event stream said, if that is what made a poll due.
    async fn wait_until_due(&mut self) -> Option<PollReason> {
        let source = self.source.clone();
        while !lock(&source.tip.demand).is_awaited {
            source.tip.demand_changed.notified().await;
        }
        if source.poll_interval.is_none() && !lock(&source.tip.demand).is_urgent {
            self.learn_block_time().await;
        }
        loop {
            let wait = self.time_until_due();
            if wait.is_zero() {
                return None;
            }
            match time::timeout(wait, select(pin!(self.listener.news()), pin!(source.tip.demand_changed.notified())))
                .await
            {
                Ok(Either::Left((news, _))) if self.last_poll.elapsed() >= source.rpc().time_between_polls() => {
                    return Some(news);
                }
                Ok(_) => {}
                Err(_) => return None,
            }
        }
    }

    fn time_until_due(&self) -> Duration {
        let (tip, since_poll) = (&self.source.tip, self.last_poll.elapsed());
        let usual = match self.source.poll_interval {
            Some(interval) => interval.saturating_sub(since_poll),
            None => lock(&tip.block_time).next_poll(Instant::now()).saturating_duration_since(Instant::now()),
        };
        let usual = usual.max(self.source.rpc().time_between_polls().saturating_sub(since_poll));
        match lock(&tip.demand).is_urgent {
            true if self.fruitless_polls == 0 => Duration::ZERO,
            true => usual.min(SHORTEST_REPEAT.saturating_mul(self.fruitless_polls).saturating_sub(since_poll)),
            false => usual,
        }
    }

    /// The tip's parent shows the block time, before a second tip does.
    async fn learn_block_time(&self) {
        let source = &self.source;
        let is_needed = self.fruitless_polls <= 1 && !lock(&source.tip.block_time).is_known();
        if let Some(tip) = source.last_tip().filter(|tip| is_needed && tip.height() > 0)
            && let Ok(parent) = source.ancestor(tip.height() - 1, tip.parent_hash(), 1).await
        {
            lock(&source.tip.block_time).measure(&parent, &tip);
        }
    }
}
