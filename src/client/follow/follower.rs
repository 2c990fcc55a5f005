//! What to do about each answer: pass the block on, ask another node, wait, or give up.

use std::{sync::Arc, time::Duration};

use tokio::time;

use super::{
    missing_block::{MissingBlock, WaitFor},
    plan::Plan,
    prefetch::Prefetch,
};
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
    has_passed_a_block: bool,
}

impl Follower {
    pub(super) fn new(plan: Plan) -> Self {
        Self { plan, prefetch: Prefetch::new(), watch: None, tip: None, has_passed_a_block: false }
    }

    pub(super) async fn next(&mut self) -> Option<Result<ExecutedBlock>> {
        let height = self.plan.next?;
        if let Err(error) = self.plan.client.check_chain() {
            return Some(Err(error.into()));
        }
        let block = self.block(height).await.inspect(|executed| self.plan.pass(&executed.block));
        self.has_passed_a_block = true;
        Some(block)
    }

    async fn block(&mut self, height: u64) -> Result<ExecutedBlock> {
        self.plan.client.networks().note_tip();
        let is_recent = self.has_passed_a_block || self.plan.client.networks().is_recent(height);
        let (mut backoff, mut missing) = (self.plan.client.backoff(), MissingBlock::new(height, is_recent));
        if self.tip.as_ref().is_some_and(|tip| tip.height() < height) {
            self.wait_for_tip_at(height).await?;
        }
        loop {
            let error = match self.attempt(height).await {
                Ok(executed) => return Ok(executed),
                Err(error) => error,
            };
            if !error.is_missing_block() {
                backoff.note_progress(self.count_fetched_results(height));
                // If the node has since lost the block, only asking for it will show that.
                self.tip.take_if(|tip| tip.height() == height && error.is_missing_result());
                time::sleep(backoff.judge(error)?).await;
                continue;
            }
            backoff.note_an_answer();
            match missing.judge(self.plan.client.rpc(), &error).await? {
                WaitFor::Tip => {
                    self.prefetch = Prefetch::new();
                    self.wait_for_tip_at(height).await?;
                }
                WaitFor::Node => self.wait_for_a_node(backoff.pause(), height).await?,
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

    fn count_fetched_results(&self, height: u64) -> usize {
        let tip = self.tip.as_ref().filter(|tip| tip.height() == height);
        let of_the_tip = tip.map_or(0, |tip| self.plan.client.source().count_fetched_results(tip));
        of_the_tip + self.prefetch.count_fetched_results(height)
    }

    /// A poll also shows if the chain was taken back, and moves calls to a node that is further on.
    async fn wait_for_a_node(&mut self, pause: Duration, height: u64) -> Result<()> {
        let next_try = time::Instant::now() + pause;
        time::timeout_at(next_try, self.wait_for_tip_at(height)).await.unwrap_or(Ok(()))?;
        time::sleep_until(next_try).await;
        Ok(())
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
