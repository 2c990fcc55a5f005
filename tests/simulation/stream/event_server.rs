//! A node's or a sidecar's event server, which numbers, keeps and replays events by the real ones' rules.

use std::collections::VecDeque;

use casper_sdk::rpc::{Channel, TransportError};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

const SHUTDOWN: &str = "\"Shutdown\"";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::simulation) enum Software {
    /// Three channels that share one counter.
    Node1,
    /// The same, and a bare path that lacks the accepted deploys.
    Sidecar1,
    Node2,
    /// Like the node, with a greeting of its own first.
    Sidecar2,
}

pub(in crate::simulation) struct EventServer {
    pub(in crate::simulation) software: Software,
    pub(in crate::simulation) is_up: bool,
    pub(in crate::simulation) next_id: u32,
    /// How often the ids have gone back.
    pub(in crate::simulation) crashes: u32,
    first_id_of_the_process: u32,
    capacity: usize,
    buffer: VecDeque<Kept>,
    subscribers: Vec<(Channel, UnboundedSender<String>)>,
}

struct Kept {
    id: u32,
    /// Its channel on 1.x, or `All` if each of them carries it.
    channel: Channel,
    frame: String,
}

impl Software {
    pub(in crate::simulation) fn is_1x(self) -> bool {
        matches!(self, Self::Node1 | Self::Sidecar1)
    }

    fn serves(self, channel: Channel) -> bool {
        self == Self::Sidecar1 || self.is_1x() != (channel == Channel::All)
    }

    fn carries(self, subscribed: Channel, event: &Kept) -> bool {
        match subscribed {
            Channel::All => self != Self::Sidecar1 || event.channel != Channel::Deploys,
            _ => [subscribed, Channel::All].contains(&event.channel),
        }
    }
}

impl EventServer {
    pub(in crate::simulation) fn new(software: Software, first_id: u32, capacity: usize) -> Self {
        Self {
            software,
            is_up: true,
            next_id: first_id,
            crashes: 0,
            first_id_of_the_process: first_id,
            capacity,
            buffer: VecDeque::new(),
            subscribers: Vec::new(),
        }
    }

    pub(in crate::simulation) fn emit(&mut self, channel: Channel, data: &str) {
        if !self.is_up {
            return;
        }
        let event = Kept { id: self.next_id, channel, frame: format!("data:{data}\nid:{}\n\n", self.next_id) };
        self.next_id = self.next_id.wrapping_add(1);
        let software = self.software;
        self.subscribers.retain(|(to, wire)| !software.carries(*to, &event) || wire.send(event.frame.clone()).is_ok());
        self.buffer.push_back(event);
        if self.buffer.len() > self.capacity {
            self.buffer.pop_front();
        }
    }

    pub(in crate::simulation) fn holds(&self, id: u32) -> bool {
        self.buffer.iter().any(|event| event.id == id)
    }

    pub(in crate::simulation) fn keep_alive(&mut self) {
        self.subscribers.retain(|(_, wire)| wire.send(":\n\n".into()).is_ok());
    }

    /// Only in good order does it save its counter.
    pub(in crate::simulation) fn stop(&mut self, is_orderly: bool) {
        if is_orderly {
            self.emit(Channel::All, SHUTDOWN);
            self.first_id_of_the_process = self.next_id;
        } else {
            (self.next_id, self.crashes) = (self.first_id_of_the_process, self.crashes + 1);
        }
        self.is_up = false;
        self.buffer.clear();
        self.subscribers.clear();
    }

    pub(in crate::simulation) fn subscribe(
        &mut self,
        channel: Channel,
        start_from: Option<u32>,
    ) -> Result<UnboundedReceiver<String>, TransportError> {
        if !self.is_up || !self.software.serves(channel) {
            return Err(status(if self.is_up { 404 } else { 502 }));
        }
        let (wire, frames) = unbounded_channel();
        if self.software == Software::Sidecar2 {
            wire.send("data:{\"SidecarVersion\":\"1.0.4\"}\n\n".into()).unwrap();
        }
        let version = if self.software.is_1x() { "1.5.8" } else { "2.0.0" };
        wire.send(format!("data:{{\"ApiVersion\":\"{version}\"}}\n\n:\n\n")).unwrap();
        for event in start_from.into_iter().flat_map(|id| self.replay(id)) {
            if self.software.carries(channel, event) {
                wire.send(event.frame.clone()).unwrap();
            }
        }
        self.subscribers.push((channel, wire));
        Ok(frames)
    }

    /// Near a wrap, a node compares ids after moving them up by its buffer's size.
    fn replay(&self, start_from: u32) -> impl Iterator<Item = &Kept> {
        let size = self.capacity as u32;
        let is_near_wrap = self.buffer.front().is_some_and(|oldest| !(size..=u32::MAX - size).contains(&oldest.id));
        let shift = if is_near_wrap { size } else { 0 };
        self.buffer.iter().skip_while(move |event| event.id.wrapping_add(shift) < start_from.wrapping_add(shift))
    }
}

pub(in crate::simulation) fn status(status: u16) -> TransportError {
    TransportError::Status { status, retry_after: None, detail: String::new() }
}
