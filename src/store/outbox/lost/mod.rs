//! Lost records: payments that were made, and that a restored or new database knows nothing of.
//!
//! Casper has no nonce, so the chain would run such a payment again. The only sign of one is a transaction of a payer
//! that the outbox has no record of. Each is kept in `outbox_unrecorded`, and holds at most one entry that matches it.

mod quick_look;
mod recovery;

use std::collections::{HashMap, HashSet};

use futures_util::future::join_all;
use serde::Serialize;

pub(super) use quick_look::{FirstSearch, QuickLook};
pub(super) use recovery::recover;

use super::{
    EntryCause, Outbox, Terms,
    state::Event,
    transitions::{self, Change},
};
use crate::{
    Result,
    builder::Tx,
    client::KnownBlock,
    crypto::{AccountHash, Digest, PublicKey},
    store::sql::{Batch, Database, Rows, Value, values},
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
                   WHERE is_of_a_payer ORDER BY position DESC LIMIT $1";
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
        let client = self.client()?;
        for hashes in self.without_own(hashes).await?.chunks(LOOKUPS_AT_ONCE) {
            let mut found = Found::new();
            for record in join_all(hashes.iter().map(|hash| client.transaction(hash))).await {
                if let Some(record) = record? {
                    let height = record.execution_info.as_ref().and_then(|info| info.block_height);
                    found.add(&record.transaction, record.result(), height, true);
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
        Self(Rows::new(
            "outbox_unrecorded",
            "transaction_hash, payer_account, ran_at_height, fingerprint, fingerprint_of_any_amount, is_of_a_payer",
        ))
    }

    /// A block does not say who sent its transactions, so each that is not on record takes a request.
    ///
    /// With `also_of_others`, it keeps the transactions of other accounts too, in case they turn out to be payers.
    async fn add_from(
        &mut self,
        outbox: &Outbox,
        block: &KnownBlock,
        payers: &HashSet<AccountHash>,
        also_of_others: bool,
    ) -> Result<()> {
        let (client, listed) = (outbox.client()?, block.transactions().map(|listed| listed.hash).collect());
        for hashes in outbox.without_known(listed).await?.chunks(LOOKUPS_AT_ONCE) {
            for receipt in join_all(hashes.iter().map(|hash| client.source().receipt(block, hash))).await {
                let receipt = receipt?;
                let is_of_a_payer = payer_of(&receipt.transaction).is_some_and(|payer| payers.contains(&payer));
                if is_of_a_payer || also_of_others {
                    self.add(&receipt.transaction, Some(&receipt.result), Some(block.height()), is_of_a_payer);
                }
            }
        }
        Ok(())
    }

    fn add(
        &mut self,
        transaction: &Transaction,
        result: Option<&ExecutionResult>,
        height: Option<u64>,
        is_of_a_payer: bool,
    ) {
        let (hash, Some(payer)) = (transaction.hash(), payer_of(transaction)) else { return };
        if is_of_a_payer {
            tracing::warn!("the outbox has no record of {hash}, which {payer} sent");
        }
        let has_failed = result.is_some_and(|result| !result.is_success() && result.unknown_verdict().is_none());
        let [exact, of_any_amount] = [transaction.fingerprint(), transaction.fingerprint_of_any_amount()]
            .map(|print| print.filter(|_| !has_failed));
        self.0.push(values![hash, payer, height, exact, of_any_amount, is_of_a_payer]);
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

/// Adds those that are new. What was kept of their transactions after a restore then counts.
pub(in crate::store) async fn register_payers(database: &Database, payers: &[PublicKey]) -> Result<()> {
    let sql = "SELECT payer FROM outbox_payers WHERE payer IN ({list})";
    let mut known = HashSet::<PublicKey>::new();
    for mut row in database.query_in(sql, payers.iter().copied().map(Value::from).collect()).await? {
        known.insert(row.next()?);
    }
    if payers.iter().all(|payer| known.contains(payer)) {
        return Ok(());
    }
    let mut batch = Batch::default();
    // A worker that is reading blocks after a restore has judged them by the earlier payers.
    batch.lock().run("UPDATE outbox_state SET round = round + 1 WHERE recovery_until IS NOT NULL", values![]);
    for payer in payers.iter().filter(|payer| !known.contains(payer)) {
        batch.run("INSERT INTO outbox_payers (payer) VALUES ($1) ON CONFLICT DO NOTHING", values![*payer]);
        batch.run(
            "UPDATE outbox_unrecorded SET is_of_a_payer = TRUE WHERE payer_account = $1",
            values![payer.account_hash()],
        );
    }
    Ok(database.commit(batch).await.map(drop)?)
}

pub(in crate::store) async fn payers(database: &Database) -> Result<Vec<PublicKey>> {
    let mut payers = Vec::new();
    for mut row in database.query("SELECT payer FROM outbox_payers", values![]).await? {
        payers.push(row.next()?);
    }
    Ok(payers)
}

/// An unrecorded transaction that holds no entry yet.
struct Candidate {
    hash: TransactionHash,
    sender: AccountHash,
    is_of_a_payer: bool,
}

/// Holds each of these entries that an unrecorded transaction matches, and says whether any matched.
pub(super) async fn hold_matches(database: &Database, entries: Vec<(&str, &Tx, &Terms)>) -> Result<bool> {
    let entries: Vec<_> =
        entries.into_iter().filter_map(|(key, tx, terms)| Some((key, terms.fingerprint_of(tx)?, terms))).collect();
    let mut candidates = HashMap::<(bool, Digest), Vec<Candidate>>::new();
    for (whole_balance, column) in [(false, "fingerprint"), (true, "fingerprint_of_any_amount")] {
        let sql = format!(
            "SELECT {column}, transaction_hash, payer_account, is_of_a_payer FROM outbox_unrecorded \
             WHERE entry_key IS NULL AND {column} IN ({{list}}) ORDER BY position"
        );
        let prints = entries.iter().filter(|(.., terms)| terms.whole_balance == whole_balance);
        for mut row in database.query_in(&sql, prints.map(|(_, print, _)| (*print).into()).collect()).await? {
            let list = candidates.entry((whole_balance, row.next()?)).or_default();
            list.push(Candidate { hash: row.next()?, sender: row.next()?, is_of_a_payer: row.next()? });
        }
    }
    let (mut batch, mut used) = (Batch::default(), HashSet::new());
    batch.lock();
    for (key, fingerprint, terms) in entries {
        let could_be_its_payment = |it: &&Candidate| {
            !used.contains(&it.hash) && terms.payer.map_or(it.is_of_a_payer, |payer| payer.account_hash() == it.sender)
        };
        let found =
            candidates.get(&(terms.whole_balance, fingerprint)).into_iter().flatten().find(could_be_its_payment);
        let Some(Candidate { hash, .. }) = found else { continue };
        let Some(state) = transitions::state_of(database, key).await? else { continue };
        let reason = format!("{hash}, of which the outbox has no record, looks like its payment; settle or release it");
        let hold = Change::new(key, Event::MatchesUnrecorded(hash.clone())).because(EntryCause::Held, reason);
        if hold.add_to(&mut batch, &state) {
            let sql = "UPDATE outbox_unrecorded SET entry_key = $2, is_of_a_payer = TRUE \
                       WHERE transaction_hash = $1 AND entry_key IS NULL";
            batch.require(sql, values![hash.clone(), key]);
        }
        used.insert(hash.clone());
    }
    if !used.is_empty() {
        // If another process was there first, the caller reads the entries again.
        database.commit(batch).await?;
    }
    Ok(!used.is_empty())
}
