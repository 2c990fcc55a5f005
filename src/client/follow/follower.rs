//! What to do about each answer: pass the block on, ask another node, wait, or give up.

use tokio::time;

use super::{
    Plan,
    prefetch::{Fetched, Prefetch, fetch},
};
use crate::{
    Error, Result,
    client::{
        ExecutedBlock,
        doorbell::Listener,
        second_opinion::{ask_each_node, is_lag, is_missing_block},
    },
    rpc::{NodeError, RpcClient},
    verify::{Signatures, VerifyError},
};

/// How many polls a node gets to complete a block that it serves: its results, state and signatures.
const PATIENCE: u32 = 60;

pub(super) struct Follower {
    plan: Plan,
    prefetch: Prefetch,
    /// Begun at the tip, since a backfill has no use for the event stream.
    doorbell: Option<Listener>,
}

impl Follower {
    pub(super) fn new(plan: Plan) -> Self {
        Self { plan, prefetch: Prefetch::default(), doorbell: None }
    }

    pub(super) async fn next(&mut self) -> Option<Result<ExecutedBlock>> {
        let height = self.plan.next?;
        Some(self.block(height).await.inspect(|executed| self.plan.pass(&executed.block)))
    }

    async fn block(&mut self, height: u64) -> Result<ExecutedBlock> {
        let mut patience = PATIENCE;
        loop {
            let fetched = self.prefetch.take(&self.plan, height).await;
            let error = match attempt(&self.plan, height, fetched).await {
                Ok(executed) => return Ok(executed),
                Err(error) => error,
            };
            if is_missing_block(&error) {
                self.prefetch = Prefetch::default();
                check_history(self.plan.client.rpc(), height, &error).await?;
                self.wait_for_a_block().await;
                continue;
            }
            if !error.is_retryable() {
                if !is_lag(&error) || patience == 0 {
                    return Err(error);
                }
                patience -= 1;
            }
            tracing::warn!(height, %error, "cannot get the next block yet");
            time::sleep(self.plan.client.poll_interval()).await;
        }
    }

    async fn wait_for_a_block(&mut self) {
        match &mut self.doorbell {
            Some(doorbell) => doorbell.wait(self.plan.client.poll_interval()).await,
            // Without a wait, since a block may have come just before the listening began.
            None => self.doorbell = Some(self.plan.client.doorbell().listen()),
        }
    }
}

async fn attempt(plan: &Plan, height: u64, fetched: Result<Fetched>) -> Result<ExecutedBlock> {
    let rpc = plan.client.rpc();
    let error = match accept(plan, rpc, fetched).await {
        Ok(accepted) => return Ok(accepted),
        Err(error) => error,
    };
    ask_each_node(rpc, error, |node| async move {
        accept(plan, &node, fetch(&plan.client, &node, height, plan.with_transactions).await).await
    })
    .await
}

async fn accept(plan: &Plan, rpc: &RpcClient, fetched: Result<Fetched>) -> Result<ExecutedBlock> {
    let Fetched { signed, transactions } = fetched?;
    let (height, found) = (signed.block.height(), signed.block.parent_hash());
    if let Some(expected) = plan.parent.filter(|expected| *expected != found) {
        return Err(VerifyError::WrongParent { height, expected, found }.into());
    }
    if let Some(trust) = plan.client.trust() {
        trust.verify(rpc, &signed, Signatures::Quorum).await?;
    }
    Ok(ExecutedBlock { block: signed.block, transactions })
}

/// Fails if every node has left this height behind. One that is down or behind may yet serve it.
async fn check_history(rpc: &RpcClient, height: u64, missing: &Error) -> Result<()> {
    let Error::Rpc(missing) = missing else { return Ok(()) };
    if missing.node_error().and_then(NodeError::available_block_range).is_some_and(|range| range.low <= height) {
        return Ok(());
    }
    let mut available = Vec::new();
    for node in rpc.each_endpoint() {
        match node.info_get_status().await.map(|status| status.available_block_range) {
            Ok(range) if range.low <= height => return Ok(()),
            Ok(range) => available.push(range),
            Err(error) if error.is_retryable() => {
                tracing::warn!(height, %error, "waiting for a node that may hold the next block");
                return Ok(());
            }
            Err(error) => tracing::warn!(%error, "a node will not say which blocks it holds"),
        }
    }
    Err(if available.is_empty() { missing.clone().into() } else { Error::HistoryUnavailable { height, available } })
}
