//! The ways that methods let a caller name things.

use std::{fmt, str::FromStr};

use serde::{Serialize, Serializer};

use crate::{
    builder::Recipient,
    codec::ParseError,
    crypto::{AccountHash, PublicKey},
    types::{
        AccessRights, BlockHash, BlockId, ContractHash, ContractRecord, DictionaryAddr, EntityAddr, EraId, HashAddr,
        PackageHash, StateRootHash, URef, URefAddr,
    },
};

/// Lets each source, or a reference to it, convert into its variant.
macro_rules! convert {
    ($name:ident { $($source:ty => $variant:ident),+ }) => {$(
        impl From<$source> for $name {
            fn from(source: $source) -> Self {
                Self::$variant(source)
            }
        }

        impl From<&$source> for $name {
            fn from(source: &$source) -> Self {
                Self::$variant(*source)
            }
        }
    )+};
}

/// A block as a parameter. The latest is asked for by leaving the parameter out.
#[derive(Clone, Copy, Serialize)]
pub(super) enum BlockParam {
    Height(u64),
    Hash(BlockHash),
}

impl BlockParam {
    pub(super) fn of(block: impl Into<BlockId>) -> Option<Self> {
        match block.into() {
            BlockId::Latest => None,
            BlockId::Height(height) => Some(Self::Height(height)),
            BlockId::Hash(hash) => Some(Self::Hash(hash)),
        }
    }
}

/// Which state to read. A block or a state root converts into it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StateId {
    /// The state after a block.
    Block(BlockId),
    /// The state with this root.
    Root(StateRootHash),
}

impl<B: Into<BlockId>> From<B> for StateId {
    fn from(block: B) -> Self {
        Self::Block(block.into())
    }
}

convert!(StateId { StateRootHash => Root });

#[derive(Clone, Copy, Serialize)]
pub(super) enum StateParam {
    BlockHeight(u64),
    BlockHash(BlockHash),
    StateRootHash(StateRootHash),
}

impl StateParam {
    pub(super) fn of(state: impl Into<StateId>) -> Option<Self> {
        match state.into() {
            StateId::Block(BlockId::Latest) => None,
            StateId::Block(BlockId::Height(height)) => Some(Self::BlockHeight(height)),
            StateId::Block(BlockId::Hash(hash)) => Some(Self::BlockHash(hash)),
            StateId::Root(root) => Some(Self::StateRootHash(root)),
        }
    }
}

/// Which era. An [`EraId`], a [`BlockId`] or a block's hash converts into it. A bare number
/// does not, since it could be an era's or a height.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EraSelector {
    /// This era.
    Era(EraId),
    /// The era that this block is in; for the latest block, the last era that has ended.
    Block(BlockId),
}

impl From<BlockHash> for EraSelector {
    fn from(hash: BlockHash) -> Self {
        Self::Block(hash.into())
    }
}

convert!(EraSelector { EraId => Era, BlockId => Block });

#[derive(Clone, Copy, Serialize)]
pub(super) enum EraParam {
    Era(EraId),
    Block(BlockParam),
}

impl EraParam {
    pub(super) fn of(era: impl Into<EraSelector>) -> Option<Self> {
        match era.into() {
            EraSelector::Era(era) => Some(Self::Era(era)),
            EraSelector::Block(block) => BlockParam::of(block).map(Self::Block),
        }
    }
}

/// How a request names an account.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum AccountId {
    /// The account, by its public key.
    PublicKey(PublicKey),
    /// The account, by its address.
    AccountHash(AccountHash),
}

convert!(AccountId { PublicKey => PublicKey, AccountHash => AccountHash });

impl fmt::Display for AccountId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PublicKey(key) => key.fmt(f),
            Self::AccountHash(hash) => hash.fmt(f),
        }
    }
}

/// Takes a public key or `account-hash-…`.
impl FromStr for AccountId {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        if text.contains('-') { text.parse().map(Self::AccountHash) } else { text.parse().map(Self::PublicKey) }
    }
}

/// Which account or contract.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub enum EntityId {
    /// An account, by its public key.
    PublicKey(PublicKey),
    /// An account, by its address.
    AccountHash(AccountHash),
    /// A contract, by its hash.
    ContractHash(ContractHash),
    /// Either, by its address with entities on.
    EntityAddr(EntityAddr),
}

convert!(EntityId { PublicKey => PublicKey, AccountHash => AccountHash, ContractHash => ContractHash, EntityAddr => EntityAddr });

impl fmt::Display for EntityId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PublicKey(key) => key.fmt(f),
            Self::AccountHash(hash) => hash.fmt(f),
            Self::ContractHash(hash) => hash.fmt(f),
            Self::EntityAddr(addr) => addr.fmt(f),
        }
    }
}

/// Takes a public key, `account-hash-…`, `contract-…`, `hash-…` or `entity-…`.
impl FromStr for EntityId {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        match text.split_once('-') {
            None => text.parse().map(Self::PublicKey),
            Some(("account", _)) => text.parse().map(Self::AccountHash),
            Some(("entity", _)) => text.parse().map(Self::EntityAddr),
            Some(_) => text.parse().map(Self::ContractHash),
        }
    }
}

/// Which package, and in which kind of record to look.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub enum PackageId {
    /// One that was installed with entities off.
    ContractPackageHash(#[serde(serialize_with = "ContractRecord::package_hash_text")] PackageHash),
    /// One that was installed or migrated with entities on.
    PackageAddr(PackageHash),
}

/// Which purse: an account's or entity's main one, or any by its URef.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub enum PurseId {
    /// The main purse of the account with this key.
    #[serde(rename = "main_purse_under_public_key")]
    PublicKey(PublicKey),
    /// The main purse of the account at this address.
    #[serde(rename = "main_purse_under_account_hash")]
    AccountHash(AccountHash),
    /// The main purse of this entity. Needs 2.x.
    #[serde(rename = "main_purse_under_entity_addr")]
    EntityAddr(EntityAddr),
    /// This purse.
    #[serde(rename = "purse_uref")]
    URef(URef),
}

convert!(PurseId { PublicKey => PublicKey, AccountHash => AccountHash, EntityAddr => EntityAddr, URef => URef });

impl From<Recipient> for PurseId {
    fn from(recipient: Recipient) -> Self {
        match recipient {
            Recipient::PublicKey(key) => key.into(),
            Recipient::AccountHash(hash) => hash.into(),
            Recipient::Purse(purse) => purse.into(),
        }
    }
}

impl From<URefAddr> for PurseId {
    fn from(addr: URefAddr) -> Self {
        URef::new(addr, AccessRights::READ).into()
    }
}

impl fmt::Display for PurseId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PublicKey(key) => key.fmt(f),
            Self::AccountHash(hash) => hash.fmt(f),
            Self::EntityAddr(addr) => addr.fmt(f),
            Self::URef(purse) => purse.fmt(f),
        }
    }
}

/// Takes a public key, `account-hash-…`, `entity-…` or `uref-…`.
impl FromStr for PurseId {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        match text.starts_with("entity-") {
            true => text.parse().map(Self::EntityAddr),
            false => text.parse::<Recipient>().map(Self::from).map_err(|error| error.of("purse")),
        }
    }
}

/// Which of a transaction's approvals to give.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Approvals {
    /// Those that this node first received.
    Received,
    /// Those that its block used.
    Finalized,
}

/// Whether a reply holds a contract's Wasm.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Wasm {
    /// The reply leaves the Wasm out.
    Omit,
    /// The reply includes the Wasm.
    Include,
}

/// Which item of which dictionary.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DictionaryId {
    /// In the dictionary that an account or a contract keeps under a name.
    Named {
        /// Who keeps it. With entities on, this must be an [`EntityId::EntityAddr`].
        owner: EntityId,
        /// The named key under which the owner keeps the dictionary.
        dictionary: String,
        /// The item's key.
        item: String,
    },
    /// In the dictionary with this seed.
    Seeded {
        /// The URef that identifies the dictionary.
        seed: URef,
        /// The item's key.
        item: String,
    },
    /// The item at this address.
    Address(DictionaryAddr),
}

impl Serialize for DictionaryId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        enum Wire<'a> {
            AccountNamedKey(Named<'a, AccountHash>),
            ContractNamedKey(Named<'a, HashAddr>),
            EntityNamedKey(Named<'a, EntityAddr>),
            URef { seed_uref: URef, dictionary_item_key: &'a str },
            Dictionary(DictionaryAddr),
        }

        #[derive(Serialize)]
        struct Named<'a, K> {
            key: K,
            dictionary_name: &'a str,
            dictionary_item_key: &'a str,
        }

        let wire = match self {
            Self::Address(addr) => Wire::Dictionary(*addr),
            Self::Seeded { seed, item } => Wire::URef { seed_uref: *seed, dictionary_item_key: item },
            Self::Named { owner, dictionary: dictionary_name, item: dictionary_item_key } => match *owner {
                EntityId::PublicKey(key) => {
                    Wire::AccountNamedKey(Named { key: key.into(), dictionary_name, dictionary_item_key })
                }
                EntityId::AccountHash(key) => {
                    Wire::AccountNamedKey(Named { key, dictionary_name, dictionary_item_key })
                }
                EntityId::ContractHash(key) => {
                    Wire::ContractNamedKey(Named { key: key.into(), dictionary_name, dictionary_item_key })
                }
                EntityId::EntityAddr(key) => Wire::EntityNamedKey(Named { key, dictionary_name, dictionary_item_key }),
            },
        };
        wire.serialize(serializer)
    }
}
