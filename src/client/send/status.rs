//! What has become of a transaction so far, without waiting for it.

use super::search::{Depth, Life, Search};
use crate::{
    Client, Result,
    client::{Receipt, TransactionRecord},
    types::{BlockId, BlockRange},
};

/// What has become of a transaction so far, from [`Client::transaction_status`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TransactionStatus {
    /// It ran and was charged. It may have failed, so check the receipt's result.
    Executed(Receipt),
    /// The node has not seen it run, and it still may.
    Pending,
    /// No block of its life holds it. It will never run, and is safe to replace.
    Expired,
    /// **It may have run.** The node holds only these blocks, and lacks some in which it could have.
    Unknown(BlockRange),
}

impl Client {
    /// Tells why a transaction from [`transaction`](Self::transaction) has no result, or else gives its receipt.
    ///
    /// Once its expiry has passed, this reads every block of its life, as a wait does.
    pub async fn transaction_status(&self, record: &TransactionRecord) -> Result<TransactionStatus> {
        if let Some(receipt) = self.receipt(record.clone()).await? {
            return Ok(TransactionStatus::Executed(receipt));
        }
        match Box::pin(self.status_from_blocks(record)).await {
            Err(error) if error.is_missing_block() => Ok(TransactionStatus::Unknown(self.held_blocks().await?)),
            status => status,
        }
    }

    async fn status_from_blocks(&self, record: &TransactionRecord) -> Result<TransactionStatus> {
        let Some(life) = Life::of(&record.transaction) else { return Ok(TransactionStatus::Pending) };
        let (source, search) = (self.source(), Search::new(&record.transaction.hash().into(), Some(life)));
        let tip = source.known_block(BlockId::Latest).await?;
        if tip.timestamp() <= life.expiry {
            let held = self.held_blocks().await?;
            let holds_its_life = held.low == 0 || self.block(held.low).await?.timestamp() < life.earliest;
            return Ok(if holds_its_life { TransactionStatus::Pending } else { TransactionStatus::Unknown(held) });
        }
        source.keep_blocks_for_waits();
        search.extend_to(source, &tip).await?;
        search.read(source, Depth::WholeLife, || false).await?;
        self.check_chain()?;
        Ok(match search.found() {
            Some((hash, block)) => TransactionStatus::Executed(source.proved_receipt(&block, &hash, 1).await?),
            None if search.has_proved_expiry() => TransactionStatus::Expired,
            None => TransactionStatus::Pending,
        })
    }

    async fn held_blocks(&self) -> Result<BlockRange> {
        Ok(self.status().await?.available_block_range)
    }
}
