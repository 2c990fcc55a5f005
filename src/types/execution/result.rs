use serde::{Deserialize, Serialize};

use super::{Effect, EffectsV1, Transfer, TransformKindV1, TransformV2};
use crate::{
    codec::{byte_enum, byte_struct, json::versioned_json},
    types::{BlockHash, Gas, InitiatorAddr, Motes, TransferAddr},
};

/// The block that holds a transaction, and the result once the node has it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExecutionInfo {
    /// The block.
    pub block_hash: BlockHash,
    /// Its height, which a 1.x node leaves out when it has the result.
    pub block_height: Option<u64>,
    /// The result, or `None` while the node has yet to run the block.
    #[serde(alias = "result")]
    pub execution_result: Option<ExecutionResult>,
}

/// What running a transaction did, in either version. A failed transaction is still charged.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum ExecutionResult {
    /// It ran on 1.x.
    #[serde(rename = "Version1")]
    V1(Box<ExecutionResultV1>),
    /// It ran on 2.x.
    #[serde(rename = "Version2")]
    V2(Box<ExecutionResultV2>),
}

impl ExecutionResult {
    /// Whether it did what was asked.
    pub fn is_success(&self) -> bool {
        self.error_message().is_none()
    }

    /// Why it failed, if it did.
    pub fn error_message(&self) -> Option<&str> {
        match self {
            Self::V1(v1) => v1.error_message(),
            Self::V2(v2) => v2.error_message.as_deref(),
        }
    }

    /// The gas that it used, which a 1.x result calls `cost`.
    pub fn consumed(&self) -> Gas {
        match self {
            Self::V1(v1) => v1.consumed(),
            Self::V2(v2) => v2.consumed,
        }
    }

    /// The gas that it was allowed. A 1.x result does not say.
    pub fn limit(&self) -> Option<Gas> {
        self.as_v2().map(|v2| v2.limit)
    }

    /// The motes charged or held, before any refund. A 1.x result does not say.
    pub fn cost(&self) -> Option<Motes> {
        self.as_v2().map(|v2| v2.cost)
    }

    /// The motes given back. A 1.x result does not say.
    pub fn refund(&self) -> Option<Motes> {
        self.as_v2().map(|v2| v2.refund)
    }

    /// The transfers that took effect, those by contracts included. A failed transaction has none,
    /// whatever it attempted before it was rolled back.
    pub fn transfers(&self) -> Vec<Transfer> {
        match self {
            _ if !self.is_success() => Vec::new(),
            Self::V1(v1) => {
                let written = v1.effects().transforms.iter().filter_map(|entry| match &entry.transform {
                    TransformKindV1::WriteTransfer(transfer) => Some(Transfer::V1((**transfer).clone())),
                    _ => None,
                });
                written.collect()
            }
            Self::V2(v2) => v2.transfers.clone(),
        }
    }

    /// Each read and change, in order.
    pub fn effects(&self) -> impl Iterator<Item = Effect<'_>> {
        match self {
            Self::V1(v1) => Effect::each(&v1.effects().transforms, &[]),
            Self::V2(v2) => Effect::each(&[], &v2.effects),
        }
    }

    fn as_v2(&self) -> Option<&ExecutionResultV2> {
        match self {
            Self::V1(_) => None,
            Self::V2(v2) => Some(v2),
        }
    }
}

/// What running a deploy did on 1.x.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ExecutionResultV1 {
    /// It failed, and only its payment took effect.
    Failure {
        /// What it touched.
        effect: EffectsV1,
        /// The addresses of its transfers' records.
        transfers: Vec<TransferAddr>,
        /// The gas that it used.
        cost: Gas,
        /// Why it failed.
        error_message: String,
    },
    /// It succeeded.
    Success {
        /// What it touched.
        effect: EffectsV1,
        /// The addresses of its transfers' records.
        transfers: Vec<TransferAddr>,
        /// The gas that it used.
        cost: Gas,
    },
}

impl ExecutionResultV1 {
    pub(crate) fn error_message(&self) -> Option<&str> {
        match self {
            Self::Failure { error_message, .. } => Some(error_message),
            Self::Success { .. } => None,
        }
    }

    pub(crate) fn consumed(&self) -> Gas {
        let (Self::Failure { cost, .. } | Self::Success { cost, .. }) = self;
        *cost
    }

    fn effects(&self) -> &EffectsV1 {
        let (Self::Failure { effect, .. } | Self::Success { effect, .. }) = self;
        effect
    }
}

/// What running a transaction did on 2.x.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExecutionResultV2 {
    /// Who sent it.
    pub initiator: InitiatorAddr,
    /// Why it failed, if it did.
    // Required though it may be null: a result that lacks it must not pass for a success.
    #[serde(deserialize_with = "Option::deserialize")]
    pub error_message: Option<String>,
    /// The motes that a unit of gas cost.
    pub current_price: u8,
    /// The gas that it was allowed.
    pub limit: Gas,
    /// The gas that it used.
    pub consumed: Gas,
    /// The motes charged or held, before the refund.
    pub cost: Motes,
    /// The motes given back.
    pub refund: Motes,
    /// Its transfers, which took effect only if it succeeded.
    pub transfers: Vec<Transfer>,
    /// Its size in bytes.
    pub size_estimate: u64,
    /// Each read and change.
    pub effects: Vec<TransformV2>,
}

versioned_json!(ExecutionResult { "Version1" => Box<ExecutionResultV1>, "Version2" => Box<ExecutionResultV2> });
byte_enum!(ExecutionResult { 0 => V1(result), 1 => V2(result) });
byte_enum!(ExecutionResultV1 {
    0 => Failure { effect, transfers, cost, error_message },
    1 => Success { effect, transfers, cost },
});
byte_struct!(ExecutionResultV2 {
    initiator,
    error_message,
    limit,
    consumed,
    cost,
    transfers,
    size_estimate,
    effects,
    refund,
    current_price,
});
