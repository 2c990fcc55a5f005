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

use super::{ContractEvent, EventDecoder, model::EVENTS_LENGTH};
use crate::{
    Error, Result,
    client::{BlockRef, State, TipWatch},
    contract::Contract,
    types::{BlockHash, Lane},
};

/// A contract's CES events with their indices, none missed and none twice, from [`Contract::follow_events`].
///
/// It waits out outages for as long as they last. An error is one that waiting will not cure, and is the last item.
#[must_use = "a stream does nothing until it is polled"]
pub struct StoredEventStream(SyncWrapper<BoxStream<'static, Result<(u32, ContractEvent)>>>);

impl Contract {
    /// Every CES event from index `first` on. It reads the contract's dictionary, and once it has
    /// caught up, looks again after each block that runs Wasm. To resume, pass the last index seen plus one.
    ///
    /// For each event's block and transaction, or for several contracts, use [`Client::follow_contracts`](crate::Client::follow_contracts).
    pub fn follow_events(&self, first: u32) -> StoredEventStream {
        let follower = Follower::new(self.clone(), first);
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

/// A contract whose count has not moved is still looked up again this often, in case an upgrade moved its events.
const COUNTS_BETWEEN_LOOKUPS: u32 = 32;

struct Follower {
    /// Pinned at the last block where it was looked up.
    contract: Contract,
    next: u32,
    backlog: Option<Backlog>,
    watch: TipWatch,
    /// The last block at which there was nothing left to read.
    caught_up_at: Option<BlockHash>,
    /// The last block whose state was read.
    last_read: Option<BlockRef>,
    counts_since_lookup: u32,
}

/// Events that the pinned contract has, and that are yet to be read.
struct Backlog {
    decoder: EventDecoder,
    count: u32,
}

impl Follower {
    fn new(contract: Contract, next: u32) -> Self {
        let watch = contract.client().watch_tip();
        Self { contract, next, backlog: None, watch, caught_up_at: None, last_read: None, counts_since_lookup: 0 }
    }

    async fn next(&mut self) -> Result<(u32, ContractEvent)> {
        let (index, mut backoff) = (self.next, self.contract.client().backoff());
        loop {
            match self.read().await {
                Ok(Some(event)) => return Ok((index, event)),
                Ok(None) => backoff = self.contract.client().backoff(),
                Err(error) => tokio::time::sleep(backoff.judge_state_read(error)?).await,
            }
        }
    }

    /// `None` after a poll that showed nothing new.
    async fn read(&mut self) -> Result<Option<ContractEvent>> {
        // An error drops the backlog, whose state the node may have pruned.
        let backlog = match self.backlog.take().filter(|backlog| self.next < backlog.count) {
            Some(backlog) => Some(backlog),
            None => self.look_for_more().await?,
        };
        let Some(backlog) = backlog else { return Ok(None) };
        let event = self.contract.stored_event(&backlog.decoder, self.next).await?;
        let event = event.ok_or_else(|| Error::NotFound(format!("event {} of {}", self.next, backlog.count)))?;
        (self.next, self.backlog) = (self.next + 1, Some(backlog));
        Ok(Some(event))
    }

    async fn look_for_more(&mut self) -> Result<Option<Backlog>> {
        let caught_up_at = self.caught_up_at;
        let tip = if caught_up_at.is_some() { self.watch.next().await? } else { self.watch.next_soon().await? };
        if let Some(last) = self.last_read {
            // Events that follow a revert have the indices of those that it undid, and would be skipped.
            self.contract.client().check_not_undone(last, &tip).await?;
        }
        self.last_read = self.last_read.filter(|last| last.height > tip.height()).or(Some(BlockRef::to(&tip)));
        let state = State::new(self.contract.client().clone(), &tip);
        let has_only_native_calls =
            tip.transactions().all(|listed| matches!(listed.lane, Lane::TRANSFER | Lane::AUCTION));
        let is_unchanged = match caught_up_at {
            None => false,
            Some(last) if last == tip.hash() || (last == tip.parent_hash() && has_only_native_calls) => true,
            Some(_) => self.is_count_unchanged(&state).await?,
        };
        if !is_unchanged {
            (self.contract, self.counts_since_lookup) = (self.contract.in_state(state).await?, 0);
            let count = self.contract.event_count().await?;
            if self.next < count {
                self.caught_up_at = None;
                return Ok(Some(Backlog { decoder: self.contract.event_decoder().await?, count }));
            }
        }
        self.caught_up_at = Some(tip.hash());
        Ok(None)
    }

    /// One read, where looking the contract up takes three.
    async fn is_count_unchanged(&mut self, state: &State) -> Result<bool> {
        self.counts_since_lookup += 1;
        match self.contract.version().await?.uref(EVENTS_LENGTH) {
            Some(length) if self.counts_since_lookup < COUNTS_BETWEEN_LOOKUPS => {
                Ok(state.value::<u32>(length, &[]).await?.is_some_and(|count| count <= self.next))
            }
            _ => Ok(false),
        }
    }
}
