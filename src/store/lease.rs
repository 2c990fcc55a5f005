//! How the workers of an outbox or of an index share its work.
//!
//! A lease only keeps workers out of each other's way, and no result depends on it. It is renewed by progress and never
//! by a timer, so a worker whose node is down or whose signer hangs gives its work up.

use std::time::Duration;

use tokio::time;

use super::{
    StoreError,
    sql::{Batch, Database, FromValue, Value, values},
};
use crate::{Client, Result, codec::hex};

pub(super) const DEFAULT_LEASE: Duration = Duration::from_secs(30);

/// Names one run of a worker. It begins with the process's id, for whoever reads the tables.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct WorkerId(String);

/// One worker's row in a table that has the columns `worker` and `lease_until`.
pub(super) struct Lease {
    database: Database,
    table: &'static str,
    pub(super) worker: WorkerId,
    pub(super) duration: Duration,
}

impl Lease {
    pub(super) fn new(database: Database, table: &'static str, duration: Duration) -> Result<Self> {
        Ok(Self { database, table, worker: WorkerId::new()?, duration })
    }

    /// Removes the leases of workers that are gone.
    pub(super) async fn clear_stale(&self) -> Result<()> {
        let is_gone = if self.database.is_embedded() { "TRUE" } else { "lease_until < {now}" };
        self.delete(is_gone, values![]).await
    }

    /// Extends the lease when `batch` commits, if the worker has one.
    pub(super) fn renew(&self, batch: &mut Batch) {
        let millis = self.duration.as_millis().min(u32::MAX.into()) as u64;
        let sql = format!("UPDATE {} SET lease_until = {{now}} + $2 WHERE worker = $1", self.table);
        batch.run(sql, values![&self.worker, millis]);
    }

    /// Lets other workers take over at once. If this fails, the lease runs out by itself.
    pub(super) async fn release(&self) {
        drop(self.delete("worker = $1", values![&self.worker]).await);
    }

    async fn delete(&self, condition: &str, parameters: Vec<Value>) -> Result<()> {
        let mut batch = Batch::default();
        batch.run(format!("DELETE FROM {} WHERE {condition}", self.table), parameters);
        Ok(self.database.commit(batch).await.map(drop)?)
    }
}

impl WorkerId {
    pub(super) fn new() -> Result<Self> {
        #[cfg(test)]
        if let Some(id) = crate::simulation::next_worker_id() {
            return Ok(Self(id));
        }
        let mut random = [0; 8];
        getrandom::fill(&mut random).map_err(|error| StoreError::failed(format!("cannot name the worker: {error}")))?;
        Ok(Self(format!("{}-{}", std::process::id(), hex::encode(random))))
    }
}

impl From<&WorkerId> for Value {
    fn from(id: &WorkerId) -> Self {
        id.0.as_str().into()
    }
}

impl FromValue for WorkerId {
    fn from_value(value: Value) -> Result<Self, StoreError> {
        String::from_value(value).map(Self)
    }
}

/// Repeats `work` for as long as the node or the database is down. It must be safe to repeat.
pub(super) async fn outlasting_outages<T, F>(client: &Client, mut work: impl FnMut() -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    let mut backoff = client.backoff();
    loop {
        match work().await {
            Err(error) => time::sleep(backoff.judge(error)?).await,
            done => return done,
        }
    }
}
