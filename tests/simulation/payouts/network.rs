//! The nodes, and what happens to requests on their way there.

use std::{
    fmt,
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::time::Instant;

use super::{
    checks,
    faults::Fault,
    process::Process,
    support::{
        faulty_node::{self, Call, FaultyNode},
        model_node::ModelNode,
        rate_limits::Limits,
    },
    world::{CHAIN_NAME, World},
};
use crate::{
    Client, Result,
    rpc::{Endpoint, Request, RetryPolicy, Transport, TransportError, TransportFuture},
    types::Transaction,
};

const PUT: &str = "account_put_transaction";

/// Two nodes, of which each client knows the first or both.
pub(super) struct Network {
    nodes: Vec<Node>,
}

struct Node {
    model: ModelNode,
    faulty: FaultyNode,
    down_until: Arc<Mutex<Instant>>,
}

impl Network {
    pub(super) fn new(world: &Arc<World>) -> Self {
        let nodes = vec![Node::new(world), Node::new(world)];
        if world.has(Fault::WrongNode) {
            nodes[1].model.view().chain = world.other_chain.clone();
        }
        Self { nodes }
    }

    /// Begins and ends the faults that last for several blocks.
    pub(super) fn at_each_block(&self, world: &World) {
        let is_calm = world.state().have_faults_stopped;
        for (index, node) in self.nodes.iter().enumerate() {
            if world.strikes(Fault::Outages, 5) {
                let span = world.span(1_000..40_000);
                world.log(format_args!("node {index} is down for {span:?}"));
                *node.down_until.lock().unwrap() = Instant::now() + span;
            }
            node.faulty.set_limits(if world.strikes(Fault::Throttling, 2) { Limits::Node(3) } else { Limits::None });
            if world.strikes(Fault::HistoryHoles, 5) {
                world.log(format_args!("node {index} leaps to the tip"));
                let tip = world.chain.ledger().height();
                node.model.view().lowest_block = tip;
            } else if is_calm || world.strikes(Fault::HistoryHoles, 8) {
                node.model.view().lowest_block = 0;
            }
        }
        let mut first = self.nodes[0].model.view();
        if world.strikes(Fault::WrongAddress, 5) {
            world.log("node 0 is on another chain");
            first.chain = world.other_chain.clone();
        } else if is_calm || world.strikes(Fault::WrongAddress, 8) {
            first.chain = world.chain.clone();
        }
    }

    pub(super) async fn connect(&self, process: &Arc<Process>, is_cut_off: Arc<Mutex<bool>>) -> Result<Client> {
        let (world, clock) = (&process.world, process.clone());
        let mut builder = Client::builder().timeout(Duration::from_secs(5)).clock(move || clock.next_timestamp());
        builder = builder.retry(RetryPolicy { max_retries: world.pick(0..3) as u32, ..RetryPolicy::default() });
        let count = if world.has(Fault::WrongNode) { 2 } else { world.pick(1..3) };
        for node in self.nodes.iter().take(count as usize) {
            let link = Link { process: process.clone(), node: node.faulty.clone(), is_cut_off: is_cut_off.clone() };
            builder = builder.node(Endpoint::custom(link));
        }
        if world.pick(0..2) == 0 {
            builder = builder.chain_name(CHAIN_NAME);
        }
        builder.connect().await
    }
}

impl Node {
    fn new(world: &Arc<World>) -> Self {
        let (model, clock) = (ModelNode::of(&world.chain), world.clock);
        model.view().clock = Box::new(move || clock.now());
        let node =
            Self { faulty: FaultyNode::before(model.clone()), model, down_until: Mutex::new(Instant::now()).into() };
        node.faulty.set_latency(world.span(1..30));
        let (world, model, down_until) = (world.clone(), node.model.clone(), node.down_until.clone());
        node.faulty.inject(move |call| {
            if Instant::now() < *down_until.lock().unwrap() {
                return Some(faulty_node::Fault::LoseRequest(TransportError::Connect("refused".into())));
            }
            model.view().lag = if world.strikes(Fault::LaggingNodes, 3) { world.pick(1..6) } else { 0 };
            fault_for(&world, call)
        });
        node
    }
}

fn fault_for(world: &World, call: &Call) -> Option<faulty_node::Fault> {
    use faulty_node::Fault::{DelayReply, DelayRequest, LoseReply, LoseRequest};
    let status = |status| TransportError::Status { status, retry_after: None, detail: String::new() };
    let is_a_put = call.method == PUT;
    if is_a_put {
        let transaction: Transaction = serde_json::from_value(call.json()["params"]["transaction"].take()).unwrap();
        let has_numbered_entries = world.state().has_tables;
        let entry = has_numbered_entries.then(|| checks::at_a_submit(world, &transaction));
        if entry == Some(0) && world.strikes(Fault::OversizedEntry, 1) {
            return Some(LoseRequest(status(413)));
        }
        if world.strikes(Fault::Refusals, 3) {
            let data = "insufficient balance in account";
            if world.pick(0..2) == 0 {
                _ = world.chain.ledger().accept(transaction, world.clock.now());
            }
            let error =
                serde_json::json!({ "error": { "code": -32016, "message": "Invalid transaction", "data": data } });
            return Some(faulty_node::Fault::Answer(error));
        }
    }
    let one_in = if is_a_put { 2 } else { 10 };
    Some(if world.strikes(Fault::LostRequests, one_in) {
        LoseRequest(status(503))
    } else if world.strikes(Fault::LostReplies, one_in) {
        LoseReply(TransportError::Broken("reset".into()))
    } else if world.strikes(Fault::LateMessages, 2 * one_in) {
        DelayRequest(world.span(1_000..30_000))
    } else if world.strikes(Fault::LateMessages, 2 * one_in) {
        DelayReply(world.span(1_000..8_000))
    } else {
        return None;
    })
}

/// One process's way to one node.
struct Link {
    process: Arc<Process>,
    node: FaultyNode,
    is_cut_off: Arc<Mutex<bool>>,
}

impl Transport for Link {
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
        Box::pin(async move {
            self.process.may_stop_here().await;
            if *self.is_cut_off.lock().unwrap() {
                return Err(TransportError::Connect("no route".into()));
            }
            let reply = self.node.send(request).await;
            self.process.may_stop_here().await;
            reply
        })
    }
}

impl fmt::Debug for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Link")
    }
}
