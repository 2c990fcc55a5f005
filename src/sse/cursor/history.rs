//! What a subscription remembers from one connection to the next.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use tokio::time::Instant;

use super::delivered::{self, Delivered};
use crate::{rpc::Channel, sse::Gap};

/// A lower id this close past `u32::MAX` is a counter that wrapped, and any other is a reset.
const LONGEST_WRAP: u32 = 1 << 20;
/// Mainnet's full blocks make about 100 events a second.
const MOST_EVENTS_A_SECOND: u64 = 2000;
/// A reader that seemed to be at the tip may have been this far behind, in the buffers of a node and a proxy.
const MOST_EVENTS_IN_BUFFERS: u64 = 50_000;
const EARLIER_NODES: usize = 4;

/// An event's id, and a fingerprint of its contents.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::sse) struct Mark {
    pub(in crate::sse) id: u32,
    pub(in crate::sse) fingerprint: u64,
}

/// Where the subscription stands in the node's ids.
#[derive(Clone, Copy)]
pub(super) enum Position {
    /// Any new event may be the first. If an earlier connection was cut, events since then cannot be asked for.
    Newest { was_cut: bool },
    /// After a reset, the oldest event that the node has is the first.
    Oldest,
    /// After a reset, the ids look like those of a node that was read before, up to this event.
    Returning { to: Mark },
    /// This id comes next. A node that restarted, or was never read before, has no earlier event to replay.
    At { due: u32, expects_replay: bool },
}

pub(super) struct History {
    position: Position,
    has_connected: bool,
    /// Close to a wrap of its ids, a node may fail to replay events that it still has.
    pub(super) resumed_near_a_wrap: bool,
    /// The last event on each channel since the last gap. `All` also stands for the last on any.
    last: FxHashMap<Channel, Mark>,
    /// An event that was too large, which is not asked for again.
    oversized: Option<u32>,
    delivered: Delivered,
    /// The lowest id that was passed over and may still come, and the lowest from which on all such were reported.
    passed_over_from: Option<u32>,
    reported_from: Option<u32>,
    /// When the reader last had every event that there was, or else first connected.
    at_the_tip: Option<Instant>,
    /// The last event before each of the latest resets.
    left_at: VecDeque<Mark>,
}

impl History {
    pub(super) fn new(start_from: Option<u32>) -> Self {
        let from = |due| Position::At { due, expects_replay: false };
        Self {
            position: start_from.map_or(Position::Newest { was_cut: false }, from),
            has_connected: false,
            resumed_near_a_wrap: false,
            last: FxHashMap::default(),
            oversized: None,
            delivered: Delivered::new(),
            passed_over_from: None,
            reported_from: None,
            at_the_tip: None,
            left_at: VecDeque::new(),
        }
    }

    pub(super) fn position(&self) -> Position {
        self.position
    }

    pub(super) fn due(&self) -> Option<u32> {
        match self.position {
            Position::At { due, .. } => Some(due),
            _ => None,
        }
    }

    pub(super) fn start_from(&self, channel: Channel) -> Option<u32> {
        match (self.position, self.last_of(channel)) {
            (_, Some(last)) => Some(last.id.wrapping_add((self.oversized == Some(last.id)).into())),
            (Position::Newest { .. }, _) => None,
            (Position::Oldest, _) => Some(0),
            (Position::Returning { to }, _) => Some(to.id),
            (Position::At { due, .. }, _) => Some(due),
        }
    }

    pub(super) fn connected(&mut self, now: Instant) {
        if let Position::Newest { was_cut } = &mut self.position {
            *was_cut = self.has_connected;
        }
        self.has_connected = true;
        let asked_for = self.last.values().map(|last| last.id).chain(self.due());
        self.resumed_near_a_wrap = asked_for.max() > Some(u32::MAX - LONGEST_WRAP);
        self.at_the_tip.get_or_insert(now);
    }

    pub(super) fn was_at_the_tip(&mut self, when: Instant) {
        self.at_the_tip = Some(when);
    }

    /// Whether this is the event that the channel was asked to replay.
    pub(super) fn is_last_of(&self, channel: Channel, mark: Mark) -> bool {
        self.due() != Some(mark.id) && self.last_of(channel) == Some(mark)
    }

    /// Whether a server merely replays more than it was asked for.
    pub(super) fn is_repeat(&self, channel: Channel, mark: Mark) -> bool {
        let is_behind = self.due().is_some_and(|due| is_after(due, mark.id));
        // Another event in the place of our last one is another node's, even if we have had it from that node.
        is_behind && self.delivered.contains(mark) && self.last_of(channel).is_none_or(|last| last.id != mark.id)
    }

    /// Whether the node that we were reading could have come to this later id by now.
    pub(super) fn is_within_reach(&self, id: u32, now: Instant) -> bool {
        let (Some(last), Some(since)) = (self.last.get(&Channel::All), self.at_the_tip) else { return true };
        let reach = MOST_EVENTS_IN_BUFFERS + MOST_EVENTS_A_SECOND * (now - since).as_secs();
        u64::from(distance(last.id, id)) <= reach
    }

    pub(super) fn has_delivered(&self, mark: Mark) -> bool {
        self.delivered.contains(mark)
    }

    /// Moves past an event, and returns whether it is new. After a reset it may have been delivered before.
    pub(super) fn advance(&mut self, channel: Channel, mark: Mark) -> bool {
        self.position = Position::At { due: mark.id.wrapping_add(1), expects_replay: true };
        self.last.insert(channel, mark);
        self.last.insert(Channel::All, mark);
        self.delivered.insert(mark)
    }

    pub(super) fn expect_no_replay(&mut self) {
        if let Position::At { expects_replay, .. } = &mut self.position {
            *expects_replay = false;
        }
    }

    pub(super) fn resume_after_last(&mut self) {
        self.oversized = self.last.get(&Channel::All).map(|last| last.id);
        self.expect_no_replay();
    }

    /// A slow channel may yet bring an event from before the first one.
    pub(super) fn begin_at(&mut self, id: u32) {
        self.passed_over_from = Some(id.wrapping_sub(delivered::IDS as u32));
    }

    /// Gives up the ids from `first` up to the next event.
    pub(super) fn pass_over(&mut self, first: u32, is_reported: bool) {
        let is_recent = |id: &u32| distance(*id, first) <= LONGEST_WRAP;
        self.passed_over_from = self.passed_over_from.filter(is_recent).or(Some(first));
        self.reported_from = is_reported.then(|| self.reported_from.filter(is_recent).unwrap_or(first));
        if is_reported {
            // No channel is asked for them again.
            self.last.clear();
        }
    }

    pub(super) fn was_passed_over(&self, id: u32) -> bool {
        self.passed_over_from.is_some_and(|first| self.lies_from(first, id))
    }

    /// The gap for an event that came after later ones were delivered, unless one was reported for it already.
    pub(super) fn report_late(&mut self, id: u32, due: u32) -> Option<Gap> {
        if self.reported_from.is_some_and(|first| self.lies_from(first, id)) {
            return None;
        }
        self.reported_from = Some(id);
        Some(Gap::MaybeLost { first: Some(id), resumed_at: due })
    }

    /// Forgets the ids so far, since the node has given `found`.
    pub(super) fn reset(&mut self, found: u32) {
        let follows_on = |left: &&Mark| is_after(found, left.id) && distance(found, left.id) < delivered::IDS as u32;
        let earlier = self.left_at.iter().find(follows_on);
        self.position = earlier.map_or(Position::Oldest, |&to| Position::Returning { to });
        if let Some(&last) = self.last.get(&Channel::All) {
            self.left_at.push_front(last);
            self.left_at.truncate(EARLIER_NODES);
        }
        self.last.clear();
        (self.oversized, self.passed_over_from, self.reported_from) = (None, None, None);
    }

    pub(super) fn start_from_oldest(&mut self) {
        self.position = Position::Oldest;
    }

    /// A channel that has had no event goes by the last on any.
    fn last_of(&self, channel: Channel) -> Option<Mark> {
        self.last.get(&channel).or_else(|| self.last.get(&Channel::All)).copied()
    }

    fn lies_from(&self, first: u32, id: u32) -> bool {
        self.due().is_some_and(|due| id.wrapping_sub(first) < due.wrapping_sub(first))
    }
}

pub(super) fn is_after(id: u32, other: u32) -> bool {
    let wraps_to = |from: u32, to: u32| to < from && to.wrapping_sub(from) <= LONGEST_WRAP;
    wraps_to(other, id) || id > other && !wraps_to(id, other)
}

pub(super) fn distance(a: u32, b: u32) -> u32 {
    a.wrapping_sub(b).min(b.wrapping_sub(a))
}
