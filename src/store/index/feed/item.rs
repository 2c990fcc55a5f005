//! What the feed is made of.

use std::fmt;

use serde::Serialize;

use super::FeedCursor;
use crate::{
    codec::printable,
    contract::ContractEvent,
    crypto::AccountHash,
    types::{BlockHash, Key, Motes, PackageHash, Timestamp, TransactionHash, U256, URefAddr},
};

/// Some of the feed, from [`Index::feed`](crate::store::Index::feed).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FeedPage {
    /// The items, from the earliest. If there are none, you have caught up.
    pub items: Vec<FeedItem>,
    /// Where the next page begins. It is `None` while the index holds nothing.
    pub next: Option<FeedCursor>,
}

/// An event or a transfer, with the transaction and the block that hold it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FeedItem {
    /// The place just after this item.
    pub cursor: FeedCursor,
    /// The height of its block.
    pub block_height: u64,
    /// The hash of that block.
    pub block_hash: BlockHash,
    /// That block's time.
    pub timestamp: Timestamp,
    /// The transaction that did it.
    #[serde(serialize_with = "crate::store::json::hash")]
    pub transaction: TransactionHash,
    /// Who sent that transaction, unless it is of a kind that this SDK does not know.
    pub sender: Option<AccountHash>,
    /// The contract that emitted it. A transfer of CSPR has none.
    pub package: Option<PackageHash>,
    /// The factory that announced that contract, in an index [with children](crate::store::Indexer::with_children).
    pub factory: Option<PackageHash>,
    /// What happened.
    pub record: FeedRecord,
}

/// What a [`FeedItem`] tells of.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum FeedRecord {
    /// A contract emitted a CES event.
    Event(ContractEvent),
    /// CSPR moved.
    Transfer(CsprTransfer),
    /// CEP-18 tokens moved. If an event told of it, that event is an item too.
    Token(TokenTransfer),
    /// An NFT moved.
    Nft(NftTransfer),
}

/// CSPR that moved from one purse to another.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct CsprTransfer {
    /// The purse that paid.
    pub source_purse: URefAddr,
    /// The purse that was paid.
    pub target_purse: URefAddr,
    /// The CSPR that moved.
    pub amount: Motes,
    /// The sender's memo.
    pub id: Option<u64>,
}

/// CEP-18 tokens that moved from one holder to another.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TokenTransfer {
    /// The holder who lost them. A mint has none.
    pub sender: Option<Key>,
    /// The holder who gained them. A burn has none.
    pub recipient: Option<Key>,
    /// How much, in the token's smallest unit.
    pub amount: U256,
    /// Whether it was worked out from the changes of balances, because no event told of it.
    pub is_inferred: bool,
}

/// An NFT that moved from one holder to another.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct NftTransfer {
    /// The holder who lost it. A mint has none.
    pub sender: Option<Key>,
    /// The holder who gained it. A burn has none.
    pub recipient: Option<Key>,
    /// The token's id, which [`Nft::parse_id`](crate::contract::Nft::parse_id) reads.
    pub id: String,
}

/// It names the item, and leaves out its contents.
impl fmt::Display for FeedItem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.record {
            FeedRecord::Event(event) => {
                write!(f, "the event {}", printable(event.name.as_deref().unwrap_or("with no name")))?;
                event.index.map_or(Ok(()), |index| write!(f, " (number {index})"))?;
            }
            FeedRecord::Transfer(_) => f.write_str("a transfer of CSPR")?,
            FeedRecord::Token(_) | FeedRecord::Nft(_) => f.write_str("a transfer")?,
        }
        self.package.map_or(Ok(()), |package| write!(f, " of {package}"))?;
        write!(f, " in {}, block {}", self.transaction, self.block_height)
    }
}
