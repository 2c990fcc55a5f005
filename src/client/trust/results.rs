//! From a verified block to its transactions and their results.

use crate::{
    Result,
    rpc::RpcClient,
    types::{Block, ExecutionResult, Key, ProtocolVersion, Transaction},
    verify::{self, VerifyError},
};

const FIRST_VERSION_WITH_CHECKSUMS: ProtocolVersion = ProtocolVersion::new(1, 5, 0);

/// `executed` is every transaction of `block`, in order. The caller must verify the block itself.
pub(in crate::client) async fn prove_results(
    rpc: &RpcClient,
    block: &Block,
    executed: &[(&Transaction, &ExecutionResult)],
) -> Result<()> {
    if !executed.is_empty() {
        proof_of_results(rpc, block, executed).await?;
    }
    Ok(())
}

/// The same, and it proves each transaction's approvals too.
pub(in crate::client) async fn prove_results_and_approvals(
    rpc: &RpcClient,
    block: &Block,
    executed: &[(&Transaction, &ExecutionResult)],
) -> Result<()> {
    let proof = proof_of_results(rpc, block, executed).await?;
    let transactions: Vec<_> = executed.iter().map(|(transaction, _)| *transaction).collect();
    Ok(verify::approvals(block, &transactions, &proof)?)
}

/// Checks the results, and gives the proof of the block's checksums.
async fn proof_of_results(
    rpc: &RpcClient,
    block: &Block,
    executed: &[(&Transaction, &ExecutionResult)],
) -> Result<Vec<u8>> {
    for (transaction, _) in executed {
        transaction.bytes_to_sign().map_err(VerifyError::from)?;
    }
    if block.protocol_version() < FIRST_VERSION_WITH_CHECKSUMS {
        return Err(VerifyError::NoResultsChecksum(block.height()).into());
    }
    let proof = rpc.query_global_state(block.state_root_hash(), &Key::ChecksumRegistry, &[]).await?.merkle_proof;
    verify::execution_results(block, executed.iter().map(|(_, result)| *result), &proof)?;
    Ok(proof.to_vec())
}
