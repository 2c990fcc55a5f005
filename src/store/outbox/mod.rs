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
mod commands;
mod config;
mod drained;
mod entry;
mod lost;
mod outcome;
mod plan;
mod queue;
mod reading;
mod run;
mod signing;
mod state;
mod submitter;
mod tracker;
mod transitions;
mod worker;

use std::{
    collections::HashMap,
    ffi::OsStr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

pub use drained::{Drained, Shortfall};
pub(super) use entry::FileRow;
pub use entry::{EntryCounts, EntryStatus, OutboxEntry};
pub use lost::UnrecordedTransaction;
pub use worker::OutboxWorker;

use super::{
    StoreError,
    known_chain::KnownChain,
    schema,
    sql::{Batch, Database, Rows, values},
};
use crate::{Client, Error, Result, builder::Tx, types::BlockId};

/// PostgreSQL cannot index text that is much longer.
pub(in crate::store) const LONGEST_KEY: usize = 1000;

/// A durable queue of transactions, each of which runs at most once. It is cheap to clone.
///
/// A program enqueues a [`Tx`] under a key of its own, such as the number of an invoice. An [`OutboxWorker`] then signs it, stores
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
    client: Client,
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
            None => Self::new(schema::OUTBOX.open_or_create(location.as_ref(), client).await?, client),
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
        let outbox = Self::new(database, client);
        if Box::pin(outbox.check_payouts()).await?.is_some() {
            tracing::warn!("the node has yet to reach the block of the last payout on record");
        }
        Ok(Some(outbox))
    }

    fn new(database: Database, client: &Client) -> Self {
        Self { database, client: client.clone(), is_migrated: Arc::default() }
    }

    /// Fails if the node's chain has another block than that of the last payout on record, or has dropped it.
    /// If the node has only yet to reach that block, this gives the error to report should it never do so.
    async fn check_payouts(&self) -> Result<Option<Error>> {
        let chain = KnownChain::as_of_the_last_payout(&self.database).await?;
        let tip = blocks::fetch_one(&self.client, BlockId::Latest).await?;
        chain.check_not_undone(&self.client, &tip).await?;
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
            self.is_migrated.store(true, Relaxed);
        }
        Ok(())
    }

    pub(super) async fn is_migrated(&self) -> Result<bool> {
        Ok(self.is_migrated.load(Relaxed) || schema::OUTBOX.is_up_to_date(&self.database).await?)
    }

    /// Adds a transaction under `key`, and returns whether it is new. Once this returns, the entry is on disk.
    ///
    /// The same key and transaction again change nothing, so it is always safe to repeat this call.
    ///
    /// # Errors
    ///
    /// - [`StoreError::KeyReused`] means that the key is on record with another transaction.
    /// - [`StoreError::CannotEnqueue`] means that the key is empty or too long, or that the transaction cannot be built later,
    ///   as when it has a fixed timestamp.
    /// - After [`StoreError::Unavailable`] the entry may or may not be stored, so repeat the call.
    pub async fn enqueue(&self, key: impl Into<String>, tx: Tx) -> Result<bool> {
        Ok(self.enqueue_all([(key.into(), tx)]).await? == 1)
    }

    /// [Enqueues](Self::enqueue) all of these or none of them, and returns how many are new.
    pub async fn enqueue_all(&self, entries: impl IntoIterator<Item = (impl Into<String>, Tx)>) -> Result<usize> {
        let entries: Vec<(String, Tx)> = entries.into_iter().map(|(key, tx)| (key.into(), tx)).collect();
        self.insert(&Vec::from_iter(entries.iter().map(|(key, tx)| (key.as_str(), tx))), &|_| None).await
    }

    /// `file_row` is given each entry's place in `entries`.
    pub(in crate::store) async fn insert(
        &self,
        entries: &[(&str, &Tx)],
        file_row: &(dyn Fn(usize) -> Option<FileRow> + Sync),
    ) -> Result<usize> {
        entries.iter().try_for_each(|(key, tx)| contents_of(key, tx).map(drop))?;
        self.migrate().await?;
        loop {
            let rows = self.new_rows(entries, file_row).await?;
            let (added, mut batch) = (rows.len(), Batch::default());
            batch.insert_new(rows);
            // If another process has just added one of the keys, its contents must be compared too.
            if added == 0 || self.database.commit(batch).await? {
                return Ok(added);
            }
        }
    }

    async fn new_rows(
        &self,
        entries: &[(&str, &Tx)],
        file_row: &(dyn Fn(usize) -> Option<FileRow> + Sync),
    ) -> Result<Rows> {
        const COMPARED_AT_ONCE: usize = 500;
        let mut rows = Rows::new("outbox_entries", "key, contents, batch, memo, payout");
        let mut new = HashMap::<&str, &Tx>::new();
        for (chunk, first) in entries.chunks(COMPARED_AT_ONCE).zip((0..).step_by(COMPARED_AT_ONCE)) {
            let stored = self.entries_by_key(&Vec::from_iter(chunk.iter().map(|(key, _)| *key))).await?;
            for (&(key, tx), index) in chunk.iter().zip(first..) {
                match stored.get(key).map(|entry| &entry.tx).or_else(|| new.insert(key, tx)) {
                    None => {
                        let (batch, memo, payout) = match file_row(index) {
                            Some(FileRow { batch, memo, payout }) => (Some(batch), memo, Some(payout)),
                            None => (None, None, None),
                        };
                        rows.push(values![key, contents_of(key, tx)?, batch, memo, payout]);
                    }
                    Some(earlier) if earlier == tx => {}
                    Some(_) => return Err(StoreError::KeyReused { key: key.into() }.into()),
                }
            }
        }
        Ok(rows)
    }
}

fn contents_of(key: &str, tx: &Tx) -> Result<String, StoreError> {
    let refusal = |reason| StoreError::CannotEnqueue { key: key.into(), reason };
    if key.is_empty() || key.len() > LONGEST_KEY || key.contains('\0') {
        return Err(refusal(format!("a key has 1 to {LONGEST_KEY} bytes, and no NUL")));
    }
    tx.to_stored().map_err(refusal)
}
