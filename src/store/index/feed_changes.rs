//! The record of changes to rows that a reader of the feed may already have read.
//!
//! A batch must hold the lock before it adds one, so that they are numbered in the order of their commits.

use super::tables::Tables;
use crate::{
    Result,
    store::sql::{Batch, Database, values},
};

pub(super) const COUNT: &str = "(SELECT COALESCE(MAX(position), 0) FROM index_changes)";

pub(super) fn note(batch: &mut Batch, height: u64) {
    batch.run(format!("INSERT INTO index_changes VALUES ({COUNT} + 1, $1)"), values![height]);
}

/// A reader that began at the index's first block has missed the ones that are added below it.
pub(super) fn note_if_extended_below(batch: &mut Batch, first: u64) {
    let sql = format!("INSERT INTO index_changes SELECT {COUNT} + 1, $1 FROM index_state WHERE first_height > $1");
    batch.run(sql, values![first]);
}

/// Whether the feed would give anything else for this block, if `tables` replaced its rows.
pub(super) async fn would_change(database: &Database, height: u64, tables: &Tables) -> Result<bool> {
    for rows in tables.in_the_feed() {
        let sql = format!("{} WHERE block_height = $1 ORDER BY ordinal", rows.select_as_text());
        if !rows.are_the_same_as(database.query(&sql, values![height]).await?)? {
            return Ok(true);
        }
    }
    Ok(false)
}
