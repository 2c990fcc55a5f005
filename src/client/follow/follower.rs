//! What to do about each answer: pass the block on, ask another node, wait, or give up.

use std::sync::Arc;

use tokio::time;

use super::{plan::Plan, prefetch::Prefetch, pruned::PruningCheck};
use crate::{
    Error, Result,
    client::{
        BlockRef, ExecutedBlock,
        source::{KnownBlock, TipWatch},
    },
    types::Block,
};

/// The nodes are asked for the block itself after this many polls, in case their tips mislead.
const POLLS_BETWEEN_ATTEMPTS: u32 = 60;

pub(super) struct Follower {
    plan: Plan,
    prefetch: Prefetch,
    /// Begun at the tip, since a backfill has no use for it.
    watch: Option<TipWatch>,
    /// The last tip that the watch gave.
    tip: Option<Arc<KnownBlock>>,
}

impl Follower {
    pub(super) fn new(plan: Plan) -> Self {
        Self { plan, prefetch: Prefetch::new(), watch: None, tip: None }
    }

    pub(super) async fn next(&mut self) -> Option<Result<ExecutedBlock>> {
        let height = self.plan.next?;
        if let Err(error) = self.plan.client.check_chain() {
            return Some(Err(error.into()));
        }
        Some(self.block(height).await.inspect(|executed| self.plan.pass(&executed.block)))
    }

    async fn block(&mut self, height: u64) -> Result<ExecutedBlock> {
        let (mut backoff, mut search) = (self.plan.client.backoff(), PruningCheck::new(height));
        if self.tip.as_ref().is_some_and(|tip| tip.height() < height) {
            self.wait_for_tip_at(height).await?;
        }
        loop {
            let error = match self.attempt(height).await {
                Ok(executed) => return Ok(executed),
                Err(error) => error,
            };
            if error.is_missing_block() {
                self.prefetch = Prefetch::new();
                search.go_on(self.plan.client.rpc(), &error).await?;
                self.wait_for_tip_at(height).await?;
            } else {
                time::sleep(backoff.judge(error)?).await;
            }
        }
    }

    async fn attempt(&mut self, height: u64) -> Result<ExecutedBlock> {
        let (plan, source) = (&self.plan, self.plan.client.source());
        let is_next = |tip: &&Arc<KnownBlock>| tip.height() == height && plan.check_parent(tip).is_ok();
        let Some(tip) = self.tip.as_ref().filter(is_next) else {
            // Blocks above the tip are not there to be fetched, and the tip itself is already here.
            let last_to_fetch = self.tip.as_ref().map_or(u64::MAX, |tip| tip.height().saturating_sub(1));
            return self.prefetch.take(plan, height, last_to_fetch).await;
        };
        let transactions = if plan.with_transactions { source.results(tip).await?.receipts() } else { Vec::new() };
        Ok(ExecutedBlock { block: Block::clone(tip), transactions })
    }

    /// Waits for at least one poll, and then until the block is worth asking for.
    async fn wait_for_tip_at(&mut self, height: u64) -> Result<()> {
        let client = &self.plan.client;
        let last_passed = height.checked_sub(1).zip(self.plan.parent).map(|(height, hash)| BlockRef { height, hash });
        let watch = self.watch.get_or_insert_with(|| client.watch_tip());
        for _ in 0..POLLS_BETWEEN_ATTEMPTS {
            // If the tip cannot be read, asking for the block will show whether that matters.
            let Ok(tip) = watch.next().await else { break };
            let tip = self.tip.insert(tip);
            if tip.height() >= height {
                break;
            }
            if let Some(last) = last_passed.filter(|last| last.hash != tip.hash())
                && let Err(undone @ Error::Verify(_)) = client.check_not_undone(last, tip).await
            {
                return Err(undone);
            }
        }
        Ok(())
    }
}
