//! Execution results, which a block commits to through a checksum in its state.

use std::collections::BTreeMap;

use super::{VerifyError, stored_value, trie::chunked_hash};
use crate::{
    codec::{EncodeError, ToBytes},
    crypto::Digest,
    types::{Block, ExecutionResult, IntegrityError, Key},
};

const CHECKSUM_NAME: &str = "execution_results_checksum";

/// Checks the results of all of a block's transactions, given in the order that they ran.
///
/// `proof` is the Merkle proof of [`Key::ChecksumRegistry`] in the state after the block, which
/// nodes have written since 1.5. The block itself must already be trusted.
pub fn execution_results<'a>(
    block: &Block,
    results: impl IntoIterator<Item = &'a ExecutionResult>,
    proof: &[u8],
) -> Result<(), VerifyError> {
    let registry = stored_value(block.state_root_hash(), &Key::ChecksumRegistry, &[], proof)?;
    let checksums = registry.as_cl_value().and_then(|value| value.decode::<BTreeMap<String, [u8; 32]>>().ok());
    let proved = checksums.and_then(|mut checksums| checksums.remove(CHECKSUM_NAME));
    let proved = proved.ok_or(VerifyError::NoResultsChecksum(block.height()))?;

    // The checksum of 1.x results has no version tags, so it alone does not fix their version.
    let results: Vec<_> = results.into_iter().collect();
    let fit = results.iter().all(|result| matches!(result, ExecutionResult::V1(_)) == matches!(block, Block::V1(_)));
    let computed = results_checksum(results).map_err(IntegrityError::from)?;
    if fit && computed == Digest::new(proved) { Ok(()) } else { Err(VerifyError::WrongResults(block.height())) }
}

/// The checksum that a node stores for a block with these results.
pub fn results_checksum<'a>(results: impl IntoIterator<Item = &'a ExecutionResult>) -> Result<Digest, EncodeError> {
    let results: Vec<_> = results.into_iter().collect();
    let mut bytes = (results.len() as u32).to_le_bytes().to_vec();
    for result in results {
        bytes.extend(match result {
            ExecutionResult::V1(untagged) => untagged.to_bytes()?,
            ExecutionResult::V2(_) => result.to_bytes()?,
        });
    }
    Ok(chunked_hash(&bytes))
}
