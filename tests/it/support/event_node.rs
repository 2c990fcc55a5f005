//! An event server that numbers, buffers and replays events as casper-node does.

use std::{
    collections::{HashMap, VecDeque},
    sync::{Arc, Mutex, MutexGuard},
};

use casper_sdk::{
    rpc::Channel,
    sse::{EventStream, EventStreamBuilder},
};
use futures_util::{StreamExt, stream};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};

use super::http::{Reply, Request, Server, quick_retries};

pub const V1_CHANNELS: [Channel; 3] = [Channel::Main, Channel::Deploys, Channel::Signatures];
pub const SHUTDOWN: &str = "\"Shutdown\"";

pub struct EventNode {
    pub server: Server,
    state: Arc<Mutex<NodeState>>,
}

pub struct NodeState {
    pub version: &'static str,
    pub channels: Vec<Channel>,
    pub next_id: u32,
    pub capacity: usize,
    /// How many bytes each coming connection gets before it is cut.
    pub cuts: VecDeque<usize>,
    /// How many coming connections find the node at its limit of subscribers.
    pub refusals: usize,
    /// Channels whose open connections have gone quiet.
    pub stalled: Vec<Channel>,
    buffer: VecDeque<(u32, Vec<u8>)>,
    subscribers: HashMap<Channel, Vec<Subscriber>>,
}

struct Subscriber {
    wire: UnboundedSender<Option<Vec<u8>>>,
    bytes_left: usize,
}

impl EventNode {
    pub async fn v1() -> Self {
        Self::start("1.5.8", &V1_CHANNELS).await
    }

    pub async fn v2() -> Self {
        Self::start("2.0.0", &[Channel::All]).await
    }

    async fn start(version: &'static str, channels: &[Channel]) -> Self {
        let state = Arc::new(Mutex::new(NodeState {
            version,
            channels: channels.to_vec(),
            next_id: 0,
            capacity: 5000,
            cuts: VecDeque::new(),
            refusals: 0,
            stalled: Vec::new(),
            buffer: VecDeque::new(),
            subscribers: HashMap::new(),
        }));
        let served = state.clone();
        Self { server: Server::start(move |request| served.lock().unwrap().subscribe(request)).await, state }
    }

    pub fn state(&self) -> MutexGuard<'_, NodeState> {
        self.state.lock().unwrap()
    }

    pub fn events(&self) -> EventStreamBuilder {
        EventStream::builder(&self.server.url).retry(quick_retries())
    }

    /// Announces each event's data under the next id.
    pub fn emit(&self, events: impl IntoIterator<Item = impl AsRef<[u8]>>) {
        let mut state = self.state();
        events.into_iter().for_each(|data| state.emit(data.as_ref()));
    }

    /// Drops every connection.
    pub fn cut(&self) {
        let mut state = self.state();
        state.stalled.clear();
        state.subscribers.drain().flat_map(|(_, open)| open).for_each(|subscriber| drop(subscriber.wire.send(None)));
    }

    /// Ends one channel's connections in good order, as a proxy may.
    pub fn close(&self, channel: Channel) {
        self.state().subscribers.remove(&channel);
    }

    /// Ends every connection, and comes back with an empty buffer.
    pub fn restart_at(&self, next_id: u32) {
        let mut state = self.state();
        state.subscribers.clear();
        state.buffer.clear();
        state.next_id = next_id;
    }

    /// Writes bytes to one channel's connections, even if they are stalled.
    pub fn write(&self, channel: Channel, bytes: &[u8]) {
        self.state().subscribers.entry(channel).or_default().iter_mut().for_each(|subscriber| subscriber.send(bytes));
    }
}

impl NodeState {
    fn emit(&mut self, data: &[u8]) {
        let id = self.next_id;
        self.next_id = id.wrapping_add(1);
        self.buffer.push_back((id, data.to_vec()));
        self.buffer.drain(..self.buffer.len().saturating_sub(self.capacity));
        for (channel, open) in &mut self.subscribers {
            if carries(*channel, data) && !self.stalled.contains(channel) {
                open.iter_mut().for_each(|subscriber| subscriber.send(&frame(id, data)));
            }
        }
    }

    fn subscribe(&mut self, request: &Request) -> Reply {
        let Some(&channel) = self.channels.iter().find(|channel| channel.path() == request.path) else {
            return Reply::status(404, "invalid path");
        };
        if self.refusals > 0 {
            self.refusals -= 1;
            return Reply::status(503, "server has reached limit of subscribers");
        }
        let start_from = request.query.strip_prefix("start_from=").and_then(|id| id.parse().ok());
        if start_from.is_none() && !request.query.is_empty() {
            return Reply::status(422, "invalid query");
        }
        let (wire, mut chunks) = unbounded_channel();
        let mut subscriber = Subscriber { wire, bytes_left: self.cuts.pop_front().unwrap_or(usize::MAX) };
        subscriber.send(format!("data:{{\"ApiVersion\":\"{}\"}}\n\n:\n\n", self.version).as_bytes());
        for (id, data) in start_from.into_iter().flat_map(|id| self.replay(id)) {
            if carries(channel, data) {
                subscriber.send(&frame(*id, data));
            }
        }
        if self.stalled.contains(&channel) {
            self.stalled.retain(|stalled| *stalled != channel);
            self.subscribers.remove(&channel);
        }
        self.subscribers.entry(channel).or_default().push(subscriber);
        Reply::Chunks(stream::poll_fn(move |context| chunks.poll_recv(context)).boxed())
    }

    /// Near a wrap, a node compares ids after moving them up by its buffer's size.
    fn replay(&self, start_from: u32) -> impl Iterator<Item = &(u32, Vec<u8>)> {
        let size = self.capacity as u32;
        let is_near_wrap = self.buffer.front().is_some_and(|(oldest, _)| !(size..=u32::MAX - size).contains(oldest));
        let shift = if is_near_wrap { size } else { 0 };
        self.buffer.iter().skip_while(move |(id, _)| id.wrapping_add(shift) < start_from.wrapping_add(shift))
    }
}

impl Subscriber {
    fn send(&mut self, bytes: &[u8]) {
        let allowed = &bytes[..bytes.len().min(self.bytes_left)];
        self.bytes_left -= allowed.len();
        self.wire.send(Some(allowed.to_vec())).ok();
        if self.bytes_left == 0 {
            self.wire.send(None).ok();
        }
    }
}

pub fn frame(id: u32, data: &[u8]) -> Vec<u8> {
    [b"data:", data, format!("\nid:{id}\n\n").as_bytes()].concat()
}

fn carries(channel: Channel, data: &[u8]) -> bool {
    let own = match data {
        _ if data.starts_with(b"{\"DeployAccepted") => Channel::Deploys,
        _ if data.starts_with(b"{\"FinalitySignature") => Channel::Signatures,
        _ => Channel::Main,
    };
    channel == own || channel == Channel::All || data == SHUTDOWN.as_bytes()
}
