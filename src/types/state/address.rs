//! The addresses that keys are made of.

use std::{fmt, str::FromStr};

use super::URefAddr;
use crate::{
    codec::{ParseError, byte_enum, byte_struct, hash_type, text_serde},
    crypto::AccountHash,
    types::Timestamp,
};

hash_type! {
    /// The root of global state after some block.
    StateRootHash, "state root hash", [""]
}

hash_type! {
    /// The address in a `hash-…` key, which does not say whether it is a contract, a package or Wasm.
    HashAddr, "hash address", ["hash-"]
}

hash_type! {
    /// One version of a contract. It parses from `contract-…`, `hash-…`, `entity-contract-…` or bare hex.
    ContractHash, "contract hash", ["contract-", "hash-", "entity-contract-", "addressable-entity-"]
}

hash_type! {
    /// All the versions of a contract. It parses from `package-…`, `contract-package-…`, `hash-…` or bare hex.
    PackageHash, "package hash", ["package-", "contract-package-", "contract-package-wasm", "hash-"]
}

hash_type! {
    /// The address of a contract's Wasm.
    ByteCodeHash, "byte code hash", ["byte-code-", "contract-wasm-"]
}

hash_type! {
    /// The address of a transfer's record, which only 1.x writes.
    TransferAddr, "transfer address", ["transfer-"]
}

hash_type! {
    /// The address of a dictionary's item.
    DictionaryAddr, "dictionary address", ["dictionary-"]
}

impl From<ContractHash> for HashAddr {
    fn from(hash: ContractHash) -> Self {
        Self(hash.0)
    }
}

impl From<PackageHash> for HashAddr {
    fn from(hash: PackageHash) -> Self {
        Self(hash.0)
    }
}

/// An account or a contract, on a chain with addressable entities: `entity-account-…`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum EntityAddr {
    /// A system contract, such as the mint.
    System(ContractHash),
    /// An account.
    Account(AccountHash),
    /// One version of a user's contract.
    Contract(ContractHash),
}

impl EntityAddr {
    /// The address without its kind.
    pub const fn as_bytes(&self) -> &[u8; 32] {
        match self {
            Self::System(hash) | Self::Contract(hash) => hash.as_bytes(),
            Self::Account(hash) => hash.as_bytes(),
        }
    }
}

impl FromStr for EntityAddr {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        use crate::codec::hex::decode_array;

        let addr = match text.strip_prefix("entity-").and_then(|rest| rest.split_once('-')) {
            Some(("system", digits)) => decode_array(digits).map(ContractHash).map(Self::System),
            Some(("account", digits)) => decode_array(digits).map(AccountHash::new).map(Self::Account),
            Some(("contract", digits)) => decode_array(digits).map(ContractHash).map(Self::Contract),
            _ => Err(ParseError::new("", "expected `entity-account-`, `entity-contract-` or `entity-system-` first")),
        };
        addr.map_err(|error| error.of("entity address"))
    }
}

impl fmt::Display for EntityAddr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self {
            Self::System(_) => "system",
            Self::Account(_) => "account",
            Self::Contract(_) => "contract",
        };
        write!(f, "entity-{kind}-{}", crate::codec::hex::Hex(self.as_bytes()))
    }
}

text_serde!(EntityAddr, "entity address");
byte_enum!(EntityAddr { 0 => System(hash), 1 => Account(hash), 2 => Contract(hash) });

/// Where an entity's Wasm is.
// The variants are in the node's order, which sorts a map of keys, and not in that of their tags.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum ByteCodeAddr {
    /// Wasm for the first VM.
    V1Wasm(ByteCodeHash),
    /// Wasm for the second VM.
    V2Wasm(ByteCodeHash),
    /// The empty code that accounts share.
    Empty,
}

byte_enum!(ByteCodeAddr { 0 => Empty, 1 => V1Wasm(hash), 2 => V2Wasm(hash) });

/// A value that each block sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum BlockGlobalAddr {
    /// The block's time.
    Time,
    /// How many messages it has emitted.
    MessageCount,
    /// Its protocol version.
    ProtocolVersion,
    /// Whether addressable entities are on.
    AddressableEntity,
}

byte_enum!(BlockGlobalAddr { 0 => Time, 1 => MessageCount, 2 => ProtocolVersion, 3 => AddressableEntity });

/// The motes held in one purse by one block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BalanceHoldAddr {
    /// Why they are held.
    pub kind: HoldKind,
    /// The purse in which the motes are held.
    pub purse: URefAddr,
    /// The time of the block.
    pub block_time: Timestamp,
}

/// Why motes are held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum HoldKind {
    /// The motes are held in place of a fee, for the chain's hold interval.
    Gas,
    /// The motes are held while a transaction runs.
    Processing,
}

byte_struct!(BalanceHoldAddr { kind, purse, block_time });
byte_enum!(HoldKind { 0 => Gas, 1 => Processing });
