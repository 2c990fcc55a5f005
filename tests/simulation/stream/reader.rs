//! A user of the stream, who holds it to its promises.

use std::{collections::BTreeSet, mem, sync::Arc};

use casper_sdk::sse::{Event, EventError, Gap, StreamItem};

use super::{
    gateway::Gateway,
    world::{Fault, World},
};

pub(super) const SITUATIONS: [&str; 5] = ["lost", "maybe lost", "reset", "shutdown", "a proxy was named"];

const CAUSES_OF_GAPS: [Fault; 7] = {
    use Fault::*;
    [SmallBuffer, Restarts, Crashes, Upgrade, SeveralNodes, Buffering, Hangs]
};

/// Whose ids an event has: the node, and how often that had crashed.
type Source = (usize, u32);

pub(super) struct Reader {
    world: Arc<World>,
    gateway: Gateway,
    due: Option<u32>,
    source: Option<Source>,
    /// Those since the last event.
    gaps: Vec<Gap>,
    delivered: BTreeSet<(Source, u32)>,
    /// These do not say whose they are.
    shutdowns: BTreeSet<u32>,
    /// The nodes keep every event, and the stream has had one of the main channel, so it has no reason for a gap.
    must_have_no_gap: bool,
    pub(super) has_connected: bool,
    /// The number that the last event has in the whole network.
    pub(super) last_serial: u64,
}

impl Reader {
    pub(super) fn new(world: &Arc<World>, gateway: &Gateway, start_from: Option<u32>) -> Self {
        Self {
            world: world.clone(),
            gateway: gateway.clone(),
            due: start_from,
            source: None,
            gaps: Vec::new(),
            delivered: BTreeSet::new(),
            shutdowns: BTreeSet::new(),
            must_have_no_gap: false,
            has_connected: false,
            last_serial: 0,
        }
    }

    pub(super) fn take(&mut self, item: Result<StreamItem, EventError>) {
        match item {
            Ok(StreamItem::Event { id, event }) => self.take_event(id, &event),
            Ok(StreamItem::Gap(gap)) => self.take_gap(gap),
            Ok(_) => self.has_connected = true,
            Err(error @ EventError::Disconnected { .. }) => {
                self.world.log(&error);
                if error.to_string().contains("proxy") {
                    self.world.reach("a proxy was named");
                }
            }
            Err(error) => self.world.fail(format_args!("an error: {error}")),
        }
    }

    fn take_gap(&mut self, gap: Gap) {
        self.world.log(gap);
        self.world.reach(match gap {
            Gap::Lost { .. } => "lost",
            Gap::IdsReset { .. } => "reset",
            _ => "maybe lost",
        });
        let is_before_the_first = |first| self.delivered.first().is_some_and(|(_, id)| is_before(first, *id));
        let is_excused = matches!(gap, Gap::MaybeLost { first: Some(first), .. } if is_before_the_first(first));
        if self.must_have_no_gap && !is_excused {
            self.world.fail(format_args!("a gap, though the node has every event: {gap}"));
        }
        if matches!(gap, Gap::IdsReset { .. }) {
            (self.due, self.source) = (None, None);
        }
        self.gaps.push(gap);
    }

    fn take_event(&mut self, id: u32, event: &Event) {
        let json = serde_json::to_value(event).unwrap();
        self.world.log(format_args!("event {id}: {json}"));
        let numbers = json.as_object().and_then(|kinds| kinds.values().next());
        let source = match numbers.map(|numbers| serde_json::from_value(numbers.clone()).unwrap()) {
            Some((node, crashes, serial)) => {
                self.last_serial = serial;
                Some((node, crashes))
            }
            None => {
                self.world.reach("shutdown");
                self.shutdowns.insert(id);
                None
            }
        };
        let gaps = mem::take(&mut self.gaps);
        if let Some(due) = self.due {
            self.check_order(due, id, source, &gaps);
        }
        if let Some(source) = source {
            self.check_source(id, source, &gaps);
        }
        (self.due, self.source) = (Some(id.wrapping_add(1)), source.or(self.source));
        self.must_have_no_gap |= json.get("Block").is_some() && !self.world.has_any(&CAUSES_OF_GAPS);
    }

    fn check_order(&self, due: u32, id: u32, source: Option<Source>, gaps: &[Gap]) {
        if is_before(id, due) {
            return self.world.fail(format_args!("out of order: {id} came when {due} was due"));
        }
        let count = id.wrapping_sub(due);
        // The manual says that a stream which has only a stored id cannot tell.
        let is_excused =
            self.source.is_none() && gaps.iter().any(|gap| covers(gap, due) && covers(gap, id.wrapping_sub(1)));
        if is_excused {
            return;
        }
        if count > 10_000 {
            return self.world.fail(format_args!("a jump to another node's ids, from {due} to {id}, with no reset"));
        }
        let came_before = |missing| {
            let mut sources = self.source.into_iter().chain(source);
            self.shutdowns.contains(&missing) || sources.any(|source| self.delivered.contains(&(source, missing)))
        };
        for missing in (0..count).map(|offset| due.wrapping_add(offset)) {
            if !gaps.iter().any(|gap| covers(gap, missing)) && !came_before(missing) {
                return self.world.fail(format_args!("{missing} is missing, and lies in no gap"));
            }
        }
    }

    fn check_source(&mut self, id: u32, source: Source, gaps: &[Gap]) {
        if !self.delivered.insert((source, id)) {
            self.world.fail(format_args!("{id} came twice"));
        }
        let state = self.gateway.state();
        let server = &state.servers[source.0];
        let holds = |id| server.crashes == source.1 && server.holds(id);
        for gap in gaps {
            if let Gap::Lost { first, last } = *gap
                && (holds(first) || holds(last))
            {
                self.world.fail(format_args!("a false gap: {gap}"));
            }
        }
        // Nothing can show a change if the new node no longer has an event in the place of our last.
        if self.source.is_some_and(|last| last != source) && gaps.is_empty() && holds(id.wrapping_sub(1)) {
            self.world.fail(format_args!("{id} is from {source:?}, and no reset was reported"));
        }
    }
}

fn is_before(id: u32, other: u32) -> bool {
    (id.wrapping_sub(other) as i32) < 0
}

fn covers(gap: &Gap, id: u32) -> bool {
    match *gap {
        Gap::Lost { first, last } => !is_before(id, first) && !is_before(last, id),
        Gap::MaybeLost { first, resumed_at } => first.is_none_or(|it| !is_before(id, it)) && is_before(id, resumed_at),
        _ => false,
    }
}
