//! The calls that are waiting, and which of them goes next.
//!
//! Calls of one kind stand in one line, and the lines take turns. So a thousand calls of one
//! method never hold up another method, and a backfill never holds up anything for long.

use std::collections::VecDeque;

use tokio::{sync::oneshot, time::Instant};

use super::allowance::Allowance;

/// How a call ranks when there are more calls than turns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::rpc) enum Priority {
    Normal,
    /// One of many reads for a single purpose, such as a backfill.
    Bulk,
}

impl Priority {
    /// How far back its line goes after a turn.
    fn cost(self) -> u64 {
        match self {
            Self::Normal => 1,
            Self::Bulk => 4,
        }
    }
}

/// What a call is waiting for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::rpc) struct Demand {
    pub(in crate::rpc) method: String,
    pub(in crate::rpc) priority: Priority,
    /// The endpoints that would do, in order of preference.
    pub(in crate::rpc) endpoints: Vec<usize>,
    /// Whether to take whichever of them is free.
    pub(in crate::rpc) spreads: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Turn {
    pub(super) endpoint: usize,
    pub(super) at: Instant,
}

#[derive(Debug)]
struct Line {
    demand: Demand,
    calls: VecDeque<oneshot::Sender<Turn>>,
    /// Of the lines that could go, the one with the lowest place does.
    place: u64,
}

#[derive(Debug)]
pub(super) struct Queue {
    pub(super) endpoints: Vec<Allowance>,
    lines: Vec<Line>,
    last_place_served: u64,
    max_in_flight: usize,
}

impl Queue {
    pub(super) fn new(endpoints: Vec<Allowance>, max_in_flight: usize) -> Self {
        Self { endpoints, lines: Vec::new(), last_place_served: 0, max_in_flight }
    }

    pub(super) fn join(&mut self, demand: &Demand) -> oneshot::Receiver<Turn> {
        let (call, turn) = oneshot::channel();
        match self.lines.iter_mut().find(|line| line.demand == *demand) {
            Some(line) => line.calls.push_back(call),
            None => {
                let place = self.last_place_served + demand.priority.cost();
                self.lines.push(Line { demand: demand.clone(), calls: [call].into(), place });
            }
        }
        turn
    }

    /// Gives a turn to each call that may go now. Returns when time alone will let another go.
    pub(super) fn serve(&mut self, now: Instant) -> Option<Instant> {
        loop {
            self.drop_abandoned_calls();
            if self.endpoints.iter().map(|endpoint| endpoint.in_flight).sum::<usize>() >= self.max_in_flight {
                return None;
            }
            let offers = self.lines.iter().enumerate().filter_map(|(index, line)| {
                let turn = self.earliest_turn(&line.demand, now)?;
                Some((turn, line.place, index))
            });
            let (turn, _, index) = offers.min_by_key(|(turn, place, _)| (turn.at, *place))?;
            if turn.at > now {
                return Some(turn.at);
            }
            self.grant(index, turn);
        }
    }

    fn grant(&mut self, index: usize, turn: Turn) {
        let line = &mut self.lines[index];
        if line.calls.pop_front().is_some_and(|call| call.send(turn).is_ok()) {
            // A line that was held back by its own limit has not saved up turns meanwhile.
            self.last_place_served = self.last_place_served.max(line.place);
            line.place = self.last_place_served + line.demand.priority.cost();
            let endpoint = &mut self.endpoints[turn.endpoint];
            endpoint.record_sent(&line.demand.method, turn.at);
            endpoint.in_flight += 1;
        }
    }

    fn earliest_turn(&self, demand: &Demand, now: Instant) -> Option<Turn> {
        let turn_at = |endpoint: usize| Turn { endpoint, at: self.endpoints[endpoint].ready_at(&demand.method, now) };
        let choices = demand.endpoints.iter().copied();
        if demand.spreads {
            // A node that hangs is always ready, and must not take up every request in flight.
            let share = self.max_in_flight.div_ceil(demand.endpoints.len());
            let with_room = choices.filter(|endpoint| self.endpoints[*endpoint].in_flight < share);
            return with_room.map(turn_at).min_by_key(|turn| (turn.at, self.endpoints[turn.endpoint].in_flight));
        }
        match choices.clone().find(|endpoint| !self.endpoints[*endpoint].is_held_up(&demand.method, now)) {
            Some(preferred) => Some(turn_at(preferred)),
            None => choices.map(turn_at).min_by_key(|turn| turn.at),
        }
    }

    fn drop_abandoned_calls(&mut self) {
        self.lines.retain_mut(|line| {
            while line.calls.pop_front_if(|call| call.is_closed()).is_some() {}
            !line.calls.is_empty()
        });
    }
}
