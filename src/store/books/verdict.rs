//! Whether books agree with the chain.

use std::fmt;

use serde::Serialize;

use super::Amounts;
use crate::{Result, types::BlockRange};

/// How a [`Statement`](super::Statement), or an account's books, compare with the chain.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum StatementVerdict {
    /// Both ends are the chain's, to the mote.
    Balanced,
    /// The books and the chain part. No line makes up the difference.
    #[non_exhaustive]
    Differs {
        /// The first block after which they differ.
        block_height: u64,
        /// Whether they may have parted earlier, in blocks whose state the node has pruned.
        may_be_earlier: bool,
        /// The books after that block.
        books: Box<Amounts>,
        /// The chain after that block.
        chain: Box<Amounts>,
    },
    /// The index lacks part of the account's history, so lines may be missing.
    #[non_exhaustive]
    NotIndexed {
        /// The first run of blocks that it lacks.
        blocks: BlockRange,
    },
    /// The index holds blocks that must be [read again](crate::store::Indexer::repair), so lines may be wrong or missing.
    #[non_exhaustive]
    NeedsRepair {
        /// The first of them.
        block_height: u64,
    },
    /// The node has pruned the opening state, so the opening balance was worked back from a later one and is not checked.
    /// Stake that was released before that later state has no line.
    #[non_exhaustive]
    NoState {
        /// The block from whose state on the books are checked.
        checked_from: u64,
    },
}

impl fmt::Display for StatementVerdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Balanced => f.write_str("both ends agree with the chain"),
            Self::Differs { block_height, may_be_earlier, books, chain } => {
                let or_earlier = if *may_be_earlier { " or earlier" } else { "" };
                write!(f, "the books and the chain part at block {block_height}{or_earlier}")?;
                for (name, books, chain) in [
                    ("liquid", books.liquid, chain.liquid),
                    ("staked", books.staked, chain.staked),
                    ("unbonding", books.unbonding, chain.unbonding),
                ] {
                    if books != chain {
                        write!(f, "; {name} is {books} in the books and {chain} on the chain")?;
                    }
                }
                Ok(())
            }
            Self::NotIndexed { blocks } => write!(f, "the index lacks blocks {blocks}, so lines may be missing"),
            Self::NeedsRepair { block_height } => {
                write!(f, "block {block_height}, and perhaps later ones, must be read again with `cspr index --repair`")
            }
            Self::NoState { checked_from } => {
                write!(f, "the node lacks the state to check anything before block {checked_from}")
            }
        }
    }
}

/// Halves its way to a block after which `agrees` stops being true. It must be true at `low`, and false at `high`.
pub(in crate::store) async fn first_difference<F>(mut low: u64, mut high: u64, agrees: impl Fn(u64) -> F) -> Result<u64>
where
    F: Future<Output = Result<bool>>,
{
    while low + 1 < high {
        let middle = low.midpoint(high);
        *(if agrees(middle).await? { &mut low } else { &mut high }) = middle;
    }
    Ok(high)
}
