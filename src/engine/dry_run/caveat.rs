use std::fmt;

use serde::Serialize;

use crate::types::ProtocolVersion;

/// A reason why an [`Estimate`](super::Estimate) may not be exact.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Caveat {
    /// The node would not list a contract's message topics, so only the usual names were looked for.
    /// An upgrade carries each topic over, for less than 0.4 CSPR of gas.
    UnlistedTopics,
    /// The node would not list a validator's delegators, so those who joined since the last auction were
    /// not counted. The gas is exact, but the validator may have no room left.
    UnlistedDelegators,
    /// The chain runs a later release than the embedded engine is from.
    #[non_exhaustive]
    NewerNode {
        /// The chain's protocol version.
        node: ProtocolVersion,
        /// The newest protocol version that the embedded engine implements.
        engine: ProtocolVersion,
    },
}

impl fmt::Display for Caveat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UnlistedTopics => f.write_str(
                "the contract's message topics could not be listed, since the node does not set `allow_request_get_trie`",
            ),
            Self::UnlistedDelegators => f.write_str(
                "the validator's delegators could not be listed, since the node does not set `allow_request_get_all_values`",
            ),
            Self::NewerNode { node, engine } => {
                write!(f, "the chain runs {node}, which is newer than the embedded engine's {engine}")
            }
        }
    }
}
