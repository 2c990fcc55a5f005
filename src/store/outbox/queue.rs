//! What a worker reads from the tables, and its claims on entries.

use std::{
    collections::{BTreeMap, HashMap},
    time::Duration,
};

use tokio::time::Instant;

use super::{
    EntryCause, EntryStatus, Terms, contents,
    outcome::Attempt,
    plan::Claim,
    state::{Event, State},
    transitions::{Change, STATE_COLUMNS},
};
use crate::{
    Result,
    builder::Tx,
    client::BlockRef,
    crypto::PublicKey,
    store::{
        StoreError,
        lease::{Lease, WorkerId},
        sql::{Batch, Database, Row, Rows, values},
    },
    types::{Lane, Motes, PackageHash, Transaction, TransactionHash, U256},
};

const LONGEST_LEASE: Duration = Duration::from_secs(30 * 60);

pub(super) struct Queue {
    database: Database,
    pub(super) lease: Lease,
    renewed_at: Instant,
}

/// The entries of all workers that have a transaction or are about to, as of one moment.
pub(super) struct Snapshot {
    /// It counts claims, so a claim that names it fails if another worker has reserved anything since.
    pub(super) version: u64,
    pub(super) is_recovering: bool,
    pub(super) open: Vec<OpenEntry>,
}

pub(super) struct OpenEntry {
    pub(super) key: String,
    pub(super) state: State,
    pub(super) owner: Owner,
    pub(super) expiries: u64,
    pub(super) reservation: Reservation,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Owner {
    /// A person has just retried it.
    Nobody,
    ThisWorker,
    LiveWorker,
    /// A worker whose lease has run out.
    GoneWorker,
}

/// What an entry in flight takes from its lane and from its payer.
#[derive(Clone, Copy)]
pub(super) struct Reservation {
    pub(super) payer: PublicKey,
    pub(super) lane: Lane,
    pub(super) motes: Motes,
    pub(super) tokens: Option<(PackageHash, U256)>,
}

pub(super) struct QueuedEntry {
    pub(super) key: String,
    pub(super) tx: Tx,
    pub(super) terms: Terms,
    /// The account that this worker would pay it from.
    pub(super) payer: PublicKey,
    pub(super) expiries: u64,
}

/// An entry that is not settled, with only what decides whose turn it is.
pub(super) struct Listed {
    pub(super) position: u64,
    pub(super) key: String,
    pub(super) is_in_flight: bool,
    pub(super) payer: Option<String>,
    /// The key of the entry that it waits for, with that one's status if it is in the outbox.
    pub(super) after: Option<(String, Option<EntryStatus>)>,
}

impl Snapshot {
    /// How many entries each payer has in flight.
    pub(super) fn in_flight_by_payer(&self) -> HashMap<PublicKey, usize> {
        let mut counts = HashMap::new();
        self.in_flight().for_each(|reservation| *counts.entry(reservation.payer).or_default() += 1);
        counts
    }

    pub(super) fn in_flight(&self) -> impl Iterator<Item = &Reservation> {
        self.open.iter().filter(|entry| !matches!(entry.state, State::InDoubt(_))).map(|entry| &entry.reservation)
    }
}

impl OpenEntry {
    pub(super) fn attempt(&self) -> Option<Attempt> {
        let (State::Sent(hash) | State::InDoubt(hash)) = &self.state else { return None };
        Some(Attempt { key: self.key.clone(), hash: hash.clone(), earlier_expiries: self.expiries })
    }
}

impl Queue {
    pub(super) fn new(database: Database, lease: Duration) -> Result<Self> {
        let lease = Lease::new(database.clone(), "outbox_workers", lease)?;
        Ok(Self { database, lease, renewed_at: Instant::now() })
    }

    fn worker(&self) -> &WorkerId {
        &self.lease.worker
    }

    /// The version is read first, so that it is never newer than the entries.
    pub(super) async fn snapshot(&self) -> Result<Snapshot> {
        let (version, is_recovering) = self.version().await?;
        let sql = format!(
            "SELECT key, {STATE_COLUMNS}, worker, \
               worker IN (SELECT worker FROM outbox_workers WHERE lease_until > {{now}}), \
               expiries, sender, lane, CAST(reserved AS TEXT), token, CAST(reserved_tokens AS TEXT) \
             FROM outbox_entries \
             WHERE status IN ('signing', 'sent') OR (status = 'needs_attention' AND transaction_hash IS NOT NULL)"
        );
        let rows = self.database.query(&sql, values![]).await?;
        let open = rows.into_iter().map(|row| self.open_entry(row)).collect::<Result<_, _>>()?;
        Ok(Snapshot { version, is_recovering, open })
    }

    fn open_entry(&self, mut row: Row) -> Result<OpenEntry, StoreError> {
        let (key, state) = (row.next()?, State::read(&mut row)?);
        let owner = match (row.next::<Option<WorkerId>>()?, row.next()?) {
            (None, _) => Owner::Nobody,
            (Some(worker), _) if worker == *self.worker() => Owner::ThisWorker,
            (_, Some(true)) => Owner::LiveWorker,
            _ => Owner::GoneWorker,
        };
        let (expiries, payer, lane, motes) = (row.next()?, row.next()?, Lane::new(row.next()?), row.next()?);
        let tokens = row.next::<Option<_>>()?.zip(row.next()?);
        Ok(OpenEntry { key, state, owner, expiries, reservation: Reservation { payer, lane, motes, tokens } })
    }

    /// With whether the procedure after a restore is under way.
    pub(super) async fn version(&self) -> Result<(u64, bool)> {
        let sql = "SELECT round, recovery_until IS NOT NULL FROM outbox_state";
        let mut row = self.database.query_one(sql, values![]).await?;
        Ok((row.next()?, row.next()?))
    }

    /// The next entries after `position` that are queued, or with `also_in_flight`, that are not settled.
    pub(super) async fn list(&self, position: u64, limit: usize, also_in_flight: bool) -> Result<Vec<Listed>> {
        let statuses = if also_in_flight { "'queued', 'signing', 'sent'" } else { "'queued'" };
        let sql = format!(
            "SELECT position, key, status <> 'queued', payer, after_key, \
               (SELECT status FROM outbox_entries WHERE key = e.after_key) \
             FROM outbox_entries AS e WHERE status IN ({statuses}) AND position > $1 ORDER BY position LIMIT $2"
        );
        let mut listed = Vec::new();
        for mut row in self.database.query(&sql, values![position, limit]).await? {
            let (position, key, is_in_flight, payer) = (row.next()?, row.next()?, row.next()?, row.next()?);
            let (after, status): (Option<_>, _) = (row.next()?, row.next()?);
            listed.push(Listed { position, key, is_in_flight, payer, after: after.map(|key| (key, status)) });
        }
        Ok(listed)
    }

    /// The entries at these positions, each of which is given with its payer.
    pub(super) async fn queued(&self, chosen: &BTreeMap<u64, PublicKey>) -> Result<Vec<QueuedEntry>> {
        let columns = contents::COLUMNS;
        let sql = format!(
            "SELECT position, key, expiries, {columns} FROM outbox_entries AS e \
             WHERE position IN ({{list}}) AND status = 'queued' ORDER BY position"
        );
        let mut queued = Vec::new();
        for mut row in self.database.query_in(&sql, chosen.keys().map(|position| (*position).into()).collect()).await? {
            let (position, key, expiries): (u64, String, _) = (row.next()?, row.next()?, row.next()?);
            let (tx, terms) = contents::read(&key, &mut row)?;
            if terms.payer.is_none_or(|named| named == chosen[&position]) {
                queued.push(QueuedEntry { key, tx, terms, payer: chosen[&position], expiries });
            }
        }
        Ok(queued)
    }

    /// Records what is in the way of these entries, for whoever asks for the outbox's status.
    pub(super) async fn note_waits(&self, waits: Vec<(String, EntryCause, String)>) -> Result<()> {
        if waits.is_empty() {
            return Ok(());
        }
        let mut batch = Batch::default();
        batch.lock();
        for (key, cause, words) in waits {
            // A worker that cannot sign for an entry knows less about it than one that can.
            batch.run(
                "UPDATE outbox_entries SET cause = $2, waiting = $3 \
                 WHERE key = $1 AND status IN ('queued', 'signing') AND (cause IS NULL OR $4)",
                values![key, cause, words, cause != EntryCause::NoSigner],
            );
        }
        Ok(self.database.commit(batch).await.map(drop)?)
    }

    /// Reserves these entries, with their room in a lane and their money. It gives `false` if any is no longer
    /// queued, or if another worker has reserved anything since the snapshot.
    pub(super) async fn claim(&mut self, snapshot: &Snapshot, claims: &[Claim]) -> Result<bool> {
        let mut batch = Batch::default();
        batch.lock().require("UPDATE outbox_state SET round = round + 1 WHERE round = $1", values![snapshot.version]);
        for Claim { attempt: Attempt { key, .. }, reservation, .. } in claims {
            Change::new(key, Event::Claim(self.worker().clone())).add_to(&mut batch, &State::Queued);
            let (Reservation { payer, lane, motes, .. }, (token, units)) = (*reservation, reservation.tokens.unzip());
            batch.run(
                "UPDATE outbox_entries SET sender = $2, lane = $3, reserved = $4, token = $5, reserved_tokens = $6 \
                 WHERE key = $1",
                values![key.as_str(), payer, u64::from(lane.id()), motes, token, units],
            );
        }
        self.commit_as_progress(batch).await
    }

    /// Stores signed transactions. **They may be submitted only if this gives `true`.**
    pub(super) async fn store_signed(&mut self, claims: &[Claim], tip: BlockRef) -> Result<bool> {
        let columns = "transaction_hash, key, signed, signed_after_height, signed_after_hash";
        let (mut attempts, mut batch) = (Rows::new("outbox_attempts", columns), Batch::default());
        batch.lock();
        for Claim { attempt: Attempt { key, hash, .. }, transaction, .. } in claims {
            attempts.push(values![hash.clone(), key.as_str(), to_stored(transaction)?, tip.height, tip.hash]);
            let store = Change::new(key, Event::Store(self.worker().clone(), hash.clone()));
            store.add_to(&mut batch, &State::Signing(self.worker().clone()));
        }
        // Two workers can build equal payments in the same millisecond, and one transaction must not settle both.
        batch.insert_new(attempts);
        for Claim { attempt, spending, .. } in claims {
            let (token, units) = spending.and_then(|spending| spending.tokens).unzip();
            batch.run(
                "UPDATE outbox_attempts SET signed_at = {now}, counted = $2, token = $3, counted_tokens = $4 \
                 WHERE transaction_hash = $1",
                values![attempt.hash.clone(), spending.map(|spending| spending.motes), token, units],
            );
        }
        let is_stored = self.commit_as_progress(batch).await?;
        self.database.flush().await;
        Ok(is_stored)
    }

    /// Queues again the entries that these workers claimed and did not sign.
    pub(super) async fn unclaim(&self, entries: &[&OpenEntry]) -> Result<()> {
        let mut batch = Batch::default();
        batch.lock();
        for entry in entries {
            Change::new(&entry.key, Event::Unclaim).add_to(&mut batch, &entry.state);
        }
        Ok(self.database.commit(batch).await.map(drop)?)
    }

    /// Tells other workers that this one now looks after these transactions.
    pub(super) async fn adopt(&mut self, attempts: &[&Attempt]) -> Result<()> {
        let mut batch = Batch::default();
        batch.lock();
        for Attempt { key, hash, .. } in attempts {
            let sql =
                "UPDATE outbox_entries SET worker = $3 WHERE key = $1 AND transaction_hash = $2 AND status = 'sent'";
            batch.run(sql, values![key.as_str(), hash.clone(), self.worker()]);
        }
        self.commit_as_progress(batch).await.map(drop)
    }

    /// Renews the lease, unless that was done a moment ago.
    pub(super) async fn note_progress(&mut self) -> Result<()> {
        if self.renewed_at.elapsed() >= self.lease.duration / 3 {
            self.commit_as_progress(Batch::default()).await?;
        }
        Ok(())
    }

    /// Two workers whose signers are slower than their leases would otherwise take each other's entries for ever.
    pub(super) fn allow_for_a_signature_of(&mut self, span: Duration) {
        self.lease.duration = self.lease.duration.max((2 * span).min(LONGEST_LEASE));
    }

    async fn commit_as_progress(&mut self, mut batch: Batch) -> Result<bool> {
        let began = Instant::now();
        batch.run("INSERT INTO outbox_workers VALUES ($1, 0) ON CONFLICT DO NOTHING", values![self.worker()]);
        self.lease.renew(&mut batch);
        let is_committed = self.database.commit(batch).await?;
        if is_committed {
            self.renewed_at = began;
        }
        Ok(is_committed)
    }
}

pub(super) fn to_stored(transaction: &Transaction) -> Result<String, StoreError> {
    serde_json::to_string(transaction).map_err(|error| StoreError::failed(error.to_string()))
}

/// A stored transaction, and the block that it was signed after.
pub(super) async fn signed(database: &Database, hash: &TransactionHash) -> Result<(Transaction, Option<BlockRef>)> {
    let sql = "SELECT signed, signed_after_height, signed_after_hash FROM outbox_attempts WHERE transaction_hash = $1";
    let mut row = database.query_one(sql, values![hash.clone()]).await?;
    let transaction = Transaction::from_json(row.next::<String>()?)?;
    Ok((transaction, row.next::<Option<_>>()?.zip(row.next()?).map(|(height, hash)| BlockRef { height, hash })))
}
