//! The events of a set of contracts, each with its place in the chain.

mod cursor;
mod followed;
mod reader;
mod scanned;
mod search;

use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll},
};

use futures_util::{
    Stream, StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use serde::Serialize;
use sync_wrapper::SyncWrapper;

pub use self::cursor::ChainEventCursor;
use self::reader::Reader;
#[cfg(feature = "database")]
pub(crate) use self::scanned::{Child, Emitted, Scanned};
use super::ContractEvent;
use crate::{
    Client, Result,
    crypto::AccountHash,
    types::{BlockHash, PackageHash, Timestamp, TransactionHash},
};

/// A contract's CES event, with the transaction and the block that hold it. It comes from [`Client::follow_contracts`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ChainEvent {
    /// Its place in the stream. Store it with what you did about the event, and go on [`after`](ChainEventStream::after) it.
    pub cursor: ChainEventCursor,
    /// The height of its block.
    pub block_height: u64,
    /// The hash of that block.
    pub block_hash: BlockHash,
    /// That block's time.
    pub timestamp: Timestamp,
    /// The transaction that emitted it.
    pub transaction: TransactionHash,
    /// Who sent that transaction, unless it is of a kind that this SDK does not know.
    pub sender: Option<AccountHash>,
    /// The contract that emitted it.
    pub package: PackageHash,
    /// Its name, fields and bytes.
    #[serde(flatten)]
    pub event: ContractEvent,
}

/// The events of some contracts in the order that they were emitted, with none missed and none repeated. It comes from
/// [`Client::follow_contracts`], which has an example.
///
/// It waits out outages for as long as they last. An error is one that waiting will not cure, and is the last item.
/// Dropping a `next()` future loses nothing.
#[must_use = "a stream does nothing until it is polled"]
pub struct ChainEventStream {
    plan: Plan,
    running: Option<SyncWrapper<BoxStream<'static, Result<ChainEvent>>>>,
}

#[derive(Clone, Debug)]
struct Plan {
    client: Client,
    packages: Vec<PackageHash>,
    /// An event's name, and that of its field which holds a new contract.
    announcements: Vec<(String, String)>,
    /// The children that were announced before `first`, if they need not be looked up.
    earlier_children: Option<Vec<PackageHash>>,
    first: u64,
    after: Option<ChainEventCursor>,
    last: u64,
}

impl Client {
    /// The CES events of these packages, from the block at height `from` and on into the tip. A package need not exist yet.
    ///
    /// It finds the earlier blocks that have events by halving on each contract's count of events, and reads no others.
    /// Where a contract has no such count, or the node has pruned the state, it reads every block and logs a warning.
    /// A 1.x result keeps the order of one contract's events, and not the order between contracts.
    ///
    /// ```no_run
    /// use casper_sdk::prelude::*;
    ///
    /// async fn show_swaps(client: &Client, factory: PackageHash) -> casper_sdk::Result<()> {
    ///     let mut events = client.follow_contracts([factory], 0).with_children("PairCreated", "pair");
    ///     while let Some(found) = events.next().await.transpose()? {
    ///         println!("{} in {} by {:?}: {}", found.cursor, found.package, found.sender, found.event);
    ///     }
    ///     Ok(())
    /// }
    /// ```
    pub fn follow_contracts(&self, packages: impl IntoIterator<Item = PackageHash>, from: u64) -> ChainEventStream {
        let (client, packages) = (self.clone(), packages.into_iter().collect());
        let (announcements, earlier_children, after) = Default::default();
        let plan = Plan { client, packages, announcements, earlier_children, first: from, after, last: u64::MAX };
        ChainEventStream { plan, running: None }
    }
}

impl ChainEventStream {
    /// Also follows each contract that one of the given packages names in this field of this event, as a factory names its
    /// children. A child's events begin with the transaction that announces it, and include those that came earlier in it.
    ///
    /// Children that were announced before the first block are read from the factory's stored events, at one request for each event.
    pub fn with_children(self, event: impl Into<String>, field: impl Into<String>) -> Self {
        self.change(|plan| plan.announcements.push((event.into(), field.into())))
    }

    /// Goes on after the event with this cursor. It must come from a stream of the same contracts.
    pub fn after(self, cursor: ChainEventCursor) -> Self {
        self.change(|plan| plan.pass(cursor))
    }

    /// Ends after the block at this height, waiting for it if need be.
    pub fn until(self, last: u64) -> Self {
        self.change(|plan| plan.last = last)
    }

    /// The steps that find the events. Dropping a `next()` future loses nothing.
    #[cfg(feature = "database")]
    pub(crate) fn into_steps(self, earlier_children: Option<Vec<PackageHash>>) -> BoxStream<'static, Result<Scanned>> {
        Plan { earlier_children, ..self.plan }.steps()
    }

    /// A stream that has begun goes on from where it is.
    fn change(mut self, change: impl FnOnce(&mut Plan)) -> Self {
        change(&mut self.plan);
        Self { running: None, ..self }
    }
}

impl Plan {
    fn steps(self) -> BoxStream<'static, Result<scanned::Scanned>> {
        let step = |mut reader: Reader| async { Ok(reader.next().await?.map(|scanned| (scanned, reader))) };
        stream::try_unfold(Reader::new(self), step).fuse().boxed()
    }

    fn events(self) -> BoxStream<'static, Result<ChainEvent>> {
        let after = self.after;
        let is_new = move |event: &ChainEvent| Some(event.cursor) > after;
        let events =
            self.steps().map_ok(move |step| stream::iter(step.into_events().into_iter().filter(is_new).map(Ok)));
        events.try_flatten().boxed()
    }

    fn pass(&mut self, cursor: ChainEventCursor) {
        (self.first, self.after) = (cursor.block_height(), Some(cursor));
    }
}

impl Stream for ChainEventStream {
    type Item = Result<ChainEvent>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { plan, running } = self.get_mut();
        let events = running.get_or_insert_with(|| SyncWrapper::new(plan.clone().events()));
        let next = std::task::ready!(events.get_mut().poll_next_unpin(context));
        if let Some(Ok(event)) = &next {
            plan.pass(event.cursor);
        }
        Poll::Ready(next)
    }
}

impl fmt::Debug for ChainEventStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ChainEventStream").field("plan", &self.plan).finish_non_exhaustive()
    }
}

#[cfg(feature = "database")]
impl ContractEvent {
    /// An event as an index stores it, where `data` is missing if it did not fit its schema.
    pub(crate) fn from_an_index(
        name: Option<String>,
        index: Option<u32>,
        data: Option<serde_json::Value>,
        bytes: crate::types::Bytes,
    ) -> Self {
        let data = data.ok_or_else(|| crate::contract::ValueError::new("it does not fit the contract's schema"));
        Self { name, index, topic: None, data, bytes }
    }
}
