//! The event stream, behind a gateway and on nodes that restart, crash and upgrade.

pub(super) mod event_server;
pub(super) mod gateway;
mod reader;
pub(super) mod world;

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use casper_sdk::{
    rpc::{Channel, Endpoint},
    sse::EventStream,
};
use futures_util::StreamExt;
use tokio::time::{self, Instant};

use self::{
    event_server::{EventServer, Software},
    gateway::Gateway,
    reader::Reader,
    world::{Fault, World},
};
use super::runner::{self, Report};

const FAULTS: [Fault; 13] = {
    use Fault::*;
    [
        Cuts,
        Stalls,
        Hangs,
        Buffering,
        SlowOpening,
        Noise,
        StrayReplies,
        Outages,
        SmallBuffer,
        Restarts,
        Crashes,
        Upgrade,
        SeveralNodes,
    ]
};
/// Long enough for a stream that hangs to time out, and then for the longest backoff.
const TIME_TO_RECOVER: Duration = Duration::from_secs(75);

#[test]
fn no_schedule_of_faults_loses_an_event_in_silence() {
    runner::run_seeds(run, &reader::SITUATIONS);
}

/// In these rare schedules a gateway goes back to an earlier node, whose oldest event has just the id that is due.
#[test]
fn a_return_to_an_earlier_node_is_a_reset() {
    for seed in [31806, 92587] {
        assert_eq!(run(seed).failure, None);
    }
}

#[test]
fn a_seed_repeats_its_run() {
    runner::assert_repeatable(run);
}

fn run(seed: u64) -> Report {
    runner::runtime().block_on(async {
        let world = World::new(seed, &FAULTS);
        Scenario::new(&world).play().await;
        world.take_report()
    })
}

struct Scenario {
    world: Arc<World>,
    gateway: Gateway,
    has_deploys: bool,
    serial: u64,
    /// When each node that is down comes back.
    back_at: Vec<Instant>,
}

impl Scenario {
    fn new(world: &Arc<World>) -> Self {
        use Software::*;
        let software = world.one_of(&[Node1, Node1, Node1, Sidecar1, Node2, Sidecar2]);
        let capacity = if world.has(Fault::SmallBuffer) { world.pick(8..40) as usize } else { 5000 };
        let first_ids = match world.has(Fault::SeveralNodes) {
            // Channels from two 1.x nodes whose ids are close cannot be told from one node's, as the manual says.
            true if software.is_1x() || world.pick(0..2) == 0 => {
                world.one_of(&[[100_000, 9_000_000], [9_000_000, 0]]).into()
            }
            true => vec![1000, 995 + world.pick(0..10) as u32],
            false if world.has(Fault::Crashes) => vec![world.one_of(&[0, 70_000])],
            false => vec![world.one_of(&[0, 70_000, u32::MAX - 60])],
        };
        world.log(format_args!("{software:?} keeps {capacity} events, from {first_ids:?}"));
        let servers = first_ids.iter().map(|first| EventServer::new(software, *first, capacity)).collect();
        Self {
            world: world.clone(),
            gateway: Gateway::new(world, servers),
            has_deploys: world.pick(0..2) == 0,
            serial: 0,
            back_at: vec![Instant::now(); first_ids.len()],
        }
    }

    async fn play(mut self) {
        let world = self.world.clone();
        let reader = self.subscribe();
        // The manual says that a first connection which is refused ends the stream.
        while !reader.lock().unwrap().has_connected && world.elapsed() < Duration::from_secs(5) {
            self.tick(world.span(10..100)).await;
        }
        world.set_calm(false);
        let (end, pace) = (Instant::now() + world.span(5_000..25_000), world.one_of(&[150, 400, 1000]));
        while Instant::now() < end {
            self.disturb();
            self.tick(world.span(0..pace)).await;
        }
        world.set_calm(true);
        let end = Instant::now() + TIME_TO_RECOVER;
        while Instant::now() < end {
            self.gateway.state().servers.iter_mut().for_each(EventServer::keep_alive);
            self.tick(Duration::from_secs(5)).await;
        }
        for _ in 0..20 {
            self.tick(Duration::from_millis(20)).await;
        }
        time::sleep(Duration::from_millis(300)).await;
        let behind = self.serial - reader.lock().unwrap().last_serial;
        if behind > 0 {
            world.fail(format_args!("slow after the faults stopped: it is {behind} events behind"));
        }
    }

    fn subscribe(&mut self) -> Arc<Mutex<Reader>> {
        let first_id = self.gateway.state().servers[0].next_id;
        (0..self.world.pick(0..20)).for_each(|_| self.emit());
        let mut events = EventStream::builder(Endpoint::custom(self.gateway.clone()));
        let start_from = (self.world.pick(0..2) == 0).then_some(first_id);
        if let Some(id) = start_from {
            events = events.start_from(id);
        }
        let reader = Arc::new(Mutex::new(Reader::new(&self.world, &self.gateway, start_from)));
        let shared = reader.clone();
        tokio::spawn(async move {
            let mut items = events.subscribe();
            while let Some(item) = items.next().await {
                shared.lock().unwrap().take(item);
            }
        });
        reader
    }

    async fn tick(&mut self, pause: Duration) {
        for (server, back_at) in self.gateway.state().servers.iter_mut().zip(&self.back_at) {
            server.is_up |= *back_at <= Instant::now();
        }
        self.emit();
        time::sleep(pause).await;
    }

    /// The events are of kinds that no node has, so that they can say where they are from.
    fn emit(&mut self) {
        self.serial += 1;
        let (kind, channel) = match self.world.pick(0..6) {
            0 | 1 => ("Block", Channel::Main),
            2 if self.has_deploys => ("Deploy", Channel::Deploys),
            _ => ("Signature", Channel::Signatures),
        };
        for (node, server) in self.gateway.state().servers.iter_mut().enumerate() {
            server.emit(channel, &format!(r#"{{"{kind}":[{node},{},{}]}}"#, server.crashes, self.serial));
        }
    }

    fn disturb(&mut self) {
        let world = self.world.clone();
        if world.strikes(Fault::Outages, 30) {
            self.gateway.go_down(world.span(200..8_000));
        }
        let is_an_upgrade = world.strikes(Fault::Upgrade, 30);
        for (node, server) in self.gateway.state().servers.iter_mut().enumerate() {
            let is_orderly = is_an_upgrade || world.strikes(Fault::Restarts, 40);
            if server.is_up && (is_orderly || world.strikes(Fault::Crashes, 40)) {
                world.log(format_args!("node {node} {}", if is_orderly { "stops" } else { "is killed" }));
                server.stop(is_orderly);
                self.back_at[node] = Instant::now() + world.span(0..5_000);
            }
            if is_an_upgrade && server.software.is_1x() {
                server.software = Software::Node2;
            }
        }
    }
}
