//! Reading one page of the feed.
//!
//! Each search goes through an index that ends in the height and the ordinal, and their first rows are merged.

use super::{CsprTransfer, FeedCursor, FeedItem, FeedPage, FeedRecord, NftTransfer, TokenTransfer};
use crate::{
    Result,
    contract::ContractEvent,
    store::{
        Index, StoreError,
        index::feed_changes,
        sql::{Row, Value, placeholders, values},
    },
    types::PackageHash,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::store) enum Table {
    Events,
    Transfers,
    Tokens,
    Nfts,
}

/// The rows of a table, or only those of one contract.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::store) struct Search {
    pub(in crate::store) table: Table,
    pub(in crate::store) package: Option<PackageHash>,
    /// The names of the wanted events. With none, all are wanted.
    pub(in crate::store) names: Vec<String>,
}

/// What may be read, as of one moment.
struct Readable {
    start: FeedCursor,
    /// The first block from `start` on that is not stored.
    end: u64,
}

impl Index {
    /// A page of what `searches` find, which must not overlap, that comes before `bound`.
    pub(in crate::store) async fn feed_of(
        &self,
        searches: &[Search],
        after: Option<FeedCursor>,
        bound: FeedCursor,
        limit: usize,
    ) -> Result<FeedPage> {
        let limit = limit.max(1);
        loop {
            let Some(Readable { start, end }) = self.readable(after).await? else {
                return Ok(FeedPage { items: Vec::new(), next: after });
            };
            let (height, ordinal) = bound.place().min((end, 0));
            if start.place() >= (height, ordinal) {
                return Ok(FeedPage { items: Vec::new(), next: Some(start) });
            }
            let (mut items, mut next) = (Vec::new(), FeedCursor { height, ordinal, ..start });
            for search in searches {
                items.extend(self.search(search, start, next, limit).await?);
                items.sort_by_key(|item| item.cursor.place());
                items.truncate(limit);
                next = items.last().filter(|_| items.len() == limit).map_or(next, |item| item.cursor);
            }
            // A repair between two of the searches would leave a block half old and half new.
            let sql = format!("SELECT {}", feed_changes::COUNT);
            if self.database.query_one(&sql, values![]).await?.next::<Option<u64>>()? == start.changes {
                return Ok(FeedPage { items, next: Some(next) });
            }
        }
    }

    /// It is `None` if the reader has yet to begin, and the index holds nothing.
    async fn readable(&self, after: Option<FeedCursor>) -> Result<Option<Readable>> {
        let sql = format!(
            "SELECT s.first_height, {}, (SELECT MIN(height) FROM index_changes WHERE position > $2), \
               (SELECT MAX(last_height) + 1 FROM index_ranges), \
               (SELECT MAX(last_height) + 1 FROM index_ranges WHERE first_height <= COALESCE($1, s.first_height)) \
             FROM index_state AS s",
            feed_changes::COUNT
        );
        let seen = after.and_then(|cursor| cursor.changes);
        let mut row =
            self.database.query_one(&sql, values![after.map(|it| it.height), seen.unwrap_or(u64::MAX)]).await?;
        let (first, changes, changed): (Option<u64>, u64, Option<u64>) = (row.next()?, row.next()?, row.next()?);
        let (top, end): (Option<u64>, Option<u64>) = (row.next()?, row.next()?);
        let at = |(height, ordinal)| FeedCursor { height, ordinal, changes: Some(changes) };

        if let Some((cursor, seen)) = after.zip(seen) {
            if let Some(height) = changed.filter(|height| (*height, 0) < cursor.place()) {
                let resume = first.is_some_and(|first| height > first).then(|| at((height, 0)));
                return Err(StoreError::IndexChanged { height, resume }.into());
            }
            let top = top.or(first).unwrap_or_default();
            if seen > changes || cursor.place() > (top, 0) {
                return Err(StoreError::CursorAhead { cursor: cursor.height, last: top.saturating_sub(1) }.into());
            }
        }
        let start = after.map(FeedCursor::place).or(first.map(|first| (first, 0)));
        // A reader who has been given nothing keeps a cursor that says so.
        Ok(start.zip(end).filter(|(start, end)| start.0 <= *end).map(|(start, end)| Readable { start: at(start), end }))
    }

    async fn search(&self, search: &Search, start: FeedCursor, end: FeedCursor, limit: usize) -> Result<Vec<FeedItem>> {
        let mut parameters = values![start.height, start.ordinal, end.height, end.ordinal, limit];
        parameters.extend(search.package.map(Value::from));
        parameters.extend(search.names.iter().map(|name| name.as_str().into()));
        let table = search.table;
        Ok(self.database.query_as(&search.sql(), parameters, move |row| table.item(row, start)).await?)
    }
}

impl Search {
    pub(super) fn everything() -> [Self; 4] {
        [Table::Events, Table::Transfers, Table::Tokens, Table::Nfts].map(|table| Self {
            table,
            package: None,
            names: Vec::new(),
        })
    }

    fn sql(&self) -> String {
        // With a parameter in it, the subquery runs only once.
        let emitter = if self.package.is_some() { "$6" } else { "x.package" };
        let contracts =
            &*format!("x.package, (SELECT announced_by FROM index_contracts AS c WHERE c.package = {emitter})");
        let (table, package, columns) = match self.table {
            Table::Events => ("events", contracts, "x.name, x.event_index, x.data, x.bytes"),
            Table::Transfers => (
                "transfers",
                "CAST(NULL AS TEXT), CAST(NULL AS TEXT)",
                "x.source_purse, x.target_purse, CAST(x.amount AS TEXT), CAST(x.transfer_id AS TEXT)",
            ),
            Table::Tokens => {
                ("token_transfers", contracts, "x.sender, x.recipient, CAST(x.amount AS TEXT), x.is_inferred")
            }
            Table::Nfts => ("nft_transfers", contracts, "x.sender, x.recipient, x.token_id"),
        };
        let mut filter = if self.package.is_some() { "AND x.package = $6".to_owned() } else { String::new() };
        if !self.names.is_empty() {
            filter += &format!(" AND x.name IN ({})", placeholders(6 + self.package.iter().len(), self.names.len()));
        }
        // A transaction's row comes just before those of what it did.
        format!(
            "SELECT x.block_height, x.ordinal, b.hash, b.timestamp, x.transaction_hash, \
               (SELECT initiator FROM transactions AS t WHERE t.block_height = x.block_height AND t.ordinal < x.ordinal \
                ORDER BY t.ordinal DESC LIMIT 1), {package}, {columns} \
             FROM {table} AS x LEFT JOIN blocks AS b ON b.height = x.block_height \
             WHERE (x.block_height, x.ordinal) >= ($1, $2) AND (x.block_height, x.ordinal) < ($3, $4) {filter} \
             ORDER BY x.block_height, x.ordinal LIMIT $5"
        )
    }
}

impl Table {
    fn item(self, mut row: Row, start: FeedCursor) -> Result<FeedItem, StoreError> {
        let (block_height, ordinal): (u64, u64) = (row.next()?, row.next()?);
        Ok(FeedItem {
            cursor: FeedCursor { height: block_height, ordinal: ordinal + 1, ..start },
            block_height,
            block_hash: row.next()?,
            timestamp: row.next()?,
            transaction: row.next()?,
            sender: row.next()?,
            package: row.next()?,
            factory: row.next()?,
            record: match self {
                Self::Events => FeedRecord::Event(read_event(&mut row)?),
                Self::Transfers => FeedRecord::Transfer(CsprTransfer {
                    source_purse: row.next()?,
                    target_purse: row.next()?,
                    amount: row.next()?,
                    id: row.next()?,
                }),
                Self::Tokens => FeedRecord::Token(TokenTransfer {
                    sender: row.next()?,
                    recipient: row.next()?,
                    amount: row.next()?,
                    is_inferred: row.next::<Option<bool>>()?.unwrap_or(false),
                }),
                Self::Nfts => {
                    FeedRecord::Nft(NftTransfer { sender: row.next()?, recipient: row.next()?, id: row.next()? })
                }
            },
        })
    }
}

/// Reads the columns `name`, `event_index`, `data` and `bytes`.
pub(in crate::store) fn read_event(row: &mut Row) -> Result<ContractEvent, StoreError> {
    let (name, index, data): (_, Option<u64>, Option<String>) = (row.next()?, row.next()?, row.next()?);
    let data = data.and_then(|data| serde_json::from_str(&data).ok());
    Ok(ContractEvent::from_an_index(name, index.and_then(|index| index.try_into().ok()), data, row.next()?))
}
