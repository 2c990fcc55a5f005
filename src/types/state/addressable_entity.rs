use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{ActionThresholds, ByteCodeHash, PackageHash, URef, account::key_weights};
use crate::{
    codec::{DecodeError, FromBytes, Reader, ToBytes, Writer, byte_enum, byte_struct, json::open_enum},
    crypto::AccountHash,
    types::{Bytes, ProtocolVersion},
};

/// An account's or a contract's record, on a chain with addressable entities.
///
/// Its named keys and entry points are records of their own; [`Entity`](super::Entity) has all three.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AddressableEntity {
    /// The version under which it was written.
    pub protocol_version: ProtocolVersion,
    /// Whether the entity is an account, a user's contract or a system contract.
    pub entity_kind: EntityKind,
    /// The package that lists it.
    pub package_hash: PackageHash,
    /// Its Wasm, or zeros if it has none.
    pub byte_code_hash: ByteCodeHash,
    /// The purse that holds its CSPR.
    pub main_purse: URef,
    /// Who may sign for it, and with what weight.
    #[serde(with = "key_weights")]
    pub associated_keys: BTreeMap<AccountHash, u8>,
    /// The weight that each action needs.
    pub action_thresholds: ActionThresholds,
}

impl ToBytes for AddressableEntity {
    fn write(&self, out: &mut Writer) {
        if self.action_thresholds.upgrade_management.is_none() {
            out.fail("an entity with no upgrade_management threshold");
        }
        (self.package_hash, self.byte_code_hash, self.protocol_version).write(out);
        (self.main_purse, &self.associated_keys, self.action_thresholds).write(out);
        self.entity_kind.write(out);
    }
}

impl FromBytes for AddressableEntity {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self {
            package_hash: input.field("package_hash")?,
            byte_code_hash: input.field("byte_code_hash")?,
            protocol_version: input.field("protocol_version")?,
            main_purse: input.field("main_purse")?,
            associated_keys: input.field("associated_keys")?,
            action_thresholds: input.field("action_thresholds").map(
                |[deployment, upgrade, key_management]: [u8; 3]| ActionThresholds {
                    deployment,
                    upgrade_management: Some(upgrade),
                    key_management,
                },
            )?,
            entity_kind: input.field("entity_kind")?,
        })
    }
}

open_enum! {
    /// What an addressable entity is.
    pub enum EntityKind {
        /// A system contract.
        System(SystemContract),
        /// An account.
        Account(AccountHash),
        /// A user's contract.
        SmartContract(Runtime),
    }
}

open_enum! {
    /// A contract that is part of the node.
    pub enum SystemContract {
        /// The mint, which keeps balances.
        Mint,
        /// The contract that collects fees.
        HandlePayment,
        /// The contract that pays for a transaction from an account's main purse.
        StandardPayment,
        /// The auction, which keeps stakes and elects validators.
        Auction,
    }
}

open_enum! {
    /// The virtual machine that a contract runs on.
    pub enum Runtime {
        /// The first virtual machine, which mainnet runs.
        VmCasperV1,
        /// The second virtual machine.
        VmCasperV2,
    }
}

/// An entity's Wasm.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ByteCode {
    /// The virtual machine that the code is for.
    pub kind: ByteCodeKind,
    /// The bytes of the Wasm module.
    pub bytes: Bytes,
}

open_enum! {
    /// What byte code runs on.
    pub enum ByteCodeKind {
        /// There is no code.
        Empty,
        /// The code is for the first virtual machine.
        V1CasperWasm,
        /// The code is for the second virtual machine.
        V2CasperWasm,
    }
}

byte_enum!(EntityKind { 0 => System(contract), 1 => Account(hash), 2 => SmartContract(runtime) } else Unknown);
byte_enum!(SystemContract { 0 => Mint, 1 => HandlePayment, 2 => StandardPayment, 3 => Auction } else Unknown);
byte_enum!(Runtime { 0 => VmCasperV1, 1 => VmCasperV2 } else Unknown);
byte_enum!(ByteCodeKind { 0 => Empty, 1 => V1CasperWasm, 2 => V2CasperWasm } else Unknown);
byte_struct!(ByteCode { kind, bytes });
