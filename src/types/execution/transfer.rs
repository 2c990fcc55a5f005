use serde::{Deserialize, Serialize};

use crate::{
    codec::{Unknown, byte_enum, byte_struct, json::versioned_json},
    crypto::AccountHash,
    types::{AccessRights, DeployHash, Gas, InitiatorAddr, Motes, TransactionHash, TransferAddr, URef, URefAddr},
};

const NO_PURSE: URef = URef::new(URefAddr::new([0; 32]), AccessRights::NONE);

/// A movement of CSPR between two purses, in either version.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum Transfer {
    /// A transfer that was made on 1.x.
    #[serde(rename = "Version1")]
    V1(TransferV1),
    /// A transfer that was made on 2.x.
    #[serde(rename = "Version2")]
    V2(TransferV2),
    /// A kind that this version of the SDK does not know. Its purses and its amount read as zero, so
    /// [`ExecutionResult::transfers`](super::ExecutionResult::transfers) leaves it out.
    #[serde(untagged)]
    Unknown(Unknown),
}

impl Transfer {
    either_version! {
        _unknown =>
        /// The receiving account, if the sender named one and not only a purse.
        to: Option<AccountHash> = None,
        /// The purse that paid.
        source: URef = NO_PURSE,
        /// The purse that was paid.
        target: URef = NO_PURSE,
        /// The amount that moved.
        amount: Motes = Motes::ZERO,
        /// The sender's memo. `Some(0)` is not the same as `None`.
        id: Option<u64> = None,
    }

    /// The transaction that made it.
    pub fn transaction_hash(&self) -> TransactionHash {
        match self {
            Self::V1(transfer) => transfer.deploy_hash.into(),
            Self::V2(transfer) => transfer.transaction_hash.clone(),
            Self::Unknown(unknown) => TransactionHash::Unknown(unknown.clone()),
        }
    }

    /// Who sent the transaction. When a contract pays, this is not the owner of `source`.
    pub fn initiator(&self) -> InitiatorAddr {
        match self {
            Self::V1(transfer) => InitiatorAddr::AccountHash(transfer.from),
            Self::V2(transfer) => transfer.from.clone(),
            Self::Unknown(unknown) => InitiatorAddr::Unknown(unknown.clone()),
        }
    }
}

/// A transfer made on 1.x.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TransferV1 {
    /// The deploy that made it.
    pub deploy_hash: DeployHash,
    /// Who sent the deploy.
    pub from: AccountHash,
    /// The receiving account, if the sender named one.
    pub to: Option<AccountHash>,
    /// The purse that paid.
    pub source: URef,
    /// The purse that was paid.
    pub target: URef,
    /// The amount that moved.
    pub amount: Motes,
    /// A field that 1.x always sets to zero.
    pub gas: Gas,
    /// The sender's memo.
    pub id: Option<u64>,
}

/// A transfer made on 2.x.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TransferV2 {
    /// The transaction that made it.
    pub transaction_hash: TransactionHash,
    /// Who sent the transaction.
    pub from: InitiatorAddr,
    /// The receiving account, if the sender named one.
    pub to: Option<AccountHash>,
    /// The purse that paid.
    pub source: URef,
    /// The purse that was paid.
    pub target: URef,
    /// The amount that moved.
    pub amount: Motes,
    /// The gas that the transfer took.
    pub gas: Gas,
    /// The sender's memo.
    pub id: Option<u64>,
}

/// The record that 1.x keeps of a deploy that ran.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DeployInfo {
    /// The hash of the deploy.
    pub deploy_hash: DeployHash,
    /// The records of its transfers.
    pub transfers: Vec<TransferAddr>,
    /// The account that sent the deploy.
    pub from: AccountHash,
    /// The purse that paid for it.
    pub source: URef,
    /// The gas that it consumed.
    pub gas: Gas,
}

versioned_json!(Transfer { TransferV1, TransferV2 } else |unknown| Ok(Self::Unknown(unknown)));
byte_enum!(Transfer { 0 => V1(transfer), 1 => V2(transfer) } else Unknown);
byte_struct!(TransferV1 { deploy_hash, from, to, source, target, amount, gas, id });
byte_struct!(TransferV2 { transaction_hash, from, to, source, target, amount, gas, id });
byte_struct!(DeployInfo { deploy_hash, transfers, from, source, gas });
