//! The index's events and transfers, in the chain's order and with a cursor.

mod cursor;
mod item;
mod page;

use std::{collections::VecDeque, time::Duration};

use futures_util::{Stream, StreamExt, stream};
use tokio::time;

pub(in crate::store) use self::page::{Search, Table, read_event};
pub use self::{
    cursor::FeedCursor,
    item::{CsprTransfer, FeedItem, FeedPage, FeedRecord, NftTransfer, TokenTransfer},
};
use super::Index;
use crate::{Error, Result, store::feed::waiting_for_the_database};

pub(in crate::store) const POLL: Duration = Duration::from_millis(250);
const ITEMS_AT_ONCE: usize = 500;

impl Index {
    /// Up to `limit` events and transfers of CSPR, tokens and NFTs, in the order that they happened.
    ///
    /// Pass `None` to begin at the index's first block, and then each page's [`next`](FeedPage::next). Commit that cursor
    /// together with what you did about the page, and you handle each item exactly once. The feed stops at the first block
    /// that is not stored yet, even if later ones are.
    ///
    /// ```no_run
    /// use casper_sdk::store::{FeedCursor, Index, FeedRecord};
    ///
    /// async fn catch_up(index: &Index, saved: Option<FeedCursor>) -> casper_sdk::Result<Option<FeedCursor>> {
    ///     let page = index.feed(saved, 1000).await?;
    ///     for item in &page.items {
    ///         if let FeedRecord::Event(event) = &item.record {
    ///             println!("{} by {:?}: {event}", item.timestamp, item.sender);
    ///         }
    ///     }
    ///     Ok(page.next)
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// It gives [`StoreError::IndexChanged`](crate::store::StoreError::IndexChanged) if a repair has changed a block that
    /// the cursor has passed, or blocks were added below the first one.
    pub async fn feed(&self, after: Option<FeedCursor>, limit: usize) -> Result<FeedPage> {
        self.require_new_tables()?;
        self.feed_of(&Search::everything(), after, FeedCursor::start_of_block(u64::MAX), limit).await
    }

    /// The [`feed`](Self::feed) as a stream, which waits for new items. It waits out an outage of the database, and ends
    /// after any other error.
    pub fn follow_feed(
        &self,
        after: Option<FeedCursor>,
    ) -> impl Stream<Item = Result<FeedItem>> + Send + Unpin + use<> {
        let index = self.clone();
        follow(after, move |after| {
            let index = index.clone();
            async move { index.feed(after, ITEMS_AT_ONCE).await }
        })
    }

    /// The items that any worker commits from now on, for live updates. It keeps no place, and tells of no repair.
    pub async fn subscribe(&self) -> Result<impl Stream<Item = Result<FeedItem>> + Send + Unpin + use<>> {
        self.require_new_tables()?;
        let coverage = self.coverage().await?;
        let (index, now) =
            (self.clone(), coverage.ranges.last().map(|range| FeedCursor::start_of_block(range.high + 1)));
        Ok(follow(now, move |after| {
            let index = index.clone();
            async move { index.feed(after.map(FeedCursor::ignoring_changes), ITEMS_AT_ONCE).await }
        }))
    }
}

/// The items of each page that `read` gives.
pub(in crate::store) fn follow<F: Future<Output = Result<FeedPage>> + Send>(
    after: Option<FeedCursor>,
    read: impl Fn(Option<FeedCursor>) -> F + Send + Sync + 'static,
) -> stream::BoxStream<'static, Result<FeedItem>> {
    let stream = stream::try_unfold((read, after, VecDeque::new()), |(read, mut after, mut items)| async move {
        loop {
            if let Some(item) = items.pop_front() {
                return Ok::<_, Error>(Some((item, (read, after, items))));
            }
            let page = waiting_for_the_database(|| read(after)).await?;
            (after, items) = (page.next, page.items.into());
            if items.is_empty() {
                time::sleep(POLL).await;
            }
        }
    });
    stream.boxed()
}
