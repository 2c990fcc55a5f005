//! Shows that a transaction will never run, by reading every block that could have held it.
//!
//! A node's "no such transaction" is not enough: behind one address there may be several nodes,
//! and the one that says so may lag. A block is the same whoever serves it.

use std::pin::pin;

use futures_util::{StreamExt, stream};

use super::Client;
use crate::{
    Error, Result,
    types::{Block, BlockId, TimeDiff, Timestamp, Transaction, TransactionHash},
};

/// Nodes allow for clock drift, so a block may hold a transaction that is a little newer than itself.
const LEEWAY: TimeDiff = TimeDiff::from_secs(60);
const BLOCKS_AT_ONCE: usize = 8;

/// The search for one transaction. It keeps its place, so a failed read costs no second pass.
#[derive(Clone, Debug)]
pub(super) struct Expiry {
    hash: TransactionHash,
    earliest: Timestamp,
    latest: Timestamp,
    progress: Progress,
}

#[derive(Clone, Copy, Debug)]
enum Progress {
    StillValid,
    /// No block from this height up holds it.
    AbsentFrom(u64),
    InABlock,
}

impl Expiry {
    pub(super) fn of(transaction: &Transaction) -> Option<Self> {
        Some(Self {
            hash: transaction.hash(),
            earliest: transaction.timestamp()?.saturating_sub(LEEWAY),
            latest: transaction.expires_at()?,
            progress: Progress::StillValid,
        })
    }

    pub(super) fn time(&self) -> Timestamp {
        self.latest
    }

    pub(super) async fn is_certain(&mut self, client: &Client) -> Result<bool> {
        let absent_from = match self.progress {
            Progress::InABlock => return Ok(false),
            Progress::AbsentFrom(height) => height,
            Progress::StillValid => {
                let tip = client.block(BlockId::Latest).await?;
                if tip.timestamp() <= self.latest {
                    return Ok(false);
                }
                self.first_block_too_late(client, tip.height()).await?
            }
        };
        self.progress = Progress::AbsentFrom(absent_from);
        let blocks = stream::iter((0..absent_from).rev()).map(|height| client.block(height));
        let mut blocks = pin!(blocks.buffered(BLOCKS_AT_ONCE));
        while let Some(block) = blocks.next().await.transpose()? {
            if self.is_in(&block) {
                self.progress = Progress::InABlock;
                return Ok(false);
            }
            if block.timestamp() < self.earliest {
                break;
            }
            self.progress = Progress::AbsentFrom(block.height());
        }
        Ok(true)
    }

    fn is_in(&self, block: &Block) -> bool {
        block.transactions().any(|held| held.hash == self.hash)
    }

    /// Bisects below a block that is known to be too late. Only a block that was read lowers the answer.
    async fn first_block_too_late(&self, client: &Client, mut too_late: u64) -> Result<u64> {
        let mut low = 0;
        while low < too_late {
            let middle = low.midpoint(too_late);
            match client.block(middle).await {
                Ok(block) if block.timestamp() > self.latest => too_late = middle,
                Ok(_) => low = middle + 1,
                Err(Error::Rpc(error)) if error.is_not_found() => low = middle + 1,
                Err(error) => return Err(error),
            }
        }
        Ok(too_late)
    }
}
