//! The events of a set of contracts, each with its place in the chain.

mod cursor;
mod followed;
mod reader;
mod search;

use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll},
};

use futures_util::{
    Stream, StreamExt,
    stream::{self, BoxStream},
};
use serde::Serialize;
use sync_wrapper::SyncWrapper;

pub use self::cursor::ChainEventCursor;
use self::reader::Reader;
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
        let plan = Plan { client, packages, announcements: Vec::new(), first: from, after: None, last: u64::MAX };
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

    /// A stream that has begun goes on from where it is.
    fn change(mut self, change: impl FnOnce(&mut Plan)) -> Self {
        change(&mut self.plan);
        Self { running: None, ..self }
    }
}

impl Plan {
    fn pass(&mut self, cursor: ChainEventCursor) {
        (self.first, self.after) = (cursor.block_height(), Some(cursor));
    }
}

impl Stream for ChainEventStream {
    type Item = Result<ChainEvent>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { plan, running } = self.get_mut();
        let step = |mut reader: Reader| async { Ok(reader.next().await?.map(|event| (event, reader))) };
        let events = running.get_or_insert_with(|| {
            SyncWrapper::new(stream::try_unfold(Reader::new(plan.clone()), step).fuse().boxed())
        });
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
