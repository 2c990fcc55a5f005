use std::fmt::Display;

use serde_json::json;

use crate::{
    engine::EngineError,
    rpc::{ErrorCode, NodeError},
    types::BlockRange,
};

pub(super) type Answer<T> = Result<T, Failure>;

pub(super) const PARSE_ERROR: ErrorCode = ErrorCode(-32700);
pub(super) const INVALID_REQUEST: ErrorCode = ErrorCode(-32600);
pub(super) const VARIANT_MISMATCH: ErrorCode = ErrorCode(-32015);
pub(super) const NO_REWARD: ErrorCode = ErrorCode(-32022);
pub(super) const NO_SWITCH_BLOCK: ErrorCode = ErrorCode(-32023);

/// A JSON-RPC error, with the code and message that a node gives.
pub(super) struct Failure(pub(super) NodeError);

impl Failure {
    pub(super) fn new(code: ErrorCode, detail: impl Display) -> Self {
        let message = match code {
            ErrorCode::NO_SUCH_DEPLOY => "No such deploy",
            ErrorCode::NO_SUCH_BLOCK => "No such block",
            ErrorCode::QUERY_FAILED => "Query failed",
            ErrorCode::INVALID_DEPLOY => "Invalid Deploy",
            ErrorCode::NO_SUCH_ACCOUNT => "No such account",
            ErrorCode::NO_SUCH_STATE_ROOT => "No such state root",
            ErrorCode::NO_SUCH_TRANSACTION => "No such transaction",
            ErrorCode::INVALID_TRANSACTION => "Invalid transaction",
            ErrorCode::NODE_REQUEST_FAILED => "Node request failure",
            ErrorCode::FUNCTION_DISABLED => "Function needed to execute this request is disabled",
            ErrorCode::NO_SUCH_ENTITY => "No such addressable entity",
            ErrorCode::ACCOUNT_MIGRATED => "Account migrated to an addressable entity",
            ErrorCode::PURSE_NOT_FOUND => "Purse not found",
            ErrorCode::METHOD_NOT_FOUND => "Method not found",
            ErrorCode::INVALID_PARAMS => "Invalid params",
            PARSE_ERROR => "Parse error",
            INVALID_REQUEST => "Invalid Request",
            VARIANT_MISMATCH => "Variant mismatch internal error",
            NO_REWARD => "No rewards found",
            NO_SWITCH_BLOCK => "Switch block not found",
            _ => "Internal error",
        };
        Self(NodeError { code, message: message.into(), data: Some(detail.to_string().into()) })
    }

    pub(super) fn internal(cause: impl Display) -> Self {
        Self::new(ErrorCode::INTERNAL_ERROR, cause)
    }

    /// It begins as a sidecar's error does when its node is out of reach, so that clients try again.
    fn upstream(cause: impl Display) -> Self {
        let detail = format_args!("request error: the fork could not read from the real node: {cause}");
        Self::new(ErrorCode::NODE_REQUEST_FAILED, detail)
    }

    pub(super) fn no_block(held: BlockRange, is_undone: bool) -> Self {
        let mut failure = Self::new(ErrorCode::NO_SUCH_BLOCK, "");
        let message =
            if is_undone { crate::client::UNDONE_BLOCK } else { "no block found for the provided identifier" };
        failure.0.data = Some(json!({ "message": message, "available_block_range": held }));
        failure
    }

    pub(super) fn no_state() -> Self {
        Self::new(ErrorCode::NO_SUCH_STATE_ROOT, "could not find the provided state root hash")
    }

    pub(super) fn no_value() -> Self {
        Self::new(ErrorCode::QUERY_FAILED, "value was not found in the global state")
    }
}

impl From<EngineError> for Failure {
    fn from(error: EngineError) -> Self {
        match error {
            EngineError::Invalid(reason) => Self::new(ErrorCode::INVALID_PARAMS, reason),
            other => Self::internal(other),
        }
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        use crate::Error;
        match error {
            Error::Engine(error) => error.into(),
            Error::NotFound(_) | Error::Build(_) => Self::new(ErrorCode::INVALID_PARAMS, error),
            Error::Rpc(ref refusal)
                if let Some(answer) = refusal.node_error().filter(|it| it.code == ErrorCode::FUNCTION_DISABLED) =>
            {
                Self(answer.clone())
            }
            // A client takes the word "throttled" to mean that nothing was done, but a transaction may have been accepted.
            Error::Rpc(ref error) if error.is_throttled() => Self::upstream("it is over its rate limit"),
            Error::Rpc(_) | Error::Verify(_) => Self::upstream(error),
            other => Self::internal(other),
        }
    }
}
