//! The nodes behind one address, and what the gateway does to calls.

use std::{
    fmt,
    sync::{Arc, Mutex},
    time::Duration,
};

use casper_sdk::{
    rpc::{Body, Request, Transport, TransportError, TransportFuture},
    types::Transaction,
};
use serde_json::{Value, json};
use tokio::time;

use super::chain::{self, Announcement, Chain};
use crate::simulation::{
    stream::{
        event_server::{EventServer, Software, status},
        gateway::Gateway,
        world::{Fault, World},
    },
    support::{model_chain::ModelChain, model_node::ModelNode},
};

#[derive(Clone)]
pub(super) struct Nodes {
    pub(super) gateway: Gateway,
    world: Arc<World>,
    chain: ModelChain,
    models: Vec<ModelNode>,
    phases: Arc<Mutex<Vec<Phase>>>,
}

/// A restart, as real nodes go through it. The counts are of blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    KeepingUp,
    Down(u64),
    ServingItsOldTip,
    /// It has leapt to the tip, and has not begun to fill the hole.
    Leapt(u64),
    /// Down to this height.
    Refilling(u64),
}

impl Nodes {
    pub(super) fn new(world: &Arc<World>, chain: &ModelChain) -> Self {
        let count = if world.has(Fault::SeveralNodes) { 3 } else { 1 };
        let software = if world.has(Fault::Upgrade) { Software::Node1 } else { Software::Node2 };
        let capacity = if world.has(Fault::SmallBuffer) { 8 } else { 5000 };
        let servers = (0..count).map(|node| EventServer::new(software, node * 3_000_000, capacity)).collect();
        let model = |_| {
            let (model, world) = (ModelNode::of(chain), world.clone());
            model.view().clock = Box::new(move || Chain::now(&world));
            model
        };
        Self {
            gateway: Gateway::new(world, servers),
            world: world.clone(),
            chain: chain.clone(),
            models: (0..count).map(model).collect(),
            phases: Arc::new(Mutex::new(vec![Phase::KeepingUp; count as usize])),
        }
    }

    pub(super) fn announce(&self, events: &[Announcement]) {
        for server in &mut self.gateway.state().servers {
            events.iter().for_each(|(channel, data)| server.emit(*channel, data));
        }
    }

    pub(super) fn are_keeping_up(&self) -> bool {
        self.phases.lock().unwrap().iter().all(|phase| *phase == Phase::KeepingUp)
    }

    /// Every node loses the blocks below this one for good.
    pub(super) fn prune_below(&self, height: u64) {
        self.models.iter().for_each(|model| model.view().lowest_block = height);
    }

    /// Called after each new block.
    pub(super) fn move_on(&self) {
        let is_an_upgrade = self.world.strikes(Fault::Upgrade, 5);
        if is_an_upgrade {
            // What was pending when every node stopped never runs.
            self.chain.ledger().pending.clear();
        }
        for (node, phase) in self.phases.lock().unwrap().iter_mut().enumerate() {
            let next = self.next_phase(node, *phase, is_an_upgrade);
            if next != *phase {
                self.world.log(format_args!("node {node}: {next:?}"));
            }
            *phase = next;
        }
    }

    fn next_phase(&self, node: usize, phase: Phase, is_an_upgrade: bool) -> Phase {
        let (world, tip) = (&self.world, self.chain.ledger().height());
        let (mut view, mut gateway) = (self.models[node].view(), self.gateway.state());
        let server = &mut gateway.servers[node];
        server.keep_alive();
        match phase {
            Phase::KeepingUp => {
                let is_orderly = is_an_upgrade || world.strikes(Fault::Restarts, 5);
                if is_orderly || world.strikes(Fault::Crashes, 6) {
                    server.stop(is_orderly);
                    server.software = if is_an_upgrade { Software::Node2 } else { server.software };
                    return Phase::Down(world.pick(0..3));
                }
                // These two go on after the faults have stopped, and must not slow anybody down.
                view.lag = if node == 1 && world.has(Fault::LaggingNode) { view.lag + 1 } else { 0 };
                view.lowest_block = if node == 2 && world.has(Fault::ShortHistory) { tip } else { view.lowest_block };
                Phase::KeepingUp
            }
            Phase::Down(left) => {
                (view.lag, view.reactor_state, server.is_up) = (view.lag + 1, "CatchUp", left == 0);
                left.checked_sub(1).map_or(Phase::ServingItsOldTip, Phase::Down)
            }
            Phase::ServingItsOldTip => {
                (view.lowest_block, view.lag) = (tip, 0);
                world.reach("a node had a hole");
                Phase::Leapt(if world.pick(0..20) == 0 { 40 } else { world.pick(0..3) })
            }
            Phase::Leapt(0) => {
                (view.reactor_state, view.is_refilling) = ("Validate", true);
                Phase::Refilling(view.lowest_block.saturating_sub(5))
            }
            Phase::Leapt(left) => Phase::Leapt(left - 1),
            Phase::Refilling(end) if view.lowest_block <= end => {
                (view.lowest_block, view.is_refilling) = (0, false);
                Phase::KeepingUp
            }
            Phase::Refilling(end) => {
                view.lowest_block = view.lowest_block.saturating_sub(2);
                let (channel, data) = chain::block_added(&self.chain.ledger(), view.lowest_block);
                server.emit(channel, &data);
                Phase::Refilling(end)
            }
        }
    }

    async fn call(&self, request: Request<'_>, body: &[u8]) -> Result<Body, TransportError> {
        let world = &self.world;
        time::sleep(world.span(1..20)).await;
        self.gateway.check_is_up()?;
        if world.strikes(Fault::Hangs, 60) {
            time::sleep(Duration::from_secs(60)).await;
        }
        if world.strikes(Fault::StrayReplies, 20) {
            return self.stray_reply().await;
        }
        let is_up = |node: &usize| !matches!(self.phases.lock().unwrap()[*node], Phase::Down(_));
        let up: Vec<_> = (0..self.models.len()).filter(is_up).collect();
        if up.is_empty() {
            return Err(status(502));
        }
        let reply = self.models[world.one_of(&up)].send(request).await;
        match &*request.method().unwrap() {
            "account_put_transaction" => {
                let transaction = serde_json::from_slice::<Value>(body).unwrap()["params"]["transaction"].take();
                self.announce(&[chain::accepted(&serde_json::from_value::<Transaction>(transaction).unwrap())]);
            }
            "query_global_state" => world.reach("streamed results were checked"),
            _ => {}
        }
        reply
    }

    async fn stray_reply(&self) -> Result<Body, TransportError> {
        let error = |code, message| json!({ "error": { "code": code, "message": message } });
        let reply = match self.world.pick(0..5) {
            0 => return Err(status(self.world.one_of(&[302, 403, 404, 499]))),
            1 => json!({ "result": null }),
            2 => error(-32603, "no healthy upstream"),
            3 => error(-32018, "internal error"),
            _ => {
                let request = json!({ "method": "chain_get_block", "params": { "block_identifier": { "Height": 3 } } });
                return ModelNode::of(&self.chain).send(Request::Rpc(request.to_string().as_bytes())).await;
            }
        };
        Ok(reply.to_string().into_bytes().into())
    }
}

impl Transport for Nodes {
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
        match request {
            Request::Rpc(body) => Box::pin(self.call(request, body)),
            _ => self.gateway.send(request),
        }
    }
}

impl fmt::Debug for Nodes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Nodes")
    }
}
