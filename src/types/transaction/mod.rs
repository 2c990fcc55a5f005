//! Deploys and transactions.

mod approval;
mod deploy;
mod entry_point;
mod file;
mod hash;
mod initiator;
mod pricing;
mod signing;
mod target;
mod v1;
mod versioned;

pub use approval::Approval;
pub use deploy::{Deploy, DeployHeader, DeployItem};
pub use entry_point::TransactionEntryPoint;
pub use file::TransactionFile;
pub use hash::{DeployHash, TransactionHash, TransactionId, TransactionV1Hash};
pub use initiator::InitiatorAddr;
pub use pricing::PricingMode;
pub use signing::SignError;
pub use target::{CallTarget, RuntimeParams, TransactionTarget};
pub use v1::{Scheduling, TransactionArgs, TransactionFields, TransactionV1, TransactionV1Payload};
pub use versioned::Transaction;
