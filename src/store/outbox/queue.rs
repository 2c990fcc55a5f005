//! Each step that a worker records. Every change of an entry names the state that the worker believes it to be in,
//! so a worker whose knowledge is stale changes nothing.

use std::{collections::HashSet, time::Duration};

use super::delivery::Fate;
use crate::{
    Result,
    builder::Tx,
    crypto::PublicKey,
    store::{
        StoreError,
        lease::{millis, new_worker_id},
        sql::{Batch, Database, Row, Rows, values},
    },
    types::{Lane, Motes, Transaction, TransactionHash},
};

const PAGE: usize = 500;
const IS_ABANDONED: &str =
    "(worker IS NULL OR worker NOT IN (SELECT worker FROM outbox_workers WHERE lease_until > {now}))";

pub(super) struct Ledger {
    database: Database,
    worker: String,
    lease: Duration,
    /// The only keys that this worker sends, if it was given any.
    scope: Option<HashSet<String>>,
}

/// What all workers have in flight, as of one round.
pub(super) struct Stock {
    round: u64,
    pub(super) in_flight: Vec<InFlight>,
    /// A balance from before this block would include money that has been paid out.
    pub(super) last_block: Option<u64>,
}

pub(super) struct InFlight {
    pub(super) key: String,
    pub(super) sender: PublicKey,
    pub(super) lane: Lane,
    pub(super) reserved: Motes,
    /// Its transaction, if that is this worker's to look after.
    pub(super) own_hash: Option<TransactionHash>,
    is_unattended: bool,
}

/// An entry that is about to be signed.
pub(super) struct Claim {
    pub(super) key: String,
    pub(super) transaction: Transaction,
    pub(super) lane: Lane,
    pub(super) reserved: Motes,
}

impl Ledger {
    pub(super) fn new(database: Database, lease: Duration, scope: Option<HashSet<String>>) -> Result<Self> {
        Ok(Self { database, worker: new_worker_id()?, lease, scope })
    }

    pub(super) fn is_in_scope(&self, key: &str) -> bool {
        self.scope.as_ref().is_none_or(|scope| scope.contains(key))
    }

    pub(super) async fn begin(&self) -> Result<()> {
        let gone = if self.database.is_embedded() { "TRUE" } else { "lease_until < {now}" };
        self.run(&format!("DELETE FROM outbox_workers WHERE worker = $1 OR {gone}")).await?;
        self.renew_lease().await
    }

    pub(super) async fn renew_lease(&self) -> Result<()> {
        let mut batch = Batch::default();
        batch.run(
            "INSERT INTO outbox_workers VALUES ($1, {now} + $2) \
             ON CONFLICT (worker) DO UPDATE SET lease_until = excluded.lease_until",
            values![self.worker.as_str(), millis(self.lease)],
        );
        self.commit(batch).await.map(drop)
    }

    /// Lets other workers take over at once.
    pub(super) async fn end(&self) -> Result<()> {
        self.run("DELETE FROM outbox_workers WHERE worker = $1").await
    }

    /// Takes over from workers whose lease has run out, and gives up what this one claimed and did not sign.
    pub(super) async fn take_stock(&self) -> Result<Stock> {
        let stock = self.read_stock().await?;
        if !stock.in_flight.iter().any(|entry| entry.is_unattended) {
            return Ok(stock);
        }
        let mut batch = Batch::default();
        batch.take_turn();
        for change in [
            format!("status = 'queued', worker = NULL WHERE status = 'signing' AND (worker = $1 OR {IS_ABANDONED})"),
            format!("worker = $1 WHERE status = 'sent' AND {IS_ABANDONED}"),
        ] {
            batch.run(format!("UPDATE outbox_entries SET {change}"), values![self.worker.as_str()]);
        }
        self.commit(batch).await?;
        self.read_stock().await
    }

    /// The round is read first, so that [`claim`](Self::claim) fails if anything was added after it.
    async fn read_stock(&self) -> Result<Stock> {
        let round = self.round().await?;
        let sql = format!(
            "SELECT key, sender, lane, CAST(reserved AS TEXT), CASE WHEN worker = $1 THEN transaction_hash END, \
               {IS_ABANDONED} OR (worker = $1 AND status = 'signing') \
             FROM outbox_entries WHERE status IN ('signing', 'sent')"
        );
        let mut in_flight = Vec::new();
        for mut row in self.database.query(&sql, values![self.worker.as_str()]).await? {
            in_flight.push(InFlight {
                key: row.next()?,
                sender: row.next()?,
                lane: Lane::new(row.next()?),
                reserved: row.next()?,
                own_hash: row.next()?,
                is_unattended: row.next()?,
            });
        }
        let mut last = self.database.query_one("SELECT MAX(block_height) FROM outbox_entries", values![]).await?;
        Ok(Stock { round, in_flight, last_block: last.next()? })
    }

    /// Whether no worker has claimed anything since `stock` was taken.
    pub(super) async fn is_current(&self, stock: &Stock) -> Result<bool> {
        Ok(self.round().await? == stock.round)
    }

    async fn round(&self) -> Result<u64> {
        Ok(self.database.query_one("SELECT round FROM outbox_state", values![]).await?.next()?)
    }

    /// The oldest entries that wait for this worker.
    pub(super) async fn queued(&self, limit: usize) -> Result<Vec<(String, Tx)>> {
        let mut queued = Vec::new();
        for (key, mut row) in self.in_scope("contents", "'queued'", limit).await? {
            queued.push((key, row.next()?));
        }
        Ok(queued)
    }

    pub(super) async fn has_unsettled_entries(&self) -> Result<bool> {
        Ok(!self.in_scope("status", "'queued', 'signing', 'sent'", 1).await?.is_empty())
    }

    async fn in_scope(&self, column: &str, statuses: &str, limit: usize) -> Result<Vec<(String, Row)>> {
        let sql = format!(
            "SELECT position, key, {column} FROM outbox_entries \
             WHERE status IN ({statuses}) AND position > $1 ORDER BY position LIMIT $2"
        );
        let page_size = if self.scope.is_some() { PAGE.max(limit) } else { limit };
        let (mut found, mut position) = (Vec::new(), 0u64);
        loop {
            let page = self.database.query(&sql, values![position, page_size]).await?;
            let is_last = page.len() < page_size;
            for mut row in page {
                position = row.next()?;
                let key: String = row.next()?;
                if self.is_in_scope(&key) && found.len() < limit {
                    found.push((key, row));
                }
            }
            if is_last || found.len() == limit {
                return Ok(found);
            }
        }
    }

    /// Reserves these entries, with their room in a lane and their money. It gives `false` if another worker
    /// has reserved any since `stock` was taken.
    pub(super) async fn claim(&self, stock: &Stock, sender: PublicKey, claims: &[Claim]) -> Result<bool> {
        let mut batch = Batch::default();
        batch.take_turn().require("UPDATE outbox_state SET round = round + 1 WHERE round = $1", values![stock.round]);
        for Claim { key, lane, reserved, .. } in claims {
            batch.require(
                "UPDATE outbox_entries SET status = 'signing', worker = $2, sender = $3, lane = $4, reserved = $5 \
                 WHERE key = $1 AND status = 'queued'",
                values![key.as_str(), self.worker.as_str(), sender, u64::from(lane.id()), *reserved],
            );
        }
        self.commit(batch).await
    }

    /// Stores signed transactions. **They may be submitted only if this gives `true`.**
    pub(super) async fn store_signed(&self, claims: &[Claim]) -> Result<bool> {
        let mut attempts = Rows::new("outbox_attempts", "transaction_hash, key, signed");
        let mut batch = Batch::default();
        batch.take_turn();
        for Claim { key, transaction, .. } in claims {
            let signed = serde_json::to_string(transaction).map_err(|error| StoreError::failed(error.to_string()))?;
            attempts.push(values![transaction.hash(), key.as_str(), signed]);
            batch.require(
                "UPDATE outbox_entries SET status = 'sent', transaction_hash = $3 \
                 WHERE key = $1 AND status = 'signing' AND worker = $2",
                values![key.as_str(), self.worker.as_str(), transaction.hash()],
            );
        }
        // Two workers can build equal payments in the same millisecond, and one transaction must not settle both.
        batch.insert_new(attempts);
        self.commit(batch).await
    }

    pub(super) async fn signed(&self, hash: &TransactionHash) -> Result<Transaction> {
        let sql = "SELECT signed FROM outbox_attempts WHERE transaction_hash = $1";
        let json: String = self.database.query_one(sql, values![hash.clone()]).await?.next()?;
        Ok(Transaction::from_json(json)?)
    }

    /// For entries that could not be made into a transaction, each with the reason.
    pub(super) async fn set_aside(&self, entries: &[(String, String)]) -> Result<()> {
        let mut batch = Batch::default();
        batch.take_turn();
        for (key, reason) in entries {
            batch.run(
                "UPDATE outbox_entries SET status = 'needs_attention', reason = $2 WHERE key = $1 AND status = 'queued'",
                values![key.as_str(), reason.as_str()],
            );
        }
        self.commit(batch).await.map(drop)
    }

    pub(super) async fn record(&self, fates: &[(Attempt, Fate)]) -> Result<()> {
        let mut batch = Batch::default();
        batch.take_turn();
        for ((key, hash), fate) in fates {
            if let Fate::Ran { charged, .. } = fate {
                let sql = "UPDATE outbox_attempts SET charged = $2 WHERE transaction_hash = $1";
                batch.run(sql, values![hash.clone(), *charged]);
            }
            let (change, more) = match fate {
                Fate::Ran { failure, block_height, block_hash, .. } => (
                    "status = $3, reason = $4, block_height = $5, block_hash = $6 \
                     WHERE status IN ('sent', 'needs_attention')",
                    values![
                        if failure.is_some() { "failed" } else { "paid" },
                        failure.as_deref(),
                        *block_height,
                        *block_hash
                    ],
                ),
                Fate::Expired => {
                    ("status = 'queued', transaction_hash = NULL, worker = NULL WHERE status = 'sent'", values![])
                }
                // A worker that has taken the entry over may have better luck.
                Fate::NeedsAttention(reason) => (
                    "status = 'needs_attention', reason = $3 WHERE status = 'sent' AND worker = $4",
                    values![reason.as_str(), self.worker.as_str()],
                ),
            };
            batch.run(
                format!("UPDATE outbox_entries SET {change} AND key = $1 AND transaction_hash = $2"),
                [values![key.as_str(), hash.clone()], more].concat(),
            );
        }
        self.commit(batch).await.map(drop)
    }

    async fn run(&self, sql: &str) -> Result<()> {
        let mut batch = Batch::default();
        batch.run(sql, values![self.worker.as_str()]);
        self.commit(batch).await.map(drop)
    }

    async fn commit(&self, batch: Batch) -> Result<bool> {
        Ok(self.database.commit(batch).await?)
    }
}

/// An entry's key, and the hash of one of its transactions.
pub(super) type Attempt = (String, TransactionHash);
