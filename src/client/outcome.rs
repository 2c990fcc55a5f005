use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{
    Error, Result,
    types::{BlockHash, ExecutionResult, Transaction, TransactionHash, TransactionId},
};

/// How a wait ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "the transaction may have failed, expired or not run yet"]
#[non_exhaustive]
pub enum Outcome {
    /// It ran and was charged. It may have failed: see the receipt's result.
    Executed(Receipt),
    /// The chain has passed its time to live without it. It will never run, and is safe to replace.
    Expired(TransactionId),
    /// The wait ran out. **It may still run**, so wait again and do not send a replacement.
    TimedOut(TransactionId),
}

impl Outcome {
    /// The receipt if the transaction ran and succeeded, and otherwise the error that says why not.
    pub fn into_success(self) -> Result<Receipt> {
        match self {
            Self::Executed(receipt) if receipt.result.is_success() => Ok(receipt),
            Self::Executed(receipt) => Err(Error::failed(receipt)),
            Self::Expired(id) => Err(Error::Expired(id)),
            Self::TimedOut(id) => Err(Error::TimedOut(id)),
        }
    }
}

/// A transaction that has run.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Receipt {
    /// As the block lists it, since a transaction of an unknown kind cannot say.
    pub(super) hash: TransactionHash,
    /// The transaction.
    pub transaction: Transaction,
    /// The block that holds it.
    pub block_hash: BlockHash,
    /// That block's height.
    pub block_height: u64,
    /// What it did and what it cost.
    pub result: ExecutionResult,
}

impl Receipt {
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
