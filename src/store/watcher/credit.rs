//! The feed of deposits, by which a ledger learns what to credit.

use futures_util::Stream;
use serde::Serialize;

use super::Watcher;
use crate::{
    Result,
    crypto::AccountHash,
    store::{
        StoreError,
        feed::{self, Feed},
        sql::{FromValue, Row, Value},
    },
    types::{PackageHash, Timestamp, TransactionHash, U512},
};

/// A deposit to a watched address, from [`Watcher::credits`]. The watcher's own top-ups and sweeps are never among them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Credit {
    /// Its place in the feed, counting from 1 with no gaps. Store it with what you did about the deposit, and read on after it.
    pub position: u64,
    /// It names the deposit by its place in the chain, so it is the same in any database.
    pub id: String,
    /// What arrived.
    pub kind: CreditKind,
    /// The account that was paid.
    pub account: AccountHash,
    /// The label that its address was added with.
    pub label: Option<String>,
    /// The token's package. It is `None` for CSPR.
    pub token: Option<PackageHash>,
    /// Motes, or the token's smallest unit.
    pub amount: U512,
    /// The sender's memo.
    pub transfer_id: Option<u64>,
    /// Who sent the transaction. When a contract pays, that is not whose funds they were.
    pub initiator: Option<AccountHash>,
    /// The transaction that made it. Released stake has none.
    #[serde(serialize_with = "crate::store::json::optional_hash")]
    pub transaction: Option<TransactionHash>,
    /// The height of its block.
    pub block_height: u64,
    /// That block's time.
    pub timestamp: Timestamp,
}

/// What a [`Credit`] is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CreditKind {
    /// A transfer of CSPR, by a person or a contract.
    Transfer,
    /// A rise in the balance of a token that you [named](Watcher::add_token).
    Token,
    /// CSPR that the end of an era paid back from the address's stake.
    ReleasedStake,
}

impl Watcher {
    /// Up to `limit` deposits, in the order that they were recorded. Pass 0 as `after` for the first, and then the last
    /// [`position`](field@Credit::position) that you have dealt with.
    ///
    /// It gives [`StoreError::CursorAhead`] if the feed has yet to reach `after`.
    pub async fn credits(&self, after: u64, limit: usize) -> Result<Vec<Credit>> {
        feed::page(&self.database, after, limit).await
    }

    /// The [credits](Self::credits) after this position, and then each new one. The stream waits out an outage of the
    /// database, and ends after any other error.
    pub fn follow_credits(&self, after: u64) -> impl Stream<Item = Result<Credit>> + Send + Unpin + use<> {
        feed::follow(self.database.clone(), after)
    }
}

impl Feed for Credit {
    const TABLE: &str = "watcher_deposits";
    const COLUMNS: &str = "id, kind, account, label, token, CAST(amount AS TEXT), CAST(transfer_id AS TEXT), initiator, \
         transaction_hash, block_height, timestamp";

    fn read(position: u64, mut row: Row) -> Result<Self, StoreError> {
        Ok(Self {
            position,
            id: row.next()?,
            kind: row.next()?,
            account: row.next()?,
            label: row.next()?,
            token: row.next()?,
            amount: row.next()?,
            transfer_id: row.next()?,
            initiator: row.next()?,
            transaction: row.next()?,
            block_height: row.next()?,
            timestamp: row.next()?,
        })
    }

    fn position(&self) -> u64 {
        self.position
    }
}

impl CreditKind {
    pub(super) fn code(self) -> &'static str {
        match self {
            Self::Transfer => "transfer",
            Self::Token => "token",
            Self::ReleasedStake => "released_stake",
        }
    }
}

impl FromValue for CreditKind {
    fn from_value(value: Value) -> Result<Self, StoreError> {
        let code = String::from_value(value)?;
        let kind = [Self::Transfer, Self::Token, Self::ReleasedStake].into_iter().find(|kind| kind.code() == code);
        kind.ok_or_else(|| StoreError::failed(format!("a deposit has the unknown kind {code:?}")))
    }
}
