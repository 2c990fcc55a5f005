//! Global state: its keys, and the records under them.

mod account;
mod account_keys;
mod address;
mod addressable_entity;
mod balance;
mod bid_addr;
mod contract;
mod dictionary;
mod entity;
mod entry_point;
mod key;
mod key_text;
mod message;
mod named_keys;
mod package;
mod stored_value;
mod uref;

pub use account::{Account, ActionThresholds};
pub use account_keys::AccountKeys;
pub use address::{
    BalanceHoldAddr, BlockGlobalAddr, ByteCodeAddr, ByteCodeHash, ContractHash, DictionaryAddr, EntityAddr, HashAddr,
    HoldKind, PackageHash, StateRootHash, TransferAddr,
};
pub use addressable_entity::{AddressableEntity, ByteCode, ByteCodeKind, EntityKind, Runtime, SystemContract};
pub use balance::{Balance, BalanceHold};
pub use bid_addr::BidAddr;
pub use contract::{ContractRecord, ContractWasm};
pub use dictionary::DictionaryEntry;
pub use entity::{ContractDetails, Entity, EntityDetails, ProvenByteCode, ProvenWasm};
pub use entry_point::{EntryPoint, EntryPointAccess, EntryPointPayment, EntryPointType, EntryPointValue, Parameter};
pub use key::Key;
pub use message::{Message, MessageAddr, MessageChecksum, MessagePayload, MessageTopic, TopicNameHash};
pub use named_keys::{NamedKeyValue, NamedKeys};
pub use package::{ContractPackage, EntityPackage, LockStatus, Package, VersionKey};
pub use stored_value::{Prepayment, StoredValue};
pub use uref::{AccessRights, URef, URefAddr};
