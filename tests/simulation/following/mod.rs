//! A follower and waits, on one address that leads to nodes which restart, leap, refill, lag and prune.

mod chain;
mod nodes;

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use casper_sdk::{
    Client, Error,
    client::{Outcome, Receipt},
    rpc::Endpoint,
    types::{ExecutionResult, Transaction},
};
use futures_util::StreamExt;
use tokio::{task::JoinHandle, time};

use self::{
    chain::{Chain, EARLIER_BLOCKS},
    nodes::Nodes,
};
use super::{
    runner::{self, Report},
    stream::world::{Fault, World},
    support::{
        model_chain::{BLOCK_TIME, ModelChain},
        model_node,
    },
};

const FAULTS: [Fault; 16] = {
    use Fault::*;
    [
        Cuts,
        Stalls,
        Hangs,
        Buffering,
        Noise,
        StrayReplies,
        Outages,
        SmallBuffer,
        Restarts,
        Crashes,
        Upgrade,
        SeveralNodes,
        LaggingNode,
        ShortHistory,
        SpoiledEvents,
        DroppedTransactions,
    ]
};
const SITUATIONS: [&str; 5] =
    ["a node had a hole", "streamed results were checked", "a wait ended", "a transaction expired", "history was gone"];
/// Enough for the slowest refill, and then for a transaction to expire.
const BLOCKS_TO_RECOVER: u64 = 80;

#[test]
fn no_schedule_of_faults_skips_a_block_or_misleads_a_wait() {
    runner::run_seeds(run, &SITUATIONS);
}

/// These rare schedules have many stray replies while a hole fills, or at first only a node that has just joined.
#[test]
fn a_follower_outlasts_rare_schedules() {
    for seed in [3107, 50050, 25151] {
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
        Scenario::new(&world).await.play().await;
        world.take_report()
    })
}

struct Scenario {
    world: Arc<World>,
    chain: Chain,
    nodes: Nodes,
    client: Client,
    /// The height that the follower should yield next.
    next: Arc<AtomicU64>,
    waits: Vec<JoinHandle<()>>,
}

impl Scenario {
    async fn new(world: &Arc<World>) -> Self {
        let chain = Chain::new(world);
        let nodes = Nodes::new(world, &chain.model);
        let builder = Client::builder().node(Endpoint::custom(nodes.clone())).timeout(Duration::from_secs(5));
        let next = Arc::new(AtomicU64::new(EARLIER_BLOCKS - world.pick(0..4)));
        Self { client: builder.connect().await.unwrap(), world: world.clone(), chain, nodes, next, waits: Vec::new() }
    }

    async fn play(mut self) {
        let world = self.world.clone();
        tokio::spawn(follow(world.clone(), self.client.clone(), self.chain.model.clone(), self.next.clone()));
        world.set_calm(false);
        for _ in 0..world.pick(2..8) {
            if world.strikes(Fault::Outages, 4) {
                self.nodes.gateway.go_down(world.span(200..15_000));
            }
            if world.pick(0..2) == 0 {
                self.send_transfers().await;
            }
            self.next_block().await;
        }
        world.set_calm(true);
        let deadline = self.tip() + BLOCKS_TO_RECOVER;
        let mut blocks_in_time = 0;
        while blocks_in_time < 3 || !self.waits.iter().all(JoinHandle::is_finished) {
            if self.tip() > deadline {
                return world.fail(format_args!("stuck after the faults stopped, at block {:?}", self.next));
            }
            self.next_block().await;
            blocks_in_time = if self.next.load(Relaxed) >= self.tip() { blocks_in_time + 1 } else { 0 };
        }
        if world.pick(0..10) == 0 && self.nodes.are_keeping_up() {
            self.follow_pruned_history().await;
        }
    }

    fn tip(&self) -> u64 {
        self.chain.model.ledger().height()
    }

    async fn next_block(&self) {
        time::sleep(BLOCK_TIME.into()).await;
        let events = self.chain.add_block();
        self.nodes.move_on();
        self.nodes.announce(&events);
    }

    /// Either the client sends them all and waits, or somebody else does.
    async fn send_transfers(&mut self) {
        let is_ours = self.world.pick(0..2) == 0;
        for _ in 0..self.world.pick(1..5) {
            let (transaction, model) = (self.chain.new_transfer().await, self.chain.model.clone());
            if is_ours {
                self.waits.push(tokio::spawn(send(self.world.clone(), self.client.clone(), model, transaction)));
            } else {
                self.nodes.announce(&[chain::accepted(&transaction)]);
                model.ledger().accept(transaction, Chain::now(&self.world)).unwrap();
            }
        }
    }

    async fn follow_pruned_history(&self) {
        self.nodes.prune_below(5);
        match time::timeout(Duration::from_secs(60), self.client.follow_blocks(2).next()).await {
            Ok(Some(Err(Error::HistoryUnavailable { height: 2, .. }))) => self.world.reach("history was gone"),
            other => self.world.fail(format_args!("for a block that no node has, the follower gave {other:?}")),
        }
    }
}

async fn follow(world: Arc<World>, client: Client, chain: ModelChain, next: Arc<AtomicU64>) {
    let mut blocks = client.follow_blocks(next.load(Relaxed)).with_transactions();
    loop {
        let executed = match blocks.next().await {
            Some(Ok(executed)) => executed,
            other => return world.fail(format_args!("the follower ended with {other:?}")),
        };
        let height = next.fetch_add(1, Relaxed);
        world.log(format_args!("the follower has block {}", executed.block.height()));
        let expected = chain.ledger().blocks[height as usize].clone();
        let hashes: Vec<_> = executed.transactions.iter().map(Receipt::hash).collect();
        if executed.block.hash() != expected.hash || hashes != expected.transactions {
            return world.fail(format_args!("the follower gave {executed:?} for block {height}"));
        }
        executed.transactions.iter().for_each(|receipt| check_receipt(&world, &chain, receipt));
    }
}

async fn send(world: Arc<World>, client: Client, chain: ModelChain, transaction: Transaction) {
    // Whatever the node answers, only the wait can say what became of it.
    let _sent = client.submit(&transaction).await;
    let outcome = client.pending_signed(&transaction).timeout(Duration::from_secs(3600)).wait().await;
    world.log(format_args!("a wait ends in {outcome:?}"));
    world.reach("a wait ended");
    let has_run = chain.ledger().transfers.get(&transaction.hash()).is_some_and(|transfer| transfer.ran.is_some());
    match outcome {
        Ok(Outcome::Executed(receipt)) if receipt.transaction == transaction => check_receipt(&world, &chain, &receipt),
        Ok(Outcome::Expired(_)) if !has_run && transaction.expires_at() < Some(Chain::now(&world)) => {
            world.reach("a transaction expired");
        }
        other => world.fail(format_args!("a wait ended in {other:?}")),
    }
}

fn check_receipt(world: &World, chain: &ModelChain, receipt: &Receipt) {
    let transfer = chain.ledger().transfers[&receipt.hash()].clone();
    let result: ExecutionResult = serde_json::from_str(&model_node::execution_result(&transfer)).unwrap();
    let height = transfer.ran.map(|(height, _)| height);
    if receipt.transaction != transfer.transaction || receipt.result != result || Some(receipt.block_height) != height {
        world.fail(format_args!("a receipt differs from the chain's: {receipt:?}"));
    }
}
