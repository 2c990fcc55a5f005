use std::fmt;

use serde::{Deserialize, Serialize};

use crate::types::BlockRange;

/// A JSON-RPC error, as the node gave it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeError {
    /// The number that says which error this is.
    pub code: ErrorCode,
    /// The node's name for that code.
    pub message: String,
    /// The details of the error, as a string or an object.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub data: Option<serde_json::Value>,
}

impl NodeError {
    /// The details of the error as text, whichever shape `data` has.
    pub fn detail(&self) -> Option<&str> {
        let data = self.data.as_ref()?;
        data.as_str().or_else(|| data.get("message")?.as_str())
    }

    /// The blocks that the node holds, which it gives when asked for one that it does not.
    pub fn available_block_range(&self) -> Option<BlockRange> {
        BlockRange::deserialize(self.data.as_ref()?.get("available_block_range")?).ok()
    }

    pub(crate) fn mentions(&self, lower_case_phrases: &[&str]) -> bool {
        let text = format!("{} {}", self.message, self.detail().unwrap_or_default()).to_lowercase();
        lower_case_phrases.iter().any(|phrase| text.contains(phrase))
    }
}

impl fmt::Display for NodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = format!("{} ({})", self.message, self.code);
        match (self.detail(), &self.data) {
            (Some(detail), _) => text.extend([": ", detail]),
            (None, Some(data)) => text.extend([": ", &data.to_string()]),
            (None, None) => {}
        }
        f.write_str(&crate::codec::printable(&text))?;
        self.available_block_range().map_or(Ok(()), |range| write!(f, "; it holds blocks {range}"))
    }
}

impl std::error::Error for NodeError {}

/// The code of a node's error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ErrorCode(pub i64);

impl ErrorCode {
    /// The node does not have the deploy.
    pub const NO_SUCH_DEPLOY: Self = Self(-32000);
    /// The node does not have the block.
    pub const NO_SUCH_BLOCK: Self = Self(-32001);
    /// The node does not know that kind of key.
    pub const INVALID_KEY: Self = Self(-32002);
    /// Nothing is under the key or path.
    pub const QUERY_FAILED: Self = Self(-32003);
    /// The node refused the deploy.
    pub const INVALID_DEPLOY: Self = Self(-32008);
    /// There is no such account.
    pub const NO_SUCH_ACCOUNT: Self = Self(-32009);
    /// The node does not have that state.
    pub const NO_SUCH_STATE_ROOT: Self = Self(-32012);
    /// There is no such account, so it has no purse.
    pub const NO_SUCH_MAIN_PURSE: Self = Self(-32013);
    /// The node does not have the transaction.
    pub const NO_SUCH_TRANSACTION: Self = Self(-32014);
    /// The node refused the transaction.
    pub const INVALID_TRANSACTION: Self = Self(-32016);
    /// Any fault behind the sidecar, from throttling to a missing dictionary.
    pub const NODE_REQUEST_FAILED: Self = Self(-32018);
    /// The node has this function turned off.
    pub const FUNCTION_DISABLED: Self = Self(-32019);
    /// There is no such entity.
    pub const NO_SUCH_ENTITY: Self = Self(-32020);
    /// The account is now an addressable entity.
    pub const ACCOUNT_MIGRATED: Self = Self(-32021);
    /// There is no such purse.
    pub const PURSE_NOT_FOUND: Self = Self(-32026);
    /// The sidecar has had too many calls of this method.
    pub const METHOD_THROTTLED: Self = Self(429);
    /// The request is not valid JSON-RPC.
    pub const INVALID_REQUEST: Self = Self(-32600);
    /// The node has no such method.
    pub const METHOD_NOT_FOUND: Self = Self(-32601);
    /// The node could not read the parameters.
    pub const INVALID_PARAMS: Self = Self(-32602);
    /// The node failed in a way that it has no code for.
    pub const INTERNAL_ERROR: Self = Self(-32603);
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
