//! Reading an outbox's entries.

use std::collections::HashMap;

use super::{EntryCause, EntryCounts, EntryStatus, FileRow, Outbox, OutboxEntry, contents, state::State};
use crate::{
    Result,
    store::sql::{Row, Value, placeholders, values},
    types::{Motes, TransactionId},
};

const KEYS_AT_ONCE: usize = 500;
/// The entries of release 0.2, as they will be once they are migrated.
const UNMIGRATED_ENTRIES: &str = "(SELECT *, CASE WHEN status = 'failed' THEN 'execution_failed' \
       WHEN status <> 'needs_attention' THEN NULL WHEN transaction_hash IS NULL THEN 'cannot_be_sent' \
       ELSE 'outcome_unknown' END AS cause, \
     NULL AS held_by, NULL AS waiting, NULL AS recipient, NULL AS amount, NULL AS transfer_id, NULL AS package, \
     NULL AS payer, NULL AS after_key, NULL AS whole_balance, NULL AS purpose, \
     CAST(NULL AS BIGINT) AS enqueued_at, CAST(NULL AS BIGINT) AS changed_at FROM outbox_entries)";

impl Outbox {
    /// The entry under `key`, if there is one.
    pub async fn entry(&self, key: &str) -> Result<Option<OutboxEntry>> {
        Ok(self.entries_by_key(&[key]).await?.remove(key).map(|entry| *entry))
    }

    /// The entry that this transaction was signed for, even if it has since expired or failed.
    pub async fn entry_of_transaction(&self, transaction: impl Into<TransactionId>) -> Result<Option<OutboxEntry>> {
        let hashes: Vec<_> = transaction.into().candidates().into_iter().map(Value::from).collect();
        let keys =
            format!("SELECT key FROM outbox_attempts WHERE transaction_hash IN ({})", placeholders(1, hashes.len()));
        Ok(self.read(&format!("key IN ({keys})"), hashes).await?.pop())
    }

    /// Up to `limit` entries with this status, in the order that they were enqueued.
    /// For the next page, pass the key of the last entry as `after`.
    pub async fn entries(&self, status: EntryStatus, after: Option<&str>, limit: usize) -> Result<Vec<OutboxEntry>> {
        let chosen = format!(
            "status IN ({}) \
             AND position > COALESCE((SELECT position FROM outbox_entries WHERE key = $1), 0) ORDER BY position LIMIT $2",
            status.sql()
        );
        self.read(&chosen, values![after.unwrap_or_default(), limit]).await
    }

    /// How many entries have each status.
    pub async fn counts(&self) -> Result<EntryCounts> {
        let mut counts = EntryCounts::default();
        for mut row in
            self.database.query("SELECT status, COUNT(*) FROM outbox_entries GROUP BY status", values![]).await?
        {
            counts.add(row.next()?, row.next()?);
        }
        Ok(counts)
    }

    /// They are boxed, since a map has spare room for up to as many again.
    pub(in crate::store) async fn entries_by_key(&self, keys: &[&str]) -> Result<HashMap<String, Box<OutboxEntry>>> {
        let mut entries = HashMap::new();
        for keys in keys.chunks(KEYS_AT_ONCE) {
            let chosen = format!("key IN ({})", placeholders(1, keys.len()));
            let found = self.read(&chosen, keys.iter().map(|key| Value::from(*key)).collect()).await?;
            entries.extend(found.into_iter().map(|entry| (entry.key.clone(), Box::new(entry))));
        }
        Ok(entries)
    }

    /// The key of each entry that makes one of these [payouts](FileRow::payout), with that payout.
    pub(in crate::store) async fn keys_of_payouts(&self, payouts: &[String]) -> Result<Vec<(String, String)>> {
        let sql = "SELECT key, payout FROM outbox_entries WHERE payout IN ({list}) AND status <> 'cancelled'";
        let mut found = Vec::new();
        for mut row in self.database.query_in(sql, payouts.iter().cloned().map(Value::from).collect()).await? {
            found.push((row.next()?, row.next()?));
        }
        Ok(found)
    }

    /// The key and status of each of a batch's entries.
    pub(in crate::store) async fn keys_of_batch(&self, batch: &str) -> Result<Vec<(String, EntryStatus)>> {
        let sql = "SELECT key, status FROM outbox_entries WHERE batch = $1 ORDER BY position";
        let mut keys = Vec::new();
        for mut row in self.database.query(sql, values![batch]).await? {
            keys.push((row.next()?, row.next()?));
        }
        Ok(keys)
    }

    /// What to select entries from, so that a reader need not migrate.
    pub(super) async fn entries_table(&self) -> Result<&'static str> {
        Ok(if self.is_migrated().await? { "outbox_entries" } else { UNMIGRATED_ENTRIES })
    }

    /// One statement reads the entries and their attempts, so that the two agree. `chosen` follows a `WHERE`.
    async fn read(&self, chosen: &str, parameters: Vec<Value>) -> Result<Vec<OutboxEntry>> {
        let (table, contents) = (self.entries_table().await?, contents::COLUMNS);
        let sql = format!(
            "SELECT e.key, a.transaction_hash, CAST(a.charged AS TEXT), \
               e.batch, e.memo, e.payout, e.status, e.transaction_hash, e.held_by, e.worker, {contents}, \
               e.cause, (SELECT status FROM outbox_entries WHERE key = e.after_key), e.sender, \
               e.block_height, e.block_hash, e.reason, e.enqueued_at, e.changed_at \
             FROM (SELECT * FROM {table} AS entries WHERE {chosen}) AS e \
             LEFT JOIN outbox_attempts AS a ON a.key = e.key ORDER BY e.position, a.position"
        );
        let mut entries = Vec::<OutboxEntry>::new();
        for mut row in self.database.query(&sql, parameters).await? {
            let (key, hash, charged): (String, _, Option<Motes>) = (row.next()?, row.next()?, row.next()?);
            let mut entry = match entries.pop_if(|entry| entry.key == key) {
                Some(entry) => entry,
                None => without_attempts(key, row)?,
            };
            if let Some(hash) = hash {
                entry.hashes.push(hash);
            }
            if let Some(charged) = charged {
                entry.charged = Some(charged.saturating_add(entry.charged.unwrap_or_default()));
            }
            entries.push(entry);
        }
        Ok(entries)
    }
}

fn without_attempts(key: String, mut row: Row) -> Result<OutboxEntry> {
    let file_row = match (row.next()?, row.next()?, row.next()?) {
        (Some(batch), memo, Some(payout)) => Some(FileRow { batch, memo, payout }),
        _ => None,
    };
    let state = match State::read(&mut row)? {
        // Two entries are equal whichever worker is signing.
        State::Signing(_) => State::Queued,
        state => state,
    };
    let (tx, terms) = contents::read(&key, &mut row)?;
    let (cause, earlier_status, sender): (_, Option<EntryStatus>, _) = (row.next()?, row.next()?, row.next()?);
    let waits = state == State::Queued && terms.after.is_some() && earlier_status != Some(EntryStatus::Paid);
    Ok(OutboxEntry {
        cause: if waits { Some(EntryCause::WaitsForEntry) } else { cause },
        payer: terms.payer.or(sender),
        after: terms.after.clone(),
        terms,
        tx,
        key,
        file_row,
        hashes: Vec::new(),
        charged: None,
        block_height: row.next()?,
        block_hash: row.next()?,
        reason: row.next()?,
        enqueued_at: row.next()?,
        changed_at: row.next()?,
        status: EntryStatus::of(&state),
        held_by: if let State::Held(hash) = &state { Some(hash.clone()) } else { None },
        state,
    })
}
