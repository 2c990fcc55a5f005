//! The chain as tables, and an account's history from them.

mod accounts;
mod activity;
mod balances;
pub(super) mod changes;
mod contract_run;
mod contracts;
mod coverage;
pub(super) mod feed;
mod feed_changes;
mod history;
mod indexer;
mod ranges;
mod reader;
mod repair;
pub(super) mod rewards;
mod run;
mod scope;
mod tables;

use std::{ffi::OsStr, fmt::Display};

pub use activity::{Activity, Direction, History, HistoryCursor, HistoryItem};
pub use coverage::Coverage;
pub(super) use coverage::first_gap;
pub use feed::{CsprTransfer, FeedCursor, FeedItem, FeedPage, FeedRecord, NftTransfer, TokenTransfer};
pub use indexer::Indexer;
pub use run::IndexProgress;

use super::{
    StoreError, schema,
    sql::{Database, values},
};
use crate::{Error, Result};

/// Reads the tables that an [`Indexer`] writes, while it runs or afterwards. It needs no node, and is cheap to clone.
///
/// ```no_run
/// use casper_sdk::{prelude::*, store::Index};
///
/// async fn show_all(alice: PublicKey) -> casper_sdk::Result<()> {
///     let index = Index::open("index.sqlite").await?;
///     let mut before = None;
///     loop {
///         let page = index.history(alice, before, 100).await?;
///         for item in &page.items {
///             println!("{}: {:?}", item.timestamp, item.activity);
///         }
///         before = page.next;
///         if before.is_none() {
///             return Ok(());
///         }
///     }
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Index {
    pub(super) database: Database,
    /// A reader never migrates, so it may find the tables of release 0.2.
    pub(super) is_up_to_date: bool,
}

impl Index {
    /// Opens the index in a SQLite file or at a `postgres://` URL. It is a [`StoreError`] if there is none.
    pub async fn open(location: impl AsRef<OsStr>) -> Result<Self> {
        let location = location.as_ref();
        match schema::INDEX.open_existing(location).await? {
            Some(database) => Ok(Self { is_up_to_date: schema::INDEX.is_up_to_date(&database).await?, database }),
            None => Err(StoreError::nothing_at(location, "index").into()),
        }
    }

    /// Which blocks the index holds.
    pub async fn coverage(&self) -> Result<Coverage> {
        Coverage::read(&self.database, self.is_up_to_date).await
    }

    async fn first_height(&self) -> Result<Option<u64>> {
        Ok(self.database.query_one("SELECT first_height FROM index_state", values![]).await?.next()?)
    }

    pub(super) fn require_new_tables(&self) -> Result<()> {
        if self.is_up_to_date {
            return Ok(());
        }
        let reason = "an earlier release made it, so it lacks what this needs; run `cspr index --repair`".into();
        Err(StoreError::CannotOpen { database: self.database.to_string(), reason }.into())
    }

    pub(super) fn not_indexed(&self, what: impl Display) -> Error {
        StoreError::NotIndexed { database: self.database.to_string(), what: what.to_string() }.into()
    }
}
