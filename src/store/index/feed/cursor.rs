//! A place in the index's feed.

use std::{fmt, str::FromStr};

use crate::codec::{ParseError, text_serde};

/// A place between two items of [`Index::feed`](crate::store::Index::feed). Store it as its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FeedCursor {
    pub(super) height: u64,
    /// That of the next row.
    pub(super) ordinal: u64,
    /// How many changes the index had seen when the reader came here. It is `None` if nothing has been read.
    pub(super) changes: Option<u64>,
}

impl FeedCursor {
    /// The place before everything in the block at this height.
    pub const fn start_of_block(height: u64) -> Self {
        Self { height, ordinal: 0, changes: None }
    }

    /// The height of the block in which the reader goes on. It has passed every lower one.
    pub fn block_height(self) -> u64 {
        self.height
    }

    pub(in crate::store) fn place(self) -> (u64, u64) {
        (self.height, self.ordinal)
    }

    pub(in crate::store) fn ignoring_changes(self) -> Self {
        Self { changes: None, ..self }
    }
}

text_serde!(FeedCursor, "cursor");

impl fmt::Display for FeedCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.height, self.ordinal)?;
        self.changes.map_or(Ok(()), |changes| write!(f, ":{changes}"))
    }
}

impl FromStr for FeedCursor {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        match text.splitn(3, ':').map(str::parse).collect::<Result<Vec<u64>, _>>().as_deref() {
            Ok(&[height, ordinal]) => Ok(Self { height, ordinal, changes: None }),
            Ok(&[height, ordinal, changes]) => Ok(Self { height, ordinal, changes: Some(changes) }),
            _ => Err(ParseError::new("cursor", "expected one such as 120:3:0 from the index's feed")),
        }
    }
}
