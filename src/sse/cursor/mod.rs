//! Puts the events of a node's channels in order, and finds what is missing. It does no I/O, and is told the time.
//!
//! The rule for a gap is this. A node's ids have no holes, and it keeps an unbroken run of the latest. Each connection
//! asks again for the last event of each channel. Once the channel that was opened last has brought that event, or any
//! that is delivered, the node is known to hold everything that follows, so a missing id is only late, and is waited
//! for and asked for again. Before that, or if asking does not help, the missing ids are reported and passed over. No
//! id is ever passed over in silence, unless the server leaves out a whole channel. An id that goes backwards, or further
//! forwards than a node could have gone, is a reset.

mod delivered;
mod history;

use std::time::Duration;

use tokio::time::Instant;

pub(super) use self::history::Mark;
use self::history::{History, Position, distance, is_after};
use super::Gap;
use crate::rpc::Channel;

/// How long to hold an event back if a silent channel may have an earlier one.
const WAIT_FOR_POSSIBLE_EVENT: Duration = Duration::from_millis(500);
/// The same if the earlier event is known to have existed. It doubles with each reconnect for that event.
const WAIT_FOR_DUE_EVENT: Duration = Duration::from_secs(3);
/// The same for the first event of the main channel, which has one for each block.
const WAIT_FOR_REPLAY: Duration = Duration::from_secs(10);
const MOST_RECONNECTS_FOR_AN_EVENT: u32 = 3;
/// A wait this long for any event means that the replay is over.
const CAUGHT_UP: Duration = Duration::from_millis(50);
/// One node's blocks and signatures are never this many ids apart.
const FAR_APART: u32 = 50_000;

/// `T` is an event's contents, which the cursor only holds.
pub(super) struct Cursor<T> {
    history: History,
    state: State,
    /// In the order that they were opened.
    lanes: Vec<Lane<T>>,
    /// When the event that is now held back began to wait.
    holding_since: Option<Instant>,
    /// How often the stream has reconnected to get the id that is due.
    reconnects: u32,
    longest_wait: Duration,
}

/// What the current connection has shown.
#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// Nothing yet shows that it goes on with the ids that we had.
    Unconfirmed,
    /// It goes on with them, but the node may have dropped some while the channels were opening.
    Joining,
    /// The node had every id from here on, so one that is missing is late.
    Following,
    /// Ids stayed away although the node had them, so something between filters them out.
    Filtered,
}

/// One channel of the current connection.
struct Lane<T> {
    channel: Channel,
    head: Option<(Mark, T)>,
    is_open: bool,
    /// Whether it was already waited for in vain, in this burst of events.
    is_silent: bool,
}

pub(super) enum Step<T> {
    /// Report the gap, and then the event. There is no event if it was delivered before, or came too late.
    Yield {
        gap: Option<Gap>,
        event: Option<(u32, T)>,
    },
    /// Offer more, and ask again no later than this.
    Wait {
        until: Option<Instant>,
    },
    Reconnect(Reason),
}

pub(super) enum Reason {
    /// A channel has ended, and the others have nothing more that is due.
    Closed,
    /// The id that is due has not come, and a new connection should replay it.
    Late(u32),
    /// The ids were reset, and the node has earlier events than the one that showed it.
    Reset(Option<Gap>),
    SeveralNodes,
}

impl<T> Cursor<T> {
    pub(super) fn new(start_from: Option<u32>, stall_timeout: Duration) -> Self {
        Self {
            history: History::new(start_from),
            state: State::Unconfirmed,
            lanes: Vec::new(),
            holding_since: None,
            reconnects: 0,
            // A longer wait would be cut short by the timeout, again and again.
            longest_wait: stall_timeout / 2,
        }
    }

    pub(super) fn start_from(&self, channel: Channel) -> Option<u32> {
        self.history.start_from(channel)
    }

    pub(super) fn connected(&mut self, channels: &[Channel], now: Instant) {
        let lane = |&channel: &Channel| Lane { channel, head: None, is_open: true, is_silent: false };
        (self.lanes, self.state, self.holding_since) = (channels.iter().map(lane).collect(), State::Unconfirmed, None);
        self.history.connected(now);
    }

    /// Whether the cursor has room for this lane's next event.
    pub(super) fn awaits(&self, lane: usize) -> bool {
        self.lanes[lane].is_awaited()
    }

    /// Takes the next event of a lane that it [awaits](Self::awaits).
    pub(super) fn offer(&mut self, lane: usize, mark: Mark, contents: T) {
        let channel = self.lanes[lane].channel;
        self.lanes[lane].is_silent = false;
        if self.history.is_last_of(channel, mark) {
            self.confirm(lane);
        } else if !self.history.is_repeat(channel, mark) {
            self.lanes[lane].head = Some((mark, contents));
        }
    }

    pub(super) fn close(&mut self, lane: usize) {
        self.lanes[lane].is_open = false;
    }

    /// No event was on hand from `since` until `now`.
    pub(super) fn was_idle(&mut self, since: Instant, now: Instant) {
        if now - since >= CAUGHT_UP && self.state != State::Unconfirmed {
            self.history.was_at_the_tip(since);
            self.lanes.iter_mut().for_each(|lane| lane.is_silent = false);
        }
    }

    /// The node stopped after the event just delivered, and will not have it when it is back.
    pub(super) fn expect_restart(&mut self) {
        self.history.expect_no_replay();
    }

    /// The event just delivered was too large to be worth fetching again.
    pub(super) fn avoid_replay(&mut self) {
        self.history.resume_after_last();
    }

    /// The next event, if it can go out with nothing to learn from the other channels.
    pub(super) fn take_due(&mut self) -> Option<Step<T>> {
        let due = self.history.due().filter(|_| !self.awaits_a_replay())?;
        let lane = self.lanes.iter().position(|lane| lane.head_id() == Some(due))?;
        (!self.is_an_earlier_nodes(lane)).then(|| self.deliver(lane, None))
    }

    /// What to do once every event on hand has been offered. `is_arriving` says that an awaited lane is in the middle of one.
    pub(super) fn step(&mut self, now: Instant, is_arriving: bool) -> Step<T> {
        if let Some(step) = self.take_due() {
            return step;
        }
        let is_any_awaited = self.lanes.iter().any(Lane::is_awaited);
        if self.lanes.iter().any(|lane| !lane.is_open) {
            // What the closed channel still owed may come first, so nothing is let past a hole.
            let until = *self.holding_since.get_or_insert(now) + WAIT_FOR_POSSIBLE_EVENT;
            let is_draining = is_any_awaited && now < until;
            return if is_draining { Step::Wait { until: Some(until) } } else { Step::Reconnect(Reason::Closed) };
        }
        let Some((lane, id)) = self.lowest_head().filter(|_| !is_arriving) else { return Step::Wait { until: None } };
        let until = *self.holding_since.get_or_insert(now) + self.time_to_wait(id);
        if now < until {
            return Step::Wait { until: Some(until) };
        }
        self.holding_since = None;
        self.lanes.iter_mut().for_each(|lane| lane.is_silent = lane.is_awaited());
        self.judge(lane, id, now)
    }

    fn time_to_wait(&self, id: u32) -> Duration {
        let is_owed = self.has_every_channel() && self.history.due().is_some_and(|due| is_after(id, due));
        let wait = match self.state {
            _ if !self.lanes.iter().any(Lane::is_awaited) => Duration::ZERO,
            _ if is_owed && self.may_be_late() => WAIT_FOR_DUE_EVENT * (1 << self.reconnects),
            // Only the replay that shows the ids to be ours is missing.
            _ if self.history.due() == Some(id) && self.may_be_late() => WAIT_FOR_REPLAY,
            _ if self.lanes.iter().all(|lane| lane.is_silent || !lane.is_awaited()) => Duration::ZERO,
            State::Unconfirmed | State::Joining if is_owed => WAIT_FOR_DUE_EVENT,
            _ => WAIT_FOR_POSSIBLE_EVENT,
        };
        wait.min(self.longest_wait)
    }

    /// Decides about the lowest event on hand, for which no more waiting is of use.
    fn judge(&mut self, lane: usize, id: u32, now: Instant) -> Step<T> {
        if self.has_lanes_far_apart() {
            return Step::Reconnect(Reason::SeveralNodes);
        }
        let mark = self.lanes[lane].head.as_ref().map(|(mark, _)| *mark).expect("the lane was chosen for its head");
        match self.history.position() {
            Position::Newest { was_cut } => {
                self.deliver(lane, was_cut.then_some(Gap::MaybeLost { first: None, resumed_at: id }))
            }
            Position::Returning { to } if mark != to => {
                self.history.start_from_oldest();
                Step::Reconnect(Reason::Reset(None))
            }
            Position::Oldest | Position::Returning { .. } => self.deliver(lane, None),
            Position::At { due, .. } if id == due && self.is_an_earlier_nodes(lane) => self.reset(lane, due, id),
            // After a crash, 1.x may give our last id to another channel, where it is not asked for.
            Position::At { due, .. } if id == due => {
                self.deliver(lane, Some(Gap::MaybeLost { first: None, resumed_at: id }))
            }
            Position::At { due, .. } if is_after(id, due) && self.is_from_the_same_node(mark, now) => {
                self.pass_hole(lane, due, id, now)
            }
            Position::At { due, .. } if self.state != State::Unconfirmed && self.history.was_passed_over(id) => {
                self.lanes[lane].head = None;
                Step::Yield { gap: self.history.report_late(id, due), event: None }
            }
            Position::At { due, .. } => self.reset(lane, due, id),
        }
    }

    fn pass_hole(&mut self, lane: usize, due: u32, id: u32, now: Instant) -> Step<T> {
        let is_ours = |(mark, _): &(Mark, T)| self.is_from_the_same_node(*mark, now);
        let is_certain = self.lanes.iter().all(|lane| lane.head.as_ref().is_some_and(is_ours));
        let maybe_lost = Gap::MaybeLost { first: Some(due), resumed_at: id };
        let lost = if self.history.resumed_near_a_wrap {
            maybe_lost
        } else {
            Gap::Lost { first: due, last: id.wrapping_sub(1) }
        };
        let most_reconnects = if is_certain { 1 } else { MOST_RECONNECTS_FOR_AN_EVENT };
        let gap = match self.state {
            State::Unconfirmed if !self.has_every_channel() => Some(maybe_lost),
            _ if !self.has_every_channel() => None,
            _ if self.lanes.len() == 1 => Some(lost),
            State::Unconfirmed | State::Joining if is_certain => Some(lost),
            _ if self.may_be_late() && self.reconnects < most_reconnects => {
                self.reconnects += 1;
                return Step::Reconnect(Reason::Late(due));
            }
            _ if self.may_be_late() => {
                self.state = State::Filtered;
                Some(maybe_lost)
            }
            _ => Some(maybe_lost),
        };
        self.history.pass_over(due, gap.is_some());
        self.deliver(lane, gap)
    }

    fn reset(&mut self, lane: usize, expected: u32, found: u32) -> Step<T> {
        let gap = Gap::IdsReset { expected, found };
        let has_nothing_earlier = found == 0 || is_after(found, expected) || self.state != State::Unconfirmed;
        self.history.reset(found);
        self.reconnects = 0;
        if self.lanes.len() == 1 && has_nothing_earlier {
            return self.deliver(lane, Some(gap));
        }
        Step::Reconnect(Reason::Reset(Some(gap)))
    }

    fn deliver(&mut self, lane: usize, gap: Option<Gap>) -> Step<T> {
        let (mark, contents) = self.lanes[lane].head.take().expect("the lane was chosen for its head");
        // `Shutdown` comes on every channel, with one id.
        for lane in &mut self.lanes {
            lane.head.take_if(|(other, _)| *other == mark);
        }
        if self.history.due().is_none() && self.lanes.len() > 1 {
            self.history.begin_at(mark.id);
        }
        let is_from_now_on = matches!(self.history.position(), Position::Newest { .. });
        let is_new = self.history.advance(self.lanes[lane].channel, mark);
        (self.holding_since, self.reconnects) = (None, 0);
        // What is missing on a connection that asked for no replay is still on the node.
        self.confirm(if is_from_now_on { self.lanes.len() - 1 } else { lane });
        Step::Yield { gap, event: is_new.then_some((mark.id, contents)) }
    }

    /// The lane has brought an event that belongs to our ids.
    fn confirm(&mut self, lane: usize) {
        self.state = match self.state {
            State::Unconfirmed | State::Joining if lane + 1 == self.lanes.len() => State::Following,
            State::Unconfirmed => State::Joining,
            other => other,
        };
    }

    /// Whether a missing id is worth asking for again. The main channel is silent only if it has stalled.
    fn may_be_late(&self) -> bool {
        match self.state {
            State::Following => true,
            State::Unconfirmed | State::Joining => self.lanes.last().is_some_and(Lane::is_awaited),
            State::Filtered => false,
        }
    }

    /// A connection that begins with a later event which we have had is to a node that we were reading before.
    fn is_from_the_same_node(&self, later: Mark, now: Instant) -> bool {
        let is_known = self.state == State::Unconfirmed && self.history.has_delivered(later);
        !is_known && self.history.is_within_reach(later.id, now)
    }

    /// Whether the lane, instead of replaying our last event, begins with one that we have had from another node.
    fn is_an_earlier_nodes(&self, lane: usize) -> bool {
        self.state == State::Unconfirmed
            && matches!(self.history.position(), Position::At { expects_replay: true, .. })
            && self.lanes[lane].head.as_ref().is_some_and(|(mark, _)| self.history.has_delivered(*mark))
    }

    fn awaits_a_replay(&self) -> bool {
        self.state == State::Unconfirmed
            && self.lanes[0].channel != Channel::All
            && matches!(self.history.position(), Position::At { expects_replay: true, .. })
    }

    fn has_every_channel(&self) -> bool {
        self.lanes[0].channel == Channel::All || self.lanes.len() == 3
    }

    /// Deploys are left out, since there may be none for a long time.
    fn has_lanes_far_apart(&self) -> bool {
        let head_of = |channel| self.lanes.iter().find(|lane| lane.channel == channel)?.head_id();
        let heads = head_of(Channel::Main).zip(head_of(Channel::Signatures));
        heads.is_some_and(|(main, signature)| distance(main, signature) > FAR_APART)
    }

    fn lowest_head(&self) -> Option<(usize, u32)> {
        let heads = self.lanes.iter().enumerate().filter_map(|(index, lane)| Some((index, lane.head_id()?)));
        heads.reduce(|lowest, head| if is_after(lowest.1, head.1) { head } else { lowest })
    }
}

impl<T> Lane<T> {
    fn is_awaited(&self) -> bool {
        self.is_open && self.head.is_none()
    }

    fn head_id(&self) -> Option<u32> {
        self.head.as_ref().map(|(mark, _)| mark.id)
    }
}
