//! Fetching ahead of the reader.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use tokio::{sync::Semaphore, task::JoinHandle};

use super::plan::Plan;
use crate::{
    Error, Result,
    client::{
        Client, ExecutedBlock,
        source::BlockResults,
        unverified::{ask_each_node, fetch_block},
    },
    lock::lock,
    rpc::RpcClient,
    types::SignedBlock,
    verify::Signatures,
};

/// How many results are asked for at once. It doubles as the stream proves that the node can keep up.
const FIRST_RESULTS_AT_ONCE: usize = 16;

type Task = JoinHandle<Result<SignedBlock>>;

/// The fetches for the next few heights.
///
/// Each is a task of its own. As mere futures they would stall while the reader works, and would
/// time out, or hold on to the request slots that the reader's own calls need.
pub(super) struct Prefetch {
    fetches: BTreeMap<u64, (Arc<Fetch>, Option<Task>)>,
    /// How far to look ahead. It grows with each block and ends at the tip, so that a stream which
    /// begins near the tip does not ask for many blocks that do not exist.
    reach: usize,
    /// Earlier blocks ask first, so they also finish first.
    turns: Arc<Semaphore>,
}

/// The work on one height. What it has fetched outlasts a failure.
struct Fetch {
    client: Client,
    height: u64,
    with_transactions: bool,
    turns: Arc<Semaphore>,
    results: Mutex<Option<Arc<BlockResults>>>,
}

impl Prefetch {
    pub(super) fn new() -> Self {
        Self { fetches: BTreeMap::new(), reach: 0, turns: Arc::new(Semaphore::new(FIRST_RESULTS_AT_ONCE)) }
    }

    /// The block at `height`, linked to the one before and verified. Looks ahead as far as `last`.
    pub(super) async fn take(&mut self, plan: &Plan, height: u64, last: u64) -> Result<ExecutedBlock> {
        let ahead = (height..=plan.last.min(last)).take(self.reach.min(plan.concurrency));
        for wanted in ahead.skip(1) {
            if !self.fetches.contains_key(&wanted) {
                self.start(plan, wanted);
            }
        }
        let was_fetched_ahead = self.fetches.get(&height).is_some_and(|(_, task)| task.is_some());
        let (fetch, mut fetched) = self.finish(plan, height).await;
        // A failure from before the reader came to this height may be long over.
        if was_fetched_ahead && fetched.is_err() && height <= plan.client.rpc().highest_tip() {
            (_, fetched) = self.finish(plan, height).await;
        }

        let (rpc, fetch) = (plan.client.rpc(), &*fetch);
        let signed = match accept(plan, rpc, fetched).await {
            Ok(signed) => signed,
            Err(error) => {
                ask_each_node(rpc, error, |node| async move { accept(plan, &node, fetch.run(&node).await).await })
                    .await?
            }
        };
        self.fetches.remove(&height);
        self.reach = self.reach.saturating_add(1);
        self.turns.add_permits(usize::from(self.reach <= FIRST_RESULTS_AT_ONCE));
        let transactions = lock(&fetch.results).take().map_or_else(Vec::new, BlockResults::into_receipts);
        Ok(ExecutedBlock { block: signed.block, transactions })
    }

    pub(super) fn count_fetched_results(&self, height: u64) -> usize {
        let results = self.fetches.get(&height).and_then(|(fetch, _)| lock(&fetch.results).clone());
        results.map_or(0, |results| results.count_fetched())
    }

    async fn finish(&mut self, plan: &Plan, height: u64) -> (Arc<Fetch>, Result<SignedBlock>) {
        let (fetch, task) = self.start(plan, height);
        let fetched = match task.await {
            Ok(fetched) => fetched,
            Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
            // Nothing else cancels a task that is still held.
            Err(_) => Err(Error::unexpected("the runtime that was fetching blocks has shut down")),
        };
        self.fetches.insert(height, (fetch.clone(), None));
        (fetch, fetched)
    }

    /// Makes sure that a task is running for this height.
    fn start(&mut self, plan: &Plan, height: u64) -> (Arc<Fetch>, &mut Task) {
        let (fetch, task) = self.fetches.entry(height).or_insert_with(|| {
            let (client, turns, results) = (plan.client.clone(), self.turns.clone(), Mutex::default());
            (Arc::new(Fetch { client, height, with_transactions: plan.with_transactions, turns, results }), None)
        });
        let running = fetch.clone();
        let task = task
            .get_or_insert_with(|| tokio::spawn(async move { running.run(running.client.source().bulk_rpc()).await }));
        (fetch.clone(), task)
    }
}

impl Fetch {
    /// The block as a node gave it. Its results, if they are wanted, are complete when this succeeds.
    async fn run(&self, rpc: &RpcClient) -> Result<SignedBlock> {
        let signed = fetch_block(rpc, self.height.into()).await?;
        if self.with_transactions {
            let kept = lock(&self.results).clone().filter(|results| *results.block() == signed.block);
            let results = kept.unwrap_or_else(|| Arc::new(BlockResults::new(signed.block.clone())));
            *lock(&self.results) = Some(results.clone());
            self.client.source().complete(&results, rpc, &self.turns).await?;
        }
        Ok(signed)
    }
}

async fn accept(plan: &Plan, rpc: &RpcClient, fetched: Result<SignedBlock>) -> Result<SignedBlock> {
    let signed = fetched?;
    plan.check_parent(&signed.block)?;
    plan.client.source().verify(rpc, &signed, Signatures::Quorum).await?;
    Ok(signed)
}

impl Drop for Prefetch {
    fn drop(&mut self) {
        self.fetches.values().filter_map(|(_, task)| task.as_ref()).for_each(JoinHandle::abort);
    }
}
