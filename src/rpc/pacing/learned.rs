//! One rate limit of a node, as learned from the requests that it refuses.
//!
//! When the node refuses, what it accepted in the last second is its limit. Requests then go a
//! little under that, and now and then a little over, to find out whether the limit has risen.

use std::{collections::VecDeque, time::Duration};

use tokio::time::Instant;

const SECOND: Duration = Duration::from_secs(1);
/// A second, and a margin for requests that take different times to arrive.
const WINDOW: Duration = Duration::from_millis(1020);
/// A refusal is judged by the second before its request was sent, and may be slow to come back.
const HISTORY: Duration = Duration::from_secs(3);
/// Far more than any node's limit. It keeps the history small where there is none.
const MOST_REMEMBERED: usize = 4096;
/// How much lateness of a timer the following requests may make up.
const TIMER_SLACK: Duration = Duration::from_millis(10);
const FIRST_PAUSE: Duration = Duration::from_millis(25);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// It takes this many accepted requests to outweigh one refusal.
const WEIGHT_OF_A_REFUSAL: usize = 10;
/// An odd refusal may be due to another client's burst. This many close together show a limit.
const REFUSALS_THAT_SHOW_A_LIMIT: usize = 3;
/// After a higher rate was refused, about this many requests go before it is tried again.
const REQUESTS_BETWEEN_TRIALS: u32 = 40;
/// A rate holds for this many requests before it is raised again. Fewer may get through on a node's slack.
const SHORTEST_TRIAL: u32 = 4;
const SHORTEST_CALM: Duration = Duration::from_secs(2);
const LONGEST_CALM: Duration = Duration::from_secs(15);

#[derive(Debug, Default)]
pub(super) struct LearnedLimit {
    /// `None` until the node has shown a limit.
    per_second: Option<usize>,
    /// When each recent request was sent, except those that were refused.
    sent: VecDeque<Instant>,
    next_even_slot: Option<Instant>,
    paused_until: Option<Instant>,
    pauses_in_a_row: u32,
    evidence: usize,
    /// The last raise, or 0 if the rate was lowered since.
    step: usize,
    raise_at: Option<Instant>,
    refusing_since: Option<Instant>,
}

impl LearnedLimit {
    pub(super) fn per_second(&self) -> Option<usize> {
        self.per_second
    }

    /// When the node began to refuse, if it has accepted nothing since.
    pub(super) fn refusing_since(&self) -> Option<Instant> {
        self.refusing_since
    }

    pub(super) fn is_paused(&self, now: Instant) -> bool {
        self.paused_until.is_some_and(|until| until > now)
    }

    /// The earliest that the next request may go.
    pub(super) fn ready_at(&self, now: Instant) -> Instant {
        let mut ready = self.paused_until.map_or(now, |until| until.max(now));
        let Some(limit) = self.per_second else { return ready };
        if let Some(oldest) = self.sent.len().checked_sub(limit) {
            ready = ready.max(self.sent[oldest] + WINDOW);
        }
        // A few calls may go at once. Beyond that they are spaced, so a newcomer soon gets a turn.
        if self.sent_in_second_before(now) * 2 >= limit {
            ready = ready.max(self.next_even_slot.unwrap_or(now));
        }
        ready
    }

    pub(super) fn record_sent(&mut self, now: Instant) {
        while self.sent.len() >= MOST_REMEMBERED || self.sent.front().is_some_and(|oldest| now - *oldest > HISTORY) {
            self.sent.pop_front();
        }
        self.sent.push_back(now);
        if let Some(limit) = self.per_second {
            let lateness = now.saturating_duration_since(self.next_even_slot.unwrap_or(now)).min(TIMER_SLACK);
            self.next_even_slot = Some(now + WINDOW.div_f64(limit as f64).saturating_sub(lateness));
        }
    }

    /// Takes back a request that did not count towards this limit.
    pub(super) fn forget(&mut self, sent_at: Instant) {
        if let Ok(index) = self.sent.binary_search(&sent_at) {
            self.sent.remove(index);
        }
    }

    pub(super) fn record_accepted(&mut self, now: Instant) {
        (self.refusing_since, self.pauses_in_a_row) = (None, 0);
        self.evidence = self.evidence.saturating_sub(1);
        let Some(limit) = self.per_second else { return };
        // A rate that is not being used proves nothing about a higher one.
        if self.is_in_full_use() && self.raise_at.is_none_or(|due| due <= now) {
            self.step = (self.step * 2).max(limit / 32).clamp(1, limit);
            let raised = limit + self.step;
            let trial = (SECOND * SHORTEST_TRIAL).div_f64(raised as f64).max(SECOND);
            (self.per_second, self.raise_at) = (Some(raised), Some(now + trial));
        }
    }

    pub(super) fn record_refused(&mut self, sent_at: Instant, hint: Option<Duration>, now: Instant) {
        self.forget(sent_at);
        self.refusing_since.get_or_insert(now);
        self.pause(sent_at, hint, now);

        let most = REFUSALS_THAT_SHOW_A_LIMIT * WEIGHT_OF_A_REFUSAL;
        self.evidence = (self.evidence + WEIGHT_OF_A_REFUSAL).min(most + WEIGHT_OF_A_REFUSAL);
        // At a low rate, waiting for several refusals would waste a large share of the requests.
        let needed = self.per_second.map_or(most, |limit| limit.min(most));
        let is_failed_trial = self.step > 0 && self.is_in_full_use();
        if hint.is_some() || is_failed_trial || self.evidence >= needed {
            self.lower_to(self.estimate(sent_at, hint), now);
        }
    }

    fn pause(&mut self, sent_at: Instant, hint: Option<Duration>, now: Instant) {
        let wait = match hint {
            Some(hint) => hint,
            // Requests that were in flight together earn one pause between them.
            None if self.paused_until.is_some_and(|until| sent_at < until) => return,
            None => {
                let full = FIRST_PAUSE.saturating_mul(1 << self.pauses_in_a_row.min(16)).min(LONGEST_PAUSE);
                self.pauses_in_a_row += 1;
                full.mul_f64(1.0 - fastrand::f64() / 4.0)
            }
        };
        self.paused_until = self.paused_until.max(now.checked_add(wait));
    }

    fn estimate(&self, refused_at: Instant, hint: Option<Duration>) -> usize {
        // Requests overtake each other, so some that were sent later may have been accepted first.
        let last = self.sent.back().copied().unwrap_or(refused_at);
        let latest = if refused_at.saturating_duration_since(last) < SECOND { last } else { refused_at };
        let accepted = self.sent_in_second_before(refused_at).max(self.sent_in_second_before(latest));
        let Some(hint) = hint.filter(|hint| *hint < SECOND) else { return accepted };
        // A bucket lets up to twice its rate through in a second, but its hint gives the true spacing away.
        let spacing = hint + refused_at.saturating_duration_since(last);
        (SECOND.div_duration_f64(spacing).round() as usize).clamp(accepted / 2, accepted)
    }

    fn lower_to(&mut self, accepted: usize, now: Instant) {
        // The twentieth that is left free lets another client of the same node get started.
        let with_room = accepted - accepted / 20;
        // A burst may have let a higher rate through for one second, but that rate has now failed.
        let failed_trial = self.per_second.filter(|_| self.step > 0);
        let limit = failed_trial.map_or(with_room, |tried| with_room.min(tried - 1)).max(1);
        let calm = match self.step {
            0 => SHORTEST_CALM,
            _ => (SECOND * REQUESTS_BETWEEN_TRIALS).div_f64(limit as f64).clamp(SHORTEST_CALM, LONGEST_CALM),
        };
        (self.per_second, self.step, self.raise_at) = (Some(limit), 0, self.raise_at.max(Some(now + calm)));
    }

    fn is_in_full_use(&self) -> bool {
        let Some((limit, last)) = self.per_second.zip(self.sent.back()) else { return false };
        self.sent_in_second_before(*last) * 5 >= limit * 4
    }

    fn sent_in_second_before(&self, end: Instant) -> usize {
        self.sent.partition_point(|sent| *sent <= end) - self.sent.partition_point(|sent| *sent + SECOND <= end)
    }
}
