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

use super::{ContractEvent, EventDecoder};
use crate::{Error, Result, contract::Contract, types::BlockId};

/// A contract's CES events with none missed and none twice, from [`Contract::follow_events`].
///
/// It never ends: after an error it waits and tries the same event again.
#[must_use = "a stream does nothing until it is polled"]
pub struct StoredEventStream(BoxStream<'static, Result<ContractEvent>>);

impl Contract {
    /// Every CES event from index `first` on. It reads the contract's dictionary, and once it has
    /// caught up, asks for more at the client's poll interval. To resume, pass the last index seen plus one.
    pub fn follow_events(&self, first: u32) -> StoredEventStream {
        let follower = Follower { contract: self.clone(), next: first, backlog: None, has_failed: false };
        StoredEventStream(Box::pin(stream::unfold(follower, |mut follower| async move {
            let event = follower.next().await;
            follower.has_failed = event.is_err();
            Some((event, follower))
        })))
    }
}

impl Stream for StoredEventStream {
    type Item = Result<ContractEvent>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.poll_next_unpin(context)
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
    has_failed: bool,
}

/// A block at which the contract has events that are yet to be read.
struct Backlog {
    pinned: Contract,
    decoder: EventDecoder,
    count: u32,
}

impl Follower {
    async fn next(&mut self) -> Result<ContractEvent> {
        if self.has_failed {
            tokio::time::sleep(self.contract.client().poll_interval()).await;
        }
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
