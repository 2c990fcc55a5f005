//! One contract's events as they happen.

use std::time::Duration;

use futures_util::{Stream, StreamExt, stream};

use super::{ContractEvent, EventDecoder};
use crate::{
    Error, Result,
    contract::Contract,
    sse::{Event, EventKind, Events, Gap, StreamItem},
    types::{BlockHash, BlockId, TransactionHash},
};

/// What [`Contract::events`] yields.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EventItem {
    /// The node has accepted the subscription, so whatever runs from now on will be seen.
    Connected,
    /// The contract emitted an event.
    #[non_exhaustive]
    Event {
        /// The node's id for the transaction's result, for [`EventStreamBuilder::start_from`]. Its events share it.
        id: u32,
        /// The transaction.
        transaction_hash: TransactionHash,
        /// The block that holds it.
        block_hash: BlockHash,
        /// The event.
        event: Box<ContractEvent>,
    },
    /// Events may have been lost. [`Contract::follow_events`] can recover the CES ones.
    Gap(Gap),
}

impl Contract {
    /// This contract's events from a node's stream, native messages included: pass
    /// `client.events()`, with any settings. Like that stream, it connects when first polled and
    /// goes on after an error.
    pub async fn events(&self, source: Events) -> Result<impl Stream<Item = Result<EventItem>> + Send + Unpin + use<>> {
        let mut decoder = self.event_decoder().await?;
        let source = source.only([EventKind::TransactionProcessed]).subscribe();
        Ok(source.flat_map(move |item| {
            stream::iter(match item {
                Ok(item) => pick(&mut decoder, item).into_iter().map(Ok).collect(),
                Err(error) => vec![Err(error.into())],
            })
        }))
    }

    /// Every CES event from index `first` on, in order, with none missed and none twice. It reads
    /// the contract's dictionary, and asks for more every `interval` once it has caught up.
    ///
    /// It never ends: after an error it waits and tries the same event again. To resume, pass the
    /// last index seen plus one.
    pub fn follow_events(
        &self,
        first: u32,
        interval: Duration,
    ) -> impl Stream<Item = Result<ContractEvent>> + Send + Unpin + use<> {
        let follower = Follower { contract: self.clone(), next: first, interval, backlog: None, has_failed: false };
        Box::pin(stream::unfold(follower, |mut follower| async move {
            let event = follower.next().await;
            follower.has_failed = event.is_err();
            Some((event, follower))
        }))
    }
}

fn pick(decoder: &mut EventDecoder, item: StreamItem) -> Vec<EventItem> {
    match item {
        StreamItem::Connected { .. } => vec![EventItem::Connected],
        StreamItem::Gap(gap) => vec![EventItem::Gap(gap)],
        StreamItem::Event { id, event: Event::TransactionProcessed(processed) } => {
            let item = |event| EventItem::Event {
                id,
                transaction_hash: processed.transaction_hash.clone(),
                block_hash: processed.block_hash,
                event: Box::new(event),
            };
            decoder.decode(&processed.execution_result, &processed.messages).into_iter().map(item).collect()
        }
        StreamItem::Event { .. } => Vec::new(),
    }
}

struct Follower {
    contract: Contract,
    next: u32,
    interval: Duration,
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
            tokio::time::sleep(self.interval).await;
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
            tokio::time::sleep(self.interval).await;
        }
    }
}
