//! The search for unrecorded transactions before each signing.
//!
//! A transaction changes its payer's balance. So a range of blocks is clear if the outbox's own transactions explain
//! the balances at its ends, and any other range is halved until single blocks are left to read.

use std::{sync::Arc, time::Duration};

use tokio::{sync::OnceCell, time::Instant};

use super::Found;
use crate::{
    Client, Error, Result,
    client::{BlockRef, KnownBlock, State, first_height_after},
    crypto::PublicKey,
    store::{
        known_chain::KnownChain,
        outbox::{
            Outbox,
            blocks::{self, BLOCKS_AT_ONCE},
        },
        sql::{Batch, values},
    },
    types::{Block, Motes, TimeDiff},
};

/// How far back a payer that is new to the outbox is searched.
const FIRST_SEARCH: TimeDiff = TimeDiff::from_secs(24 * 60 * 60);
/// Where the node has blocks and not their state, up to this many are read one by one.
const MOST_BLOCKS_WITHOUT_STATE: u64 = 256;
/// A full search takes tens of requests for each deposit that a payer has had, which is too many for thousands of payers.
const MOST_PAYERS_SEARCHED_IN_FULL: u64 = 8;
const TIME_BETWEEN_SAVES: Duration = Duration::from_secs(10);

pub(in crate::store::outbox) struct QuickLook<'a> {
    outbox: &'a Outbox,
    client: &'a Client,
    chain: &'a KnownChain,
    payer: PublicKey,
    tip: &'a Arc<KnownBlock>,
    /// The heights that could not be searched begin above this one.
    skipped_above: Option<u64>,
}

/// What the payers that are new to the outbox share: where their search begins, and whether there are many payers.
#[derive(Default)]
pub(in crate::store::outbox) struct FirstSearch(OnceCell<(Arc<KnownBlock>, bool)>);

#[derive(Clone, Copy)]
struct Point {
    block: BlockRef,
    /// `None` if the node lacks that state.
    balance: Option<Motes>,
}

impl<'a> QuickLook<'a> {
    pub(in crate::store::outbox) fn new(
        outbox: &'a Outbox,
        chain: &'a KnownChain,
        payer: PublicKey,
        tip: &'a Arc<KnownBlock>,
    ) -> Result<Self> {
        Ok(Self { outbox, client: outbox.client()?, chain, payer, tip, skipped_above: None })
    }

    /// Searches from the last block that was checked up to the tip, which must be on the outbox's chain.
    ///
    /// In an outbox of many payers, a new one is searched only if its balance has fallen, unless it `is_the_default` one.
    pub(in crate::store::outbox) async fn run(
        mut self,
        balance_at_the_tip: Motes,
        first_search: &FirstSearch,
        is_the_default: bool,
    ) -> Result<()> {
        let tip = Point { block: BlockRef::to(self.tip), balance: Some(balance_at_the_tip) };
        let start = match self.last_checked().await? {
            Some(point) if point.block.height >= tip.block.height => return Ok(()),
            Some(Point { block, balance: None }) => Point { block, balance: self.balance_at(block.height).await? },
            Some(point) => point,
            None => {
                let (block, is_one_of_many) = first_search.0.get_or_try_init(|| self.prepare_a_first_search()).await?;
                let start = Point { block: BlockRef::to(block), balance: self.balance_after(block).await? };
                if *is_one_of_many && !is_the_default && start.balance <= tip.balance {
                    return self.save(tip).await;
                }
                start
            }
        };
        let own = self.own_spending_above(start.block.height).await?;
        if !is_explained(start, tip, &own) {
            let start = self.within_the_nodes_history(start).await?;
            Box::pin(self.search(start, tip, &own)).await?;
        }
        self.save(tip).await
    }

    async fn search(&mut self, mut low: Point, tip: Point, own: &[(u64, Motes)]) -> Result<()> {
        let (mut highs, mut saved_at) = (vec![tip], Instant::now());
        while let Some(&high) = highs.last() {
            let span = high.block.height.saturating_sub(low.block.height);
            if span > 0 && !is_explained(low, high, own) {
                // Once a part is skipped, a few more blocks are not worth hundreds of requests.
                let most_to_read =
                    if self.skipped_above.is_some() { BLOCKS_AT_ONCE } else { MOST_BLOCKS_WITHOUT_STATE };
                let middle = if span > 1 { Some(self.point_at(low.block.height + span / 2).await?) } else { None };
                match middle {
                    Some(middle @ Point { balance: Some(_), .. }) => {
                        highs.push(middle);
                        continue;
                    }
                    Some(middle) if span > most_to_read => {
                        self.skipped_above.get_or_insert(low.block.height);
                        low = middle;
                        continue;
                    }
                    _ => self.read_blocks(low.block, high.block.height).await?,
                }
            }
            if let Some(first) = self.skipped_above.take() {
                self.warn_of_skipping(first + 1, low.block.height, "the state of");
            }
            (low, _) = (high, highs.pop());
            if saved_at.elapsed() > TIME_BETWEEN_SAVES && !highs.is_empty() {
                let (done, end) = (low.block.height, tip.block.height);
                tracing::warn!("still searching for transactions that are not on record, at block {done} of {end}");
                self.chain.check(self.client, low.block).await?;
                self.save(low).await?;
                saved_at = Instant::now();
            }
        }
        Ok(())
    }

    async fn read_blocks(&self, mut parent: BlockRef, last: u64) -> Result<()> {
        let mut found = Found::new();
        while parent.height < last {
            let heights = parent.height + 1..=last.min(parent.height + BLOCKS_AT_ONCE);
            for block in blocks::fetch(self.client, heights, self.tip).await {
                let block = block?;
                self.chain.check_link(parent, &block)?;
                found.add_from(self.outbox, &block, &[self.payer.account_hash()].into(), false).await?;
                parent = BlockRef::to(&block);
            }
        }
        found.commit(&self.outbox.database).await
    }

    async fn prepare_a_first_search(&self) -> Result<(Arc<KnownBlock>, bool)> {
        let (height, is_cut_short) = height_a_day_before(self.client, self.tip).await?;
        if is_cut_short {
            tracing::warn!("the node has no blocks below {height}, so payments of the last 24 hours may go unnoticed");
        }
        let payers: u64 =
            self.outbox.database.query_one("SELECT COUNT(*) FROM outbox_payers", values![]).await?.next()?;
        Ok((blocks::fetch_one(self.client, height).await?, payers > MOST_PAYERS_SEARCHED_IN_FULL))
    }

    async fn within_the_nodes_history(&self, start: Point) -> Result<Point> {
        let lowest = self.client.status().await?.available_block_range.low.min(self.tip.height());
        if lowest <= start.block.height + 1 {
            return Ok(start);
        }
        self.warn_of_skipping(start.block.height + 1, lowest, "some of");
        self.point_at(lowest).await
    }

    fn warn_of_skipping(&self, first: u64, last: u64, what: &str) {
        tracing::warn!(
            "the node lacks {what} the blocks {first} to {last}, so a transaction of {} there that is not on record \
             would go unnoticed",
            self.payer
        );
    }

    async fn point_at(&self, height: u64) -> Result<Point> {
        let block = blocks::fetch_one(self.client, height).await?;
        Ok(Point { block: BlockRef::to(&block), balance: self.balance_after(&block).await? })
    }

    async fn balance_at(&self, height: u64) -> Result<Option<Motes>> {
        match self.point_at(height).await {
            Err(error) if error.is_missing_block() => Ok(None),
            point => Ok(point?.balance),
        }
    }

    async fn balance_after(&self, block: &Block) -> Result<Option<Motes>> {
        match Box::pin(State::new(self.client.clone(), block).balance(self.payer)).await {
            Ok(balance) => Ok(Some(balance.map_or(Motes::ZERO, |balance| balance.total))),
            Err(error) if error.is_retryable() => Err(error),
            Err(_) => Ok(None),
        }
    }

    async fn last_checked(&self) -> Result<Option<Point>> {
        let sql = "SELECT checked_height, checked_hash, CAST(checked_balance AS TEXT) FROM outbox_payers \
                   WHERE payer = $1 AND checked_hash IS NOT NULL";
        let Some(mut row) = self.outbox.database.query(sql, values![self.payer]).await?.pop() else { return Ok(None) };
        Ok(Some(Point { block: BlockRef { height: row.next()?, hash: row.next()? }, balance: row.next()? }))
    }

    /// Each with the height of its block.
    async fn own_spending_above(&self, height: u64) -> Result<Vec<(u64, Motes)>> {
        let sql = "SELECT ran_at_height, CAST(spent AS TEXT) FROM outbox_attempts AS a \
                   JOIN outbox_entries AS e ON e.key = a.key WHERE ran_at_height > $1 AND sender = $2";
        let mut spending = Vec::new();
        for mut row in self.outbox.database.query(sql, values![height, self.payer]).await? {
            spending.push((row.next()?, row.next()?));
        }
        Ok(spending)
    }

    async fn save(&self, Point { block, balance }: Point) -> Result<()> {
        let mut batch = Batch::default();
        batch.run(
            "INSERT INTO outbox_payers VALUES ($1, $2, $3, $4) ON CONFLICT (payer) DO UPDATE \
             SET checked_height = $2, checked_hash = $3, checked_balance = $4 \
             WHERE COALESCE(outbox_payers.checked_height, -1) < $2",
            values![self.payer, block.height, block.hash, balance],
        );
        Ok(self.outbox.database.commit(batch).await.map(drop)?)
    }
}

fn is_explained(low: Point, high: Point, own: &[(u64, Motes)]) -> bool {
    let within = own.iter().filter(|(height, _)| low.block.height < *height && *height <= high.block.height);
    let spent = within.fold(Motes::ZERO, |sum, (_, spent)| sum.saturating_add(*spent));
    low.balance.is_some() && low.balance == high.balance.map(|balance| balance.saturating_add(spent))
}

/// The last block that is over 24 hours older than `tip`, or else the node's oldest. Also says if that is too new.
pub(super) async fn height_a_day_before(client: &Client, tip: &Block) -> Result<(u64, bool)> {
    let cutoff = tip.timestamp().saturating_sub(FIRST_SEARCH);
    let first = first_height_after(client.rpc(), cutoff, tip).await?;
    let Some(before) = first.checked_sub(1) else { return Ok((0, false)) };
    let lowest = client.status().await?.available_block_range.low;
    if before < lowest {
        return Ok((lowest.min(tip.height()), true));
    }
    // The search takes a missing block for a pruned one, but a node that lags may have answered.
    match blocks::fetch_one(client, before).await?.timestamp() <= cutoff {
        true => Ok((before, false)),
        false => Err(Error::NotFound("the blocks of the last 24 hours".into())),
    }
}
