//! Reading blocks and results for a worker.

use std::{ops::RangeInclusive, sync::Arc};

use futures_util::future::join_all;

use super::outcome::Outcome;
use crate::{
    Client, Error, ErrorClass, Result,
    client::KnownBlock,
    types::{IntegrityError, TransactionHash},
    verify::VerifyError,
};

pub(super) const BLOCKS_AT_ONCE: u64 = 16;

/// The blocks in order, all fetched at once. Nothing says yet that they are of one chain.
pub(super) async fn fetch(
    client: &Client,
    heights: RangeInclusive<u64>,
    tip: &Arc<KnownBlock>,
) -> Vec<Result<Arc<KnownBlock>>> {
    let fetch_one = |height: u64| async move {
        if height == tip.height() { Ok(tip.clone()) } else { client.source().known_block(height.into()).await }
    };
    join_all(heights.map(fetch_one)).await
}

/// What a transaction did in a block that lists it. With a trusted hash, that is proved if it can be.
pub(super) async fn outcome_in(client: &Client, block: &KnownBlock, hash: &TransactionHash) -> Result<Outcome> {
    let (receipt, is_as_sure_as_asked) = match client.source().proved_receipt(block, hash).await {
        Err(Error::Verify(VerifyError::Integrity(IntegrityError::Unhashable(_)))) => {
            (client.source().receipt(block, hash).await, false)
        }
        receipt => (receipt, true),
    };
    let outcome = match receipt {
        Err(error @ Error::Rpc(_)) if error.class() == ErrorClass::Refused => {
            return Ok(Outcome::Unknown(format!(
                "it ran in block {}, and its result cannot be read: {error}",
                block.height()
            )));
        }
        receipt => Outcome::of(client, &receipt?).await?,
    };
    if is_as_sure_as_asked {
        return Ok(outcome);
    }
    // The block proves that it ran, so it is never sent again. A failure on the node's word would let `retry` do that.
    let cause = format!("the results of block {} cannot be proved, as one is of an unknown kind", block.height());
    tracing::warn!("{cause}; only the node's word is known for {hash}");
    Ok(match outcome {
        Outcome::Ran(execution) if execution.failure.is_some() => {
            Outcome::Unknown(format!("the node says that it failed, but {cause}"))
        }
        outcome => outcome,
    })
}

/// What a transaction did, if the node says that it has run.
pub(super) async fn outcome_by_lookup(client: &Client, hash: &TransactionHash) -> Result<Option<Outcome>> {
    let look_up = async {
        let Some(record) = client.transaction(hash).await? else { return Ok(None) };
        client.receipt(record).await
    };
    match Box::pin(look_up).await {
        Ok(Some(receipt)) => Outcome::of(client, &receipt).await.map(Some),
        Err(error) if error.is_retryable() => Err(error),
        // The blocks have the last word.
        Ok(None) | Err(_) => Ok(None),
    }
}
