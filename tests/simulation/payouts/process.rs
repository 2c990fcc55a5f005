//! One life of a program, which may crash or freeze wherever it touches the outside.

use std::{
    cell::Cell,
    future::pending,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
};

use tokio::{
    sync::Notify,
    time::{self, Instant},
};

use super::{faults::Fault, world::World};
use crate::{builder::Tx, types::Timestamp};

thread_local! {
    /// `None` on a thread that runs no simulation.
    static WORKERS_NAMED: Cell<Option<u64>> = const { Cell::new(None) };
}

pub(crate) fn next_worker_id() -> Option<String> {
    let number = WORKERS_NAMED.get()?;
    WORKERS_NAMED.set(Some(number + 1));
    Some(format!("worker-{number}"))
}

pub(super) fn number_workers_from_zero() {
    WORKERS_NAMED.set(Some(0));
}

pub(super) struct Process {
    pub(super) world: Arc<World>,
    pub(super) name: String,
    /// A person's commands are spared crashes, since the person would only give them again.
    is_a_worker: bool,
    is_dead: AtomicBool,
    died: Notify,
    frozen_until: Mutex<Option<Instant>>,
    clock_skew_millis: i64,
    last_timestamp: AtomicU64,
}

impl Process {
    pub(super) fn start(world: &Arc<World>, name: String, is_a_worker: bool) -> Arc<Self> {
        let is_skewed = is_a_worker && world.strikes(Fault::ClockSkew, 2);
        let clock_skew_millis = if is_skewed { world.pick(0..90_000) as i64 - 45_000 } else { 0 };
        world.log(format_args!("{name} starts, with its clock off by {clock_skew_millis} ms"));
        Arc::new(Self {
            world: world.clone(),
            name,
            is_a_worker,
            is_dead: false.into(),
            died: Notify::new(),
            frozen_until: Mutex::default(),
            clock_skew_millis,
            last_timestamp: 0.into(),
        })
    }

    /// Called before and after each request, statement and signature. In a dead process it never returns.
    pub(super) async fn may_stop_here(&self) {
        if self.is_a_worker && self.world.strikes(Fault::Crashes, 90) {
            self.kill();
        }
        if self.is_a_worker && self.world.strikes(Fault::Freezes, 120) {
            let span = self.world.span(1_000..45_000);
            self.world.log(format_args!("{} freezes for {span:?}", self.name));
            *self.frozen_until.lock().unwrap() = Some(Instant::now() + span);
        }
        let frozen_until = *self.frozen_until.lock().unwrap();
        if let Some(end) = frozen_until.filter(|end| *end > Instant::now()) {
            time::sleep_until(end).await;
        }
        if self.is_dead.load(Relaxed) {
            pending().await
        }
    }

    pub(super) fn kill(&self) {
        if !self.is_dead.swap(true, Relaxed) {
            self.world.log(format_args!("{} is killed", self.name));
            self.died.notify_one();
        }
    }

    pub(super) async fn death(&self) {
        self.died.notified().await;
    }

    /// As the SDK stamps a transaction: a little before this process's own time, and never twice the same.
    pub(super) fn next_timestamp(&self) -> Timestamp {
        let skew = if self.world.state().have_faults_stopped { 0 } else { self.clock_skew_millis };
        let wanted = self.world.clock.now().saturating_sub(Tx::BACKDATING).millis().saturating_add_signed(skew);
        let last = self.last_timestamp.load(Relaxed);
        let next = if (wanted..wanted + 1000).contains(&last) { last + 1 } else { wanted };
        self.last_timestamp.store(next, Relaxed);
        Timestamp::from_millis(next)
    }
}
