//! Every block, in order, once.

use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll},
};

use futures_util::{
    Stream, StreamExt,
    stream::{self, BoxStream},
};
use sync_wrapper::SyncWrapper;

use super::{follower::Follower, plan::Plan};
use crate::{
    Result,
    client::{Client, ExecutedBlock},
    types::{Block, BlockHash},
};

/// A stream of blocks in order of height, with none missed and none repeated. It comes from [`Client::follow_blocks`],
/// which has an example.
///
/// Dropping the stream stops its work. Dropping a `next()` future, as `select!` and `timeout` do, loses nothing.
///
/// # Errors
///
/// The stream waits out outages, lagging nodes and the hole in a restarted node's history for as long as they last, and logs a warning through `tracing`. It
/// yields an error only if waiting will not help, and that error is its last item.
///
/// - [`Error::HistoryUnavailable`](crate::Error::HistoryUnavailable) means that no node holds the block, or is fetching it.
/// - [`Error::Verify`](crate::Error::Verify) means that a block does not build on the one before or fails its proof,
///   or that a local chain was taken back past the last block.
/// - [`Error::Config`](crate::Error::Config) means that the node is on another chain than the client expects.
/// - [`Error::Rpc`](crate::Error::Rpc) is any other lasting failure, such as a refused API key.
#[must_use = "a stream does nothing until it is polled"]
pub struct BlockStream<B = Block> {
    plan: Plan,
    item: fn(ExecutedBlock) -> B,
    running: Option<SyncWrapper<BoxStream<'static, Result<ExecutedBlock>>>>,
}

impl Client {
    /// Follows the chain from the block at height `from`: first what there is, then each new block.
    ///
    /// ```no_run
    /// # use casper_sdk::prelude::*;
    /// # async fn run(client: Client, checkpoint: u64) -> casper_sdk::Result<()> {
    /// let mut blocks = client.follow_blocks(checkpoint + 1);
    /// while let Some(block) = blocks.next().await.transpose()? {
    ///     println!("{} holds {}", block.height(), block.transactions().count());
    /// }
    /// # Ok(()) }
    /// ```
    pub fn follow_blocks(&self, from: u64) -> BlockStream {
        let plan = Plan {
            client: self.clone(),
            next: Some(from),
            last: u64::MAX,
            parent: None,
            with_transactions: false,
            concurrency: 16,
        };
        BlockStream { plan, item: |executed| executed.block, running: None }
    }
}

impl BlockStream {
    /// Gives each block with its transactions and their results.
    pub fn with_transactions(self) -> BlockStream<ExecutedBlock> {
        BlockStream { plan: Plan { with_transactions: true, ..self.plan }, item: |executed| executed, running: None }
    }
}

impl<B> BlockStream<B> {
    /// Ends after the block at this height, waiting for it if need be.
    pub fn until(self, last: u64) -> Self {
        self.change(|plan| plan.last = last)
    }

    /// Requires the next block to have this parent, so that the check of hashes spans your restarts too.
    pub fn after(self, parent: BlockHash) -> Self {
        self.change(|plan| plan.parent = Some(parent))
    }

    /// The most blocks to fetch, and so to hold, ahead of the reader. Default: 16; 0 counts as 1.
    pub fn concurrency(self, blocks: usize) -> Self {
        self.change(|plan| plan.concurrency = blocks.max(1))
    }

    /// A stream that has begun goes on from where it is.
    fn change(mut self, change: impl FnOnce(&mut Plan)) -> Self {
        change(&mut self.plan);
        Self { running: None, ..self }
    }
}

impl<B> Stream for BlockStream<B> {
    type Item = Result<B>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { plan, item, running } = self.get_mut();
        if plan.next.is_none_or(|next| next > plan.last) {
            *running = None;
            return Poll::Ready(None);
        }
        let step = |mut follower: Follower| async { Some((follower.next().await?, follower)) };
        let blocks =
            running.get_or_insert_with(|| SyncWrapper::new(stream::unfold(Follower::new(plan.clone()), step).boxed()));
        let next = std::task::ready!(blocks.get_mut().poll_next_unpin(context));
        match &next {
            Some(Ok(executed)) => plan.pass(&executed.block),
            _ => (plan.next, *running) = (None, None),
        }
        Poll::Ready(next.map(|executed| executed.map(*item)))
    }
}

impl<B> fmt::Debug for BlockStream<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BlockStream").field("plan", &self.plan).finish_non_exhaustive()
    }
}
