use serde::{Deserialize, Deserializer, de};

use crate::{
    codec::{
        call_table_enum, hex,
        json::{bare_hex, open_enum},
    },
    types::{Bytes, ContractHash, PackageHash},
};

open_enum! {
    /// The code that a `TransactionV1` runs.
    pub enum TransactionTarget {
        /// The node's own code, which runs a transfer or an auction call.
        Native,
        /// A contract on the chain.
        #[non_exhaustive]
        Stored {
            /// The contract or package to call.
            id: CallTarget,
            /// The virtual machine that runs the code.
            runtime: RuntimeParams,
        },
        /// Wasm that the transaction carries.
        #[non_exhaustive]
        Session {
            /// Whether it may install or upgrade contracts.
            is_install_upgrade: bool,
            /// The bytes of the Wasm module.
            module_bytes: Bytes,
            /// The virtual machine that runs the code.
            runtime: RuntimeParams,
        },
    }
}

open_enum! {
    /// Which contract to call. A [`ContractHash`] or a [`PackageHash`] converts into it.
    pub enum CallTarget {
        /// One version, by its hash.
        ByHash(#[serde(serialize_with = "bare_hex")] ContractHash),
        /// One version, by a named key of the sender's account.
        ByName(String),
        /// A package, by its hash.
        #[non_exhaustive]
        ByPackageHash {
            /// The hash of the package to call.
            #[serde(serialize_with = "bare_hex")]
            addr: PackageHash,
            /// The version, or `None` for the current one.
            version: Option<u32>,
            /// The protocol under which that version was added, if the number alone is ambiguous.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            protocol_version_major: Option<u32>,
        },
        /// A package, by a named key of the sender's account.
        #[non_exhaustive]
        ByPackageName {
            /// The named key under which the sender's account keeps the package.
            name: String,
            /// The version, or `None` for the current one.
            version: Option<u32>,
            /// The protocol under which that version was added, if the number alone is ambiguous.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            protocol_version_major: Option<u32>,
        },
    }
}

impl CallTarget {
    /// The contract under this named key of the sender's account.
    pub fn named(name: impl Into<String>) -> Self {
        Self::ByName(name.into())
    }

    /// One version of a package. Versions count from 1 again under each major protocol version.
    pub fn package_version(package: PackageHash, protocol_version_major: Option<u32>, version: u32) -> Self {
        Self::ByPackageHash { addr: package, version: Some(version), protocol_version_major }
    }

    /// The current version of the package under this named key of the sender's account.
    pub fn named_package(name: impl Into<String>) -> Self {
        Self::ByPackageName { name: name.into(), version: None, protocol_version_major: None }
    }
}

impl From<ContractHash> for CallTarget {
    fn from(hash: ContractHash) -> Self {
        Self::ByHash(hash)
    }
}

/// Calls the package's current version.
impl From<PackageHash> for CallTarget {
    fn from(addr: PackageHash) -> Self {
        Self::ByPackageHash { addr, version: None, protocol_version_major: None }
    }
}

open_enum! {
    /// The VM to run on, with what that VM needs.
    pub enum RuntimeParams {
        /// The first virtual machine, which mainnet runs.
        VmCasperV1,
        /// The second virtual machine.
        #[non_exhaustive]
        VmCasperV2 {
            /// The motes attached to the call.
            transferred_value: u64,
            /// What makes a new contract's address unique.
            #[serde(default, deserialize_with = "seed")]
            seed: Option<[u8; 32]>,
        },
    }
}

/// Released nodes write a list of numbers, and the node's development branch writes hex.
fn seed<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<[u8; 32]>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a seed of 32 bytes, as a list or in hex")]
    enum Seed {
        List([u8; 32]),
        Hex(String),
    }

    let bytes = |seed| match seed {
        Seed::List(bytes) => Ok(bytes),
        Seed::Hex(digits) => hex::decode_array(&digits).map_err(de::Error::custom),
    };
    Option::deserialize(deserializer)?.map(bytes).transpose()
}

call_table_enum!(TransactionTarget {
    0 => Native,
    1 => Stored { id, runtime },
    2 => Session { is_install_upgrade, runtime, module_bytes },
});
call_table_enum!(CallTarget {
    0 => ByHash(hash),
    1 => ByName(name),
    2 => ByPackageHash { addr, version; protocol_version_major },
    3 => ByPackageName { name, version; protocol_version_major },
});
call_table_enum!(RuntimeParams { 0 => VmCasperV1, 1 => VmCasperV2 { transferred_value, seed } });
