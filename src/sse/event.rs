use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::EventKind;
use crate::{
    codec::json::open_enum,
    crypto::PublicKey,
    types::{
        Block, BlockHash, DeployHash, Effects, EraId, ExecutionResult, FinalitySignature, InitiatorAddr, Message,
        TimeDiff, Timestamp, Transaction, TransactionHash,
    },
};

open_enum! {
    /// Something that a node announced. A 1.x deploy event arrives as the matching transaction event.
    pub enum Event {
        /// The node has run and stored a block.
        #[serde(serialize_with = "write_block", deserialize_with = "read_block")]
        BlockAdded(Box<Block>),
        /// The node has accepted a transaction, which may yet expire.
        #[serde(alias = "DeployAccepted", deserialize_with = "Transaction::deserialize_or_bare_deploy")]
        TransactionAccepted(Transaction),
        /// A transaction has run, whether or not it succeeded.
        #[serde(alias = "DeployProcessed")]
        TransactionProcessed(Box<TransactionProcessed>),
        /// A transaction's time ran out before this node saw it in a block.
        #[serde(alias = "DeployExpired")]
        TransactionExpired(TransactionExpired),
        /// A validator has signed a block.
        FinalitySignature(Box<FinalitySignature>),
        /// A validator has signed conflicting messages.
        Fault(Fault),
        /// An era has ended and its auction has run. On mainnet this is megabytes long.
        Step(Step),
        /// The node is stopping, usually to upgrade. The stream reconnects when it is back.
        Shutdown,
    }
}

impl Event {
    /// Its kind, unless that is unknown.
    pub fn kind(&self) -> Option<EventKind> {
        Some(match self {
            Self::BlockAdded(_) => EventKind::BlockAdded,
            Self::TransactionAccepted(_) => EventKind::TransactionAccepted,
            Self::TransactionProcessed(_) => EventKind::TransactionProcessed,
            Self::TransactionExpired(_) => EventKind::TransactionExpired,
            Self::FinalitySignature(_) => EventKind::FinalitySignature,
            Self::Fault(_) => EventKind::Fault,
            Self::Step(_) => EventKind::Step,
            Self::Shutdown => EventKind::Shutdown,
            Self::Unknown(_) => return None,
        })
    }
}

/// A transaction that has run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TransactionProcessed {
    /// The hash of the transaction that ran.
    #[serde(alias = "deploy_hash", deserialize_with = "hash_or_deploy_hash")]
    pub transaction_hash: TransactionHash,
    /// The account that it ran as.
    #[serde(alias = "account", deserialize_with = "initiator_or_key")]
    pub initiator_addr: InitiatorAddr,
    /// When it became valid.
    pub timestamp: Timestamp,
    /// How long it was valid for.
    pub ttl: TimeDiff,
    /// The deploys that had to run first, on 1.x.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub dependencies: Vec<DeployHash>,
    /// The block that holds it.
    pub block_hash: BlockHash,
    /// What it did.
    pub execution_result: ExecutionResult,
    /// The messages that contracts emitted, on 2.x.
    #[serde(default)]
    pub messages: Vec<Message>,
}

/// A transaction whose time ran out.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TransactionExpired {
    /// The hash of the transaction that expired.
    #[serde(alias = "deploy_hash", deserialize_with = "hash_or_deploy_hash")]
    pub transaction_hash: TransactionHash,
}

/// A validator that signed conflicting messages.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fault {
    /// The era in which the fault was committed.
    pub era_id: EraId,
    /// The validator that signed conflicting messages.
    pub public_key: PublicKey,
    /// When the node noticed.
    pub timestamp: Timestamp,
}

/// The work that closes an era.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// The era that ended.
    pub era_id: EraId,
    /// What the auction and the rewards changed.
    #[serde(alias = "execution_effect")]
    pub execution_effects: Effects,
}

fn write_block<S: Serializer>(block: &Block, serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct Added<'a> {
        block_hash: BlockHash,
        block: &'a Block,
    }

    Added { block_hash: block.hash(), block }.serialize(serializer)
}

fn read_block<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Box<Block>, D::Error> {
    #[derive(Deserialize)]
    struct Added {
        block: Box<Block>,
    }

    Added::deserialize(deserializer).map(|added| added.block)
}

/// Declares a reader for a field that 2.x wraps in its kind, and 1.x writes as a bare `$bare`.
macro_rules! or_bare {
    ($function:ident: $wrapped:ident::$variant:ident($bare:ty)) => {
        fn $function<'de, D: Deserializer<'de>>(deserializer: D) -> Result<$wrapped, D::Error> {
            use serde::de::{IntoDeserializer, value::Error};

            use crate::codec::{ParseError, json};

            struct Either($wrapped);

            impl<'de> json::Shaped<'de> for Either {
                fn from_object<D: Deserializer<'de>>(_: &str, object: D) -> Result<Self, D::Error> {
                    $wrapped::deserialize(object).map(Self)
                }

                fn from_text(text: &str) -> Result<Self, ParseError> {
                    let bare = <$bare>::deserialize(text.into_deserializer());
                    bare.map($wrapped::$variant)
                        .map(Self)
                        .map_err(|error: Error| ParseError::new("field", error.to_string()))
                }
            }

            json::deserialize_shaped(deserializer).map(|Either(value)| value)
        }
    };
}
or_bare!(hash_or_deploy_hash: TransactionHash::Deploy(DeployHash));
or_bare!(initiator_or_key: InitiatorAddr::PublicKey(PublicKey));
