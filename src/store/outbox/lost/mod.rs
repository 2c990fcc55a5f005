//! Lost records: payments that were made, and that a restored or new database knows nothing of.
//!
//! Casper has no nonce, so the chain would run such a payment again. The only sign of one is a transaction of a payer
//! that the outbox has no record of. Each is kept in `outbox_unrecorded`, and holds at most one entry that matches it.

mod quick_look;
mod recovery;

use std::collections::{HashMap, HashSet};

use futures_util::future::join_all;
use serde::Serialize;

pub(super) use quick_look::QuickLook;
pub(super) use recovery::recover;

use super::{
    Outbox,
    state::Event,
    transitions::{self, Change},
};
use crate::{
    Result,
    builder::Tx,
    client::KnownBlock,
    crypto::{AccountHash, Digest, PublicKey},
    store::sql::{Batch, Database, Rows, values},
    types::{ExecutionResult, Transaction, TransactionHash},
};

const LOOKUPS_AT_ONCE: usize = 16;

/// A transaction of one of an outbox's payers that the outbox did not sign, or has forgotten.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct UnrecordedTransaction {
    /// Its hash.
    #[serde(serialize_with = "crate::store::json::hash")]
    pub hash: TransactionHash,
    /// The account that sent it.
    pub payer: AccountHash,
    /// The height of its block, unless it had not run when it was found.
    pub block_height: Option<u64>,
    /// The key of the entry that was held for it, if one matched.
    pub key: Option<String>,
}

impl Outbox {
    /// Up to `limit` of the transactions that workers have found and have no record of, from the newest.
    pub async fn unrecorded(&self, limit: usize) -> Result<Vec<UnrecordedTransaction>> {
        if !self.is_migrated().await? {
            return Ok(Vec::new());
        }
        let sql = "SELECT transaction_hash, payer_account, ran_at_height, entry_key FROM outbox_unrecorded \
                   ORDER BY position DESC LIMIT $1";
        let mut found = Vec::new();
        for mut row in self.database.query(sql, values![limit]).await? {
            let (hash, payer, block_height, key) = (row.next()?, row.next()?, row.next()?, row.next()?);
            found.push(UnrecordedTransaction { hash, payer, block_height, key });
        }
        Ok(found)
    }

    /// Those of the hashes that the outbox has neither stored as its own nor found already.
    pub(in crate::store) async fn without_known(&self, hashes: Vec<TransactionHash>) -> Result<Vec<TransactionHash>> {
        let hashes = self.without_own(hashes).await?;
        if self.is_migrated().await? { self.without_those_in("outbox_unrecorded", hashes).await } else { Ok(hashes) }
    }

    pub(super) async fn without_own(&self, hashes: Vec<TransactionHash>) -> Result<Vec<TransactionHash>> {
        self.without_those_in("outbox_attempts", hashes).await
    }

    async fn without_those_in(&self, table: &str, mut hashes: Vec<TransactionHash>) -> Result<Vec<TransactionHash>> {
        let sql = format!("SELECT transaction_hash FROM {table} WHERE transaction_hash IN ({{list}})");
        let mut stored = HashSet::<TransactionHash>::new();
        for mut row in self.database.query_in(&sql, hashes.iter().cloned().map(Into::into).collect()).await? {
            stored.insert(row.next()?);
        }
        hashes.retain(|hash| !stored.contains(hash));
        Ok(hashes)
    }

    /// Asks the node about transactions that some other record names, so that each can hold the entry that it paid.
    pub(in crate::store) async fn note_unrecorded(&self, hashes: Vec<TransactionHash>) -> Result<()> {
        self.migrate().await?;
        for hashes in self.without_own(hashes).await?.chunks(LOOKUPS_AT_ONCE) {
            let mut found = Found::new();
            for record in join_all(hashes.iter().map(|hash| self.client.transaction(hash))).await {
                if let Some(record) = record? {
                    let height = record.execution_info.as_ref().and_then(|info| info.block_height);
                    found.add(&record.transaction, record.result(), height);
                }
            }
            found.commit(&self.database).await?;
        }
        Ok(())
    }
}

/// Unrecorded transactions, until they are stored.
struct Found(Rows);

impl Found {
    fn new() -> Self {
        Self(Rows::new("outbox_unrecorded", "transaction_hash, payer_account, ran_at_height, fingerprint"))
    }

    /// A block does not say who sent its transactions, so each that is not on record takes a request.
    async fn add_from(&mut self, outbox: &Outbox, block: &KnownBlock, payers: &[AccountHash]) -> Result<()> {
        let listed: Vec<_> = block.transactions().map(|listed| listed.hash).collect();
        for hashes in outbox.without_known(listed).await?.chunks(LOOKUPS_AT_ONCE) {
            for receipt in join_all(hashes.iter().map(|hash| outbox.client.source().receipt(block, hash))).await {
                let receipt = receipt?;
                if payer_of(&receipt.transaction).is_some_and(|payer| payers.contains(&payer)) {
                    self.add(&receipt.transaction, Some(&receipt.result), Some(block.height()));
                }
            }
        }
        Ok(())
    }

    fn add(&mut self, transaction: &Transaction, result: Option<&ExecutionResult>, height: Option<u64>) {
        let (hash, Some(payer)) = (transaction.hash(), payer_of(transaction)) else { return };
        tracing::warn!("the outbox has no record of {hash}, which {payer} sent");
        let has_failed = result.is_some_and(|result| !result.is_success() && result.unknown_verdict().is_none());
        self.0.push(values![hash, payer, height, transaction.fingerprint().filter(|_| !has_failed)]);
    }

    async fn commit(self, database: &Database) -> Result<()> {
        if self.0.len() > 0 {
            let mut batch = Batch::default();
            batch.insert(self.0);
            database.commit(batch).await?;
        }
        Ok(())
    }
}

pub(super) fn payer_of(transaction: &Transaction) -> Option<AccountHash> {
    transaction.initiator()?.account_hash()
}

/// Blocks that were read after a restore are read again, since they were searched only for the other payers.
pub(super) async fn register_payer(database: &Database, payer: PublicKey) -> Result<()> {
    let mut batch = Batch::default();
    batch.lock().require("INSERT INTO outbox_payers (payer) VALUES ($1) ON CONFLICT DO NOTHING", values![payer]);
    batch.run(
        "UPDATE outbox_state SET round = round + 1, recovery_next = recovery_from, recovery_parent = NULL",
        values![],
    );
    Ok(database.commit(batch).await.map(drop)?)
}

pub(super) async fn payers(database: &Database) -> Result<Vec<AccountHash>> {
    let mut payers = Vec::new();
    for mut row in database.query("SELECT payer FROM outbox_payers", values![]).await? {
        payers.push(row.next::<PublicKey>()?.account_hash());
    }
    Ok(payers)
}

/// Holds each of these entries that an unrecorded transaction matches, and says whether any matched.
pub(super) async fn hold_matches(database: &Database, entries: Vec<(&str, &Tx)>) -> Result<bool> {
    let entries: Vec<_> = entries.into_iter().filter_map(|(key, tx)| Some((key, tx.fingerprint()?))).collect();
    let sql = "SELECT fingerprint, transaction_hash FROM outbox_unrecorded \
               WHERE entry_key IS NULL AND fingerprint IN ({list}) ORDER BY position DESC";
    let mut free = HashMap::<Digest, Vec<TransactionHash>>::new();
    for mut row in database.query_in(sql, entries.iter().map(|(_, print)| (*print).into()).collect()).await? {
        free.entry(row.next()?).or_default().push(row.next()?);
    }
    let (mut batch, mut has_matches) = (Batch::default(), false);
    batch.lock();
    for (key, fingerprint) in entries {
        let Some(hash) = free.get_mut(&fingerprint).and_then(Vec::pop) else { continue };
        let Some(state) = transitions::state_of(database, key).await? else { continue };
        let reason = format!("{hash}, of which the outbox has no record, looks like its payment; settle or release it");
        if Change::new(key, Event::MatchesUnrecorded(hash.clone())).because(reason).add_to(&mut batch, &state) {
            let sql = "UPDATE outbox_unrecorded SET entry_key = $2 WHERE transaction_hash = $1 AND entry_key IS NULL";
            batch.require(sql, values![hash, key]);
        }
        has_matches = true;
    }
    if has_matches {
        // If another process was there first, the caller reads the entries again.
        database.commit(batch).await?;
    }
    Ok(has_matches)
}
