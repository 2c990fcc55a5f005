//! A proxy in front of the event servers, and what it does to their streams.

use std::{
    fmt,
    future::pending,
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use casper_sdk::rpc::{Body, Channel, Request, Transport, TransportError, TransportFuture};
use futures_util::stream;
use tokio::{
    sync::mpsc::UnboundedReceiver,
    time::{self, Instant},
};

use super::{
    event_server::{EventServer, status},
    world::{Fault, World},
};

const BUFFER_BYTES: usize = 2000;
const NOISE: [&str; 5] = ["event: ping\ndata: {}\n\n", "ping\n\n", "      \n\n", "data: ping\n\n", "retry: 100\n\n"];

#[derive(Clone)]
pub(in crate::simulation) struct Gateway {
    world: Arc<World>,
    state: Arc<Mutex<GatewayState>>,
}

pub(in crate::simulation) struct GatewayState {
    pub(in crate::simulation) servers: Vec<EventServer>,
    /// The server that new streams go to.
    current: usize,
    /// Streams that were opened before the last outage are cut.
    outages: u32,
    down_until: Instant,
    redirects_the_bare_path: bool,
}

/// One open stream.
struct Pipe {
    gateway: Gateway,
    channel: Channel,
    frames: UnboundedReceiver<String>,
    outages: u32,
    latency: Duration,
    line_end: &'static str,
    is_buffering: bool,
    is_cut: bool,
}

impl Gateway {
    pub(in crate::simulation) fn new(world: &Arc<World>, servers: Vec<EventServer>) -> Self {
        let redirects_the_bare_path =
            servers[0].software.is_1x() && !world.has(Fault::Upgrade) && world.pick(0..4) == 0;
        let state =
            GatewayState { servers, current: 0, outages: 0, down_until: Instant::now(), redirects_the_bare_path };
        Self { world: world.clone(), state: Arc::new(Mutex::new(state)) }
    }

    pub(in crate::simulation) fn state(&self) -> MutexGuard<'_, GatewayState> {
        self.state.lock().unwrap()
    }

    pub(in crate::simulation) fn go_down(&self, span: Duration) {
        self.world.log(format_args!("the gateway is down for {span:?}"));
        let mut state = self.state();
        (state.down_until, state.outages) = (Instant::now() + span, state.outages + 1);
    }

    pub(in crate::simulation) fn check_is_up(&self) -> Result<(), TransportError> {
        if Instant::now() < self.state().down_until { Err(TransportError::Connect("refused".into())) } else { Ok(()) }
    }

    async fn open(&self, channel: Channel, start_from: Option<u32>) -> Result<Body, TransportError> {
        let world = &self.world;
        time::sleep(if world.has(Fault::SlowOpening) { world.span(50..400) } else { world.span(0..5) }).await;
        self.check_is_up()?;
        if world.strikes(Fault::StrayReplies, 5) {
            return Err(status(world.one_of(&[302, 403, 404, 499, 503])));
        }
        let mut state = self.state();
        if channel == Channel::All && state.redirects_the_bare_path {
            return Err(status(301));
        }
        if world.strikes(Fault::SeveralNodes, if channel == Channel::All { 2 } else { 6 }) {
            state.current = (state.current + 1) % state.servers.len();
        }
        let (node, outages) = (state.current, state.outages);
        let frames = state.servers[node].subscribe(channel, start_from)?;
        world.log(format_args!("{channel:?} opens on node {node} from {start_from:?}"));
        let pipe = Pipe {
            gateway: self.clone(),
            channel,
            frames,
            outages,
            latency: world.span(0..40),
            line_end: if world.strikes(Fault::Noise, 2) { world.one_of(&["\r", "\r\n"]) } else { "\n" },
            is_buffering: world.strikes(Fault::Buffering, 2),
            is_cut: false,
        };
        Ok(Body::from_stream(stream::unfold(pipe, |mut pipe| async { Some((pipe.next().await?, pipe)) })))
    }
}

impl Pipe {
    async fn next(&mut self) -> Option<Result<Vec<u8>, TransportError>> {
        let cut = Some(Err(TransportError::Broken("reset".into())));
        if self.is_cut {
            return cut;
        }
        let (mut text, world, channel) = (self.read().await?, self.gateway.world.clone(), self.channel);
        if self.outages != self.gateway.state().outages {
            return cut;
        }
        if world.strikes(Fault::Hangs, 150) {
            world.log(format_args!("{channel:?} hangs"));
            pending::<()>().await;
        }
        if world.strikes(Fault::Stalls, 40) {
            let span = world.span(1_000..8_000);
            world.log(format_args!("{channel:?} stalls for {span:?}"));
            time::sleep(span).await;
            if world.pick(0..2) == 0 {
                return cut;
            }
        }
        if world.strikes(Fault::SpoiledEvents, 12) {
            text = spoil(&world, &text);
        }
        if world.strikes(Fault::Noise, 4) {
            text.insert_str(0, world.one_of(&NOISE));
        }
        let mut bytes = text.replace('\n', self.line_end).into_bytes();
        if world.strikes(Fault::Cuts, 25) {
            world.log(format_args!("{channel:?} is cut"));
            bytes.truncate(world.pick(0..bytes.len() as u64 + 1) as usize);
            self.is_cut = true;
        }
        Some(Ok(bytes))
    }

    async fn read(&mut self) -> Option<String> {
        let mut text = match self.frames.try_recv() {
            Ok(frame) => frame,
            Err(_) => {
                let frame = self.frames.recv().await?;
                time::sleep(self.latency).await;
                frame
            }
        };
        while self.is_buffering && !self.gateway.world.is_calm() && text.len() < BUFFER_BYTES {
            let Some(frame) = self.frames.recv().await else { break };
            text.push_str(&frame);
        }
        Some(text)
    }
}

/// Drops an event, or changes an amount, a result or a signature in it.
fn spoil(world: &World, text: &str) -> String {
    let swap_a_digit = |field: &str| {
        let at = text.find(field)? + field.len();
        let digit = if &text[at..=at] == "2" { "3" } else { "2" };
        Some([&text[..at], digit, &text[at + 1..]].concat())
    };
    let field = world.one_of(&["\"amount\":\"", "\"signature\":\"01", "\"bytes\":\"04", "\"consumed\":\""]);
    swap_a_digit(field).unwrap_or_else(|| ":\n\n".into())
}

impl Transport for Gateway {
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
        let Request::Events { channel, start_from, .. } = request else { panic!("this gateway is only for events") };
        Box::pin(self.open(channel, start_from))
    }
}

impl fmt::Debug for Gateway {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Gateway")
    }
}
