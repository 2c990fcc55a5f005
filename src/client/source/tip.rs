//! What is known of the chain's tip, and what those who wait for it have asked for.

use std::sync::{Arc, Mutex, Weak, atomic::AtomicU64};

use tokio::{sync::Notify, task::JoinHandle, time::Instant};

use super::{block_time::BlockTime, cache::KnownBlock, shared_error::SharedError};

#[derive(Default)]
pub(super) struct Tip {
    pub(super) latest: Mutex<Poll>,
    /// Wakes those who await a poll. A `watch` channel would wake them in a random order, which no seed could repeat.
    pub(super) polled: Notify,
    pub(super) demand: Mutex<PollDemand>,
    /// Tells the poller that `demand` has changed.
    pub(super) demand_changed: Notify,
    pub(super) block_time: Mutex<BlockTime>,
    /// The highest block that this client has heard of in any way, which a poll may not have found yet.
    pub(super) highest_heard_of: AtomicU64,
    /// Everyone who watches the tip holds this, and polling stops when the last lets go.
    pub(super) poller: Mutex<Weak<Task>>,
}

/// The outcome of the last poll.
#[derive(Clone, Default)]
pub(super) struct Poll {
    pub(super) number: u64,
    /// The last tip that a poll found, and when one last did.
    pub(super) tip: Option<(Arc<KnownBlock>, Instant)>,
    pub(super) fault: Option<SharedError>,
}

#[derive(Default)]
pub(super) struct PollDemand {
    /// Somebody awaits the next poll. Until somebody does, there is none.
    pub(super) is_awaited: bool,
    /// Somebody has reason to think that the last poll is out of date.
    pub(super) is_urgent: bool,
}

/// It stops when it is dropped.
pub(super) struct Task(pub(super) JoinHandle<()>);

impl Drop for Task {
    fn drop(&mut self) {
        self.0.abort();
    }
}
