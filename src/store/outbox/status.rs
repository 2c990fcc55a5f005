//! What is stuck and why, from the tables alone.

use std::collections::{HashMap, HashSet};

use serde::Serialize;

use super::{EntryCause, EntryCounts, EntryStatus, Outbox, contents::payer_in};
use crate::{
    Result,
    codec::printable,
    crypto::PublicKey,
    store::sql::values,
    types::{TimeDiff, Timestamp},
};

/// One worker's lack of a signer says nothing about another's, until that one has had time to take the entry.
const TIME_FOR_ANOTHER_WORKER: TimeDiff = TimeDiff::from_secs(60);

/// How an outbox stands, from [`Outbox::status`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct OutboxStatus {
    /// How many entries have each status.
    pub counts: EntryCounts,
    /// The workers that are running, and those that were killed in the last day.
    pub workers: Vec<WorkerStatus>,
    /// What keeps entries from being paid.
    pub problems: Vec<OutboxProblem>,
}

/// One worker of an outbox.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct WorkerStatus {
    /// Its name, which begins with its process's id.
    pub name: String,
    /// The account from which it pays the entries that name none.
    pub default_payer: Option<PublicKey>,
    /// Whether it has a [source of signers](super::Outbox::worker_for) for other accounts.
    pub has_a_source: bool,
    /// When it started, by the database's clock.
    pub started_at: Timestamp,
    /// When it was last heard from.
    pub seen_at: Timestamp,
    /// Whether that was within its lease, or within 30 seconds if that is less.
    pub is_alive: bool,
    /// What it is waiting for, if its node or its database has been failing it for some seconds.
    pub trouble: Option<String>,
}

/// The entries that have one cause for not being paid.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct OutboxProblem {
    /// The cause that they share.
    pub cause: EntryCause,
    /// How many they are. Those that wait behind them for the same payer are not counted.
    pub entries: u64,
    /// The key of the oldest, if the cause is in particular entries.
    pub key: Option<String>,
    /// What is wrong with that one, in words.
    pub detail: String,
}

impl OutboxStatus {
    /// Whether any problem [will not pass by itself](EntryCause::needs_a_person).
    pub fn needs_a_person(&self) -> bool {
        self.problems.iter().any(|problem| problem.cause.needs_a_person())
    }

    fn live_workers(&self) -> impl Iterator<Item = &WorkerStatus> {
        self.workers.iter().filter(|worker| worker.is_alive)
    }

    fn add(&mut self, cause: EntryCause, entries: u64, key: Option<String>, detail: String) {
        match self.problems.iter_mut().find(|problem| problem.cause == cause) {
            Some(problem) => problem.entries += entries,
            None => self.problems.push(OutboxProblem { cause, entries, key, detail }),
        }
    }
}

impl Outbox {
    /// Says what is stuck and why, and which workers are alive. It needs no node, and writes nothing.
    pub async fn status(&self) -> Result<OutboxStatus> {
        let mut status = OutboxStatus { counts: self.counts().await?, workers: Vec::new(), problems: Vec::new() };
        // Workers of release 0.2 do not show themselves.
        if self.is_migrated().await? {
            status.workers = self.workers().await?;
            self.add_problems_of_workers(&mut status).await?;
            self.add_entries_that_wait_for_others(&mut status).await?;
        }
        self.add_recorded_causes(&mut status).await?;
        Ok(status)
    }

    async fn workers(&self) -> Result<Vec<WorkerStatus>> {
        let sql = "SELECT worker, payer, has_a_source, started_at, seen_at, alive_until > {now}, trouble \
                   FROM outbox_presence ORDER BY seen_at DESC";
        let mut workers = Vec::new();
        for mut row in self.database.query(sql, values![]).await? {
            workers.push(WorkerStatus {
                name: row.next()?,
                default_payer: row.next()?,
                has_a_source: row.next()?,
                started_at: row.next()?,
                seen_at: row.next()?,
                is_alive: row.next()?,
                trouble: row.next()?,
            });
        }
        Ok(workers)
    }

    async fn add_problems_of_workers(&self, status: &mut OutboxStatus) -> Result<()> {
        let (queued, unsettled) = (status.counts.queued, status.counts.queued + status.counts.sent);
        let recovery = self.database.query_one("SELECT recovery_until FROM outbox_state", values![]).await?.next()?;
        if let Some::<Timestamp>(until) = recovery {
            status.add(
                EntryCause::Recovering,
                queued,
                None,
                format!("nothing is signed until the chain has passed {until}"),
            );
        }
        if status.live_workers().next().is_none() {
            if unsettled > 0 {
                status.add(EntryCause::NoWorker, unsettled, None, "no worker is alive".into());
            }
            return Ok(());
        }
        let trouble = status.live_workers().find_map(|it| Some(format!("{}: {}", it.name, it.trouble.as_ref()?)));
        if let Some(detail) = trouble {
            status.add(EntryCause::WorkerWaiting, unsettled, None, detail);
        }
        let sql = "SELECT key, e.payer, count FROM outbox_entries AS e JOIN (SELECT MIN(position) AS first, COUNT(*) AS count \
                   FROM outbox_entries WHERE status = 'queued' GROUP BY payer) AS payers ON position = first ORDER BY position";
        for mut row in self.database.query(sql, values![]).await? {
            let (key, payer, count): (_, Option<String>, _) = (row.next()?, row.next()?, row.next()?);
            let detail = match payer.as_deref().map(payer_in) {
                None if status.live_workers().all(|worker| worker.default_payer.is_none()) => {
                    "it names no payer, and no worker has a default one".into()
                }
                Some(Ok(payer))
                    if status.live_workers().all(|it| !it.has_a_source && it.default_payer != Some(payer)) =>
                {
                    format!("no worker signs for {payer}")
                }
                _ => continue,
            };
            status.add(EntryCause::NoSigner, count, Some(key), detail);
        }
        Ok(())
    }

    async fn add_entries_that_wait_for_others(&self, status: &mut OutboxStatus) -> Result<()> {
        let sql = "SELECT e.key, e.after_key, earlier.status FROM outbox_entries AS e \
                   LEFT JOIN outbox_entries AS earlier ON earlier.key = e.after_key \
                   WHERE e.status = 'queued' AND e.after_key IS NOT NULL AND COALESCE(earlier.status, '') <> 'paid' \
                   ORDER BY e.position";
        let mut waits = Vec::<(String, String, Option<EntryStatus>)>::new();
        for mut row in self.database.query(sql, values![]).await? {
            waits.push((row.next()?, row.next()?, row.next()?));
        }
        let in_circles = keys_in_circles(waits.iter().map(|(key, after, _)| (key.as_str(), after.as_str())).collect());
        for (key, after, earlier) in &waits {
            let (cause, which) = match earlier {
                None => (EntryCause::WaitsInVain, "is not in the outbox".into()),
                Some(_) if in_circles.contains(key.as_str()) => {
                    (EntryCause::WaitsInVain, "waits for it in turn".into())
                }
                Some(status) => (EntryCause::WaitsForEntry, format!("has the status {status}")),
            };
            status.add(cause, 1, Some(key.clone()), format!("it waits for \"{}\", which {which}", printable(after)));
        }
        Ok(())
    }

    async fn add_recorded_causes(&self, status: &mut OutboxStatus) -> Result<()> {
        let table = self.entries_table().await?;
        let sql = format!(
            "SELECT e.cause, count, key, COALESCE(reason, waiting, ''), COALESCE(changed_at, enqueued_at), {{now}} \
             FROM {table} AS e JOIN (SELECT MIN(position) AS first, COUNT(*) AS count FROM {table} AS entries \
               WHERE status IN ('queued', 'signing', 'failed', 'needs_attention') AND cause IS NOT NULL GROUP BY cause) AS causes \
             ON position = first ORDER BY position"
        );
        for mut row in self.database.query(&sql, values![]).await? {
            let (cause, count, key, detail) = (row.next()?, row.next()?, row.next()?, row.next()?);
            let (since, now): (Option<_>, Timestamp) = (row.next()?, row.next()?);
            let is_recent = since.is_some_and(|since| now.since(since) < TIME_FOR_ANOTHER_WORKER);
            if !(cause == EntryCause::NoSigner && is_recent && status.live_workers().count() > 1) {
                status.add(cause, count, Some(key), detail);
            }
        }
        Ok(())
    }
}

/// `waits` leads from each key to the one that it waits for.
fn keys_in_circles<'a>(mut waits: HashMap<&'a str, &'a str>) -> HashSet<&'a str> {
    let mut in_circles = HashSet::new();
    for start in Vec::from_iter(waits.keys().copied()) {
        let (mut path, mut key) = (Vec::new(), start);
        while let Some(next) = waits.remove(key) {
            path.push(key);
            key = next;
        }
        in_circles.extend(path.into_iter().skip_while(|passed| *passed != key));
    }
    in_circles
}
