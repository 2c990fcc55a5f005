//! Which blocks an index holds.

use std::ops::RangeInclusive;

use serde::Serialize;

use crate::{
    Result,
    store::sql::{Database, values},
    types::{BlockRange, PackageHash},
};

/// Which blocks an index holds. Several workers fill it out of order, so there may be gaps for a while.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Coverage {
    /// The lowest height that a worker has set out from.
    pub first_height: u64,
    /// No block is missing from `first_height` up to, and not including, this height.
    pub complete_below: u64,
    /// Every run of blocks that is stored, from the lowest.
    pub ranges: Vec<BlockRange>,
    /// The lowest block that held something which the indexer could not read. Rows may be missing for it, and for each
    /// later block whose `unknown_kind` is set.
    pub first_unreadable: Option<u64>,
    /// The lowest and the highest block that an earlier release may have misread. Its events may be in the wrong order,
    /// and its movements of tokens and NFTs may be wrong or missing. [`Indexer::repair`](super::Indexer::repair) mends them.
    pub suspects: Option<BlockRange>,
    /// The only contracts that it holds, with their children so far. It is `None` for an index of the whole chain.
    ///
    /// Such an index has only the transactions in which one of them emitted something, and the blocks of those.
    pub contracts: Option<Vec<PackageHash>>,
    /// Whether some blocks were stored with only [some accounts' rewards](super::Indexer::rewards_of), or with none.
    pub omits_rewards: bool,
}

impl Coverage {
    pub(super) async fn read(database: &Database, is_up_to_date: bool) -> Result<Self> {
        let sql = "SELECT p.first_height, p.complete_below, r.first_height, r.last_height \
                   FROM index_progress AS p, index_ranges AS r ORDER BY r.first_height";
        let mut coverage = Self::default();
        for mut row in database.query(sql, values![]).await? {
            (coverage.first_height, coverage.complete_below) = (row.next()?, row.next()?);
            coverage.ranges.push(BlockRange { low: row.next()?, high: row.next()? });
        }
        let first_unreadable = "SELECT MIN(height) FROM blocks WHERE unknown_kind IS NOT NULL";
        if !is_up_to_date {
            coverage.first_unreadable = database.query_one(first_unreadable, values![]).await?.next()?;
            let ends = coverage.ranges.first().zip(coverage.ranges.last());
            coverage.suspects = ends.map(|(first, last)| BlockRange { low: first.low, high: last.high });
            return Ok(coverage);
        }
        // Each page of history reads this, so it is one query.
        let sql = format!(
            "SELECT ({first_unreadable}), \
             (SELECT MIN(height) FROM index_suspects), (SELECT MAX(height) FROM index_suspects), \
             EXISTS (SELECT 1 FROM index_without_rewards), EXISTS (SELECT 1 FROM index_contracts)"
        );
        let mut row = database.query_one(&sql, values![]).await?;
        coverage.first_unreadable = row.next()?;
        coverage.suspects = Option::zip(row.next()?, row.next()?).map(|(low, high)| BlockRange { low, high });
        coverage.omits_rewards = row.next()?;
        let has_chosen_contracts: bool = row.next()?;
        if has_chosen_contracts {
            for mut row in database.query("SELECT package FROM index_contracts ORDER BY 1", values![]).await? {
                coverage.contracts.get_or_insert_default().push(row.next()?);
            }
        }
        Ok(coverage)
    }

    /// Whether all that this contract emitted in the stored blocks is there.
    pub(in crate::store) fn holds(&self, package: PackageHash) -> bool {
        self.contracts.as_ref().is_none_or(|contracts| contracts.contains(&package))
    }

    /// How many of these heights are stored.
    pub(super) fn count_within(&self, wanted: &RangeInclusive<u64>) -> u64 {
        let overlap =
            |range: &BlockRange| (range.high.min(*wanted.end()) + 1).saturating_sub(range.low.max(*wanted.start()));
        self.ranges.iter().map(overlap).sum()
    }
}

/// The lowest run of `wanted` heights that is in none of the `taken` ranges.
pub(in crate::store) fn first_gap(wanted: &RangeInclusive<u64>, taken: &[BlockRange]) -> Option<RangeInclusive<u64>> {
    let mut taken = taken.to_vec();
    taken.sort_by_key(|range| range.low);
    let (mut first, mut last) = (*wanted.start(), *wanted.end());
    for range in taken {
        if range.low > first {
            last = last.min(range.low - 1);
            break;
        }
        first = first.max(range.high + 1);
    }
    (first <= last).then_some(first..=last)
}
