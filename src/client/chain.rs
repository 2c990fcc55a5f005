//! Reading blocks and transactions.

use serde::Serialize;

use super::{Client, State, found, lacks_method, second_opinion::from_any_node};
use crate::{
    Error, Result,
    crypto::AccountHash,
    rpc::{Approvals, PurseId, RpcClient, RpcError},
    types::{
        Balance, Block, BlockId, Entity, ExecutionInfo, ExecutionResult, SignedBlock, Transaction, TransactionHash,
        TransactionId,
    },
    verify::Signatures,
};

/// A transaction that a node knows, and how far it has got.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TransactionRecord {
    /// The transaction.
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
    /// A block. If no node has it, the error gives the heights that one does have.
    pub async fn block(&self, block: impl Into<BlockId>) -> Result<Block> {
        Ok(self.checked_block(block.into(), Signatures::Quorum).await?.block)
    }

    /// A block with its finality signatures.
    pub async fn signed_block(&self, block: impl Into<BlockId>) -> Result<SignedBlock> {
        self.checked_block(block.into(), Signatures::All).await
    }

    async fn checked_block(&self, id: BlockId, signatures: Signatures) -> Result<SignedBlock> {
        let Some(trust) = self.trust() else { return fetch_block(self.rpc(), id).await };
        from_any_node(self.rpc(), |rpc| async move {
            let signed = fetch_block(&rpc, id).await?;
            trust.verify(&rpc, &signed, signatures).await.map(|()| signed)
        })
        .await
    }

    /// A transaction and its progress, or `None` if no node that answered has heard of it.
    pub async fn transaction(&self, id: impl Into<TransactionId>) -> Result<Option<TransactionRecord>> {
        for hash in id.into().candidates() {
            match self.look_up(&hash).await? {
                Some(record) if record.transaction.hash() != hash && hash.digest().is_some() => {
                    return Err(Error::unexpected(format_args!(
                        "asked for {hash}, the node gave {}",
                        record.transaction.hash()
                    )));
                }
                Some(record) if self.trust().is_some() => return self.proved_record(record).await.map(Some),
                Some(record) => return Ok(Some(record)),
                None => {}
            }
        }
        Ok(None)
    }

    /// The state after a block. Every read from it sees that one state.
    pub async fn at(&self, block: impl Into<BlockId>) -> Result<State> {
        Ok(State::new(self.clone(), &self.block(block).await?))
    }

    /// [`State::balance`] at the tip.
    pub async fn balance(&self, purse: impl Into<PurseId>) -> Result<Option<Balance>> {
        self.at(BlockId::Latest).await?.balance(purse).await
    }

    /// [`State::entity`] of an account, at the tip.
    pub async fn account(&self, account: impl Into<AccountHash>) -> Result<Option<Entity>> {
        let account: AccountHash = account.into();
        self.at(BlockId::Latest).await?.entity(account).await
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
        let was_1x = self.was_1x();
        let record = if was_1x { as_deploy().await } else { as_transaction().await };
        found(match lacks_method(&record) {
            true if was_1x => as_transaction().await,
            true => as_deploy().await,
            false => record,
        })
    }
}

/// A block that claims to be the one asked for. Nothing else about it is checked.
pub(super) async fn fetch_block(rpc: &RpcClient, id: BlockId) -> Result<SignedBlock> {
    let signed = rpc.chain_get_block(id).await?.block_with_signatures;
    let signed = signed.ok_or_else(|| Error::unexpected(format_args!("the node does not have block {id}")))?;
    match id {
        BlockId::Height(height) if height != signed.block.height() => {}
        BlockId::Hash(hash) if hash != signed.block.hash() => {}
        _ => return Ok(signed),
    }
    Err(Error::unexpected(format_args!("asked for block {id}, the node gave {}", signed.block.hash())))
}
