//! One contract's events as they happen.

use std::{
    fmt,
    future::ready,
    pin::Pin,
    task::{Context, Poll},
};

use futures_util::{
    Stream, StreamExt,
    stream::{self, BoxStream},
};
use sync_wrapper::SyncWrapper;

use super::{ContractEvent, EventDecoder};
use crate::{
    Result,
    contract::Contract,
    sse::{Event, EventKind, EventStreamBuilder, Gap, StreamItem},
    types::{BlockHash, TransactionHash},
};

/// What a [`ContractEventStream`] yields.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ContractEventItem {
    /// The contract emitted events in a transaction.
    #[non_exhaustive]
    Emitted {
        /// The node's id for the result. To resume, [start from](EventStreamBuilder::start_from) the one after it.
        id: u32,
        /// The transaction that emitted the events.
        transaction_hash: TransactionHash,
        /// The block that holds it.
        block_hash: BlockHash,
        /// The events, in order. There is at least one.
        events: Vec<ContractEvent>,
    },
    /// Events may have been lost. [`Contract::follow_events`] can recover the CES ones.
    Gap(Gap),
}

/// One contract's events from a node's stream, from [`Contract::events`]. Like that stream, it goes on after an error.
#[must_use = "a stream does nothing until it is polled"]
pub struct ContractEventStream(SyncWrapper<BoxStream<'static, Result<ContractEventItem>>>);

impl Contract {
    /// Subscribes to this contract's events, native messages included. Pass `client.events()`, with
    /// any settings but a filter of kinds. Whatever runs after this returns will be seen.
    ///
    /// For CES events that survive a restart, use [`Client::follow_contracts`](crate::Client::follow_contracts).
    pub async fn events(&self, source: EventStreamBuilder) -> Result<ContractEventStream> {
        let mut decoder = self.event_decoder().await?;
        let mut source = source.only([EventKind::TransactionProcessed]).subscribe();
        let greeting = source.next().await.transpose()?;
        let items = stream::iter(greeting.map(Ok))
            .chain(source)
            .filter_map(move |item| ready(item.map(|item| pick(&mut decoder, item)).map_err(Into::into).transpose()));
        Ok(ContractEventStream(SyncWrapper::new(items.boxed())))
    }
}

fn pick(decoder: &mut EventDecoder, item: StreamItem) -> Option<ContractEventItem> {
    match item {
        StreamItem::Gap(gap) => Some(ContractEventItem::Gap(gap)),
        StreamItem::Event { id, event: Event::TransactionProcessed(processed) } => {
            let events = decoder.decode(&processed.execution_result, &processed.messages);
            let (transaction_hash, block_hash) = (processed.transaction_hash, processed.block_hash);
            (!events.is_empty()).then_some(ContractEventItem::Emitted { id, transaction_hash, block_hash, events })
        }
        StreamItem::Connected { .. } | StreamItem::Event { .. } => None,
    }
}

impl Stream for ContractEventStream {
    type Item = Result<ContractEventItem>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.get_mut().poll_next_unpin(context)
    }
}

impl fmt::Debug for ContractEventStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ContractEventStream").finish_non_exhaustive()
    }
}
