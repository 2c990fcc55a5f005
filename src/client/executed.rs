//! A block with everything that happened in it.

use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Client, Receipt, chain::fetch_block, second_opinion::from_any_node};
use crate::{
    Error, Result,
    rpc::{Approvals, RpcClient},
    types::{Block, BlockId, DeployHash, ExecutionInfo, Key, ProtocolVersion, TransactionHash, Transfer},
    verify::{self, Signatures, VerifyError},
};

const TRANSACTIONS_AT_ONCE: usize = 8;
const FIRST_VERSION_WITH_CHECKSUMS: ProtocolVersion = ProtocolVersion::new(1, 5, 0);

/// A block with all of its transactions and their results.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExecutedBlock {
    /// The block.
    pub block: Block,
    /// Its transactions, in the order that they ran and that [`Block::transactions`] lists them.
    pub transactions: Vec<Receipt>,
}

impl ExecutedBlock {
    /// The transfers that took effect, in order, those by contracts included.
    pub fn transfers(&self) -> impl Iterator<Item = Transfer> {
        self.transactions.iter().flat_map(|executed| executed.result.transfers())
    }
}

impl Client {
    /// A block with its transactions and their results. It takes a request for each transaction.
    pub async fn executed_block(&self, block: impl Into<BlockId>) -> Result<ExecutedBlock> {
        let id = block.into();
        from_any_node(self.rpc(), |rpc| async move {
            let signed = fetch_block(&rpc, id).await?;
            if let Some(trust) = self.trust() {
                trust.verify(&rpc, &signed, Signatures::Quorum).await?;
            }
            let transactions = self.transactions_of(&rpc, &signed.block).await?;
            Ok(ExecutedBlock { block: signed.block, transactions })
        })
        .await
    }

    /// With a trusted hash, they are proved against `block`, which the caller must verify.
    pub(super) async fn transactions_of(&self, rpc: &RpcClient, block: &Block) -> Result<Vec<Receipt>> {
        let listed: Vec<_> = block.transactions().map(|listed| listed.hash).collect();
        let fetches = stream::iter(listed).map(|hash| fetch_transaction(rpc, block, hash));
        let transactions: Vec<_> = fetches.buffered(TRANSACTIONS_AT_ONCE).try_collect().await?;
        if self.trust().is_some() && !transactions.is_empty() {
            prove(rpc, block, &transactions).await?;
        }
        Ok(transactions)
    }
}

/// The block's version picks the method, so it does not matter which version the node is on.
async fn fetch_transaction(rpc: &RpcClient, block: &Block, hash: TransactionHash) -> Result<Receipt> {
    let is_here = |info: &ExecutionInfo| info.block_hash == block.hash();
    let (transaction, info) = match (block, &hash) {
        (Block::V1(_), &TransactionHash::Deploy(hash)) => {
            let reply = rpc.info_get_deploy(hash, Approvals::Finalized).await?;
            let info = match reply.execution_info {
                Some(info) if !is_here(&info) => every_run(rpc, hash).await?.into_iter().find(is_here),
                info => info,
            };
            (reply.deploy.into(), info)
        }
        _ => rpc
            .info_get_transaction(&hash, Approvals::Finalized)
            .await
            .map(|reply| (reply.transaction, reply.execution_info))?,
    };
    if hash.digest().is_some() && transaction.hash() != hash {
        return Err(Error::unexpected(format_args!("asked for {hash}, the node gave {}", transaction.hash())));
    }
    match info.filter(is_here).and_then(|info| info.execution_result) {
        Some(result) => {
            Ok(Receipt { hash, transaction, block_hash: block.hash(), block_height: block.height(), result })
        }
        None => Err(Error::NotFound(format!("the result of {hash} in block {}", block.height()))),
    }
}

/// A 1.x node keeps a result for each block that ran a deploy, those that an upgrade undid included.
async fn every_run(rpc: &RpcClient, hash: DeployHash) -> Result<Vec<ExecutionInfo>> {
    #[derive(Deserialize)]
    struct Runs {
        #[serde(default)]
        execution_results: Vec<ExecutionInfo>,
    }

    Ok(rpc.call::<Runs>("info_get_deploy", json!({ "deploy_hash": hash })).await?.execution_results)
}

async fn prove(rpc: &RpcClient, block: &Block, transactions: &[Receipt]) -> Result<()> {
    for executed in transactions {
        executed.transaction.bytes_to_sign().map_err(VerifyError::from)?;
    }
    if block.protocol_version() < FIRST_VERSION_WITH_CHECKSUMS {
        return Err(VerifyError::NoResultsChecksum(block.height()).into());
    }
    let proof = rpc.query_global_state(block.state_root_hash(), &Key::ChecksumRegistry, &[]).await?.merkle_proof;
    Ok(verify::execution_results(block, transactions.iter().map(|executed| &executed.result), &proof)?)
}
