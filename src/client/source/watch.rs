use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use super::{
    blocks::BlockSource,
    cache::KnownBlock,
    listener::Listener,
    poller::Poller,
    tip::{Poll, Task},
};
use crate::{Error, Result, lock::lock};

/// A tip this young stands in for a poll, so that waits made one after another do not each begin with one.
const RECENT: Duration = Duration::from_secs(5);

/// A poll that is awaited, and has not come for this long, is no longer keeping the tip up to date.
#[cfg(feature = "engine")]
const LONGEST_BETWEEN_POLLS: Duration = Duration::from_secs(20);

impl BlockSource {
    /// The tip, if somebody is keeping it up to date and the client has heard of no later block.
    #[cfg(feature = "engine")]
    pub(in crate::client) fn followed_tip(&self) -> Option<Arc<KnownBlock>> {
        lock(&self.tip.poller).upgrade().filter(|task| !task.0.is_finished())?;
        let longest = if lock(&self.tip.demand).is_awaited { LONGEST_BETWEEN_POLLS } else { RECENT };
        let Poll { tip: Some((tip, seen)), fault: None, .. } = lock(&self.tip.latest).clone() else { return None };
        (seen.elapsed() < longest && tip.height() >= self.tip.highest_heard_of.load(Relaxed)).then_some(tip)
    }

    pub(in crate::client) fn note_height(&self, height: u64) {
        self.tip.highest_heard_of.fetch_max(height, Relaxed);
    }
}

/// One waiter's view of the tip. The tip is polled only while some waiter is awaiting [`next`](Self::next).
pub(crate) struct TipWatch {
    source: Arc<BlockSource>,
    /// The number of the last poll that this watch has seen.
    seen: u64,
    poller: Option<Arc<Task>>,
    /// The number of the last poll before this watch began.
    began_after: u64,
    _listener: Arc<Listener>,
}

impl TipWatch {
    pub(in crate::client) fn new(source: Arc<BlockSource>) -> Self {
        let began_after = lock(&source.tip.latest).number;
        Self { _listener: source.listener(), source, seen: began_after, poller: None, began_after }
    }

    /// The tip after the next poll, which may be the same block as before.
    pub(crate) async fn next(&mut self) -> Result<Arc<KnownBlock>> {
        let source = self.source.clone();
        let polled = source.tip.polled.notified();
        if !self.has_news() {
            self.keep_polling();
            lock(&self.source.tip.demand).is_awaited = true;
            self.source.tip.demand_changed.notify_one();
            polled.await;
        }
        match self.take_poll() {
            Poll { fault: Some(fault), .. } => Err(fault.into()),
            Poll { tip: Some((tip, _)), .. } => Ok(tip),
            Poll { .. } => Err(Error::unexpected("a poll of the tip ended with no result")),
        }
    }

    /// Like [`next`](Self::next), for a caller who has reason to think that the tip has moved.
    pub(crate) async fn next_soon(&mut self) -> Result<Arc<KnownBlock>> {
        lock(&self.source.tip.demand).is_urgent |= !self.has_news();
        self.next().await
    }

    /// The last tip if it is recent or is being kept up to date, and otherwise a new one.
    pub(in crate::client) async fn current(&mut self) -> Result<Arc<KnownBlock>> {
        let is_being_polled = lock(&self.source.tip.demand).is_awaited && self.running_poller().is_some();
        let last = self.take_poll().tip;
        match last.filter(|(_, seen)| is_being_polled || seen.elapsed() < RECENT) {
            Some((tip, _)) => Ok(tip),
            None => self.next_soon().await,
        }
    }

    /// Whether the tip has been polled since this watch began.
    pub(in crate::client) fn has_polled(&self) -> bool {
        lock(&self.source.tip.latest).number > self.began_after
    }

    fn has_news(&self) -> bool {
        lock(&self.source.tip.latest).number > self.seen
    }

    fn take_poll(&mut self) -> Poll {
        let poll = lock(&self.source.tip.latest).clone();
        self.seen = poll.number;
        poll
    }

    fn running_poller(&self) -> Option<Arc<Task>> {
        lock(&self.source.tip.poller).upgrade().filter(|task| !task.0.is_finished())
    }

    fn keep_polling(&mut self) {
        let mut current = lock(&self.source.tip.poller);
        // A task ends early only if its runtime has shut down.
        let running = current.upgrade().filter(|task| !task.0.is_finished());
        let task = running.unwrap_or_else(|| Arc::new(Task(tokio::spawn(Poller::run(self.source.clone())))));
        *current = Arc::downgrade(&task);
        self.poller = Some(task);
    }
}
