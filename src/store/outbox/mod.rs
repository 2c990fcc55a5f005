//! Sending many transactions, each exactly once.
//!
//! Two rules make a second payment impossible, whatever happens to the workers. A transaction is submitted only after
//! the commit that moves its entry from `signing` to `sent`. An entry leaves `sent` for `queued` only by a commit that
//! names that very transaction, after the chain has shown that it expired. Leases merely share out the work.
//!
//! Both rules rest on the database's memory, and `lost` covers a database that has lost some of it.
//! Read `state` first, and then `run`.

mod admission;
mod blocks;
mod cause;
mod commands;
mod config;
mod contents;
mod daily_limit;
mod drained;
mod enqueue;
mod entry;
mod lost;
mod new_entry;
mod outcome;
mod outcome_feed;
mod plan;
mod presence;
mod queue;
mod reading;
mod run;
mod signing;
mod state;
mod status;
mod submitter;
mod token_balances;
mod tracker;
mod transitions;
mod worker;

use std::{
    ffi::OsStr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

pub use cause::EntryCause;
pub use drained::{Drained, Shortfall};
pub use enqueue::EnqueueStatement;
pub(super) use entry::FileRow;
pub use entry::{EntryCounts, EntryStatus, OutboxEntry};
pub use lost::UnrecordedTransaction;
pub(super) use lost::register_payers;
pub use new_entry::NewEntry;
pub(super) use new_entry::{Purpose, Terms};
pub use outcome_feed::EntryOutcome;
pub(super) use plan::least_balance;
pub use status::{OutboxProblem, OutboxStatus, WorkerStatus};
pub use worker::OutboxWorker;

use super::{StoreError, known_chain::KnownChain, schema, sql::Database};
use crate::{Client, Error, Result, rpc::ConfigError, types::BlockId};

/// PostgreSQL cannot index text that is much longer.
pub(in crate::store) const LONGEST_KEY: usize = 1000;

/// A durable queue of transactions, each of which runs at most once. It is cheap to clone.
///
/// A program enqueues a [`Tx`](crate::builder::Tx) under a key of its own, such as the number of an invoice. An [`OutboxWorker`] then signs it, stores
/// the signed transaction, sends it and records what became of it. Either may crash at any moment and start again.
///
/// ```no_run
/// use casper_sdk::{prelude::*, store::Outbox};
///
/// async fn pay(client: &Client, treasury: &SecretKey, bob: PublicKey) -> casper_sdk::Result<()> {
///     let outbox = Outbox::open("payouts.sqlite", client).await?;
///     outbox.enqueue("invoice-7", Tx::transfer(bob, Motes::from_cspr("25")?)).await?;
///     println!("{:?}", outbox.worker(treasury).drain().await?);
///     println!("{:?}", outbox.entry("invoice-7").await?);
///     Ok(())
/// }
/// ```
///
/// Its own errors are a [`StoreError`], inside [`Error::Store`](crate::Error::Store).
#[derive(Clone, Debug)]
pub struct Outbox {
    pub(super) database: Database,
    client: Option<Client>,
    /// Whether the tables are known to be of this release's version.
    is_migrated: Arc<AtomicBool>,
}

impl Outbox {
    /// Opens the outbox in a SQLite file or at a `postgres://` URL, and creates it if it is new.
    /// It migrates the tables of an earlier release, whose workers can then no longer sign.
    ///
    /// # Errors
    ///
    /// It leaves a database untouched if that was made [for another chain](StoreError::OtherChain),
    /// [by a newer release](StoreError::TooNew) or [by another program](StoreError::NotOurs).
    pub async fn open(location: impl AsRef<OsStr>, client: &Client) -> Result<Self> {
        // Tables that are refused for their payouts must not have been migrated.
        let outbox = match Self::open_existing(&location, client).await? {
            Some(outbox) => outbox,
            None => Self::new(schema::OUTBOX.open_or_create(location.as_ref(), client).await?, Some(client)),
        };
        outbox.migrate().await?;
        Ok(outbox)
    }

    /// Like [`open`](Self::open), but where there is no outbox yet it creates nothing and gives `None`.
    ///
    /// The tables of an earlier release are migrated only by the first call that writes.
    pub async fn open_existing(location: impl AsRef<OsStr>, client: &Client) -> Result<Option<Self>> {
        let Some(database) = schema::OUTBOX.open_existing(location.as_ref()).await? else { return Ok(None) };
        client.status_on_the_expected_chain().await?;
        schema::check_chain(&database, client).await?;
        let outbox = Self::new(database, Some(client));
        if Box::pin(outbox.check_payouts()).await?.is_some() {
            tracing::warn!("the node has yet to reach the block of the last payout on record");
        }
        Ok(Some(outbox))
    }

    /// Opens an outbox that exists, with no node. It can enqueue, read, retry, release, and cancel an entry that cannot have
    /// run. Whatever needs the chain, such as a worker, gives [`Error::Config`].
    pub async fn open_offline(location: impl AsRef<OsStr>) -> Result<Self> {
        match schema::OUTBOX.open_existing(location.as_ref()).await? {
            Some(database) => Ok(Self::new(database, None)),
            None => Err(StoreError::nothing_at(location.as_ref(), "outbox").into()),
        }
    }

    pub(super) fn new(database: Database, client: Option<&Client>) -> Self {
        Self { database, client: client.cloned(), is_migrated: Arc::default() }
    }

    /// Fails if the node's chain has another block than that of the last payout on record, or has dropped it.
    /// If the node has only yet to reach that block, this gives the error to report should it never do so.
    async fn check_payouts(&self) -> Result<Option<Error>> {
        let (client, chain) = (self.client()?, KnownChain::as_of_the_last_payout(&self.database).await?);
        if chain.name.is_empty() {
            return Ok(None);
        }
        let tip = blocks::fetch_one(client, BlockId::Latest).await?;
        chain.check_not_undone(client, &tip).await?;
        let (needed, reached) = (chain.block.height, tip.height());
        Ok((reached < needed).then(|| {
            chain.other_chain(format!(
                "it records a payout in block {needed}, but the node has only reached {reached}; \
                 if it is catching up, wait"
            ))
        }))
    }

    pub(super) async fn migrate(&self) -> Result<()> {
        if !self.is_migrated.load(Relaxed) {
            self.database.prepare_for_writing().await?;
            schema::OUTBOX.bring_up_to_date(&self.database).await?;
            if let Some(client) = &self.client {
                Box::pin(schema::bind(&self.database, client)).await?;
            }
            self.is_migrated.store(true, Relaxed);
        }
        Ok(())
    }

    pub(super) async fn is_migrated(&self) -> Result<bool> {
        Ok(self.is_migrated.load(Relaxed) || schema::OUTBOX.is_up_to_date(&self.database).await?)
    }

    pub(super) fn client(&self) -> Result<&Client> {
        let needs_a_node = || ConfigError("this needs a node, so open the outbox with a client".into()).into();
        self.client.as_ref().ok_or_else(needs_a_node)
    }
}
