use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Approval, DeployHash};
use crate::{
    codec::{
        byte_enum, byte_struct,
        json::{bare_hex, open_enum},
    },
    crypto::{Digest, PublicKey},
    types::{Bytes, ContractHash, Motes, PackageHash, RuntimeArgs, TimeDiff, Timestamp},
};

/// The transaction format of 1.x, which 2.x still takes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Deploy {
    /// The hash of the header.
    pub hash: DeployHash,
    /// The deploy's sender, its chain, and the time in which it is valid.
    pub header: DeployHeader,
    /// How it pays: usually an empty module with an `amount`.
    pub payment: DeployItem,
    /// The code that the deploy runs.
    pub session: DeployItem,
    /// The signatures of the hash.
    pub approvals: BTreeSet<Approval>,
}

impl Deploy {
    /// The payment's `amount`, if it has one that is a `U512`.
    pub fn payment_amount(&self) -> Option<Motes> {
        self.payment.args()?.get("amount")?.decode().ok()
    }
}

/// A deploy's header.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DeployHeader {
    /// The account that it runs as.
    pub account: PublicKey,
    /// When it becomes valid.
    pub timestamp: Timestamp,
    /// How long it stays valid.
    pub ttl: TimeDiff,
    /// On 2.x, the highest gas price at which it may run.
    pub gas_price: u64,
    /// The hash of the payment and the session.
    pub body_hash: Digest,
    /// Deploys that must run first. 2.x refuses any.
    pub dependencies: Vec<DeployHash>,
    /// The only chain on which it is valid.
    pub chain_name: String,
}

open_enum! {
    /// The code that a deploy runs, as its session or its payment.
    pub enum DeployItem {
        /// Wasm that the deploy carries.
        ModuleBytes {
            /// The module, which is empty for the standard payment.
            module_bytes: Bytes,
            /// The arguments that are passed to the code.
            args: RuntimeArgs,
        },
        /// A contract, by its hash.
        StoredContractByHash {
            /// The hash of the contract to call.
            #[serde(serialize_with = "bare_hex")]
            hash: ContractHash,
            /// The entry point to call.
            entry_point: String,
            /// The arguments that are passed to the code.
            args: RuntimeArgs,
        },
        /// A contract, by a named key of the sender's account.
        StoredContractByName {
            /// The named key under which the sender's account keeps the contract.
            name: String,
            /// The entry point to call.
            entry_point: String,
            /// The arguments that are passed to the code.
            args: RuntimeArgs,
        },
        /// A package, by its hash.
        StoredVersionedContractByHash {
            /// The hash of the package to call.
            #[serde(serialize_with = "bare_hex")]
            hash: PackageHash,
            /// The version, or `None` for the current one.
            version: Option<u32>,
            /// The entry point to call.
            entry_point: String,
            /// The arguments that are passed to the code.
            args: RuntimeArgs,
        },
        /// A package, by a named key of the sender's account.
        StoredVersionedContractByName {
            /// The named key under which the sender's account keeps the package.
            name: String,
            /// The version, or `None` for the current one.
            version: Option<u32>,
            /// The entry point to call.
            entry_point: String,
            /// The arguments that are passed to the code.
            args: RuntimeArgs,
        },
        /// A native transfer.
        Transfer {
            /// The transfer's arguments, which are `amount`, `target`, `id` and perhaps `source`.
            args: RuntimeArgs,
        },
    }
}

impl DeployItem {
    /// The arguments; `None` only for an unknown kind.
    pub fn args(&self) -> Option<&RuntimeArgs> {
        match self {
            Self::ModuleBytes { args, .. }
            | Self::StoredContractByHash { args, .. }
            | Self::StoredContractByName { args, .. }
            | Self::StoredVersionedContractByHash { args, .. }
            | Self::StoredVersionedContractByName { args, .. }
            | Self::Transfer { args } => Some(args),
            Self::Unknown(_) => None,
        }
    }

    /// The function's name: `call` for a module and `transfer` for a transfer.
    /// `None` only for an unknown kind.
    pub fn entry_point(&self) -> Option<&str> {
        match self {
            Self::StoredContractByHash { entry_point, .. }
            | Self::StoredContractByName { entry_point, .. }
            | Self::StoredVersionedContractByHash { entry_point, .. }
            | Self::StoredVersionedContractByName { entry_point, .. } => Some(entry_point),
            Self::ModuleBytes { .. } => Some("call"),
            Self::Transfer { .. } => Some("transfer"),
            Self::Unknown(_) => None,
        }
    }
}

byte_struct!(Deploy { header, hash, payment, session, approvals });
byte_struct!(DeployHeader { account, timestamp, ttl, gas_price, body_hash, dependencies, chain_name });
byte_enum!(DeployItem {
    0 => ModuleBytes { module_bytes, args },
    1 => StoredContractByHash { hash, entry_point, args },
    2 => StoredContractByName { name, entry_point, args },
    3 => StoredVersionedContractByHash { hash, version, entry_point, args },
    4 => StoredVersionedContractByName { name, version, entry_point, args },
    5 => Transfer { args },
} else Unknown);
