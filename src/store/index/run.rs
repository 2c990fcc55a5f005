//! The loop that leases heights, reads them and commits them.

use std::{future::ready, ops::RangeInclusive, pin::pin, time::Duration};

use futures_util::{
    StreamExt,
    future::{Either, select},
};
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
    client::{BlockRef, BlockStream, ExecutedBlock},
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
    /// The highest block that is known to exist, and when the node was last asked.
    tip: (u64, Option<Instant>),
    transactions: u64,
    report: F,
}

impl<'a, F: FnMut(IndexProgress)> Run<'a, F> {
    pub(super) fn new(client: &'a Client, index: &'a Index, ranges: &'a Ranges, report: F) -> Self {
        Self { client, index, ranges, tip: (0, None), transactions: 0, report }
    }

    pub(super) async fn until_finished(mut self, mut reader: Reader) -> Result<()> {
        let (client, ranges) = (self.client, self.ranges);
        outlasting_outages(client, || ranges.lease.clear_stale()).await?;
        loop {
            let tip = self.tip().await?;
            let claim = outlasting_outages(client, || ranges.claim(tip)).await?;
            self.report().await?;
            match claim {
                Claim::Leased(heights) => self.store(heights, &mut reader).await?,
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
    async fn store(&mut self, heights: RangeInclusive<u64>, reader: &mut Reader) -> Result<()> {
        let (ranges, first) = (self.ranges, *heights.start());
        let mut blocks = self.client.follow_blocks(first).until(*heights.end()).with_transactions();
        let database = &self.index.database;
        let below = outlasting_outages(self.client, || stored_below(database, first)).await?;
        if let Some(parent) = below.filter(|block| block.height + 1 == first) {
            blocks = blocks.after(parent.hash);
        }
        let mut gathering = Gathering { blocks, reader, next: first, tip: self.tip.0, lease: ranges.lease.duration };
        let (mut tables, mut ending) = gathering.next().await;
        while ending.is_none() {
            self.tip.0 = gathering.tip;
            // The database works on these blocks while the node gives the next.
            let following = pin!(gathering.next());
            let (is_committed, following) = match select(pin!(self.commit(tables)), following).await {
                Either::Left((is_committed, following)) => (is_committed?, Either::Left(following)),
                Either::Right((following, commit)) => (commit.await?, Either::Right(ready(following))),
            };
            if !is_committed {
                return Ok(());
            }
            (tables, ending) = following.await;
        }
        self.tip.0 = gathering.tip;
        self.commit(tables).await.and(ending.unwrap_or(Ok(())))
    }

    /// It gives `false` if another worker got there first.
    async fn commit(&mut self, tables: Tables) -> Result<bool> {
        let (ranges, transactions) = (self.ranges, tables.transaction_count());
        let Some(commit) = ranges.prepare(tables) else { return Ok(true) };
        outlasting_outages(self.client, || ranges.check_chain(self.client, &commit)).await?;
        if !outlasting_outages(self.client, || ranges.commit(&commit)).await? {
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

struct Gathering<'a> {
    blocks: BlockStream<ExecutedBlock>,
    reader: &'a mut Reader,
    next: u64,
    /// The highest block that is known to exist.
    tip: u64,
    lease: Duration,
}

impl Gathering<'_> {
    /// The rows for one commit, and how the run of blocks ends if it is the last.
    async fn next(&mut self) -> (Tables, Option<Result<()>>) {
        let (mut tables, mut due) = (Tables::new(), None);
        let ending = loop {
            let block = match time::timeout_at(due.unwrap_or(Instant::now() + self.lease), self.blocks.next()).await {
                Ok(Some(Ok(block))) => block,
                Ok(Some(Err(error))) => break Some(Err(error)),
                Ok(None) => break Some(Ok(())),
                // While the chain is idle, a dead worker may have left older heights to do.
                Err(_) => break (due.is_none() && self.next > self.tip).then_some(Ok(())),
            };
            match self.reader.read(&block).await {
                Ok(findings) => tables.add(&block, findings),
                Err(error) => break Some(Err(error)),
            }
            (self.next, self.tip) = (block.block.height() + 1, self.tip.max(block.block.height()));
            let due = *due.get_or_insert(Instant::now() + LONGEST_GATHERING);
            if tables.len() >= ROWS_IN_A_COMMIT || Instant::now() >= due {
                break None;
            }
        };
        (tables, ending)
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
