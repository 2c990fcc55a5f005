//! Everything that limits the requests to one endpoint.

use std::{collections::HashMap, time::Duration};

use tokio::time::Instant;

use super::{
    budget::{Budget, Spending},
    learned::LearnedLimit,
};
use crate::rpc::{
    RetryPolicy, RpcErrorKind,
    throttle::{Scope, Throttle},
};

/// A call goes to another endpoint sooner than wait this long for a budget.
const LONG_WAIT: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub(super) struct Allowance {
    overall: LearnedLimit,
    by_method: HashMap<String, LearnedLimit>,
    budgets: Vec<Spending>,
    /// For the error of a call that never got a turn of its own.
    last_refusal: Option<RpcErrorKind>,
    pub(super) in_flight: usize,
}

impl Allowance {
    pub(super) fn new(budgets: &[Budget]) -> Self {
        Self {
            overall: LearnedLimit::default(),
            by_method: HashMap::new(),
            budgets: budgets.iter().copied().map(Spending::new).collect(),
            last_refusal: None,
            in_flight: 0,
        }
    }

    pub(super) fn learned_rate(&self) -> Option<usize> {
        self.overall.per_second()
    }

    pub(super) fn ready_at(&self, method: &str, now: Instant) -> Instant {
        let learned = self.limits_on(method).map(|limit| limit.ready_at(now));
        learned.chain(self.budgets.iter().map(|spending| spending.ready_at(now))).max().unwrap_or(now)
    }

    /// Whether a call had better go elsewhere than wait for its turn here.
    pub(super) fn is_held_up(&self, method: &str, now: Instant) -> bool {
        self.limits_on(method).any(|limit| limit.is_paused(now))
            || self.budgets.iter().any(|spending| spending.ready_at(now) > now + LONG_WAIT)
    }

    /// Why a call that began at `began` should stop waiting for this endpoint, if it should.
    pub(super) fn reason_to_give_up(
        &self,
        method: &str,
        began: Instant,
        policy: &RetryPolicy,
        now: Instant,
    ) -> Option<RpcErrorKind> {
        for spending in &self.budgets {
            let ready = spending.ready_at(now);
            if ready > now && ready - began > policy.max_queue_time {
                let Budget { requests, period } = spending.budget;
                return Some(RpcErrorKind::OverBudget { requests, period, retry_after: ready - now });
            }
        }
        let mut refusing = self.limits_on(method).filter_map(LearnedLimit::refusing_since);
        let never_lifts = refusing.any(|since| now - since.max(began) > policy.refusal_time());
        let is_overdue = now - began > policy.max_queue_time;
        if never_lifts || is_overdue { self.last_refusal.clone() } else { None }
    }

    pub(super) fn record_sent(&mut self, method: &str, now: Instant) {
        self.overall.record_sent(now);
        self.limit_of(method).record_sent(now);
        self.budgets.iter_mut().for_each(|spending| spending.record_sent(now));
    }

    pub(super) fn record_accepted(&mut self, method: &str, now: Instant) {
        self.overall.record_accepted(now);
        self.limit_of(method).record_accepted(now);
    }

    pub(super) fn record_refused(&mut self, method: &str, sent_at: Instant, throttle: Throttle, refusal: RpcErrorKind) {
        let limit = match throttle.scope {
            Scope::Endpoint => &mut self.overall,
            Scope::Method => {
                // The sidecar refused it, so the node behind never saw it.
                self.overall.forget(sent_at);
                self.limit_of(method)
            }
        };
        limit.record_refused(sent_at, throttle.hint, Instant::now());
        self.last_refusal = Some(refusal);
    }

    fn limits_on(&self, method: &str) -> impl Iterator<Item = &LearnedLimit> {
        [&self.overall].into_iter().chain(self.by_method.get(method))
    }

    fn limit_of(&mut self, method: &str) -> &mut LearnedLimit {
        self.by_method.entry(method.to_owned()).or_default()
    }
}
