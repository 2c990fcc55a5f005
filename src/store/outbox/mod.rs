//! Sending many transactions, each exactly once.
//!
//! Two rules make a second payment impossible, whatever happens to the workers. A transaction is submitted only after
//! the commit that moves its entry from `signing` to `sent`. An entry leaves `sent` for `queued` only by a commit that
//! names that very transaction, after the chain has shown that it expired. Leases merely share out the work.

mod admission;
mod delivery;
mod entry;
mod ledger;
mod reading;
mod round;
mod shift;
mod worker;

use std::{collections::HashMap, ffi::OsStr};

pub(super) use entry::FileRow;
pub use entry::{EntryCounts, EntryStatus, OutboxEntry};
pub use round::Shortfall;
pub use worker::{Drained, OutboxWorker};

use super::{
    StoreError,
    chain::is_another_block,
    schema,
    sql::{Batch, Database, Rows, values},
};
use crate::{Client, Result, builder::Tx};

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
    database: Database,
    client: Client,
}

impl Outbox {
    /// Opens the outbox in a SQLite file or at a `postgres://` URL, and creates it if it is new.
    ///
    /// # Errors
    ///
    /// It leaves a database untouched if that was made [for another chain](StoreError::OtherChain),
    /// [by a newer release](StoreError::TooNew) or [by another program](StoreError::NotOurs).
    pub async fn open(location: impl AsRef<OsStr>, client: &Client) -> Result<Self> {
        Self::checked(schema::OUTBOX.open_or_create(location.as_ref(), client).await?, client).await
    }

    /// Like [`open`](Self::open), but where there is no outbox yet it creates nothing and gives `None`.
    pub async fn open_existing(location: impl AsRef<OsStr>, client: &Client) -> Result<Option<Self>> {
        let Some(database) = schema::OUTBOX.open_existing(location.as_ref()).await? else { return Ok(None) };
        super::schema::check_chain(&database, client).await?;
        Self::checked(database, client).await.map(Some)
    }

    /// A fork can have the real chain's name and old blocks. What was paid on it must not pass for paid on the real chain.
    async fn checked(database: Database, client: &Client) -> Result<Self> {
        let sql = "SELECT block_height, block_hash FROM outbox_entries \
                   WHERE block_height BETWEEN $1 AND $2 ORDER BY block_height DESC LIMIT 1";
        let held = client.status().await?.available_block_range;
        if let Some(mut row) = database.query(sql, values![held.low, held.high]).await?.pop() {
            let (height, hash) = (row.next()?, row.next()?);
            if is_another_block(client, height, hash).await? {
                let reason = format!(
                    "it records a payout in block {height}, but the node has another block there, \
                     as when the payout was made on a fork"
                );
                return Err(StoreError::OtherChain { database: database.to_string(), reason }.into());
            }
        }
        Ok(Self { database, client: client.clone() })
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
        self.insert(entries.into_iter().map(|(key, tx)| (key.into(), tx, None)).collect()).await
    }

    pub(super) async fn insert(&self, entries: Vec<(String, Tx, Option<FileRow>)>) -> Result<usize> {
        let contents = entries.iter().map(|(key, tx, _)| contents_of(key, tx)).collect::<Result<Vec<_>, _>>()?;
        let keys: Vec<&str> = entries.iter().map(|(key, ..)| key.as_str()).collect();
        loop {
            let stored = self.entries_by_key(&keys).await?;
            let mut known: HashMap<&str, &Tx> = stored.values().map(|entry| (entry.key.as_str(), &entry.tx)).collect();
            let mut rows = Rows::new("outbox_entries", "key, contents, batch, memo, payout");
            for ((key, tx, file_row), contents) in entries.iter().zip(&contents) {
                match known.insert(key, tx) {
                    None => rows.push(values![
                        key.as_str(),
                        contents.as_str(),
                        file_row.as_ref().map(|row| row.batch.as_str()),
                        file_row.as_ref().and_then(|row| row.memo.as_deref()),
                        file_row.as_ref().map(|row| row.payout.as_str()),
                    ]),
                    Some(earlier) if earlier == tx => {}
                    Some(_) => return Err(StoreError::KeyReused { key: key.clone() }.into()),
                }
            }
            let (added, mut batch) = (rows.len(), Batch::default());
            batch.insert_new(rows);
            // If another process has just added one of the keys, its contents must be compared too.
            if added == 0 || self.database.commit(batch).await? {
                return Ok(added);
            }
        }
    }

    /// Gives an entry that failed or needs attention back to the workers, and returns whether it was such an entry.
    ///
    /// This never pays twice. If the entry has a transaction that may still run, a worker first settles that one.
    pub async fn retry(&self, key: &str) -> Result<bool> {
        let mut batch = Batch::default();
        batch.require(
            "UPDATE outbox_entries SET \
               status = CASE WHEN status = 'failed' OR transaction_hash IS NULL THEN 'queued' ELSE 'sent' END, \
               transaction_hash = CASE WHEN status = 'failed' THEN NULL ELSE transaction_hash END, \
               worker = NULL, block_height = NULL, block_hash = NULL, reason = NULL \
             WHERE key = $1 AND status IN ('failed', 'needs_attention')",
            values![key],
        );
        Ok(self.database.commit(batch).await?)
    }

    /// Ends an entry for good, if it has no transaction that has paid or could still run, and returns whether it is now cancelled.
    ///
    /// After `true` it is safe to refund the amount, or to pay it in another way. It gives `false` for an unknown key,
    /// and for an entry that is paid or in flight, or that needs attention and may have run. It is safe to repeat.
    pub async fn cancel(&self, key: &str) -> Result<bool> {
        let mut batch = Batch::default();
        // A worker that is signing it can store its transaction only while the status is `signing`.
        batch.take_turn().require(
            "UPDATE outbox_entries SET status = 'cancelled', worker = NULL WHERE key = $1 AND ( \
               status IN ('queued', 'signing', 'failed', 'cancelled') \
               OR (status = 'needs_attention' AND transaction_hash IS NULL))",
            values![key],
        );
        Ok(self.database.commit(batch).await?)
    }
}

fn contents_of(key: &str, tx: &Tx) -> Result<String, StoreError> {
    let refusal = |reason| StoreError::CannotEnqueue { key: key.into(), reason };
    if key.is_empty() || key.len() > LONGEST_KEY || key.contains('\0') {
        return Err(refusal(format!("a key has 1 to {LONGEST_KEY} bytes, and no NUL")));
    }
    tx.to_stored().map_err(refusal)
}
