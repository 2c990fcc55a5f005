//! The loop that leases heights, reads them and commits them.

use std::{mem, ops::RangeInclusive, time::Duration};

use futures_util::StreamExt;
use serde::Serialize;
use tokio::time::{self, Instant};

use super::{
    Coverage, Index,
    ranges::{Claim, Ranges},
    reader::Reader,
    tables::Tables,
};
use crate::{
    Client, Result,
    client::BlockRef,
    store::{
        lease::outlasting_outages,
        sql::{Database, values},
    },
    types::{Block, BlockId},
};

/// A commit waits for the disk, so blocks are gathered until either of these is reached.
pub(super) const ROWS_IN_A_COMMIT: usize = 4000;
pub(super) const LONGEST_GATHERING: Duration = Duration::from_millis(400);
pub(super) const POLL: Duration = Duration::from_millis(500);
const TIP_IS_FRESH: Duration = Duration::from_secs(5);

/// How far all the workers of an index have come, as one of them sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct IndexProgress {
    /// How many of the blocks that this worker wants are stored.
    pub stored: u64,
    /// How many it wants, as far as the chain's tip.
    pub total: u64,
    /// The index lacks no block from its first one up to, and not including, this height.
    pub complete_below: u64,
    /// How many transactions this worker has stored in this run.
    pub transactions: u64,
}

pub(super) struct Run<'a, F> {
    client: &'a Client,
    index: &'a Index,
    ranges: &'a Ranges,
    reader: Reader,
    /// The highest block that is known to exist, and when the node was last asked.
    tip: (u64, Option<Instant>),
    transactions: u64,
    report: F,
}

impl<'a, F: FnMut(IndexProgress)> Run<'a, F> {
    pub(super) fn new(client: &'a Client, index: &'a Index, ranges: &'a Ranges, report: F) -> Self {
        Self { client, index, ranges, reader: Reader::new(client.clone()), tip: (0, None), transactions: 0, report }
    }

    pub(super) async fn until_finished(mut self) -> Result<()> {
        let (client, ranges) = (self.client, self.ranges);
        outlasting_outages(client, || ranges.lease.clear_stale()).await?;
        loop {
            let tip = self.tip().await?;
            let claim = outlasting_outages(client, || ranges.claim(tip)).await?;
            self.report().await?;
            match claim {
                Claim::Leased(heights) => self.store(heights).await?,
                Claim::NothingFree => time::sleep(POLL).await,
                Claim::Finished => return Ok(()),
            }
        }
    }

    async fn tip(&mut self) -> Result<u64> {
        let (client, (height, asked)) = (self.client, self.tip);
        if height < *self.ranges.wanted.end() && asked.is_none_or(|asked| asked.elapsed() > TIP_IS_FRESH) {
            let database = &self.index.database;
            let tip = outlasting_outages(client, || checked_tip(client, database)).await?;
            self.tip = (tip.height().max(height), Some(Instant::now()));
        }
        Ok(self.tip.0)
    }

    /// It may stop early, and then the next claim finds what is left.
    async fn store(&mut self, heights: RangeInclusive<u64>) -> Result<()> {
        let (ranges, first) = (self.ranges, *heights.start());
        let mut blocks = self.client.follow_blocks(first).until(*heights.end()).with_transactions();
        let database = &self.index.database;
        let below = outlasting_outages(self.client, || stored_below(database, first)).await?;
        if let Some(parent) = below.filter(|block| block.height + 1 == first) {
            blocks = blocks.after(parent.hash);
        }
        let (mut tables, mut next, mut due) = (Tables::new(), *heights.start(), None);
        loop {
            match time::timeout_at(due.unwrap_or(Instant::now() + ranges.lease.duration), blocks.next()).await {
                Ok(Some(Ok(block))) => {
                    tables.add(&block, self.reader.read(&block).await?);
                    (next, self.tip.0) = (block.block.height() + 1, self.tip.0.max(block.block.height()));
                    let due = *due.get_or_insert(Instant::now() + LONGEST_GATHERING);
                    if tables.len() < ROWS_IN_A_COMMIT && Instant::now() < due {
                        continue;
                    }
                }
                Ok(Some(Err(error))) => return self.commit(tables).await.and(Err(error)),
                Ok(None) => return self.commit(tables).await.map(drop),
                // While the chain is idle, a dead worker may have left older heights to do.
                Err(_) if due.is_none() && next > self.tip.0 => return Ok(()),
                Err(_) => {}
            }
            due = None;
            if !self.commit(mem::replace(&mut tables, Tables::new())).await? {
                return Ok(());
            }
        }
    }

    /// It gives `false` if another worker got there first.
    async fn commit(&mut self, tables: Tables) -> Result<bool> {
        let (ranges, transactions) = (self.ranges, tables.transaction_count());
        let Some(commit) = ranges.prepare(tables) else { return Ok(true) };
        outlasting_outages(self.client, || ranges.check_chain(self.client, &commit)).await?;
        if !outlasting_outages(self.client, || ranges.commit(&commit)).await? {
            self.reader.forget();
            return Ok(false);
        }
        self.transactions += transactions as u64;
        metrics::counter!("casper_index_transactions_total").increment(transactions as u64);
        self.report().await.map(|()| true)
    }

    async fn report(&mut self) -> Result<()> {
        let (index, wanted) = (self.index, &self.ranges.wanted);
        let coverage = outlasting_outages(self.client, || index.coverage()).await?;
        (self.report)(progress(&coverage, wanted, self.tip.0, self.transactions));
        Ok(())
    }
}

/// It also sets the gauges.
pub(super) fn progress(
    coverage: &Coverage,
    wanted: &RangeInclusive<u64>,
    tip: u64,
    transactions: u64,
) -> IndexProgress {
    let (stored, complete_below) = (coverage.count_within(wanted), coverage.complete_below);
    let total = (tip.min(*wanted.end()) + 1).saturating_sub(*wanted.start()).max(stored);
    metrics::gauge!("casper_index_blocks").set(stored as f64);
    metrics::gauge!("casper_index_complete_below").set(complete_below as f64);
    metrics::gauge!("casper_index_tip").set(tip as f64);
    IndexProgress { stored, total, complete_below, transactions }
}

/// The highest stored block that is below `height`.
async fn stored_below(database: &Database, height: u64) -> Result<Option<BlockRef>> {
    let sql = "SELECT height, hash FROM blocks WHERE height < $1 ORDER BY height DESC LIMIT 1";
    let Some(mut row) = database.query(sql, values![height]).await?.pop() else { return Ok(None) };
    Ok(Some(BlockRef { height: row.next()?, hash: row.next()? }))
}

/// A chain that was taken back below the stored blocks would otherwise look like one that is slow.
pub(super) async fn checked_tip(client: &Client, database: &Database) -> Result<Block> {
    let tip = client.block(BlockId::Latest).await?;
    if let Some(top) = stored_below(database, u64::MAX).await?.filter(|top| top.height >= tip.height()) {
        client.check_not_undone(top, &tip).await?;
    }
    Ok(tip)
}
