use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{ByteCodeHash, EntryPoint, NamedKeys, PackageHash};
use crate::{
    codec::{
        ParseError, byte_struct,
        hex::Hex,
        json::{self, Shaped},
    },
    types::{Bytes, ProtocolVersion},
};

/// One version of a contract, on a chain without addressable entities.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ContractRecord {
    /// The package that lists it.
    #[serde(serialize_with = "ContractRecord::package_hash_text")]
    pub contract_package_hash: PackageHash,
    /// The address of the contract's Wasm.
    #[serde(serialize_with = "wasm_hash_text")]
    pub contract_wasm_hash: ByteCodeHash,
    /// The keys that it keeps by name.
    pub named_keys: NamedKeys,
    /// Its functions, by name.
    #[serde(serialize_with = "write_entry_points", deserialize_with = "read_entry_points")]
    pub entry_points: BTreeMap<String, EntryPoint>,
    /// The version under which it was written.
    pub protocol_version: ProtocolVersion,
}

byte_struct!(ContractRecord { contract_package_hash, contract_wasm_hash, named_keys, entry_points, protocol_version });

impl ContractRecord {
    /// How a package is spelled wherever entities are off.
    pub(crate) fn package_hash_text<S: Serializer>(hash: &PackageHash, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("contract-package-{}", Hex(hash.as_ref())))
    }
}

fn wasm_hash_text<S: Serializer>(hash: &ByteCodeHash, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&format_args!("contract-wasm-{}", Hex(hash.as_ref())))
}

fn write_entry_points<S: Serializer>(by_name: &BTreeMap<String, EntryPoint>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(by_name.values())
}

fn read_entry_points<'de, D: Deserializer<'de>>(deserializer: D) -> Result<BTreeMap<String, EntryPoint>, D::Error> {
    let list = Vec::<EntryPoint>::deserialize(deserializer)?;
    json::collect_unique(list.into_iter().map(|entry_point| (entry_point.name.clone(), entry_point)))
}

/// A contract's Wasm, on a chain without addressable entities.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ContractWasm {
    /// The bytes of the Wasm module.
    pub bytes: Bytes,
}

byte_struct!(ContractWasm { bytes });

/// 2.x writes an object. 1.x writes the hex of the record's bytes, with the length in front.
impl<'de> Shaped<'de> for ContractWasm {
    fn from_object<D: Deserializer<'de>>(_: &str, object: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Object {
            bytes: Bytes,
        }

        Object::deserialize(object).map(|Object { bytes }| Self { bytes })
    }

    fn from_text(text: &str) -> Result<Self, ParseError> {
        use crate::codec::FromBytes;

        Self::from_bytes(&text.parse::<Bytes>()?).map_err(|error| ParseError::new("contract Wasm", error.to_string()))
    }
}

json::shaped_deserialize!(ContractWasm);
