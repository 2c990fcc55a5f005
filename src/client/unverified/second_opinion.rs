//! Asking the other nodes when one gives an answer that is well formed but no good.

use crate::{Error, Result, rpc::RpcClient};

/// Runs `read` with the usual failover, and if that is not enough, on each node alone.
pub(in crate::client) async fn from_any_node<T, F>(rpc: &RpcClient, read: impl Fn(RpcClient) -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    match read(rpc.clone()).await {
        Err(error) => ask_each_node(rpc, error, read).await,
        answer => answer,
    }
}

/// Tries to do better than `error`. Of several errors, it gives the one most likely to pass.
pub(in crate::client) async fn ask_each_node<T, F>(
    rpc: &RpcClient,
    mut error: Error,
    read: impl Fn(RpcClient) -> F,
) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    // Failover has already put these to every node.
    if error.is_retryable() || error.is_missing_block() || rpc.each_endpoint().len() == 1 {
        return Err(error);
    }
    for node in rpc.each_endpoint() {
        match read(node).await {
            Ok(answer) => return Ok(answer),
            Err(other) => {
                tracing::warn!(error = %other, "a node gave no usable answer");
                if !error.may_be_lag() && other.may_be_lag() {
                    error = other;
                }
            }
        }
    }
    Err(error)
}
