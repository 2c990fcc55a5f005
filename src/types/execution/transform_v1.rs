//! Changes to global state, as 1.x reports them.

use serde::{Deserialize, Serialize, Serializer};

use super::{DeployInfo, TransferV1};
use crate::{
    codec::{DecodeError, FromBytes, Reader, ToBytes, Writer, byte_enum, byte_struct, json::open_enum},
    crypto::AccountHash,
    types::{Bid, BidKind, CLValue, EraInfo, Key, U128, U256, U512, UnbondingPurse, WithdrawPurse},
};

/// Everything that a 1.x execution touched.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EffectsV1 {
    /// The kind of access to each key. Only early 1.x versions fill this in.
    pub operations: Vec<Operation>,
    /// Each read and each change of global state, in order.
    pub transforms: Vec<TransformV1>,
}

/// One access to a key.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Operation {
    /// The key that was accessed.
    #[serde(serialize_with = "v1_spelling")]
    pub key: Key,
    /// How the key was accessed.
    pub kind: OperationKind,
}

open_enum! {
    /// A kind of access.
    pub enum OperationKind {
        /// The value was read.
        Read,
        /// The value was replaced.
        Write,
        /// Something was added to the value.
        Add,
        /// The value was left as it was.
        NoOp,
        /// The value was removed.
        Prune,
    }
}

/// One read or change on 1.x.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TransformV1 {
    /// The key that was read or changed.
    #[serde(serialize_with = "v1_spelling")]
    pub key: Key,
    /// What happened to the value under that key.
    pub transform: TransformKindV1,
}

/// A named key that a 1.x execution added.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NamedKeyV1 {
    /// The name under which the key was added.
    pub name: String,
    /// The key that the name stands for.
    #[serde(serialize_with = "v1_spelling")]
    pub key: Key,
}

open_enum! {
    /// What happened to a key on 1.x. Some writes are reported without their contents.
    pub enum TransformKindV1 {
        /// It was only read.
        Identity,
        /// A value was written.
        WriteCLValue(CLValue),
        /// This account was written.
        WriteAccount(AccountHash),
        /// Wasm was written.
        WriteContractWasm,
        /// A contract was written.
        WriteContract,
        /// A package was written.
        WriteContractPackage,
        /// The deploy's record was written.
        WriteDeployInfo(Box<DeployInfo>),
        /// An era's rewards were written.
        WriteEraInfo(EraInfo),
        /// A transfer was made.
        WriteTransfer(Box<TransferV1>),
        /// A bid was written.
        WriteBid(Box<Bid>),
        /// Withdrawals were written, before 1.5.
        WriteWithdraw(Vec<WithdrawPurse>),
        /// This number was added to the stored one.
        AddInt32(i32),
        /// This number was added to the stored one.
        AddUInt64(u64),
        /// This number was added to the stored one.
        AddUInt128(U128),
        /// This number was added to the stored one.
        AddUInt256(U256),
        /// This number was added to the stored one, which may be a purse's balance.
        AddUInt512(U512),
        /// These named keys were added.
        AddKeys(Vec<NamedKeyV1>),
        /// The change could not be made.
        Failure(String),
        /// Withdrawals were written, in 1.5.
        WriteUnbonding(Vec<UnbondingPurse>),
        /// An addressable entity was written.
        WriteAddressableEntity,
        /// This key was removed.
        Prune(Key),
        /// One of the auction's records was written.
        WriteBidKind(BidKind),
    }
}

byte_struct!(EffectsV1 { operations, transforms });
byte_enum!(OperationKind { 0 => Read, 1 => Write, 2 => Add, 3 => NoOp, 4 => Prune } else Unknown);
byte_enum!(TransformKindV1 {
    0 => Identity,
    1 => WriteCLValue(value),
    2 => WriteAccount(account),
    3 => WriteContractWasm,
    4 => WriteContract,
    5 => WriteContractPackage,
    6 => WriteDeployInfo(info),
    7 => WriteTransfer(transfer),
    8 => WriteEraInfo(info),
    9 => WriteBid(bid),
    10 => WriteWithdraw(purses),
    11 => AddInt32(addend),
    12 => AddUInt64(addend),
    13 => AddUInt128(addend),
    14 => AddUInt256(addend),
    15 => AddUInt512(addend),
    16 => AddKeys(keys),
    17 => Failure(reason),
    18 => WriteUnbonding(purses),
    19 => WriteAddressableEntity,
    20 => Prune(key),
    21 => WriteBidKind(bid),
} else Unknown);

fn v1_spelling<S: Serializer>(key: &Key, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&key.to_v1_string())
}

/// These records hold their keys as text even in the byte format.
struct KeyText<K>(K);

impl ToBytes for KeyText<&Key> {
    fn write(&self, out: &mut Writer) {
        self.0.to_v1_string().write(out);
    }
}

impl FromBytes for KeyText<Key> {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Key::parse_tolerantly(&input.read::<String>()?).map(Self).map_err(|error| input.error(error))
    }
}

macro_rules! with_key_text {
    ($($name:ident { $($before:ident,)? [key] $(, $after:ident)? })*) => {$(
        impl ToBytes for $name {
            fn write(&self, out: &mut Writer) {
                ($(&self.$before,)? KeyText(&self.key) $(, &self.$after)?).write(out);
            }
        }

        impl FromBytes for $name {
            fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
                Ok(Self {
                    $($before: input.field(stringify!($before))?,)?
                    key: input.field::<KeyText<Key>>("key")?.0,
                    $($after: input.field(stringify!($after))?,)?
                })
            }
        }
    )*};
}

with_key_text! {
    Operation { [key], kind }
    TransformV1 { [key], transform }
    NamedKeyV1 { name, [key] }
}
