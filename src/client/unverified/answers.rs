//! Telling apart "it does not exist", "this node does not have it yet" and a real failure.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::{
    Error, Result,
    rpc::{ErrorCode, NodeError, RpcClient, RpcError},
    types::{BlockId, SignedBlock},
};

/// A block that claims to be the one asked for. Nothing else about it is checked.
///
/// A node that lacks a block which is known to exist, or shows an older tip than before, is asked again.
pub(in crate::client) async fn fetch_block(rpc: &RpcClient, id: BlockId) -> Result<SignedBlock> {
    let known_tip = rpc.highest_tip();
    let is_lacking = |answer: &Result<SignedBlock>| match (answer, id) {
        (Ok(signed), _) => id == BlockId::Latest && signed.block.height() < known_tip,
        (Err(error), BlockId::Height(height)) => error.is_missing_block() && height <= rpc.highest_tip(),
        (Err(error), _) => error.is_missing_block(),
    };
    // A stray reply among the repeats would otherwise end many of them, and look like a fault that lasts.
    let was_lacking = AtomicBool::new(false);
    let asks_again = |answer: &Result<SignedBlock>| {
        if is_lacking(answer) {
            was_lacking.store(true, Relaxed);
            return true;
        }
        let is_stray = |error: &Error| error.may_be_a_stray_reply() && !error.is_retryable();
        was_lacking.load(Relaxed) && answer.as_ref().is_err_and(is_stray)
    };
    let answer = rpc.repeat_while(asks_again, || fetch_block_once(rpc, id)).await;
    if let Ok(signed) = &answer
        && is_lacking(&answer)
    {
        rpc.lower_tip_to(signed.block.height());
    }
    answer
}

/// The same, with one answer taken as it is.
pub(in crate::client) async fn fetch_block_once(rpc: &RpcClient, id: BlockId) -> Result<SignedBlock> {
    let note_range = |error: &RpcError| {
        error.node_error().and_then(NodeError::available_block_range).inspect(|range| rpc.note_tip(range.high));
    };
    let signed = rpc.chain_get_block(id).await.inspect_err(note_range)?.block_with_signatures;
    let signed = signed.ok_or_else(|| Error::unexpected(format_args!("the node does not have block {id}")))?;
    match id {
        BlockId::Height(height) if height != signed.block.height() => {}
        BlockId::Hash(hash) if hash != signed.block.hash() => {}
        _ => {
            // A node serves a block a moment before that becomes its tip.
            rpc.note_tip(signed.block.height().saturating_sub((id != BlockId::Latest).into()));
            return Ok(signed);
        }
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
