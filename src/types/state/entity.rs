use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{
    Account, ActionThresholds, AddressableEntity, ByteCode, ContractRecord, ContractWasm, EntryPoint, EntryPointValue,
    NamedKeys, PackageHash, URef,
};
use crate::{codec::json::open_enum, crypto::AccountHash, types::Bytes};

open_enum! {
    /// An account or a contract, whether or not the chain has addressable entities.
    ///
    /// One of an unknown kind reads as empty. [`State::entity`](crate::client::State::entity) gives an error in its place.
    pub enum Entity {
        /// An account, with entities off or not yet migrated.
        #[serde(alias = "LegacyAccount")]
        Account(Account),
        /// A contract, with entities off or not yet migrated.
        Contract(ContractDetails),
        /// An account or a contract, with entities on.
        #[serde(rename = "AddressableEntity")]
        Addressable(EntityDetails),
    }
}

impl Entity {
    /// The keys that it keeps by name.
    pub fn named_keys(&self) -> &NamedKeys {
        match self {
            Self::Account(account) => &account.named_keys,
            Self::Contract(details) => &details.contract.named_keys,
            Self::Addressable(details) => &details.named_keys,
            Self::Unknown(_) => NamedKeys::none(),
        }
    }

    /// The purse that holds its CSPR. A contract has one only with entities on.
    pub fn main_purse(&self) -> Option<URef> {
        match self {
            Self::Account(account) => Some(account.main_purse),
            Self::Contract(_) | Self::Unknown(_) => None,
            Self::Addressable(details) => Some(details.entity.main_purse),
        }
    }

    /// Who may sign for it, and with what weight. A contract has these only with entities on.
    pub fn associated_keys(&self) -> Option<&BTreeMap<AccountHash, u8>> {
        match self {
            Self::Account(account) => Some(&account.associated_keys),
            Self::Contract(_) | Self::Unknown(_) => None,
            Self::Addressable(details) => Some(&details.entity.associated_keys),
        }
    }

    /// The weight that each action needs. A contract has these only with entities on.
    pub fn action_thresholds(&self) -> Option<ActionThresholds> {
        match self {
            Self::Account(account) => Some(account.action_thresholds),
            Self::Contract(_) | Self::Unknown(_) => None,
            Self::Addressable(details) => Some(details.entity.action_thresholds),
        }
    }

    /// The package that lists it. An account has one only with entities on.
    pub fn package_hash(&self) -> Option<PackageHash> {
        match self {
            Self::Account(_) | Self::Unknown(_) => None,
            Self::Contract(details) => Some(details.contract.contract_package_hash),
            Self::Addressable(details) => Some(details.entity.package_hash),
        }
    }

    /// Its functions, leaving out any of an unknown kind.
    pub fn entry_points(&self) -> Vec<&EntryPoint> {
        match self {
            Self::Account(_) | Self::Unknown(_) => Vec::new(),
            Self::Contract(details) => details.contract.entry_points.values().collect(),
            Self::Addressable(details) => {
                let known = details.entry_points.iter().filter_map(|value| match value {
                    EntryPointValue::V1CasperVm(entry_point) => Some(entry_point),
                    EntryPointValue::Unknown(_) => None,
                });
                known.collect()
            }
        }
    }
}

/// A contract's record, and its Wasm if that was asked for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ContractDetails {
    /// The contract's record, with its named keys and entry points.
    pub contract: ContractRecord,
    /// The contract's Wasm, if the request asked for it.
    pub wasm: Option<ProvenWasm>,
}

/// An addressable entity with the records that belong to it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EntityDetails {
    /// The entity's own record.
    pub entity: AddressableEntity,
    /// The keys that it keeps by name.
    pub named_keys: NamedKeys,
    /// The entity's entry points.
    pub entry_points: Vec<EntryPointValue>,
    /// Its Wasm, if that was asked for.
    pub bytecode: Option<ProvenByteCode>,
}

/// A contract's Wasm with its proof.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProvenWasm {
    /// The contract's Wasm module.
    pub wasm: ContractWasm,
    /// The Merkle proof that the Wasm is in the state.
    pub merkle_proof: Bytes,
}

/// An entity's Wasm with its proof.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProvenByteCode {
    /// The entity's Wasm module.
    pub code: ByteCode,
    /// The Merkle proof that the Wasm is in the state.
    pub merkle_proof: Bytes,
}
