//! Every event in a contract's dictionary, in order.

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

use super::{ContractEvent, EventDecoder};
use crate::{Error, Result, contract::Contract, rpc::ErrorCode, types::BlockId};

/// A contract's CES events with their indices, none missed and none twice, from [`Contract::follow_events`].
///
/// It waits out outages for as long as they last. An error is one that waiting will not cure, and is the last item.
#[must_use = "a stream does nothing until it is polled"]
pub struct StoredEventStream(SyncWrapper<BoxStream<'static, Result<(u32, ContractEvent)>>>);

impl Contract {
    /// Every CES event from index `first` on. It reads the contract's dictionary, and once it has
    /// caught up, asks for more at the client's poll interval. To resume, pass the last index seen plus one.
    pub fn follow_events(&self, first: u32) -> StoredEventStream {
        let follower = Follower { contract: self.clone(), next: first, backlog: None };
        let events =
            stream::try_unfold(follower, |mut follower| async { Ok(Some((follower.next().await?, follower))) });
        StoredEventStream(SyncWrapper::new(events.boxed()))
    }
}

impl Stream for StoredEventStream {
    type Item = Result<(u32, ContractEvent)>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.get_mut().poll_next_unpin(context)
    }
}

impl fmt::Debug for StoredEventStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StoredEventStream").finish_non_exhaustive()
    }
}

struct Follower {
    contract: Contract,
    next: u32,
    backlog: Option<Backlog>,
}

/// A block at which the contract has events that are yet to be read.
struct Backlog {
    pinned: Contract,
    decoder: EventDecoder,
    count: u32,
}

impl Follower {
    async fn next(&mut self) -> Result<(u32, ContractEvent)> {
        let index = self.next;
        loop {
            match self.read().await {
                Err(Error::Rpc(error))
                    if error.is_retryable() || error.code() == Some(ErrorCode::NO_SUCH_STATE_ROOT) =>
                {
                    tracing::warn!(index, %error, "cannot get the next event yet");
                }
                read => return read.map(|event| (index, event)),
            }
            tokio::time::sleep(self.contract.client().poll_interval()).await;
        }
    }

    async fn read(&mut self) -> Result<ContractEvent> {
        // An error drops the backlog, whose state the node may have pruned.
        let backlog = match self.backlog.take().filter(|backlog| self.next < backlog.count) {
            Some(backlog) => backlog,
            None => self.wait_for_more().await?,
        };
        let event = backlog.pinned.stored_event(&backlog.decoder, self.next).await?;
        let event = event.ok_or_else(|| Error::NotFound(format!("event {} of {}", self.next, backlog.count)))?;
        (self.next, self.backlog) = (self.next + 1, Some(backlog));
        Ok(event)
    }

    async fn wait_for_more(&mut self) -> Result<Backlog> {
        loop {
            self.contract = self.contract.at(BlockId::Latest).await?;
            let count = self.contract.event_count().await?;
            if self.next < count {
                let decoder = self.contract.event_decoder().await?;
                return Ok(Backlog { pinned: self.contract.clone(), decoder, count });
            }
            tokio::time::sleep(self.contract.client().poll_interval()).await;
        }
    }
}
