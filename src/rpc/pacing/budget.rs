//! A rate that the user stated, and how much of it is spent.

use std::{collections::VecDeque, time::Duration};

use tokio::time::Instant;

/// A period is counted in this many slices, so that a day's requests take little memory.
const SLICES: u32 = 1000;
/// For requests that take different times to arrive.
const MARGIN: Duration = Duration::from_millis(20);

/// At most `requests` in any `period`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::rpc) struct Budget {
    pub(in crate::rpc) requests: u32,
    pub(in crate::rpc) period: Duration,
}

#[derive(Debug)]
pub(super) struct Spending {
    pub(super) budget: Budget,
    /// When each slice ends, and how many requests it holds.
    slices: VecDeque<(Instant, u32)>,
    total: u32,
}

impl Spending {
    pub(super) fn new(budget: Budget) -> Self {
        Self { budget, slices: VecDeque::new(), total: 0 }
    }

    pub(super) fn ready_at(&self, now: Instant) -> Instant {
        match self.slices.front() {
            Some((end, _)) if self.total >= self.budget.requests => now.max(*end + self.budget.period + MARGIN),
            _ => now,
        }
    }

    pub(super) fn record_sent(&mut self, now: Instant) {
        let period = self.budget.period;
        while let Some((_, count)) = self.slices.pop_front_if(|(end, _)| *end + period + MARGIN <= now) {
            self.total -= count;
        }
        match self.slices.back_mut() {
            Some((end, count)) if now <= *end => *count += 1,
            _ => self.slices.push_back((now + period / SLICES, 1)),
        }
        self.total += 1;
    }
}
