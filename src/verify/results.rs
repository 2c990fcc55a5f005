//! Execution results, which a block commits to through a checksum in its state.

use std::collections::BTreeMap;

use super::{VerifyError, stored_value, trie::chunked_hash};
use crate::{
    codec::{EncodeError, ToBytes},
    crypto::Digest,
    types::{Block, ExecutionResult, IntegrityError, Key, Transaction},
};

const RESULTS_CHECKSUM: &str = "execution_results_checksum";
const APPROVALS_CHECKSUM: &str = "approvals_checksum";

/// Checks the results of all of a block's transactions, given in the order that they ran.
///
/// `proof` is the Merkle proof of [`Key::ChecksumRegistry`] in the state after the block, which
/// nodes have written since 1.5. The block itself must already be trusted.
pub fn execution_results<'a>(
    block: &Block,
    results: impl IntoIterator<Item = &'a ExecutionResult>,
    proof: &[u8],
) -> Result<(), VerifyError> {
    let proved = checksum(block, RESULTS_CHECKSUM, proof)?;

    // The checksum of 1.x results has no version tags, so it alone does not fix their version.
    let results: Vec<_> = results.into_iter().collect();
    let fit = results.iter().all(|result| matches!(result, ExecutionResult::V1(_)) == matches!(block, Block::V1(_)));
    let computed = results_checksum(results).map_err(IntegrityError::from)?;
    if fit && computed == proved { Ok(()) } else { Err(VerifyError::WrongResults(block.height())) }
}

/// Checks that these are all of a block's transactions, in order, with the approvals that they ran with.
pub(crate) fn approvals(block: &Block, transactions: &[&Transaction], proof: &[u8]) -> Result<(), VerifyError> {
    let mut bytes = (transactions.len() as u32).to_le_bytes().to_vec();
    for transaction in transactions {
        let approvals = Digest::of(transaction.approvals().to_bytes().map_err(IntegrityError::from)?);
        match block {
            Block::V1(_) => bytes.extend(transaction.bytes_to_sign()?.as_bytes()),
            _ => bytes.extend(transaction.hash().to_bytes().map_err(IntegrityError::from)?),
        }
        bytes.extend(approvals.as_bytes());
    }
    let is_proved = Digest::of(bytes) == checksum(block, APPROVALS_CHECKSUM, proof)?;
    if is_proved { Ok(()) } else { Err(VerifyError::WrongResults(block.height())) }
}

fn checksum(block: &Block, name: &str, proof: &[u8]) -> Result<Digest, VerifyError> {
    let registry = stored_value(block.state_root_hash(), &Key::ChecksumRegistry, &[], proof)?;
    let checksums = registry.as_cl_value().and_then(|value| value.decode::<BTreeMap<String, [u8; 32]>>().ok());
    let proved = checksums.and_then(|mut checksums| checksums.remove(name));
    proved.map(Digest::new).ok_or(VerifyError::NoResultsChecksum(block.height()))
}

/// The checksum that a node stores for a block with these results.
fn results_checksum<'a>(results: impl IntoIterator<Item = &'a ExecutionResult>) -> Result<Digest, EncodeError> {
    let results: Vec<_> = results.into_iter().collect();
    let mut bytes = (results.len() as u32).to_le_bytes().to_vec();
    for result in results {
        bytes.extend(match result {
            ExecutionResult::V1(untagged) => untagged.to_bytes()?,
            _ => result.to_bytes()?,
        });
    }
    Ok(chunked_hash(&bytes))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::crypto::PublicKey;

    #[test]
    fn results_too_long_for_one_chunk_hash_as_casper_types_does() {
        for length in [10, 17 << 20] {
            let result = json!({ "Version2": {
                "initiator": { "PublicKey": PublicKey::SYSTEM }, "error_message": "x".repeat(length), "current_price": 1,
                "limit": "3", "consumed": "2", "cost": "3", "refund": "0", "transfers": [], "size_estimate": 1, "effects": [],
            } });
            let results: Vec<ExecutionResult> = vec![serde_json::from_value(result).unwrap()];
            let expected = casper_types::Digest::hash_into_chunks_if_necessary(&results.to_bytes().unwrap());
            assert_eq!(results_checksum(&results).unwrap().as_bytes(), &expected.value());
        }
    }
}
