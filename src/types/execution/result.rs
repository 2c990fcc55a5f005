use serde::{Deserialize, Serialize};

use super::{Charge, Effect, EffectsV1, Transfer, TransformKindV1, TransformV1, TransformV2};
use crate::{
    codec::{
        Unknown, byte_enum, byte_struct,
        json::{open_enum, versioned_json},
    },
    types::{BlockHash, Gas, InitiatorAddr, Motes, TransferAddr},
};

/// The block that holds a transaction, and the result once the node has it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExecutionInfo {
    /// The hash of the block that holds the transaction.
    pub block_hash: BlockHash,
    /// Its height, which a 1.x node leaves out when it has the result.
    pub block_height: Option<u64>,
    /// The result, or `None` while the node has yet to run the block.
    #[serde(alias = "result")]
    pub execution_result: Option<ExecutionResult>,
}

/// What running a transaction did, in either version. A failed transaction is still charged.
///
/// ```
/// use casper_sdk::types::ExecutionResult;
///
/// fn describe(result: &ExecutionResult) {
///     if result.is_success() {
///         println!("it used {} gas, and made {} transfers", result.consumed(), result.transfers().len());
///     } else {
///         println!("it did not succeed: {:?}", result.failure());
///     }
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum ExecutionResult {
    /// It ran on 1.x.
    #[serde(rename = "Version1")]
    V1(Box<ExecutionResultV1>),
    /// It ran on 2.x.
    #[serde(rename = "Version2")]
    V2(Box<ExecutionResultV2>),
    /// A kind that this version of the SDK does not know. It may have succeeded or failed, and may
    /// have moved CSPR; see [`unknown_kind`](Self::unknown_kind).
    #[serde(untagged)]
    Unknown(Unknown),
}

const UNKNOWN_VERDICT: &str = "the result is of a kind that this SDK does not know, so it may have succeeded";

impl ExecutionResult {
    /// Whether it did what was asked. **Decide by this, and not by [`error_message`](Self::error_message).**
    ///
    /// If the sender's main purse is below the chain's minimum, a node sets an error and still makes
    /// a transfer from another purse. The money has moved, so that is a success.
    pub fn is_success(&self) -> bool {
        match self {
            Self::V2(v2) => v2.error_message.is_none() || v2.ran_despite_its_error(),
            _ => self.error_message().is_none(),
        }
    }

    /// The error that the node reported. It says why a transaction failed, but in one case a
    /// [successful](Self::is_success) transfer has one too.
    pub fn error_message(&self) -> Option<&str> {
        match self {
            Self::V1(v1) => v1.error_message(),
            Self::V2(v2) => v2.error_message.as_deref(),
            Self::Unknown(_) => Some(UNKNOWN_VERDICT),
        }
    }

    /// The node's error, if the transaction did not [succeed](Self::is_success).
    pub fn failure(&self) -> Option<&str> {
        self.error_message().filter(|_| !self.is_success())
    }

    /// The part of this result that the SDK cannot read, if there is one. That is the result itself or one of its
    /// transfers, when it is of a kind that came after this release.
    ///
    /// An unknown result reads as one that did not succeed, used no gas and changed nothing. None of that is really
    /// known, so **never send a payment again because of it**.
    pub fn unknown_kind(&self) -> Option<&Unknown> {
        let transfers = self.as_v2().into_iter().flat_map(|v2| &v2.transfers);
        let mut unknown = transfers.filter_map(|transfer| match transfer {
            Transfer::Unknown(unknown) => Some(unknown),
            _ => None,
        });
        self.unknown_verdict().or_else(|| unknown.next())
    }

    pub(crate) fn unknown_verdict(&self) -> Option<&Unknown> {
        match self {
            Self::V1(v1) => match &**v1 {
                ExecutionResultV1::Unknown(unknown) => Some(unknown),
                _ => None,
            },
            Self::V2(_) => None,
            Self::Unknown(unknown) => Some(unknown),
        }
    }

    /// The gas that it used, which a 1.x result calls `cost`.
    pub fn consumed(&self) -> Gas {
        match self {
            Self::V1(v1) => v1.consumed(),
            Self::V2(v2) => v2.consumed,
            Self::Unknown(_) => Gas::ZERO,
        }
    }

    /// The gas that it was allowed. A 1.x result does not say.
    pub fn limit(&self) -> Option<Gas> {
        self.as_v2().map(|v2| v2.limit)
    }

    /// The cost that the node reports, before any refund; [`charged`](Self::charged) is what it took.
    /// A 1.x result does not say.
    pub fn cost(&self) -> Option<Motes> {
        self.as_v2().map(|v2| v2.cost)
    }

    /// The motes given back. A 1.x result does not say.
    pub fn refund(&self) -> Option<Motes> {
        self.as_v2().map(|v2| v2.refund)
    }

    /// The motes that the payer really lost, or had put on hold. That is usually the cost less the
    /// refund, but a node also reports a cost for some failures that take nothing.
    ///
    /// A 1.x result does not say. Nor does a 2.0 result whose payer could not cover the cost; that
    /// payer lost all that the purse held.
    pub fn charged(&self) -> Option<Motes> {
        let v2 = self.as_v2()?;
        match v2.charge() {
            Charge::AsReported => Some(v2.cost.saturating_sub(v2.refund)),
            Charge::Nothing => Some(Motes::ZERO),
            Charge::AllThatThePayerHad(amount) => amount,
        }
    }

    /// The transfers that took effect, those by contracts included. A failed transaction has none,
    /// whatever it attempted before it was rolled back, and whatever penalty it paid.
    pub fn transfers(&self) -> Vec<Transfer> {
        match self {
            Self::V1(v1) if self.is_success() => {
                let written = v1.transforms().iter().filter_map(|entry| match &entry.transform {
                    TransformKindV1::WriteTransfer(transfer) => Some(Transfer::V1((**transfer).clone())),
                    _ => None,
                });
                written.collect()
            }
            Self::V2(v2) if self.is_success() => {
                v2.transfers.iter().filter(|transfer| !matches!(transfer, Transfer::Unknown(_))).cloned().collect()
            }
            _ => Vec::new(),
        }
    }

    /// Each read and each change of global state, in order.
    pub fn effects(&self) -> impl Iterator<Item = Effect<'_>> {
        match self {
            Self::V1(v1) => Effect::each(v1.transforms(), &[]),
            Self::V2(v2) => Effect::each(&[], &v2.effects),
            Self::Unknown(_) => Effect::each(&[], &[]),
        }
    }

    pub(crate) fn as_v2(&self) -> Option<&ExecutionResultV2> {
        match self {
            Self::V2(v2) => Some(v2),
            _ => None,
        }
    }
}

open_enum! {
    /// What running a deploy did on 1.x.
    pub enum ExecutionResultV1 {
        /// It failed, and only its payment took effect.
        Failure {
            /// The reads and changes of global state that the deploy made.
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
            /// The reads and changes of global state that the deploy made.
            effect: EffectsV1,
            /// The addresses of its transfers' records.
            transfers: Vec<TransferAddr>,
            /// The gas that it used.
            cost: Gas,
        },
    }
}

impl ExecutionResultV1 {
    pub(crate) fn error_message(&self) -> Option<&str> {
        match self {
            Self::Failure { error_message, .. } => Some(error_message),
            Self::Success { .. } => None,
            Self::Unknown(_) => Some(UNKNOWN_VERDICT),
        }
    }

    pub(crate) fn consumed(&self) -> Gas {
        match self {
            Self::Failure { cost, .. } | Self::Success { cost, .. } => *cost,
            Self::Unknown(_) => Gas::ZERO,
        }
    }

    fn transforms(&self) -> &[TransformV1] {
        match self {
            Self::Failure { effect, .. } | Self::Success { effect, .. } => &effect.transforms,
            Self::Unknown(_) => &[],
        }
    }
}

/// What running a transaction did on 2.x.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExecutionResultV2 {
    /// Who sent it.
    pub initiator: InitiatorAddr,
    /// The error that the node reported. [`ExecutionResult::is_success`] says whether it failed.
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
    /// Its transfers. A failed transaction may list the penalty that it paid.
    pub transfers: Vec<Transfer>,
    /// Its size in bytes.
    pub size_estimate: u64,
    /// Each read and each change of global state, in order.
    pub effects: Vec<TransformV2>,
}

versioned_json!(ExecutionResult { Box<ExecutionResultV1>, Box<ExecutionResultV2> } else |unknown| {
    Ok(Self::Unknown(unknown))
});
byte_enum!(ExecutionResult { 0 => V1(result), 1 => V2(result) } else Unknown);
byte_enum!(ExecutionResultV1 {
    0 => Failure { effect, transfers, cost, error_message },
    1 => Success { effect, transfers, cost },
} else Unknown);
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
