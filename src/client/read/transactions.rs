//! Reading transactions.

use serde::Serialize;

use crate::{
    Error, Result,
    client::{
        Client, Receipt,
        unverified::{found, lacks_method},
    },
    rpc::{Approvals, RpcError},
    types::{ExecutionInfo, ExecutionResult, Transaction, TransactionHash, TransactionId},
    verify::VerifyError,
};

/// A transaction that a node knows, and how far it has got.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TransactionRecord {
    /// The transaction as it was sent, with its approvals.
    pub transaction: Transaction,
    /// Its block and result, or `None` while it is in no block.
    pub execution_info: Option<ExecutionInfo>,
}

impl TransactionRecord {
    /// What it did, or `None` while it has not run.
    pub fn result(&self) -> Option<&ExecutionResult> {
        self.execution_info.as_ref()?.execution_result.as_ref()
    }
}

impl Client {
    /// A transaction and its progress, or `None` if no node that answered has heard of it.
    pub async fn transaction(&self, id: impl Into<TransactionId>) -> Result<Option<TransactionRecord>> {
        match self.unproved_record(&id.into()).await? {
            Some(record) if self.trust().is_some() => self.proved_record(record).await.map(Some),
            record => Ok(record),
        }
    }

    /// The receipt of a transaction from [`transaction`](Self::transaction), or `None` while it has not run.
    pub async fn receipt(&self, record: TransactionRecord) -> Result<Option<Receipt>> {
        let Some(ExecutionInfo { block_hash, block_height, execution_result: Some(result) }) = record.execution_info
        else {
            return Ok(None);
        };
        let block_height = match block_height {
            Some(height) => height,
            None => self.source().by_hash(block_hash).await?.height(),
        };
        Ok(Some(Receipt {
            hash: record.transaction.hash(),
            transaction: record.transaction,
            block_hash,
            block_height,
            result,
        }))
    }

    /// What the node says. With a trusted hash the transaction is checked, but not its progress.
    pub(crate) async fn unproved_record(&self, id: &TransactionId) -> Result<Option<TransactionRecord>> {
        for hash in id.candidates() {
            let Some(record) = self.look_up(&hash).await? else { continue };
            if record.transaction.hash() != hash && hash.digest().is_some() {
                return Err(Error::unexpected(format_args!(
                    "asked for {hash}, the node gave {}",
                    record.transaction.hash()
                )));
            }
            if self.trust().is_some() {
                record.transaction.bytes_to_sign().map_err(VerifyError::from)?;
            }
            if let Some(ExecutionInfo { block_height, .. }) = &record.execution_info {
                block_height.map_or_else(|| self.doubt_the_followed_tip(), |height| self.source().note_height(height));
            }
            return Ok(Some(record));
        }
        Ok(None)
    }

    /// Keeps nothing of the node's word on a transaction's progress but which block to look in.
    async fn proved_record(&self, record: TransactionRecord) -> Result<TransactionRecord> {
        let Some(ExecutionInfo { block_hash, .. }) = record.execution_info else { return Ok(record) };
        let (source, hash) = (self.source(), record.transaction.hash());
        let block = source.by_hash(block_hash).await?;
        let proved = source.results(&block).await?.receipt(&hash)?;
        let (block_height, execution_result) = (Some(proved.block_height), Some(proved.result));
        Ok(TransactionRecord {
            execution_info: Some(ExecutionInfo { block_hash, block_height, execution_result }),
            ..record
        })
    }

    async fn look_up(&self, hash: &TransactionHash) -> Result<Option<TransactionRecord>, RpcError> {
        let rpc = self.rpc();
        let as_transaction = async || {
            let reply = rpc.info_get_transaction(hash, Approvals::Received).await?;
            Ok(TransactionRecord { transaction: reply.transaction, execution_info: reply.execution_info })
        };
        let TransactionHash::Deploy(deploy_hash) = hash else {
            let record = as_transaction().await;
            // Only a node that is really 1.x can be said not to have it; a proxy may block the method.
            let is_1x = lacks_method(&record) && rpc.info_get_status().await?.protocol_version().is_1x();
            return if is_1x { Ok(None) } else { found(record) };
        };
        let as_deploy = async || {
            let reply = rpc.info_get_deploy(*deploy_hash, Approvals::Received).await?;
            Ok(TransactionRecord { transaction: reply.deploy.into(), execution_info: reply.execution_info })
        };
        let was_1x = self.networks().was_1x();
        let record = if was_1x { as_deploy().await } else { as_transaction().await };
        found(match lacks_method(&record) {
            true if was_1x => as_transaction().await,
            true => as_deploy().await,
            false => record,
        })
    }
}
