//! Reading an outbox's entries.

use std::collections::{HashMap, HashSet};

use super::{EntryCounts, EntryStatus, Outbox, OutboxEntry};
use crate::{
    Result,
    builder::Tx,
    crypto::Digest,
    store::sql::{Value, placeholders, values},
};

const KEYS_AT_ONCE: usize = 500;

impl Outbox {
    /// The entry under `key`, if there is one.
    pub async fn entry(&self, key: &str) -> Result<Option<OutboxEntry>> {
        Ok(self.entries_by_key(&[key]).await?.remove(key))
    }

    /// Up to `limit` entries with this status, in the order that they were enqueued.
    /// For the next page, pass the key of the last entry as `after`.
    pub async fn entries(&self, status: EntryStatus, after: Option<&str>, limit: usize) -> Result<Vec<OutboxEntry>> {
        let chosen = format!(
            "SELECT * FROM outbox_entries WHERE status IN ({}) \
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

    pub(in crate::store) async fn entries_by_key(&self, keys: &[&str]) -> Result<HashMap<String, OutboxEntry>> {
        let mut entries = HashMap::new();
        for keys in keys.chunks(KEYS_AT_ONCE) {
            let chosen = format!("SELECT * FROM outbox_entries WHERE key IN ({})", placeholders(1, keys.len()));
            let found = self.read(&chosen, keys.iter().map(|key| Value::from(*key)).collect()).await?;
            entries.extend(found.into_iter().map(|entry| (entry.key.clone(), entry)));
        }
        Ok(entries)
    }

    /// For each transaction, whether an entry with a key outside `own_keys` does the very same.
    pub(in crate::store) async fn have_twins(&self, txs: &[&Tx], own_keys: &[&str]) -> Result<Vec<bool>> {
        let own_keys: HashSet<_> = own_keys.iter().copied().collect();
        let digests: Vec<_> = txs.iter().map(|tx| Digest::of(tx.to_stored().unwrap_or_default())).collect();
        let mut twins = HashSet::<Digest>::new();
        for digests in digests.chunks(KEYS_AT_ONCE) {
            let list = placeholders(1, digests.len());
            let sql = format!("SELECT key, contents_digest FROM outbox_entries WHERE contents_digest IN ({list})");
            for mut row in self.database.query(&sql, digests.iter().copied().map(Value::from).collect()).await? {
                if !own_keys.contains(row.next::<String>()?.as_str()) {
                    twins.insert(row.next()?);
                }
            }
        }
        Ok(digests.iter().map(|digest| twins.contains(digest)).collect())
    }

    /// One statement reads the entries and their attempts, so that the two agree.
    async fn read(&self, chosen: &str, parameters: Vec<Value>) -> Result<Vec<OutboxEntry>> {
        let sql = format!(
            "SELECT e.key, a.transaction_hash, e.contents, e.status, e.block_height, e.block_hash, \
               CAST(e.charged AS TEXT), e.reason \
             FROM ({chosen}) AS e LEFT JOIN outbox_attempts AS a ON a.key = e.key ORDER BY e.position, a.position"
        );
        let mut entries = Vec::<OutboxEntry>::new();
        for mut row in self.database.query(&sql, parameters).await? {
            let (key, hash): (String, Option<_>) = (row.next()?, row.next()?);
            match entries.last_mut() {
                Some(entry) if entry.key == key => entry.hashes.extend(hash),
                _ => entries.push(OutboxEntry {
                    key,
                    hashes: Vec::from_iter(hash),
                    tx: row.next()?,
                    status: row.next()?,
                    block_height: row.next()?,
                    block_hash: row.next()?,
                    charged: row.next()?,
                    reason: row.next()?,
                }),
            }
        }
        Ok(entries)
    }
}
