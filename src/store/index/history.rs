//! A page of one account's history.
//!
//! Each table is searched through an index that ends in the height and the ordinal, so a page costs the same however
//! large the tables are. The newest rows of each search are then merged.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use super::{Activity, Coverage, Direction, History, HistoryCursor, HistoryItem, Index, feed::read_event};
use crate::{
    Error, Result,
    builder::Recipient,
    contract::ContractId,
    crypto::AccountHash,
    store::{
        StoreError,
        sql::{FromValue, Row, Value, values},
    },
    types::{Key, PackageHash, URefAddr},
};

#[derive(Clone, Copy)]
enum Table {
    Transactions,
    Transfers,
    Tokens,
    Nfts,
    Rewards,
    Events,
}

#[derive(Default)]
struct Subject {
    account: Option<AccountHash>,
    purse: Option<URefAddr>,
    /// A contract's package, and every key that names it.
    contract: Option<(PackageHash, BTreeSet<String>)>,
}

impl Index {
    /// Up to `limit` of an account's transactions, transfers, token movements and rewards, from the newest.
    ///
    /// Pass `None` as `before` for the first page, and each page's [`next`](History::next) for the one after it.
    /// For a purse, it lists that purse's transfers and rewards. An index of [chosen contracts](super::Coverage::contracts)
    /// has only the transactions in which those emitted something.
    pub async fn history(
        &self,
        who: impl Into<Recipient>,
        before: Option<HistoryCursor>,
        limit: usize,
    ) -> Result<History> {
        self.page(self.subject(who.into()).await?, self.coverage().await?, before, limit).await
    }

    /// The same for a contract: its events, the transactions that called it by its hash, and the tokens that it sent or received.
    ///
    /// It takes a package, or a version that the index has seen emit. An index of other contracts gives
    /// [`StoreError::NotIndexed`].
    pub async fn contract_history(
        &self,
        contract: impl Into<ContractId>,
        before: Option<HistoryCursor>,
        limit: usize,
    ) -> Result<History> {
        self.require_new_tables()?;
        let (package, coverage) = (self.package_of(contract.into()).await?, self.coverage().await?);
        if !coverage.holds(package) {
            return Err(self.not_indexed(package));
        }
        let mut keys = BTreeSet::from([package.to_string(), Key::from(package).to_string()]);
        for mut row in self.database.query("SELECT key FROM contract_keys WHERE package = $1", values![package]).await?
        {
            keys.insert(row.next()?);
        }
        self.page(Subject { contract: Some((package, keys)), ..Subject::default() }, coverage, before, limit).await
    }

    async fn package_of(&self, contract: ContractId) -> Result<PackageHash> {
        let stored =
            self.database.query("SELECT package FROM contract_keys WHERE key = $1", values![contract.to_string()]);
        match (stored.await?.pop(), contract) {
            (Some(mut row), _) => Ok(row.next()?),
            (None, ContractId::Package(package)) => Ok(package),
            (None, other) => Err(Error::NotFound(format!("{other} in the index; give the contract's package-…"))),
        }
    }

    async fn page(
        &self,
        subject: Subject,
        coverage: Coverage,
        before: Option<HistoryCursor>,
        limit: usize,
    ) -> Result<History> {
        // A block that is committed between two of the searches must not show in part.
        let end = HistoryCursor::start_of_block(coverage.ranges.last().map_or(0, |range| range.high + 1));
        let (before, limit) = (before.map_or(end, |before| before.min(end)), limit.max(1));

        let mut found = BTreeMap::new();
        for (table, column, value) in subject.searches() {
            let parameters = values![value, before.height, before.ordinal, limit.saturating_add(1)];
            for row in self.database.query(&table.sql(column, self.is_up_to_date), parameters).await? {
                let item = table.item(row, &subject)?;
                found.insert(Reverse(item.cursor), item);
            }
        }
        let has_more = found.len() > limit;
        let items: Vec<_> = found.into_values().take(limit).collect();
        let next = items.last().map(|item| item.cursor).filter(|_| has_more);
        Ok(History { items, next, purse: subject.purse, coverage })
    }

    async fn subject(&self, who: Recipient) -> Result<Subject> {
        let account = match who {
            Recipient::Purse(purse) => return Ok(Subject { purse: Some(purse.addr), ..Subject::default() }),
            Recipient::PublicKey(key) => key.account_hash(),
            Recipient::AccountHash(hash) => hash,
        };
        let mut rows =
            self.database.query("SELECT main_purse FROM accounts WHERE account = $1", values![account]).await?;
        Ok(Subject { account: Some(account), purse: rows.pop().map(|mut row| row.next()).transpose()?, contract: None })
    }
}

impl Subject {
    fn searches(&self) -> Vec<(Table, &'static str, Value)> {
        const BY_HOLDER: [(Table, &str); 4] = [
            (Table::Tokens, "sender"),
            (Table::Tokens, "recipient"),
            (Table::Nfts, "sender"),
            (Table::Nfts, "recipient"),
        ];
        const BY_ACCOUNT: [(Table, &str); 2] = [(Table::Transactions, "initiator"), (Table::Rewards, "recipient")];
        const BY_PURSE: [(Table, &str); 3] =
            [(Table::Transfers, "source_purse"), (Table::Transfers, "target_purse"), (Table::Rewards, "recipient")];

        let mut searches = Vec::new();
        if let Some(account) = self.account {
            searches
                .extend(BY_ACCOUNT.iter().chain(&BY_HOLDER).map(|&(table, column)| (table, column, account.into())));
        }
        if let Some(purse) = self.purse {
            searches.extend(BY_PURSE.map(|(table, column)| (table, column, purse.into())));
        }
        if let Some((package, keys)) = &self.contract {
            searches.push((Table::Events, "package", (*package).into()));
            let by_key = BY_HOLDER.iter().chain(&[(Table::Transactions, "target")]);
            searches.extend(
                by_key.flat_map(|&(table, column)| keys.iter().map(move |key| (table, column, (&**key).into()))),
            );
        }
        searches
    }

    fn is_holder(&self, key: &Option<Key>) -> bool {
        match &self.contract {
            Some((_, keys)) => key.as_ref().is_some_and(|key| keys.contains(&key.to_string())),
            None => *key == self.account.map(Key::from),
        }
    }
}

impl Table {
    fn sql(self, column: &str, is_up_to_date: bool) -> String {
        const TOKENS: &str = "LEFT JOIN tokens AS t ON t.package = x.package";
        let (table, columns, join) = match self {
            Self::Transactions => {
                ("transactions", "x.hash, x.entry_point, x.is_success, x.error, CAST(x.charged AS TEXT)", "")
            }
            Self::Transfers => (
                "transfers",
                "x.transaction_hash, x.source_purse, x.target_purse, a.account, CAST(x.amount AS TEXT), \
                 CAST(x.transfer_id AS TEXT)",
                "LEFT JOIN accounts AS a \
                 ON a.main_purse = CASE WHEN x.source_purse = $1 THEN x.target_purse ELSE x.source_purse END",
            ),
            Self::Tokens => (
                "token_transfers",
                "x.transaction_hash, x.sender, x.recipient, x.package, t.symbol, t.decimals, CAST(x.amount AS TEXT)",
                TOKENS,
            ),
            Self::Nfts => {
                ("nft_transfers", "x.transaction_hash, x.sender, x.recipient, x.package, t.symbol, x.token_id", TOKENS)
            }
            Self::Rewards => ("rewards", "CAST(NULL AS TEXT), x.era_id, x.validator, CAST(x.amount AS TEXT)", ""),
            Self::Events => ("events", "x.transaction_hash, x.name, x.event_index, x.data, x.bytes", ""),
        };
        let is_inferred =
            if is_up_to_date && matches!(self, Self::Tokens) { "x.is_inferred" } else { "CAST(NULL AS BOOLEAN)" };
        format!(
            "SELECT x.block_height, x.ordinal, b.timestamp, {columns}, {is_inferred} \
             FROM (SELECT * FROM {table} WHERE {column} = $1 AND (block_height, ordinal) < ($2, $3) \
                   ORDER BY block_height DESC, ordinal DESC LIMIT $4) AS x \
             LEFT JOIN blocks AS b ON b.height = x.block_height {join}"
        )
    }

    fn item(self, mut row: Row, subject: &Subject) -> Result<HistoryItem, StoreError> {
        let cursor = HistoryCursor { height: row.next()?, ordinal: row.next()? };
        let (timestamp, transaction) = (row.next()?, row.next()?);
        let activity = match self {
            Self::Transactions => Activity::Transaction {
                entry_point: row.next()?,
                is_success: row.next()?,
                error: row.next()?,
                charged: row.next()?,
            },
            Self::Transfers => {
                let (direction, other_purse) = other_end(&mut row, |purse| Some(*purse) == subject.purse)?;
                Activity::Transfer {
                    direction,
                    other_purse,
                    other_account: row.next()?,
                    amount: row.next()?,
                    id: row.next()?,
                }
            }
            Self::Tokens => {
                let (direction, other) = other_end(&mut row, |key| subject.is_holder(key))?;
                let (package, symbol, decimals, amount) = (row.next()?, row.next()?, row.next()?, row.next()?);
                let is_inferred = row.next::<Option<bool>>()?.unwrap_or(false);
                Activity::Token { direction, other, package, symbol, decimals, amount, is_inferred }
            }
            Self::Nfts => {
                let (direction, other) = other_end(&mut row, |key| subject.is_holder(key))?;
                Activity::Nft { direction, other, package: row.next()?, symbol: row.next()?, id: row.next()? }
            }
            Self::Rewards => Activity::Reward { era_id: row.next()?, validator: row.next()?, amount: row.next()? },
            Self::Events => Activity::Event { event: read_event(&mut row)? },
        };
        Ok(HistoryItem { cursor, block_height: cursor.height, timestamp, transaction, activity })
    }
}

/// Reads a sender and a recipient, and gives the one that is not the subject.
fn other_end<T: FromValue>(row: &mut Row, is_subject: impl Fn(&T) -> bool) -> Result<(Direction, T), StoreError> {
    let (sender, recipient) = (row.next()?, row.next()?);
    Ok(match (is_subject(&sender), is_subject(&recipient)) {
        (true, true) => (Direction::ToItself, recipient),
        (true, false) => (Direction::Out, recipient),
        (false, _) => (Direction::In, sender),
    })
}
