//! What the workers of an outbox and of an index have in common.

use std::time::Duration;

use tokio::time;

use super::StoreError;
use crate::{Client, Result, codec::hex};

pub(super) const DEFAULT_LEASE: Duration = Duration::from_secs(30);

/// The name under which one run of a worker holds its leases. It begins with the process's id, for whoever reads the tables.
pub(super) fn new_worker_id() -> Result<String> {
    #[cfg(test)]
    if let Some(id) = crate::simulation::next_worker_id() {
        return Ok(id);
    }
    let mut random = [0; 8];
    getrandom::fill(&mut random).map_err(|error| StoreError::failed(format!("cannot name the worker: {error}")))?;
    Ok(format!("{}-{}", std::process::id(), hex::encode(random)))
}

pub(super) fn millis(span: Duration) -> u64 {
    span.as_millis().min(u32::MAX.into()) as u64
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
