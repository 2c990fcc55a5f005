//! How far the watchers of a database have come.

use super::Watcher;
use crate::{
    Result,
    store::sql::{Batch, Database, values},
    types::{BlockHash, BlockId, TimeDiff, Timestamp},
};

/// The database's clock and the chain's may differ.
const CLOCK_MARGIN: TimeDiff = TimeDiff::from_secs(300);

#[derive(Clone, Copy)]
pub(super) struct Progress {
    /// It counts the commits.
    pub(super) round: u64,
    pub(super) next_height: u64,
    pub(super) last_hash: Option<BlockHash>,
    /// That of the feed's last credit.
    pub(super) last_position: u64,
}

impl Progress {
    /// It is `None` until a watcher has first run.
    pub(super) async fn read(database: &Database) -> Result<Option<Self>> {
        let sql = "SELECT round, next_height, last_hash, (SELECT COALESCE(MAX(position), 0) FROM watcher_deposits) FROM watcher_state";
        let mut row = database.query_one(sql, values![]).await?;
        let (round, next_height, last_hash, last_position) =
            (row.next()?, row.next::<Option<_>>()?, row.next()?, row.next()?);
        Ok(next_height.map(|next_height| Self { round, next_height, last_hash, last_position }))
    }

    pub(super) async fn read_or_begin(watcher: &Watcher) -> Result<Self> {
        loop {
            if let Some(progress) = Self::read(&watcher.database).await? {
                return Ok(progress);
            }
            let height = match watcher.from {
                Some(height) => height.max(1),
                None => last_block_before_any_address(watcher).await? + 1,
            };
            watcher
                .execute("UPDATE watcher_state SET next_height = $1 WHERE next_height IS NULL", values![height])
                .await?;
        }
    }

    /// A batch that commits only if nothing else has since this was read.
    pub(super) fn batch(&self) -> Batch {
        let mut batch = Batch::default();
        batch.lock().require("UPDATE watcher_state SET round = round + 1 WHERE round = $1", values![self.round]);
        batch
    }
}

/// Addresses may have been handed out long before the first watcher runs.
async fn last_block_before_any_address(watcher: &Watcher) -> Result<u64> {
    let tip = watcher.client.block(BlockId::Latest).await?;
    let first: Option<Timestamp> =
        watcher.database.query_one("SELECT MIN(added_at) FROM watcher_addresses", values![]).await?.next()?;
    let Some(first) = first else { return Ok(tip.height()) };
    let before = watcher.client.block_at(first.min(tip.timestamp()).saturating_sub(CLOCK_MARGIN)).await?;
    Ok(before.map_or(0, |block| block.height()))
}
