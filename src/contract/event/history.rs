//! The events that a contract has emitted so far.

use std::{
    fmt,
    future::ready,
    ops::{Bound, RangeBounds},
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use futures_util::{
    Stream, StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use sync_wrapper::SyncWrapper;

use super::ContractEvent;
use crate::{Error, Result, contract::Contract};

const READS_AT_ONCE: usize = 32;

/// A contract's past CES events with their indices, in order, from [`Contract::event_history`].
#[must_use = "a stream does nothing until it is polled"]
pub struct EventHistory {
    end: u32,
    events: SyncWrapper<BoxStream<'static, Result<(u32, ContractEvent)>>>,
}

impl Contract {
    /// The CES events with these indices, as far as the contract has emitted them. It reads many at once, all from one block.
    ///
    /// It is an error if the contract does not use CES. Native messages are not stored, so they have no history.
    ///
    /// For each event's block and transaction, or for several contracts, use [`Client::follow_contracts`](crate::Client::follow_contracts).
    ///
    /// ```no_run
    /// # use casper_sdk::prelude::*;
    /// # async fn run(token: Contract) -> casper_sdk::Result<()> {
    /// let mut transfers = token.event_history(..).await?.named(["Transfer", "TransferFrom"]);
    /// while let Some((index, event)) = transfers.next().await.transpose()? {
    ///     println!("{index}: {event}");
    /// }
    /// # Ok(()) }
    /// ```
    pub async fn event_history(&self, indices: impl RangeBounds<u32>) -> Result<EventHistory> {
        let first = match indices.start_bound() {
            Bound::Included(first) => *first,
            Bound::Excluded(before) => before.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match indices.end_bound() {
            Bound::Included(last) => last.saturating_add(1),
            Bound::Excluded(end) => *end,
            Bound::Unbounded => u32::MAX,
        };
        let pinned = self.pinned().await?;
        let end = end.min(pinned.event_count().await?).max(first);
        let source = Arc::new((pinned.event_decoder().await?, pinned));
        let read = move |index| {
            let source = source.clone();
            async move {
                let event = source.1.stored_event(&source.0, index).await?;
                Ok((index, event.ok_or_else(|| Error::NotFound(format!("event {index} of {}", source.1.hash())))?))
            }
        };
        Ok(EventHistory {
            end,
            events: SyncWrapper::new(stream::iter(first..end).map(read).buffered(READS_AT_ONCE).boxed()),
        })
    }
}

impl EventHistory {
    /// Keeps only the events that have one of these names. The others must still be read.
    pub fn named(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        let is_wanted =
            move |(_, event): &(u32, ContractEvent)| ready(event.name.as_ref().is_some_and(|it| names.contains(it)));
        Self { events: SyncWrapper::new(self.events.into_inner().try_filter(is_wanted).boxed()), ..self }
    }

    /// The index after its last event. Pass it to [`Contract::follow_events`] to go on with new ones.
    pub fn end(&self) -> u32 {
        self.end
    }
}

impl Stream for EventHistory {
    type Item = Result<(u32, ContractEvent)>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.events.get_mut().poll_next_unpin(context)
    }
}

impl fmt::Debug for EventHistory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EventHistory").field("end", &self.end).finish_non_exhaustive()
    }
}
