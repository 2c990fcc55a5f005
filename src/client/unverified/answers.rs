//! Telling apart "it does not exist", "this node does not have it yet" and a real failure.

use crate::{
    Error, Result,
    rpc::{ErrorCode, RpcClient, RpcError},
    types::{BlockId, SignedBlock},
};

/// A block that claims to be the one asked for. Nothing else about it is checked.
pub(in crate::client) async fn fetch_block(rpc: &RpcClient, id: BlockId) -> Result<SignedBlock> {
    let signed = rpc.chain_get_block(id).await?.block_with_signatures;
    let signed = signed.ok_or_else(|| Error::unexpected(format_args!("the node does not have block {id}")))?;
    match id {
        BlockId::Height(height) if height != signed.block.height() => {}
        BlockId::Hash(hash) if hash != signed.block.hash() => {}
        _ => return Ok(signed),
    }
    Err(Error::unexpected(format_args!("asked for block {id}, the node gave {}", signed.block.hash())))
}

/// Turns a node's "not found", and no other failure, into `None`.
pub(in crate::client) fn found<T>(result: Result<T, RpcError>) -> Result<Option<T>, RpcError> {
    match result {
        Err(error) if error.is_not_found() && error.code() != Some(ErrorCode::NO_SUCH_BLOCK) => Ok(None),
        other => other.map(Some),
    }
}

pub(in crate::client) fn lacks_method<T>(result: &Result<T, RpcError>) -> bool {
    result.as_ref().is_err_and(|error| error.code() == Some(ErrorCode::METHOD_NOT_FOUND))
}
