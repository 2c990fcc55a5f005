//! What to do about each answer: pass the block on, ask another node, wait, or give up.

use tokio::time;

use super::{
    Plan,
    history::Search,
    prefetch::{Fetched, Prefetch, fetch},
};
use crate::{
    Result,
    client::{
        ExecutedBlock,
        doorbell::Listener,
        second_opinion::{ask_each_node, is_lag, is_missing_block},
    },
    rpc::RpcClient,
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
        if let Err(error) = self.plan.client.check_chain() {
            return Some(Err(error.into()));
        }
        Some(self.block(height).await.inspect(|executed| self.plan.pass(&executed.block)))
    }

    async fn block(&mut self, height: u64) -> Result<ExecutedBlock> {
        let (mut patience, mut search) = (PATIENCE, Search::new(height));
        loop {
            let fetched = self.prefetch.take(&self.plan, height).await;
            let error = match attempt(&self.plan, height, fetched).await {
                Ok(executed) => return Ok(executed),
                Err(error) => error,
            };
            if is_missing_block(&error) {
                self.prefetch = Prefetch::default();
                search.go_on(self.plan.client.rpc(), &error).await?;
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
