use serde::{Deserialize, Serialize};

use super::{
    Account, AddressableEntity, ByteCode, ContractPackage, ContractRecord, ContractWasm, EntityPackage,
    EntryPointValue, MessageChecksum, MessageTopic, NamedKeyValue,
};
use crate::{
    codec::{byte_enum, byte_struct, json::open_enum},
    crypto::Digest,
    types::{Bid, BidKind, Bytes, CLValue, DeployInfo, EraInfo, TransferV1, UnbondingPurse, WithdrawPurse},
};

open_enum! {
    /// A record in global state.
    pub enum StoredValue {
        /// A value that a contract stored, or a balance.
        CLValue(CLValue),
        /// An account, with entities off.
        Account(Box<Account>),
        /// Wasm, with entities off.
        ContractWasm(ContractWasm),
        /// A contract, with entities off.
        Contract(Box<ContractRecord>),
        /// A package, with entities off.
        ContractPackage(Box<ContractPackage>),
        /// A 1.x transfer.
        #[serde(alias = "LegacyTransfer")]
        Transfer(Box<TransferV1>),
        /// What a 1.x deploy did.
        DeployInfo(Box<DeployInfo>),
        /// An era's rewards.
        EraInfo(EraInfo),
        /// A 1.x bid.
        Bid(Box<Bid>),
        /// Stake being withdrawn, before 1.5.
        Withdraw(Vec<WithdrawPurse>),
        /// Stake being withdrawn, in 1.5.
        Unbonding(Vec<UnbondingPurse>),
        /// One of the 2.x auction's records.
        BidKind(BidKind),
        /// A package, with entities on.
        #[serde(rename = "SmartContract", alias = "Package")]
        Package(Box<EntityPackage>),
        /// An account or a contract, with entities on.
        AddressableEntity(Box<AddressableEntity>),
        /// Wasm, with entities on.
        ByteCode(ByteCode),
        /// A message topic.
        MessageTopic(MessageTopic),
        /// A message's checksum.
        Message(MessageChecksum),
        /// An entity's named key.
        NamedKey(Box<NamedKeyValue>),
        /// Gas paid for in advance.
        Prepayment(Prepayment),
        /// An entity's entry point.
        EntryPoint(Box<EntryPointValue>),
        /// The state of a contract on the second VM.
        RawBytes(Bytes),
    }
}

impl StoredValue {
    /// The contract value, if that is what this is.
    pub fn as_cl_value(&self) -> Option<&CLValue> {
        match self {
            Self::CLValue(value) => Some(value),
            _ => None,
        }
    }

    /// The node's name for this kind of record.
    pub fn kind(&self) -> &str {
        match self {
            Self::CLValue(_) => "CLValue",
            Self::Account(_) => "Account",
            Self::ContractWasm(_) => "ContractWasm",
            Self::Contract(_) => "Contract",
            Self::ContractPackage(_) => "ContractPackage",
            Self::Transfer(_) => "Transfer",
            Self::DeployInfo(_) => "DeployInfo",
            Self::EraInfo(_) => "EraInfo",
            Self::Bid(_) => "Bid",
            Self::Withdraw(_) => "Withdraw",
            Self::Unbonding(_) => "Unbonding",
            Self::BidKind(_) => "BidKind",
            Self::Package(_) => "SmartContract",
            Self::AddressableEntity(_) => "AddressableEntity",
            Self::ByteCode(_) => "ByteCode",
            Self::MessageTopic(_) => "MessageTopic",
            Self::Message(_) => "Message",
            Self::NamedKey(_) => "NamedKey",
            Self::Prepayment(_) => "Prepayment",
            Self::EntryPoint(_) => "EntryPoint",
            Self::RawBytes(_) => "RawBytes",
            Self::Unknown(unknown) => unknown.kind(),
        }
    }
}

byte_enum!(StoredValue {
    0 => CLValue(value),
    1 => Account(account),
    2 => ContractWasm(wasm),
    3 => Contract(contract),
    4 => ContractPackage(package),
    5 => Transfer(transfer),
    6 => DeployInfo(info),
    7 => EraInfo(info),
    8 => Bid(bid),
    9 => Withdraw(purses),
    10 => Unbonding(purses),
    11 => BidKind(bid),
    12 => Package(package),
    13 => AddressableEntity(entity),
    14 => ByteCode(code),
    15 => MessageTopic(topic),
    16 => Message(checksum),
    17 => NamedKey(named_key),
    18 => Prepayment(prepayment),
    19 => EntryPoint(entry_point),
    20 => RawBytes(bytes),
} else Unknown);

/// Gas paid for in advance. No network has this turned on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Prepayment {
    /// What a transaction quotes to use it.
    pub receipt: Digest,
    /// How to read the data.
    pub prepayment_kind: u8,
    /// The terms of the prepayment, in the form that its kind gives.
    pub prepayment_data: Bytes,
}

byte_struct!(Prepayment { receipt, prepayment_kind, prepayment_data });
