//! The loop that fills an index of chosen contracts.
//!
//! A block's children depend on the blocks before it, so one worker goes through the heights in order, and others stand by.
//! Each commit requires that the index still ends where that worker found it.

use std::{mem, sync::Arc, time::Duration};

use futures_util::StreamExt;
use tokio::time::{self, Instant};

use super::{
    Index, IndexProgress, feed_changes,
    reader::Reader,
    repair::{delete_blocks, fetch},
    run::{LONGEST_GATHERING, POLL, ROWS_IN_A_COMMIT, checked_tip, progress},
    scope::{Scope, other_contracts},
    tables::Tables,
};
use crate::{
    Client, Result,
    client::BlockRef,
    contract::{Child, Scanned},
    store::{
        known_chain::KnownChain,
        lease::{Lease, outlasting_outages},
        sql::{Batch, Database, Rows, values},
    },
    types::PackageHash,
};

pub(super) struct ContractRun<'a, F> {
    pub(super) client: &'a Client,
    pub(super) index: &'a Index,
    pub(super) scope: Scope,
    pub(super) lease: Lease,
    pub(super) until: u64,
    pub(super) tip: u64,
    pub(super) transactions: u64,
    pub(super) report: F,
}

/// Where the index ends.
#[derive(Clone, Copy)]
struct End {
    first_height: u64,
    next_height: u64,
    /// After a reset or a repair, the index may come to the same height with other contracts.
    changes: u64,
}

/// What the next commit will hold.
struct Gathered {
    tables: Tables,
    children: Rows,
    next_height: u64,
    /// The last block that was read, if nothing shows that it follows on from the ones before.
    unchecked: Option<BlockRef>,
}

impl<F: FnMut(IndexProgress)> ContractRun<'_, F> {
    pub(super) async fn until_finished(&mut self) -> Result<()> {
        let (client, database) = (self.client, &self.index.database);
        outlasting_outages(client, || self.lease.clear_stale()).await?;
        loop {
            let (end, children) = outlasting_outages(client, || End::read(database, &self.scope)).await?;
            if end.next_height > self.until {
                return self.report().await;
            }
            if !outlasting_outages(client, || self.claim()).await? {
                self.report().await?;
                time::sleep(POLL).await;
                continue;
            }
            self.tip = outlasting_outages(client, || checked_tip(client, database)).await?.height();
            self.report().await?;
            if self.store(end, children).await? {
                return Ok(());
            }
        }
    }

    fn claim(&self) -> impl Future<Output = Result<bool>> + Send + use<F> {
        let (mut batch, database) = (Batch::default(), self.index.database.clone());
        batch
            .lock()
            .run("DELETE FROM index_leases WHERE worker = $1 OR lease_until <= {now}", values![&self.lease.worker]);
        self.take_the_lease(&mut batch);
        async move { Ok(database.commit(batch).await?) }
    }

    fn take_the_lease(&self, batch: &mut Batch) {
        let sql = "INSERT INTO index_leases SELECT CAST($1 AS TEXT), 0, $2, 0, 2 WHERE NOT EXISTS (SELECT 1 FROM index_leases)";
        self.lease.renew(batch.require(sql, values![&self.lease.worker, u64::MAX]));
    }

    /// It gives `false` if another worker got there first.
    async fn store(&mut self, mut end: End, children: Vec<PackageHash>) -> Result<bool> {
        let events = self.client.follow_contracts(self.scope.packages.clone(), end.next_height).until(self.until);
        let events =
            self.scope.announcements.iter().fold(events, |events, (name, field)| events.with_children(name, field));
        let mut steps = events.into_steps((end.next_height > end.first_height).then_some(children));
        let (mut reader, mut gathered) = (Reader::new(self.client.clone(), None), Gathered::new(end.next_height));
        let (mut last_block, mut due) = (None, None);
        loop {
            let far_off = Instant::now() + Duration::from_secs(3600);
            let ending = match time::timeout_at(due.unwrap_or(far_off), steps.next()).await {
                Ok(Some(Ok(step))) => {
                    gathered.add(step, &mut reader, &mut last_block).await?;
                    let due = *due.get_or_insert(Instant::now() + LONGEST_GATHERING);
                    if gathered.tables.len() < ROWS_IN_A_COMMIT && Instant::now() < due {
                        continue;
                    }
                    None
                }
                Ok(Some(Err(error))) => Some(Err(error)),
                Ok(None) => Some(Ok(true)),
                Err(_) => None,
            };
            let next_height = gathered.next_height;
            if !self.commit(end, mem::replace(&mut gathered, Gathered::new(next_height))).await? {
                return Ok(false);
            }
            (end.next_height, due) = (next_height, None);
            if let Some(ending) = ending {
                return ending;
            }
        }
    }

    async fn commit(&mut self, end: End, gathered: Gathered) -> Result<bool> {
        let (client, database) = (self.client, &self.index.database);
        let Gathered { tables, children, next_height, unchecked } = gathered;
        if next_height == end.next_height {
            return Ok(true);
        }
        if let Some(block) = unchecked {
            outlasting_outages(client, || async { KnownChain::of_index(database).await?.check(client, block).await })
                .await?;
        }
        let (mut batch, transactions) = (Batch::default(), tables.transaction_count() as u64);
        let sql = format!(
            "INSERT INTO index_ranges SELECT first_height, $2 FROM index_progress WHERE complete_below = $1 AND {} = $3 \
             ON CONFLICT (first_height) DO UPDATE SET last_height = excluded.last_height",
            feed_changes::COUNT
        );
        batch.lock().require(sql, values![end.next_height, next_height - 1, end.changes]);
        self.take_the_lease(batch.run("DELETE FROM index_leases", values![]));
        tables.add_to(batch.insert(children));
        let batch = Arc::new(batch);
        if !outlasting_outages(client, || async { Ok(database.commit(batch.clone()).await?) }).await? {
            return Ok(false);
        }
        (self.transactions, self.tip) = (self.transactions + transactions, self.tip.max(next_height - 1));
        metrics::counter!("casper_index_transactions_total").increment(transactions);
        self.report().await.map(|()| true)
    }

    async fn report(&mut self) -> Result<()> {
        let index = self.index;
        let coverage = outlasting_outages(self.client, || index.coverage()).await?;
        (self.report)(progress(&coverage, &(coverage.first_height..=self.until), self.tip, self.transactions));
        Ok(())
    }
}

impl End {
    /// With the children that were announced before it.
    async fn read(database: &Database, scope: &Scope) -> Result<(Self, Vec<PackageHash>)> {
        let sql = format!("SELECT first_height, complete_below, {} FROM index_progress", feed_changes::COUNT);
        let mut row = database.query_one(&sql, values![]).await?;
        if Scope::stored(database).await? != *scope {
            return Err(other_contracts(database, "it was reset while this worker ran"));
        }
        let end = Self { first_height: row.next()?, next_height: row.next()?, changes: row.next()? };
        let sql = "SELECT package FROM index_contracts WHERE announced_by IS NOT NULL AND first_height < $1";
        let children = database.query(sql, values![end.next_height]).await?.into_iter().map(|mut row| row.next());
        Ok((end, children.collect::<Result<_, _>>()?))
    }
}

impl Gathered {
    fn new(next_height: u64) -> Self {
        let children = Rows::new("index_contracts", "package, announced_by, first_height");
        Self { tables: Tables::new(), children, next_height, unchecked: None }
    }

    async fn add(&mut self, step: Scanned, reader: &mut Reader, last_block: &mut Option<BlockRef>) -> Result<()> {
        let height = step.block.as_ref().map_or(self.next_height, |(executed, _)| executed.block.height());
        for Child { package, parent } in step.children {
            self.children.push(values![package, parent, height]);
        }
        if let Some((mut executed, emitted)) = step.block {
            let block = BlockRef::to(&executed.block);
            if last_block.replace(block).is_none_or(|last| last.hash != executed.block.parent_hash()) {
                self.unchecked = Some(block);
            }
            let findings = reader.read_emitted(&mut executed, &emitted).await?;
            if !executed.transactions.is_empty() {
                self.tables.add(&executed, findings);
            }
        }
        self.next_height = step.next_height;
        Ok(())
    }
}

/// Takes the index back to just before this block, once the node has shown that it can give the block again.
pub(super) async fn take_back(client: &Client, database: &Database, height: u64) -> Result<()> {
    fetch(client, height).await?;
    let mut batch = Batch::default();
    delete_blocks(batch.lock(), height..=u64::MAX);
    batch.run("DELETE FROM index_contracts WHERE announced_by IS NOT NULL AND first_height >= $1", values![height]);
    batch.run("DELETE FROM index_ranges WHERE first_height >= $1", values![height]);
    batch.run("UPDATE index_ranges SET last_height = $1 - 1 WHERE last_height >= $1", values![height]);
    feed_changes::note(batch.run("DELETE FROM index_leases", values![]), height);
    Ok(database.commit(batch).await.map(drop)?)
}
