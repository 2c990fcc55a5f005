//! When to poll for the next block.
//!
//! Blocks come at a steady pace, so the next is due one block time after the last. The last one
//! came somewhere between two polls. Polling halfway through that span narrows it, until nearly
//! every poll finds a block that is less than a quarter of a block time old.

use std::{collections::VecDeque, time::Duration};

use tokio::time::Instant;

use crate::types::Block;

const SAMPLES: usize = 5;
const SHORTEST: Duration = Duration::from_millis(200);
/// A test chain may jump ahead by hours, and no real one is slower than this.
const LONGEST: Duration = Duration::from_secs(32);
/// The block time until the chain has shown its own, and the longest wait for a block that is late.
const DEFAULT: Duration = Duration::from_secs(2);

#[derive(Debug, Default)]
pub(super) struct BlockTime {
    samples: VecDeque<Duration>,
    last_poll: Option<Instant>,
    /// When the tip last moved. A tip that was simply there at the first poll does not count.
    last_arrival: Option<Instant>,
    /// The span in which the next block should appear.
    due: Option<(Instant, Instant)>,
}

impl BlockTime {
    pub(super) fn is_known(&self) -> bool {
        !self.samples.is_empty()
    }

    /// Learns from the timestamps of two blocks.
    pub(super) fn measure(&mut self, earlier: &Block, later: &Block) {
        self.sample(spacing_of(earlier, later));
    }

    /// Polling begins again, so nothing is known of when blocks have come.
    pub(super) fn restart(&mut self) {
        (self.last_poll, self.last_arrival, self.due) = (None, None, None);
    }

    pub(super) fn record_nothing_new(&mut self, now: Instant) {
        self.last_poll = Some(now);
    }

    /// `was_announced` says that the event stream told of it, and so will tell of the next.
    pub(super) fn record_new_tip(&mut self, previous: &Block, tip: &Block, was_announced: bool, now: Instant) {
        let Some(last_poll) = self.last_poll.replace(now) else { return };
        let (by_chain, count) = (spacing_of(previous, tip), blocks_between(previous, tip));
        let by_clock = self.last_arrival.replace(now).map_or(by_chain, |last| (now - last).div_f64(count));
        // A test chain's timestamps may have nothing to do with how fast its blocks come.
        self.sample(if by_chain > by_clock / 3 && by_chain < by_clock * 3 { by_chain } else { by_clock });

        let block_time = self.estimate();
        let mut span_before_now = (now - last_poll).min(block_time);
        if let Some((start, _)) = self.due.filter(|(start, _)| count == 1.0 && *start <= now) {
            // Widening it a little finds out, in the end, if blocks have begun to come sooner.
            span_before_now = span_before_now.min(now - start + block_time / 64);
        }
        self.due = Some(match was_announced {
            true => (now + block_time * 3 / 2, now + block_time * 3 / 2),
            false => (now + block_time - span_before_now, now + block_time),
        });
    }

    /// A block is known to exist that the tip has yet to show.
    pub(super) fn expect_now(&mut self, now: Instant) {
        if self.due.is_none_or(|(_, end)| end > now) {
            self.due = Some((now, now));
        }
    }

    /// Whether the next block is so late that this node may be stuck.
    pub(super) fn is_long_overdue(&self, now: Instant) -> bool {
        self.due.is_some_and(|(_, end)| now > end + self.estimate())
    }

    pub(super) fn next_poll(&mut self, now: Instant) -> Instant {
        let block_time = self.estimate();
        let last_poll = self.last_poll.unwrap_or(now);
        let (start, end) = *self.due.get_or_insert((last_poll, last_poll + block_time));
        if last_poll >= end {
            let shortest = (block_time / 8).clamp(SHORTEST, DEFAULT);
            return last_poll + (last_poll - end).clamp(shortest, DEFAULT);
        }
        let start = start.max(last_poll);
        if end - start > (block_time / 4).max(SHORTEST) { start + (end - start) / 2 } else { end }
    }

    fn sample(&mut self, spacing: Duration) {
        self.samples.push_front(spacing.clamp(SHORTEST, LONGEST));
        self.samples.truncate(SAMPLES);
    }

    /// The median, so that one missed round does not count.
    fn estimate(&self) -> Duration {
        let mut sorted = Vec::from(self.samples.clone());
        sorted.sort();
        sorted.get(sorted.len().saturating_sub(1) / 2).copied().unwrap_or(DEFAULT)
    }
}

fn blocks_between(earlier: &Block, later: &Block) -> f64 {
    later.height().saturating_sub(earlier.height()).max(1) as f64
}

fn spacing_of(earlier: &Block, later: &Block) -> Duration {
    Duration::from(later.timestamp().since(earlier.timestamp())).div_f64(blocks_between(earlier, later))
}
