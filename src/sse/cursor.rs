//! Where a subscription stands in a node's ids: what to resume from, what is a repeat, what is missing.
//!
//! Each reconnect asks again for the last event received. If that comes back unchanged, the node
//! still has everything after it. If something else comes back under its id, the ids were reset.

use rustc_hash::FxHashMap;

use super::Gap;
use crate::rpc::Channel;

/// More than the 5,000 events that a node keeps by default.
const REMEMBERED: usize = 8192;
/// A lower id this close past `u32::MAX` is a counter that wrapped, and any other is a reset.
const LONGEST_WRAP: u32 = 1 << 20;

/// An event's id, and a fingerprint of its contents.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Mark {
    pub(super) id: u32,
    pub(super) fingerprint: u64,
}

pub(super) struct Cursor {
    /// The id that is due.
    next: Option<u32>,
    /// Where a channel that has had no event resumes.
    origin: Option<u32>,
    /// The last event on each channel. `All` also stands for the highest on any.
    last: FxHashMap<Channel, Mark>,
    recent: Vec<Option<Mark>>,
    /// Whether this connection has yet to bring a new event.
    is_resuming: bool,
    /// Whether this connection has replayed an event that we had.
    overlapped: bool,
    /// Whether a connection ended with no id to resume from.
    lost_track: bool,
    /// Whether the next connection should replay an event that we had. After a restart it cannot.
    expects_overlap: bool,
    /// Ids that were passed over on 1.x, which a slow channel may yet bring.
    owed: Option<Owed>,
}

#[derive(Clone, Copy)]
struct Owed {
    first: u32,
    count: u32,
}

/// How much of the node's stream was in view when an event was picked as the next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum View {
    /// Some channel is not served, so ids are skipped as a matter of course.
    Partial,
    /// Some channel is silent, and could still bring an earlier event.
    Unsettled,
    /// No channel can have an earlier event.
    Whole,
}

/// What a new event's id shows.
pub(super) enum Verdict {
    Deliver(Option<Gap>),
    /// The ids were reset, and the node has earlier events than this one: connect again.
    StartOver(Gap),
}

impl Cursor {
    pub(super) fn new(start_from: Option<u32>) -> Self {
        Self {
            next: start_from,
            origin: start_from,
            last: FxHashMap::default(),
            recent: vec![None; REMEMBERED],
            is_resuming: true,
            overlapped: false,
            lost_track: false,
            expects_overlap: false,
            owed: None,
        }
    }

    pub(super) fn start_from(&self, channel: Channel) -> Option<u32> {
        self.last.get(&channel).map(|mark| mark.id).or(self.origin)
    }

    /// Whether the event can go out at once, with nothing to learn from the other channels.
    pub(super) fn is_due(&self, id: u32) -> bool {
        self.next == Some(id) && !self.lacks_overlap() && !(self.is_resuming && self.owed.is_some())
    }

    pub(super) fn knows_what_is_due(&self) -> bool {
        self.next.is_some()
    }

    pub(super) fn is_resuming(&self) -> bool {
        self.is_resuming
    }

    pub(super) fn expect_no_overlap(&mut self) {
        self.expects_overlap = false;
    }

    fn lacks_overlap(&self) -> bool {
        self.is_resuming && self.expects_overlap && !self.overlapped
    }

    pub(super) fn disconnected(&mut self) {
        self.lost_track |= self.origin.is_none();
        (self.is_resuming, self.overlapped) = (true, false);
    }

    pub(super) fn is_repeat(&mut self, channel: Channel, mark: Mark) -> bool {
        let is_repeat =
            self.recent[mark.id as usize % REMEMBERED] == Some(mark) || self.last.get(&channel) == Some(&mark);
        self.overlapped |= is_repeat;
        is_repeat
    }

    /// Takes an event that is not a repeat.
    pub(super) fn advance(&mut self, channel: Channel, mark: Mark, view: View) -> Verdict {
        let id = mark.id;
        let is_unproven = self.is_resuming && !self.overlapped;
        let gap = match self.next {
            None => self.lost_track.then_some(Gap::MaybeLost { first: None, resumed_at: id }),
            // After a crash, 1.x may give our last id to another channel, where it is not asked for.
            Some(due) if id == due && channel != Channel::All && self.lacks_overlap() => {
                Some(Gap::MaybeLost { first: None, resumed_at: id })
            }
            Some(due) if id == due => self.still_owed(id),
            Some(due) if is_after(id, due) => match channel {
                // A node never drops events within a connection, so these ids are another channel's.
                Channel::Main | Channel::Deploys | Channel::Signatures if !is_unproven => {
                    let gap = self.still_owed(id);
                    if view == View::Unsettled {
                        let owed = self.owed.get_or_insert(Owed { first: due, count: 0 });
                        owed.count = owed.count.saturating_add(id.wrapping_sub(due));
                    }
                    gap
                }
                _ => match self.still_owed(id) {
                    None if view == View::Whole => Some(Gap::Lost { first: due, last: id.wrapping_sub(1) }),
                    gap => gap.or(Some(Gap::MaybeLost { first: Some(due), resumed_at: id })),
                },
            },
            Some(_) if !is_unproven && self.is_straggler(channel, id) => {
                self.owed = self.owed.filter(|owed| owed.count > 1).map(|owed| Owed { count: owed.count - 1, ..owed });
                self.remember(channel, mark);
                return Verdict::Deliver(None);
            }
            Some(expected) => {
                let reset = Gap::IdsReset { expected, found: id };
                let has_earlier_events = self.is_resuming && (id != 0 || channel != Channel::All);
                *self = Self { next: None, ..Self::new(has_earlier_events.then_some(0)) };
                if has_earlier_events {
                    return Verdict::StartOver(reset);
                }
                Some(reset)
            }
        };
        self.remember(channel, mark);
        self.last.insert(Channel::All, mark);
        self.next = Some(id.wrapping_add(1));
        self.owed = self.owed.filter(|_| view != View::Whole);
        (self.is_resuming, self.lost_track, self.expects_overlap) = (false, false, true);
        Verdict::Deliver(gap)
    }

    /// What a slow channel owed comes first on a new connection, unless the node has dropped it.
    fn still_owed(&mut self, resumed_at: u32) -> Option<Gap> {
        let is_resuming = self.is_resuming;
        self.owed.take_if(|_| is_resuming).map(|owed| Gap::MaybeLost { first: Some(owed.first), resumed_at })
    }

    /// Resumes after an event that was too large, in place of fetching it again.
    pub(super) fn pass_over(&mut self, channel: Channel, id: u32) {
        self.expect_no_overlap();
        for channel in [channel, Channel::All] {
            if let Some(mark) = self.last.get_mut(&channel).filter(|mark| mark.id == id) {
                *mark = Mark { id: id.wrapping_add(1), fingerprint: u64::MAX };
            }
        }
    }

    /// Whether a 1.x event was merely overtaken by those of another channel.
    fn is_straggler(&self, channel: Channel, id: u32) -> bool {
        channel != Channel::All && self.last.get(&channel).is_none_or(|last| id == last.id || is_after(id, last.id))
    }

    fn remember(&mut self, channel: Channel, mark: Mark) {
        self.recent[mark.id as usize % REMEMBERED] = Some(mark);
        self.last.insert(channel, mark);
        self.origin.get_or_insert(mark.id);
    }
}

pub(super) fn is_after(id: u32, other: u32) -> bool {
    let wraps_to = |from: u32, to: u32| to < from && to.wrapping_sub(from) <= LONGEST_WRAP;
    wraps_to(other, id) || id > other && !wraps_to(id, other)
}
