//! Reading blocks and results for a worker.

use std::{ops::RangeInclusive, sync::Arc};

use futures_util::future::join_all;

use super::outcome::Outcome;
use crate::{
    Client, Error, ErrorClass, Result,
    client::KnownBlock,
    types::{BlockId, TransactionHash},
};

pub(super) const BLOCKS_AT_ONCE: u64 = 16;

/// Somebody else's transaction of an unknown kind must not stop a worker, even if it verifies blocks.
pub(super) async fn fetch_one(client: &Client, block: impl Into<BlockId>) -> Result<Arc<KnownBlock>> {
    Box::pin(client.source().block_even_if_unprovable(block.into())).await
}

/// The blocks in order, all fetched at once. Nothing says yet that they are of one chain.
pub(super) async fn fetch(
    client: &Client,
    heights: RangeInclusive<u64>,
    tip: &Arc<KnownBlock>,
) -> Vec<Result<Arc<KnownBlock>>> {
    let at = |height: u64| async move {
        if height == tip.height() { Ok(tip.clone()) } else { fetch_one(client, height).await }
    };
    join_all(heights.map(at)).await
}

/// What a transaction did in a block that lists it. With a trusted hash, that is proved if it can be.
/// `wanted` is how many results the worker wants in all.
pub(super) async fn outcome_in(
    client: &Client,
    block: &KnownBlock,
    hash: &TransactionHash,
    wanted: usize,
) -> Result<Outcome> {
    let proved = match block.is_unprovable {
        true => None,
        false => Some(client.source().proved_receipt(block, hash, wanted).await),
    };
    let (receipt, is_as_sure_as_asked) = match proved.filter(|proved| !proved.as_ref().is_err_and(Error::is_unprovable))
    {
        Some(receipt) => (receipt, true),
        None => (client.source().receipt(block, hash).await, false),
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
    // A false success pays nobody twice, but a false failure would let `retry` do that.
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
