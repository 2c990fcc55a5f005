//! Transactions and blocks that have run.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::types::{Block, BlockHash, ExecutionResult, Transaction, TransactionHash, Transfer};

/// A transaction that has run.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Receipt {
    /// As the block lists it, since a transaction of an unknown kind cannot say.
    pub(in crate::client) hash: TransactionHash,
    /// The transaction that ran, with its approvals.
    pub transaction: Transaction,
    /// The block that holds it.
    pub block_hash: BlockHash,
    /// That block's height.
    pub block_height: u64,
    /// What it did and what it cost.
    pub result: ExecutionResult,
}

impl Receipt {
    #[cfg(feature = "engine")]
    pub(crate) fn new(transaction: Transaction, block: &crate::types::Block, result: ExecutionResult) -> Self {
        Self { hash: transaction.hash(), transaction, block_hash: block.hash(), block_height: block.height(), result }
    }

    /// The transaction's hash.
    pub fn hash(&self) -> TransactionHash {
        self.hash.clone()
    }
}

/// Leaves out the Wasm and the effects, which would bury the reason that a test failed.
impl fmt::Debug for Receipt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receipt")
            .field("hash", &self.hash)
            .field("block_height", &self.block_height)
            .field("error_message", &self.result.error_message())
            .field("consumed", &self.result.consumed())
            .finish_non_exhaustive()
    }
}

/// A block with all of its transactions and their results.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExecutedBlock {
    /// The block, which lists its transactions only by hash.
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

impl ExecutedBlock {
    /// Such a result may have moved money in ways that we cannot see.
    pub(crate) fn refuse_unknown_results(&self) -> crate::Result<()> {
        for executed in &self.transactions {
            if let Some(unknown) = executed.result.unknown_kind() {
                return Err(crate::Error::UnknownResult { hash: executed.hash(), kind: unknown.kind().into() });
            }
        }
        Ok(())
    }
}
