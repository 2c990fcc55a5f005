use super::{
    BalanceHoldAddr, BidAddr, BlockGlobalAddr, ByteCodeAddr, ContractHash, DictionaryAddr, EntityAddr, HashAddr,
    MessageAddr, PackageHash, TransferAddr, URef, URefAddr,
};
use crate::{
    codec::{DecodeError, FromBytes, Reader, ToBytes, Unknown, Writer},
    crypto::{AccountHash, Digest, PublicKey},
    types::{DeployHash, EraId},
};

/// An address in global state, written as a prefix and hex: `account-hash-…`, `hash-…`, `uref-…-007`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Key {
    /// An account.
    Account(AccountHash),
    /// A contract, a package or Wasm.
    Hash(HashAddr),
    /// A value that a contract or account stored.
    URef(URef),
    /// A 1.x transfer's record.
    Transfer(TransferAddr),
    /// A 1.x deploy's record.
    DeployInfo(DeployHash),
    /// An era's rewards, before 1.5.
    EraInfo(EraId),
    /// A purse's balance.
    Balance(URefAddr),
    /// A 1.x bid.
    Bid(AccountHash),
    /// Stake being withdrawn, before 1.5.
    Withdraw(AccountHash),
    /// A dictionary's item.
    Dictionary(DictionaryAddr),
    /// The system contracts' addresses, by name.
    SystemRegistry,
    /// The last era's rewards.
    EraSummary,
    /// Stake being withdrawn, in 1.5.
    Unbond(AccountHash),
    /// The hashes of the chainspec's files.
    ChainspecRegistry,
    /// The checksums of the last block's results and approvals.
    ChecksumRegistry,
    /// One of the 2.x auction's records.
    BidAddr(BidAddr),
    /// A package, with entities on.
    Package(PackageHash),
    /// An account or a contract, with entities on.
    Entity(EntityAddr),
    /// Wasm, with entities on.
    ByteCode(ByteCodeAddr),
    /// A message topic, or one message's checksum.
    Message(MessageAddr),
    /// An entity's named key, by the hash of the name.
    NamedKey(EntityAddr, Digest),
    /// A value that each block sets.
    BlockGlobal(BlockGlobalAddr),
    /// Motes held in a purse.
    BalanceHold(BalanceHoldAddr),
    /// An entity's entry point, by the hash of its name.
    EntryPoint(EntityAddr, Digest),
    /// The state of a contract on the second VM.
    State(EntityAddr),
    /// How rewards are shared out.
    RewardsHandling,
    /// A kind that this version of the SDK does not know. Only decoding JSON gives this;
    /// parsing text refuses it, since there it is more likely a typing mistake.
    Unknown(Unknown),
}

/// Keys with no address are padded to the usual length.
const PADDING: [u8; 32] = [0; 32];
const BLOCK_GLOBAL_PADDING: [u8; 31] = [0; 31];
const FIRST_VM_ENTRY_POINT: u8 = 0;

impl Key {
    /// The key that stands for the same account, contract or package on a chain with no addressable
    /// entities, such as mainnet: `account-hash-…` or `hash-…`. Any other key is returned as it is.
    #[must_use]
    pub fn without_entities(&self) -> Self {
        match *self {
            Self::Package(hash) => hash.into(),
            Self::Entity(EntityAddr::Account(hash)) => hash.into(),
            Self::Entity(EntityAddr::Contract(hash) | EntityAddr::System(hash)) => hash.into(),
            _ => self.clone(),
        }
    }
}

impl ToBytes for Key {
    fn write(&self, out: &mut Writer) {
        let (tag, address): (u8, &dyn ToBytes) = match self {
            Self::Account(hash) => (0, hash),
            Self::Hash(addr) => (1, addr),
            Self::URef(uref) => (2, uref),
            Self::Transfer(addr) => (3, addr),
            Self::DeployInfo(hash) => (4, hash),
            Self::EraInfo(era) => (5, era),
            Self::Balance(purse) => (6, purse),
            Self::Bid(hash) => (7, hash),
            Self::Withdraw(hash) => (8, hash),
            Self::Dictionary(addr) => (9, addr),
            Self::SystemRegistry => (10, &PADDING),
            Self::EraSummary => (11, &PADDING),
            Self::Unbond(hash) => (12, hash),
            Self::ChainspecRegistry => (13, &PADDING),
            Self::ChecksumRegistry => (14, &PADDING),
            Self::BidAddr(addr) => (15, addr),
            Self::Package(hash) => (16, hash),
            Self::Entity(addr) => (17, addr),
            Self::ByteCode(addr) => (18, addr),
            Self::Message(addr) => (19, addr),
            Self::NamedKey(entity, name) => (20, &(entity, name)),
            Self::BlockGlobal(addr) => (21, &(addr, BLOCK_GLOBAL_PADDING)),
            Self::BalanceHold(addr) => (22, addr),
            Self::EntryPoint(entity, name) => (23, &(FIRST_VM_ENTRY_POINT, entity, name)),
            Self::State(entity) => (24, entity),
            Self::RewardsHandling => (25, &PADDING),
            Self::Unknown(unknown) => return unknown.write(out),
        };
        (tag, address).write(out);
    }
}

impl FromBytes for Key {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let padded = |key, input: &mut Reader<'_>| input.raw(PADDING.len()).map(|_| key);
        Ok(match input.read()? {
            0u8 => Self::Account(input.read()?),
            1 => Self::Hash(input.read()?),
            2 => Self::URef(input.read()?),
            3 => Self::Transfer(input.read()?),
            4 => Self::DeployInfo(input.read()?),
            5 => Self::EraInfo(input.read()?),
            6 => Self::Balance(input.read()?),
            7 => Self::Bid(input.read()?),
            8 => Self::Withdraw(input.read()?),
            9 => Self::Dictionary(input.read()?),
            10 => padded(Self::SystemRegistry, input)?,
            11 => padded(Self::EraSummary, input)?,
            12 => Self::Unbond(input.read()?),
            13 => padded(Self::ChainspecRegistry, input)?,
            14 => padded(Self::ChecksumRegistry, input)?,
            15 => Self::BidAddr(input.read()?),
            16 => Self::Package(input.read()?),
            17 => Self::Entity(input.read()?),
            18 => Self::ByteCode(input.read()?),
            19 => Self::Message(input.read()?),
            20 => Self::NamedKey(input.read()?, input.read()?),
            21 => {
                let addr = input.read()?;
                input.raw(BLOCK_GLOBAL_PADDING.len())?;
                Self::BlockGlobal(addr)
            }
            22 => Self::BalanceHold(input.read()?),
            23 => match input.read()? {
                FIRST_VM_ENTRY_POINT => Self::EntryPoint(input.read()?, input.read()?),
                tag => return Err(input.unknown_tag("entry point address", tag)),
            },
            24 => Self::State(input.read()?),
            25 => padded(Self::RewardsHandling, input)?,
            tag => return Err(input.unknown_tag("Key", tag)),
        })
    }
}

macro_rules! key_from {
    ($($(#[$doc:meta])* $source:ty => $variant:ident),* $(,)?) => {$(
        $(#[$doc])*
        impl From<$source> for Key {
            fn from(source: $source) -> Self {
                Self::$variant(source.into())
            }
        }

        impl From<&$source> for Key {
            fn from(source: &$source) -> Self {
                Self::from(*source)
            }
        }
    )*};
}

key_from! {
    PublicKey => Account,
    AccountHash => Account,
    HashAddr => Hash,
    ContractHash => Hash,
    /// Gives the `hash-…` key, under which a contract holds tokens.
    PackageHash => Hash,
    URef => URef,
    EntityAddr => Entity,
    DictionaryAddr => Dictionary,
}

impl From<&Self> for Key {
    fn from(key: &Self) -> Self {
        key.clone()
    }
}
