//! Reading a table whose rows are numbered in the order of their commits.
//!
//! A sequence would not do, since PostgreSQL commits its numbers out of order, and a reader would skip the late ones.
//! So each writer takes the next number while it holds the lock.

use std::{collections::VecDeque, time::Duration};

use futures_util::{
    StreamExt,
    stream::{self, BoxStream},
};
use tokio::time;

use super::{
    StoreError,
    sql::{Database, Row, values},
};
use crate::Result;

const POLL: Duration = Duration::from_millis(250);
const ITEMS_AT_ONCE: usize = 500;

pub(super) trait Feed: Sized + Send + 'static {
    const TABLE: &str;
    /// They are read after `position`.
    const COLUMNS: &str;

    fn read(position: u64, row: Row) -> Result<Self, StoreError>;
    fn position(&self) -> u64;
}

pub(super) async fn page<T: Feed>(database: &Database, after: u64, limit: usize) -> Result<Vec<T>> {
    let sql =
        format!("SELECT position, {} FROM {} WHERE position > $1 ORDER BY position LIMIT $2", T::COLUMNS, T::TABLE);
    let rows = database.query(&sql, values![after, limit]).await?;
    if rows.is_empty() {
        let sql = format!("SELECT COALESCE(MAX(position), 0) FROM {}", T::TABLE);
        let last = database.query_one(&sql, values![]).await?.next()?;
        if last < after {
            return Err(StoreError::CursorAhead { cursor: after, last }.into());
        }
    }
    rows.into_iter().map(|mut row| Ok(T::read(row.next()?, row)?)).collect()
}

/// It waits out an outage of the database, and ends after any other error.
pub(super) fn follow<T: Feed>(database: Database, after: u64) -> BoxStream<'static, Result<T>> {
    let next = |(database, after, mut read): (Database, u64, VecDeque<T>)| async move {
        loop {
            if let Some(item) = read.pop_front() {
                let position = item.position();
                return Ok(Some((item, (database, position, read))));
            }
            read = waiting_for_the_database(|| page(&database, after, ITEMS_AT_ONCE)).await?.into();
            if read.is_empty() {
                time::sleep(POLL).await;
            }
        }
    };
    stream::try_unfold((database, after, VecDeque::new()), next).boxed()
}

/// Repeats `work` for as long as the database is down. It must be safe to repeat.
pub(super) async fn waiting_for_the_database<T, F>(mut work: impl FnMut() -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    loop {
        match work().await {
            Err(error) if error.is_retryable() => tracing::warn!(%error, "waiting for the database"),
            done => return done,
        }
        time::sleep(8 * POLL).await;
    }
}
