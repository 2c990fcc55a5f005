//! An event's place in the chain.

use std::{fmt, str::FromStr};

use crate::codec::{ParseError, text_serde};

/// The place of a [`ChainEvent`](super::ChainEvent). A later event has a greater one. As text it is `HEIGHT:TRANSACTION:EVENT`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChainEventCursor {
    pub(super) height: u64,
    pub(super) transaction: usize,
    pub(super) event: usize,
}

impl ChainEventCursor {
    /// The height of the event's block.
    pub fn block_height(self) -> u64 {
        self.height
    }
}

text_serde!(ChainEventCursor, "cursor");

impl fmt::Display for ChainEventCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.height, self.transaction, self.event)
    }
}

impl FromStr for ChainEventCursor {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let parse = |(height, rest): (&str, &str)| {
            let (transaction, event) = rest.split_once(':')?;
            Some(Self {
                height: height.parse().ok()?,
                transaction: transaction.parse().ok()?,
                event: event.parse().ok()?,
            })
        };
        text.split_once(':').and_then(parse).ok_or_else(|| ParseError::new("cursor", "expected one such as 120:3:0"))
    }
}
