//! A run's faults, its random numbers and its log.

use std::{
    fmt::Display,
    mem,
    ops::Range,
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use tokio::time::Instant;

use crate::simulation::runner::Report;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::simulation) enum Fault {
    /// The gateway cuts a stream at any byte.
    Cuts,
    /// One stream stands still for some seconds, and may then be cut.
    Stalls,
    /// One stream stands still for good.
    Hangs,
    /// The gateway holds a stream's bytes back until it has a few thousand.
    Buffering,
    /// Each channel takes a while to open.
    SlowOpening,
    /// The gateway adds heartbeats and padding, and may change the line ends.
    Noise,
    /// The gateway answers in the node's place.
    StrayReplies,
    /// The gateway cannot be reached for a while.
    Outages,
    /// A node keeps only a few events.
    SmallBuffer,
    /// A node stops in good order, and comes back with no earlier events, and with a hole in its blocks.
    Restarts,
    /// A node is killed, so its ids go back to where its process began.
    Crashes,
    /// The nodes stop, and come back with the event server of 2.x.
    Upgrade,
    /// The gateway spreads requests over several nodes.
    SeveralNodes,
    /// One of several nodes stays behind.
    LaggingNode,
    /// One of several nodes keeps only its latest blocks.
    ShortHistory,
    /// The gateway drops or alters single events.
    SpoiledEvents,
    /// Blocks delay transactions, or never take them.
    DroppedTransactions,
}

pub(in crate::simulation) struct World {
    faults: Vec<Fault>,
    began: Instant,
    state: Mutex<State>,
}

struct State {
    random: fastrand::Rng,
    is_calm: bool,
    report: Report,
}

impl World {
    /// Turns on a few of `faults`, since all at once would hide each other.
    pub(in crate::simulation) fn new(seed: u64, faults: &[Fault]) -> Arc<Self> {
        let mut random = fastrand::Rng::with_seed(seed);
        // The client's jitter comes from this.
        fastrand::seed(random.u64(..));
        let one_in = random.u8(2..7);
        let faults: Vec<_> = faults.iter().copied().filter(|_| random.u8(..one_in) == 0).collect();
        let report = Report { faults: format!("{faults:?}"), ..Report::default() };
        Arc::new(Self { faults, began: Instant::now(), state: Mutex::new(State { random, is_calm: true, report }) })
    }

    pub(in crate::simulation) fn has(&self, fault: Fault) -> bool {
        self.faults.contains(&fault)
    }

    pub(in crate::simulation) fn has_any(&self, faults: &[Fault]) -> bool {
        faults.iter().any(|fault| self.has(*fault))
    }

    /// Whether this fault happens now, which it does once in `one_in` times while it is on.
    pub(in crate::simulation) fn strikes(&self, fault: Fault, one_in: u64) -> bool {
        self.has(fault) && !self.is_calm() && self.pick(0..one_in) == 0
    }

    pub(in crate::simulation) fn is_calm(&self) -> bool {
        self.state().is_calm
    }

    pub(in crate::simulation) fn set_calm(&self, is_calm: bool) {
        self.log(if is_calm { "the faults stop" } else { "the faults begin" });
        self.state().is_calm = is_calm;
    }

    pub(in crate::simulation) fn pick(&self, range: Range<u64>) -> u64 {
        self.state().random.u64(range)
    }

    pub(in crate::simulation) fn one_of<T: Clone>(&self, choices: &[T]) -> T {
        choices[self.pick(0..choices.len() as u64) as usize].clone()
    }

    pub(in crate::simulation) fn span(&self, millis: Range<u64>) -> Duration {
        Duration::from_millis(self.pick(millis))
    }

    pub(in crate::simulation) fn elapsed(&self) -> Duration {
        self.began.elapsed()
    }

    pub(in crate::simulation) fn log(&self, what: impl Display) {
        let line = format!("{:>7} ms  {what}", self.elapsed().as_millis());
        self.state().report.log.push(line);
    }

    pub(in crate::simulation) fn reach(&self, situation: &'static str) {
        self.state().report.reached.insert(situation);
    }

    pub(in crate::simulation) fn fail(&self, what: impl Display) {
        self.log(format_args!("FAILURE: {what}"));
        self.state().report.failure.get_or_insert_with(|| what.to_string());
    }

    pub(in crate::simulation) fn take_report(&self) -> Report {
        mem::take(&mut self.state().report)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }
}
