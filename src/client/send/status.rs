//! What has become of a transaction so far, without waiting for it.

use super::{
    PendingTransaction,
    search::{Depth, Life, Search},
};
use crate::{
    Client, Result,
    client::{Receipt, TransactionRecord},
    types::{BlockId, BlockRange, TransactionId},
};

/// What has become of a transaction so far, from [`PendingTransaction::status`] or [`Client::transaction_status`].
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
    /// The node has not heard of it. It may be on its way from another node, or have run before the blocks that this one holds,
    /// so this does not make it safe to replace.
    NotFound,
}

impl PendingTransaction {
    /// What has become of the transaction so far, without waiting.
    ///
    /// A handle that knows the transaction's life can tell that it has expired, even if no node has heard of it.
    ///
    /// ```no_run
    /// use casper_sdk::{client::TransactionStatus, prelude::*};
    ///
    /// async fn has_run(client: &Client, hash: TransactionHash) -> casper_sdk::Result<bool> {
    ///     Ok(matches!(client.pending(hash).status().await?, TransactionStatus::Executed(_)))
    /// }
    /// ```
    pub async fn status(&self) -> Result<TransactionStatus> {
        let client = &self.client;
        if let Some(record) = client.transaction(self.id().clone()).await? {
            return client.transaction_status(&record).await;
        }
        let Some(life) = self.search.life() else { return Ok(TransactionStatus::NotFound) };
        Ok(match client.status_from_blocks(self.id(), life).await? {
            TransactionStatus::Pending => TransactionStatus::NotFound,
            settled => settled,
        })
    }
}

impl Client {
    /// Tells why a transaction from [`transaction`](Self::transaction) has no result, or else gives its receipt.
    ///
    /// Once its expiry has passed, this reads every block of its life, as a wait does.
    pub async fn transaction_status(&self, record: &TransactionRecord) -> Result<TransactionStatus> {
        if let Some(receipt) = self.receipt(record.clone()).await? {
            return Ok(TransactionStatus::Executed(receipt));
        }
        match Life::of(&record.transaction) {
            Some(life) => self.status_from_blocks(&record.transaction.hash().into(), life).await,
            None => Ok(TransactionStatus::Pending),
        }
    }

    async fn status_from_blocks(&self, id: &TransactionId, life: Life) -> Result<TransactionStatus> {
        match Box::pin(self.search_its_life(id, life)).await {
            Err(error) if error.is_missing_block() => Ok(TransactionStatus::Unknown(self.held_blocks().await?)),
            status => status,
        }
    }

    async fn search_its_life(&self, id: &TransactionId, life: Life) -> Result<TransactionStatus> {
        let (source, search) = (self.source(), Search::new(id, Some(life)));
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
