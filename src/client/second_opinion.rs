//! Asking the other nodes when one gives an answer that is well formed but no good.

use crate::{
    Error, Result,
    rpc::{ErrorCode, RpcClient},
    verify::VerifyError,
};

/// Runs `read` with the usual failover, and if that is not enough, on each node alone.
pub(super) async fn from_any_node<T, F>(rpc: &RpcClient, read: impl Fn(RpcClient) -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    match read(rpc.clone()).await {
        Err(error) => ask_each_node(rpc, error, read).await,
        answer => answer,
    }
}

/// Tries to do better than `error`. Of several errors, it gives the one most likely to pass.
pub(super) async fn ask_each_node<T, F>(rpc: &RpcClient, mut error: Error, read: impl Fn(RpcClient) -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    // Failover has already put these to every node.
    if error.is_retryable() || is_missing_block(&error) || rpc.each_endpoint().len() == 1 {
        return Err(error);
    }
    for node in rpc.each_endpoint() {
        match read(node).await {
            Ok(answer) => return Ok(answer),
            Err(other) => {
                tracing::warn!(error = %other, "a node gave no usable answer");
                if !is_lag(&error) && is_lag(&other) {
                    error = other;
                }
            }
        }
    }
    Err(error)
}

pub(super) fn is_missing_block(error: &Error) -> bool {
    matches!(error, Error::Rpc(error) if error.is_not_found() && error.code() == Some(ErrorCode::NO_SUCH_BLOCK))
}

/// Whether a node that is a little behind, or yet to upgrade, would give this error.
pub(super) fn is_lag(error: &Error) -> bool {
    match error {
        Error::Rpc(error) => {
            error.is_retryable()
                || error.is_not_found()
                || matches!(error.code(), Some(ErrorCode::NO_SUCH_STATE_ROOT | ErrorCode::METHOD_NOT_FOUND))
        }
        Error::NotFound(_) | Error::Verify(VerifyError::TooLittleWeight { .. }) => true,
        _ => false,
    }
}
