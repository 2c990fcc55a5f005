//! Sharing heights among workers, and committing them.
//!
//! A lease only keeps workers out of each other's way. What keeps the tables right is that a commit must add every one
//! of its blocks, so if two workers do read the same heights, the second one's commit is undone.

use std::{ops::RangeInclusive, sync::Arc, time::Duration};

use super::{
    coverage::{Coverage, first_gap},
    feed_changes,
    scope::other_contracts,
    tables::{Ends, Tables},
};
use crate::{
    Client, Result,
    client::BlockRef,
    store::{
        known_chain::KnownChain,
        lease::Lease,
        sql::{Batch, Database, values},
    },
    types::BlockRange,
    verify::VerifyError,
};

/// Long leases cost few claims, and short ones let all workers finish together and take over near the tip.
const LEASED_BLOCKS: RangeInclusive<u64> = 20..=1000;
const SHARE_OF_THE_REST: u64 = 16;

pub(super) struct Ranges {
    database: Database,
    pub(super) lease: Lease,
    pub(super) wanted: RangeInclusive<u64>,
}

pub(super) enum Claim {
    Leased(RangeInclusive<u64>),
    /// Other workers hold all that there is to do for now.
    NothingFree,
    /// Every wanted block is stored.
    Finished,
}

/// Blocks that are ready to commit. It can be tried again after an outage.
pub(super) struct Commit {
    batch: Arc<Batch>,
    ends: Ends,
}

impl Ranges {
    pub(super) fn new(database: Database, lease: Duration, wanted: RangeInclusive<u64>) -> Result<Self> {
        Ok(Self { lease: Lease::new(database.clone(), "index_leases", lease)?, database, wanted })
    }

    /// Leases the lowest heights that are neither stored nor held by a live worker, in place of any earlier lease.
    pub(super) async fn claim(&self, tip: u64) -> Result<Claim> {
        loop {
            let Coverage { ranges: mut taken, contracts, .. } = Coverage::read(&self.database, true).await?;
            if contracts.is_some() {
                return Err(other_contracts(&self.database, "it now holds only chosen contracts"));
            }
            if first_gap(&self.wanted, &taken).is_none() {
                return Ok(Claim::Finished);
            }
            let sql = "SELECT first_height, last_height FROM index_leases WHERE lease_until > {now} AND worker <> $1";
            for mut row in self.database.query(sql, values![&self.lease.worker]).await? {
                taken.push(BlockRange { low: row.next()?, high: row.next()? });
            }
            let Some(gap) = first_gap(&self.wanted, &taken).filter(|gap| *gap.start() <= tip.saturating_add(1)) else {
                return Ok(Claim::NothingFree);
            };
            let rest = tip.min(*self.wanted.end()).saturating_sub(*gap.start());
            let count = (rest / SHARE_OF_THE_REST).clamp(*LEASED_BLOCKS.start(), *LEASED_BLOCKS.end());
            let (first, last) = (*gap.start(), (gap.start() + count - 1).min(*gap.end()));
            if self.take(first, last).await? {
                return Ok(Claim::Leased(first..=last));
            }
        }
    }

    async fn take(&self, first: u64, last: u64) -> Result<bool> {
        let mut batch = Batch::default();
        batch.lock();
        batch.run("DELETE FROM index_leases WHERE worker = $1 OR lease_until <= {now}", values![&self.lease.worker]);
        batch.require(
            "INSERT INTO index_leases SELECT CAST($1 AS TEXT), $2, $3, 0, 2 \
             WHERE NOT EXISTS (SELECT 1 FROM index_leases WHERE first_height <= $3 AND last_height >= $2) \
             AND NOT EXISTS (SELECT 1 FROM index_ranges WHERE first_height <= $3 AND last_height >= $2)",
            values![&self.lease.worker, first, last],
        );
        self.lease.renew(&mut batch);
        Ok(self.database.commit(batch).await?)
    }

    /// It is `None` if there are no blocks.
    pub(super) fn prepare(&self, tables: Tables) -> Option<Commit> {
        let (mut batch, ends) = (Batch::default(), tables.ends()?);
        tables.add_to(&mut batch);
        let Ends { first, last, parent_hash, last_hash } = ends;
        // Two neighbours that commit at once must not both miss the other.
        batch.lock();
        feed_changes::note_if_extended_below(&mut batch, *self.wanted.start());
        batch.require(
            "UPDATE index_state SET first_height = CASE WHEN first_height < $5 THEN first_height ELSE $5 END \
             WHERE NOT EXISTS (SELECT 1 FROM index_contracts) \
             AND NOT EXISTS (SELECT 1 FROM blocks WHERE height = $1 - 1 AND hash <> $2) \
             AND NOT EXISTS (SELECT 1 FROM blocks WHERE height = $3 + 1 AND parent_hash <> $4)",
            values![first, parent_hash, last, last_hash, *self.wanted.start()],
        );
        batch.run(
            "INSERT INTO index_ranges VALUES ( \
               COALESCE((SELECT first_height FROM index_ranges WHERE last_height = $1 - 1), $1), \
               COALESCE((SELECT last_height FROM index_ranges WHERE first_height = $2 + 1), $2)) \
             ON CONFLICT (first_height) DO UPDATE SET last_height = excluded.last_height",
            values![first, last],
        );
        batch.run("DELETE FROM index_ranges WHERE first_height = $1 + 1", values![last]);
        self.lease.renew(&mut batch);
        Some(Commit { batch: batch.into(), ends })
    }

    /// Blocks that have no stored neighbour to fit could be of any chain.
    pub(super) async fn check_chain(&self, client: &Client, commit: &Commit) -> Result<()> {
        let Ends { first, last, last_hash, .. } = commit.ends;
        let neighbours = "SELECT height FROM blocks WHERE height IN ($1 - 1, $2 + 1)";
        if !self.database.query(neighbours, values![first, last]).await?.is_empty() {
            return Ok(());
        }
        KnownChain::of_index(&self.database).await?.check(client, BlockRef { height: last, hash: last_hash }).await
    }

    /// It gives `false` if some of the blocks were stored already, and fails if they do not fit their neighbours.
    pub(super) async fn commit(&self, commit: &Commit) -> Result<bool> {
        if self.database.commit(commit.batch.clone()).await? {
            return Ok(true);
        }
        let Ends { first, last, parent_hash, last_hash } = commit.ends;
        let sql = "SELECT height, hash, parent_hash FROM blocks WHERE height IN ($1 - 1, $2 + 1)";
        for mut row in self.database.query(sql, values![first, last]).await? {
            let (height, hash, its_parent): (u64, _, _) = (row.next()?, row.next()?, row.next()?);
            let (height, expected, found) =
                if height < first { (first, hash, parent_hash) } else { (height, last_hash, its_parent) };
            if expected != found {
                return Err(VerifyError::WrongParent { height, expected, found }.into());
            }
        }
        Ok(false)
    }
}
