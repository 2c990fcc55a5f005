//! A user's own tables, kept by handlers of the index's feed.
//!
//! Each commit holds the handlers' statements and the cursor, and requires that no other has come since the
//! [`state`] was read. So any number of processes may run a projection, and crash at any moment. Read `run` first.

mod apply;
mod handler;
mod prefetch;
mod run;
mod sql;
mod state;

use std::{fmt, sync::Arc, time::Duration};

use futures_util::{FutureExt, Stream};
use serde::Serialize;

pub use self::{
    handler::{Emitters, HandlerError},
    sql::{Sql, SqlRow, SqlValue, ToSql},
    state::ProjectionStatus,
};
use self::{
    handler::{Handler, Selector},
    prefetch::Prefetch,
    state::Definition,
};
use super::{
    CsprTransfer, FeedItem, FeedPage, FeedRecord, Index, NftTransfer, TokenTransfer,
    index::feed::{Table, follow},
    lease::DEFAULT_LEASE,
};
use crate::{
    Client, Result,
    client::State,
    codec::{FromBytes, JsonError},
    contract::ContractEvent,
};

type Handled = Result<(), HandlerError>;

/// Tables of your own, which your handlers fill from an index's events and transfers. Each item is handled exactly once, in order.
///
/// The handlers' statements commit together with the projection's place in the [feed](Index::feed), so the process may be
/// killed at any moment. A handler may run again for an item whose transaction was undone, so it should do nothing but use [`Sql`].
///
/// ```no_run
/// use casper_sdk::{prelude::*, store::Indexer};
///
/// async fn keep_proposals(client: &Client, club: PackageHash) -> casper_sdk::Result<()> {
///     let indexer = Indexer::open("club.sqlite", client).await?.contracts([club]);
///     let proposals = indexer
///         .index()
///         .projection("proposals", 1)
///         .table("proposals", "id BIGINT PRIMARY KEY, member TEXT, time BIGINT")
///         .on_event(club, "Proposed", |sql, item, (id, member): (u32, Key)| {
///             sql.execute("INSERT INTO proposals VALUES ($1, $2, $3)", &[&id, &member, &item.timestamp])?;
///             Ok(())
///         });
///     tokio::try_join!(indexer.run(), proposals.run()).map(drop)
/// }
/// ```
#[derive(Clone)]
#[must_use = "a projection does nothing until `run` is awaited"]
pub struct Projection {
    index: Index,
    name: String,
    version: u32,
    definition: Definition,
    handlers: Vec<Handler>,
    prefetches: Vec<Prefetch>,
    until: u64,
    lease: Duration,
}

impl Index {
    /// Starts on a projection whose tables are in this index's database.
    ///
    /// Raise `version` whenever you change a table or a handler. The tables are then dropped and filled again from the index,
    /// with no request to a node.
    pub fn projection(&self, name: impl Into<String>, version: u32) -> Projection {
        let (index, name, (definition, handlers, prefetches)) = (self.clone(), name.into(), Default::default());
        Projection { index, name, version, definition, handlers, prefetches, until: u64::MAX, lease: DEFAULT_LEASE }
    }
}

impl Projection {
    /// A table that the projection creates, and drops for a rebuild. `columns` is what goes between the brackets of `CREATE TABLE`.
    pub fn table(mut self, name: impl Into<String>, columns: impl Into<String>) -> Self {
        self.definition.tables.push((name.into(), columns.into()));
        self
    }

    /// A statement that runs each time the tables have been created, such as a `CREATE INDEX`.
    pub fn after_creating(mut self, statement: impl Into<String>) -> Self {
        self.definition.statements.push(statement.into());
        self
    }

    /// Handles each event of this name from `emitters`, as a `T`: the struct of a generated client, or a tuple of the fields.
    ///
    /// An event that is not a `T` stops the projection.
    pub fn on_event<T: FromBytes>(
        self,
        emitters: impl Into<Emitters>,
        name: impl Into<String>,
        handler: impl Fn(&mut Sql<'_>, &FeedItem, T) -> Handled + Send + Sync + 'static,
    ) -> Self {
        self.on_dynamic_event(emitters, name, move |sql, item, event| handler(sql, item, event.decode()?))
    }

    /// The same with no Rust type. The event's [`data`](ContractEvent::data) has its fields as JSON.
    pub fn on_dynamic_event(
        self,
        emitters: impl Into<Emitters>,
        name: impl Into<String>,
        handler: impl Fn(&mut Sql<'_>, &FeedItem, &ContractEvent) -> Handled + Send + Sync + 'static,
    ) -> Self {
        self.on(Selector::events(emitters.into(), name.into()), move |sql, item| match &item.record {
            FeedRecord::Event(event) => handler(sql, item, event),
            _ => Ok(()),
        })
    }

    /// Handles each transfer of CSPR that the index holds.
    pub fn on_transfer(
        self,
        handler: impl Fn(&mut Sql<'_>, &FeedItem, &CsprTransfer) -> Handled + Send + Sync + 'static,
    ) -> Self {
        self.on(Selector::all_of(Table::Transfers, Emitters::Any), move |sql, item| match &item.record {
            FeedRecord::Transfer(transfer) => handler(sql, item, transfer),
            _ => Ok(()),
        })
    }

    /// Handles each mint, burn and transfer of these CEP-18 tokens.
    pub fn on_token_transfer(
        self,
        tokens: impl Into<Emitters>,
        handler: impl Fn(&mut Sql<'_>, &FeedItem, &TokenTransfer) -> Handled + Send + Sync + 'static,
    ) -> Self {
        self.on(Selector::all_of(Table::Tokens, tokens.into()), move |sql, item| match &item.record {
            FeedRecord::Token(transfer) => handler(sql, item, transfer),
            _ => Ok(()),
        })
    }

    /// Handles each mint, burn and transfer in these NFT collections.
    pub fn on_nft_transfer(
        self,
        collections: impl Into<Emitters>,
        handler: impl Fn(&mut Sql<'_>, &FeedItem, &NftTransfer) -> Handled + Send + Sync + 'static,
    ) -> Self {
        self.on(Selector::all_of(Table::Nfts, collections.into()), move |sql, item| match &item.record {
            FeedRecord::Nft(transfer) => handler(sql, item, transfer),
            _ => Ok(()),
        })
    }

    fn on(
        mut self,
        selector: Selector,
        handle: impl Fn(&mut Sql<'_>, &FeedItem) -> Handled + Send + Sync + 'static,
    ) -> Self {
        self.handlers.push(Handler { selector, handle: Arc::new(handle) });
        self
    }

    /// Reads something from the chain before each event of this name is handled, such as a new token's decimals. `read` is
    /// given the state after the event's block, and the handler gets its value from [`Sql::prefetched`] under `label`.
    ///
    /// The value is stored as JSON and outlasts a rebuild, so use a new label when you change what `read` does.
    pub fn prefetch<V: Serialize, F: Future<Output = Result<V>> + Send + 'static>(
        mut self,
        client: &Client,
        label: impl Into<String>,
        emitters: impl Into<Emitters>,
        name: impl Into<String>,
        read: impl Fn(State, ContractEvent) -> F + Send + Sync + 'static,
    ) -> Self {
        let as_json = move |state, event| {
            let value = read(state, event);
            async move { Ok(serde_json::to_string(&value.await?).map_err(JsonError::new)?) }.boxed()
        };
        let (client, selector) = (client.clone(), Selector::events(emitters.into(), name.into()));
        self.prefetches.push(Prefetch { client, label: label.into(), selector, read: Arc::new(as_json) });
        self
    }

    /// Ends once every item up to the block at this height is handled, by this process or another. Default: it runs for ever.
    pub fn until(self, height: u64) -> Self {
        Self { until: height, ..self }
    }

    /// How long other processes wait after this one's last sign of life, before one takes over.
    /// Default: 30 seconds. Less than 1 second counts as 1.
    pub fn lease(self, lease: Duration) -> Self {
        Self { lease: lease.max(Duration::from_secs(1)), ..self }
    }

    /// Handles the feed from where the projection last stopped, and waits for more. An [`Indexer`](super::Indexer) must fill the
    /// index, in this process or another. If a repair changes what was already handled, the tables are rebuilt.
    ///
    /// # Errors
    ///
    /// It waits out outages of the database and of the node. It ends with
    /// [`StoreError::HandlerFailed`](super::StoreError::HandlerFailed) at an item whose handler or prefetch fails, and the next
    /// run begins with that item. It ends with [`StoreError::OtherVersion`](super::StoreError::OtherVersion) once a later version runs.
    pub async fn run(&self) -> Result<()> {
        self.index.require_new_tables()?;
        Box::pin(run::until_finished(self)).await
    }

    /// How far the projection has come, in whichever process runs it. It is `None` until it has first run.
    pub async fn status(&self) -> Result<Option<ProjectionStatus>> {
        self.index.require_new_tables()?;
        Ok(state::State::read(self).await?.map(|state| state.status))
    }

    /// The items that are handled from now on, each once its changes to the tables are committed. Use it for live updates.
    /// It keeps no place, and does not repeat what a rebuild handles again.
    pub async fn subscribe(&self) -> Result<impl Stream<Item = Result<FeedItem>> + Send + Unpin + use<>> {
        let (now, projection) = (self.status().await?.and_then(|status| status.next), Arc::new(self.clone()));
        Ok(follow(now, move |after| {
            let projection = projection.clone();
            async move {
                let after = after.map(|cursor| cursor.ignoring_changes());
                let committed = projection.status().await?.and_then(|status| status.next);
                match committed.filter(|committed| after.is_none_or(|after| after.place() < committed.place())) {
                    Some(committed) => projection.page(after, committed).await,
                    None => Ok(FeedPage { items: Vec::new(), next: after }),
                }
            }
        }))
    }
}

impl fmt::Debug for Projection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Projection").field("name", &self.name).field("version", &self.version).finish_non_exhaustive()
    }
}
