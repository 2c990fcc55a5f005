//! Waiting for a turn, and reporting what came of it.

use std::{
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use tokio::{
    runtime::Handle,
    sync::oneshot,
    time::{self, Instant},
};

use super::{
    allowance::Allowance,
    budget::Budget,
    queue::{Demand, Queue, Turn},
};
use crate::{
    lock::lock,
    rpc::{RetryPolicy, RpcErrorKind, throttle::Throttle},
};

/// How often a waiting call checks whether it should give up.
const CHECK_INTERVAL: Duration = Duration::from_secs(1);

/// Shared by a client's clones.
#[derive(Clone, Debug)]
pub(in crate::rpc) struct Pacer(Arc<Mutex<State>>);

#[derive(Debug)]
struct State {
    queue: Queue,
    /// When a timer will next serve the queue.
    alarm: Option<Instant>,
}

/// Every endpoint that a call could use is over its limit for too long.
pub(in crate::rpc) struct GaveUp {
    pub(in crate::rpc) endpoint: usize,
    pub(in crate::rpc) reason: RpcErrorKind,
}

impl Pacer {
    pub(in crate::rpc) fn new<'a>(budgets: impl Iterator<Item = &'a [Budget]>, max_in_flight: usize) -> Self {
        let queue = Queue::new(budgets.map(Allowance::new).collect(), max_in_flight);
        Self(Arc::new(Mutex::new(State { queue, alarm: None })))
    }

    pub(in crate::rpc) fn learned_rate(&self, endpoint: usize) -> Option<usize> {
        self.state().queue.endpoints[endpoint].learned_rate()
    }

    /// Waits until a call that began at `began` may send a request.
    pub(in crate::rpc) async fn turn(
        &self,
        demand: &Demand,
        began: Instant,
        policy: &RetryPolicy,
    ) -> Result<Ticket, GaveUp> {
        self.check_deadlines(demand, began, policy)?;
        let mut place = PlaceInLine { pacer: self, turn: self.state().queue.join(demand) };
        loop {
            self.serve();
            if let Ok(Ok(turn)) = time::timeout(CHECK_INTERVAL, &mut place.turn).await {
                return Ok(Ticket { pacer: self.clone(), turn });
            }
            self.check_deadlines(demand, began, policy)?;
        }
    }

    fn check_deadlines(&self, demand: &Demand, began: Instant, policy: &RetryPolicy) -> Result<(), GaveUp> {
        let (state, now) = (self.state(), Instant::now());
        let mut first = None;
        for &endpoint in &demand.endpoints {
            match state.queue.endpoints[endpoint].reason_to_give_up(&demand.method, began, policy, now) {
                Some(reason) => first.get_or_insert(GaveUp { endpoint, reason }),
                None => return Ok(()),
            };
        }
        first.map_or(Ok(()), Err)
    }

    fn serve(&self) {
        let mut state = self.state();
        let now = Instant::now();
        let Some(next) = state.queue.serve(now) else { return };
        if state.alarm.is_some_and(|alarm| now < alarm && alarm <= next) {
            return;
        }
        // Outside a runtime there is no timer to set, and the waiting calls' own checks take over.
        let Ok(runtime) = Handle::try_current() else { return };
        state.alarm = Some(next);
        drop(state);
        let pacer = Arc::downgrade(&self.0);
        runtime.spawn(async move {
            time::sleep_until(next).await;
            if let Some(state) = pacer.upgrade() {
                Self(state).serve();
            }
        });
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.0)
    }
}

/// Gives back a turn that came just as its call was dropped.
struct PlaceInLine<'a> {
    pacer: &'a Pacer,
    turn: oneshot::Receiver<Turn>,
}

impl Drop for PlaceInLine<'_> {
    fn drop(&mut self) {
        self.turn.close();
        if let Ok(turn) = self.turn.try_recv() {
            drop(Ticket { pacer: self.pacer.clone(), turn });
        }
    }
}

/// Leave to send one request. The request counts as in flight until this is dropped.
pub(in crate::rpc) struct Ticket {
    pacer: Pacer,
    turn: Turn,
}

impl Ticket {
    pub(in crate::rpc) fn endpoint(&self) -> usize {
        self.turn.endpoint
    }

    pub(in crate::rpc) fn accepted(&self, method: &str) {
        self.pacer.state().queue.endpoints[self.turn.endpoint].record_accepted(method, Instant::now());
    }

    pub(in crate::rpc) fn refused(&self, method: &str, throttle: Throttle, refusal: RpcErrorKind) {
        self.pacer.state().queue.endpoints[self.turn.endpoint].record_refused(method, self.turn.at, throttle, refusal);
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.pacer.state().queue.endpoints[self.turn.endpoint].in_flight -= 1;
        self.pacer.serve();
    }
}
