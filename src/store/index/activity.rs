//! What an account's history is made of.

use std::{fmt, str::FromStr};

use serde::Serialize;

use super::Coverage;
use crate::{
    codec::{ParseError, text_serde},
    contract::ContractEvent,
    crypto::{AccountHash, PublicKey},
    types::{EraId, Key, Motes, PackageHash, Timestamp, TransactionHash, U256, URefAddr},
};

/// One page of an account's history, from [`Index::history`](super::Index::history).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct History {
    /// The items, from the newest.
    pub items: Vec<HistoryItem>,
    /// Pass this as `before` to get the next page. It is `None` on the last page.
    pub next: Option<HistoryCursor>,
    /// The purse whose transfers are listed. It is `None` if no indexed transfer has shown which purse the account has,
    /// and then a transfer that named only that purse is not listed.
    pub purse: Option<URefAddr>,
    /// The blocks that the index holds. What happened in any other block is not listed.
    pub coverage: Coverage,
}

/// One thing that happened to an account.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct HistoryItem {
    /// Its place in the chain, which no other item has.
    pub cursor: HistoryCursor,
    /// The height of its block.
    pub block_height: u64,
    /// That block's time.
    pub timestamp: Timestamp,
    /// The transaction that did it. A reward has none.
    #[serde(serialize_with = "crate::store::json::optional_hash")]
    pub transaction: Option<TransactionHash>,
    /// What happened.
    #[serde(flatten)]
    pub activity: Activity,
}

/// What happened to an account. Text in it comes from the chain, where anyone may have written it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Activity {
    /// The account sent a transaction, or the contract was called by one. What that moved is in items of its own.
    #[non_exhaustive]
    Transaction {
        /// What it called, such as `transfer` or `delegate`.
        entry_point: Option<String>,
        /// Whether it succeeded. It is `None` if its result is of an unknown kind.
        is_success: Option<bool>,
        /// Why it failed.
        error: Option<String>,
        /// What it was charged. On 1.x, that is unknown for custom payment and in rows that release 0.2 stored.
        charged: Option<Motes>,
    },
    /// CSPR left or reached the account's main purse.
    #[non_exhaustive]
    Transfer {
        /// Whether the account sent or received it.
        direction: Direction,
        /// The purse at the other end.
        other_purse: URefAddr,
        /// The account whose main purse that is, if the index knows of one.
        other_account: Option<AccountHash>,
        /// The CSPR that moved.
        amount: Motes,
        /// The sender's memo.
        id: Option<u64>,
    },
    /// CEP-18 tokens left or reached the account.
    #[non_exhaustive]
    Token {
        /// Whether the account sent or received it.
        direction: Direction,
        /// The holder at the other end. A mint or a burn has none.
        other: Option<Key>,
        /// The token. Only this identifies it, since anyone can use any symbol.
        package: PackageHash,
        /// The token's symbol, which anyone may have chosen.
        symbol: Option<String>,
        /// How many of the amount's digits come after the point.
        decimals: Option<u8>,
        /// How much, in the token's smallest unit.
        amount: U256,
        /// Whether it was worked out from the changes of balances, because no event told of it. If a transaction changed
        /// more than two, the account's total is certain, but not who is at the other end.
        is_inferred: bool,
    },
    /// An NFT left or reached the account.
    #[non_exhaustive]
    Nft {
        /// Whether the account sent or received it.
        direction: Direction,
        /// The holder at the other end. A mint or a burn has none.
        other: Option<Key>,
        /// The package of the collection's contract.
        package: PackageHash,
        /// The collection's symbol, which anyone may have chosen.
        symbol: Option<String>,
        /// The token's id, which [`Nft::parse_id`](crate::contract::Nft::parse_id) reads.
        id: String,
    },
    /// The end of an era added a reward to the account's stake.
    #[non_exhaustive]
    Reward {
        /// The era that ended.
        era_id: EraId,
        /// The validator that it was earned with.
        validator: PublicKey,
        /// The CSPR that was added to the stake.
        amount: Motes,
    },
    /// The contract emitted a CES event.
    #[non_exhaustive]
    Event {
        /// Its name, fields and bytes.
        event: ContractEvent,
    },
}

/// Which way something moved, as the account sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    /// The account received it.
    In,
    /// The account sent it.
    Out,
    /// The account sent it to itself.
    ToItself,
}

/// A place in the chain, for paging through a history. As text it is `HEIGHT:ORDINAL`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HistoryCursor {
    pub(super) height: u64,
    pub(super) ordinal: u64,
}

impl HistoryCursor {
    /// The place before everything in the block at this height.
    pub const fn start_of_block(height: u64) -> Self {
        Self { height, ordinal: 0 }
    }
}

text_serde!(HistoryCursor, "cursor");

impl fmt::Display for HistoryCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.height, self.ordinal)
    }
}

/// A height alone is the start of that block.
impl FromStr for HistoryCursor {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let (height, ordinal) = text.split_once(':').unwrap_or((text, "0"));
        match (height.parse(), ordinal.parse()) {
            (Ok(height), Ok(ordinal)) => Ok(Self { height, ordinal }),
            _ => Err(ParseError::new("cursor", "expected a height, or one such as 120:3 from an earlier page")),
        }
    }
}
