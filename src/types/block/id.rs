use std::{fmt, str::FromStr};

use crate::codec::{ParseError, hash_type};

hash_type! {
    /// The hash of a block's header.
    BlockHash, "block hash", [""]
}

/// Which block. A height or a hash converts into it, and its text is either of those or `latest`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BlockId {
    /// The highest block that the node holds.
    #[default]
    Latest,
    /// The block at this height; 0 is genesis.
    Height(u64),
    /// The block with this hash.
    Hash(BlockHash),
}

impl From<u64> for BlockId {
    fn from(height: u64) -> Self {
        Self::Height(height)
    }
}

impl From<BlockHash> for BlockId {
    fn from(hash: BlockHash) -> Self {
        Self::Hash(hash)
    }
}

impl FromStr for BlockId {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        match text {
            "latest" => Ok(Self::Latest),
            _ if text.len() == 64 => text.parse().map(Self::Hash),
            _ => text
                .parse()
                .map(Self::Height)
                .map_err(|_| ParseError::new("block", "expected a height, 64 hex digits or `latest`")),
        }
    }
}

impl fmt::Display for BlockId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Latest => f.write_str("latest"),
            Self::Height(height) => height.fmt(f),
            Self::Hash(hash) => hash.fmt(f),
        }
    }
}
