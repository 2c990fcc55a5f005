//! Whether a node still has a block or a state that it once had.

use super::State;
use crate::{
    Client, Error, Result,
    client::{dev::UNDONE_BLOCK, unverified::fetch_block},
    crypto::AccountHash,
    rpc::RpcClient,
    types::{Block, BlockHash, BlockId, Key, URefAddr},
    verify::VerifyError,
};

/// A block's place in one chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BlockRef {
    pub(crate) height: u64,
    pub(crate) hash: BlockHash,
}

impl BlockRef {
    pub(crate) fn to(block: &Block) -> Self {
        Self { height: block.height(), hash: block.hash() }
    }
}

/// The hash of the node's block at this height, or `None` if it is behind or has pruned it.
pub(crate) async fn hash_at(rpc: &RpcClient, height: u64) -> Result<Option<BlockHash>> {
    match fetch_block(rpc, height.into()).await {
        Err(error) if error.is_missing_block() => Ok(None),
        signed => Ok(Some(signed?.block.hash())),
    }
}

impl Client {
    /// Fails if the chain whose tip is `tip` has dropped a block that was read earlier. A node that only lags has not.
    pub(crate) async fn check_not_undone(&self, read: BlockRef, tip: &Block) -> Result<()> {
        let is_undone = if tip.height() == read.height {
            tip.hash() != read.hash
        } else if tip.height().checked_sub(1) == Some(read.height) {
            tip.parent_hash() != read.hash
        } else if tip.height() > read.height {
            hash_at(self.rpc(), read.height).await?.is_some_and(|hash| hash != read.hash)
        } else {
            // A local chain that was taken back looks just like one that lags, so it says which it is.
            match fetch_block(self.rpc(), read.hash.into()).await {
                Err(Error::Rpc(error)) if error.is_not_found() => {
                    error.node_error().is_some_and(|error| error.mentions(&[UNDONE_BLOCK]))
                }
                found => found.map(|_| false)?,
            }
        };
        if is_undone { Err(VerifyError::BlockUndone(read.height).into()) } else { Ok(()) }
    }

    /// Turns "no such state root", met at block `height`, into an error that names a height which works.
    /// It leaves any other error as it is, and this one too if the node may only be behind.
    pub(crate) async fn explain_missing_state(&self, error: Error, height: u64) -> Error {
        if !error.is_missing_state() {
            return error;
        }
        match self.lowest_state_from(height.saturating_sub(1)).await {
            Ok(Some(lowest)) if lowest >= height => Error::StateUnavailable { height, first_usable: lowest + 1 },
            _ => error,
        }
    }

    /// A node prunes from the oldest state up, so halving finds the first that it has.
    pub(crate) async fn lowest_state_from(&self, height: u64) -> Result<Option<u64>> {
        let (mut low, mut high) = (height, self.block(BlockId::Latest).await?.height());
        if high <= low || !self.has_state(high).await? {
            return Ok(None);
        }
        if self.has_state(low).await? {
            return Ok(Some(low));
        }
        while low + 1 < high {
            let middle = low.midpoint(high);
            *(if self.has_state(middle).await? { &mut high } else { &mut low }) = middle;
        }
        // Behind one address, a node that lags may have answered.
        Ok((!self.has_state(low).await?).then_some(high))
    }

    async fn has_state(&self, height: u64) -> Result<bool> {
        let read = async { self.at(height).await?.query(Key::SystemRegistry, &[]).await };
        match Box::pin(read).await {
            Err(error) if error.is_missing_state() || error.is_missing_block() => Ok(false),
            read => read.map(|_| true),
        }
    }
}

impl State {
    /// An account's main purse never changes, so if this state is pruned, the latest one will do.
    pub(crate) async fn main_purse(&self, account: AccountHash) -> Result<Option<URefAddr>> {
        let entity = match Box::pin(self.entity(account)).await {
            Err(error) if error.is_missing_state() => {
                let latest = self.client.at(BlockId::Latest).await?;
                if latest.height() <= self.height() {
                    return Err(error);
                }
                Box::pin(latest.entity(account)).await?
            }
            entity => entity?,
        };
        Ok(entity.and_then(|entity| entity.main_purse()).map(|purse| purse.addr))
    }
}
