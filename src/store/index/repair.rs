//! Reading blocks again whose rows may be wrong or missing.

use std::{ops::RangeInclusive, sync::Arc};

use futures_util::{StreamExt, future::join_all};

use super::{
    feed_changes,
    reader::Reader,
    rewards::{RewardFilter, heights_to_repair},
    tables::Tables,
};
use crate::{
    Client, Error, Result,
    client::ExecutedBlock,
    store::{
        lease::outlasting_outages,
        sql::{Batch, Database, values},
    },
    types::BlockHash,
    verify::VerifyError,
};

const BLOCKS_AT_ONCE: u64 = 16;
const TABLES_OF_A_BLOCK: [&str; 7] =
    ["transactions", "transfers", "events", "token_transfers", "nft_transfers", "rewards", "balance_changes"];

pub(super) async fn repair(
    client: &Client,
    database: &Database,
    heights: RangeInclusive<u64>,
    mut report: impl FnMut(u64, u64),
) -> Result<u64> {
    let (mut next, last) = (*heights.start(), (*heights.end()).min(i64::MAX as u64));
    let total = outlasting_outages(client, || count_doubtful(database, next, last)).await?;
    let rewards = outlasting_outages(client, || RewardFilter::stored(database)).await?;
    let (mut reader, mut done) = (Reader::new(client.clone(), rewards), 0);
    loop {
        report(done, total.max(done));
        let doubtful = outlasting_outages(client, || doubtful_blocks(database, next, last)).await?;
        if doubtful.is_empty() {
            return Ok(done);
        }
        let fetched = join_all(doubtful.iter().map(|(height, _)| fetch(client, *height))).await;
        for ((height, hash), fetched) in doubtful.into_iter().zip(fetched) {
            next = height + 1;
            let replaced = async { replace(client, database, &mut reader, hash, fetched?).await };
            match replaced.await {
                Ok(()) => done += 1,
                Err(error) => {
                    next = next.max(first_height_after(&error).ok_or(error)?);
                    tracing::warn!("the node has pruned what is needed to repair the blocks below {next}");
                    break;
                }
            }
        }
    }
}

/// Where the node's history begins, if that is why a block could not be read.
fn first_height_after(error: &Error) -> Option<u64> {
    match error {
        Error::StateUnavailable { first_usable, .. } => Some(*first_usable),
        Error::HistoryUnavailable { height, available } => {
            available.iter().map(|range| range.low).filter(|low| low > height).min()
        }
        _ => None,
    }
}

pub(super) async fn fetch(client: &Client, height: u64) -> Result<ExecutedBlock> {
    let block = client.follow_blocks(height).until(height).with_transactions().next().await;
    block.unwrap_or_else(|| Err(Error::NotFound(format!("block {height}"))))
}

async fn replace(
    client: &Client,
    database: &Database,
    reader: &mut Reader,
    stored: BlockHash,
    executed: ExecutedBlock,
) -> Result<()> {
    let (height, found) = (executed.block.height(), executed.block.hash());
    if found != stored {
        return Err(VerifyError::WrongBlock { expected: stored, found }.into());
    }
    let (mut tables, mut batch) = (Tables::new(), Batch::default());
    tables.add(&executed, reader.read(&executed).await?);
    delete_blocks(batch.lock(), height..=height);
    if outlasting_outages(client, || feed_changes::would_change(database, height, &tables)).await? {
        feed_changes::note(&mut batch, height);
    }
    tables.add_to(&mut batch);
    let batch = Arc::new(batch);
    outlasting_outages(client, || async { Ok(database.commit(batch.clone()).await.map(drop)?) }).await
}

pub(super) fn delete_blocks(batch: &mut Batch, heights: RangeInclusive<u64>) {
    let by_height =
        ["blocks", "index_suspects", "index_without_fees", "index_without_rewards"].map(|table| (table, "height"));
    for (table, column) in by_height.into_iter().chain(TABLES_OF_A_BLOCK.map(|table| (table, "block_height"))) {
        batch.run(
            format!("DELETE FROM {table} WHERE {column} BETWEEN $1 AND $2"),
            values![*heights.start(), *heights.end()],
        );
    }
}

fn doubtful_heights() -> [String; 4] {
    let unreadable = "(SELECT height FROM blocks WHERE unknown_kind IS NOT NULL)";
    ["index_suspects".into(), "index_without_fees".into(), unreadable.into(), heights_to_repair()]
}

async fn count_doubtful(database: &Database, first: u64, last: u64) -> Result<u64> {
    let all = doubtful_heights().map(|heights| format!("SELECT height FROM {heights} AS h")).join(" UNION ");
    let sql = format!("SELECT COUNT(*) FROM ({all}) AS doubtful WHERE height BETWEEN $1 AND $2");
    Ok(database.query_one(&sql, values![first, last]).await?.next()?)
}

/// The lowest few, each with its stored hash.
async fn doubtful_blocks(database: &Database, first: u64, last: u64) -> Result<Vec<(u64, BlockHash)>> {
    let lowest = |heights| {
        format!(
            "SELECT height FROM (SELECT height FROM {heights} AS h WHERE height BETWEEN $1 AND $2 ORDER BY height LIMIT $3) AS lowest"
        )
    };
    let all = doubtful_heights().map(lowest).join(" UNION ");
    let sql = &format!("SELECT height, hash FROM blocks WHERE height IN ({all}) ORDER BY height LIMIT $3");
    let mut blocks = Vec::new();
    for mut row in database.query(sql, values![first, last, BLOCKS_AT_ONCE]).await? {
        blocks.push((row.next()?, row.next()?));
    }
    Ok(blocks)
}
