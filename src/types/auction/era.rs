//! What happened in an era.

use serde::{Deserialize, Serialize};

use super::DelegatorKind;
use crate::{
    codec::{byte_enum, byte_struct, json::open_enum},
    crypto::PublicKey,
    types::{BlockHash, Bytes, EraId, Motes, StateRootHash, StoredValue},
};

/// The rewards that were paid at the end of the most recent era, as of some block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EraSummary {
    /// The block at which the summary was read.
    pub block_hash: BlockHash,
    /// The block's era.
    pub era_id: EraId,
    /// The record, which [`allocations`](Self::allocations) opens.
    pub stored_value: StoredValue,
    /// The state after the block.
    pub state_root_hash: StateRootHash,
    /// The record's Merkle proof.
    pub merkle_proof: Bytes,
}

impl EraSummary {
    /// Each reward, or `None` if the record is of some other kind than [`EraInfo`].
    pub fn allocations(&self) -> Option<&[SeigniorageAllocation]> {
        match &self.stored_value {
            StoredValue::EraInfo(info) => Some(&info.seigniorage_allocations),
            _ => None,
        }
    }
}

/// The rewards paid at the end of an era.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EraInfo {
    /// The reward of each validator and each delegator.
    pub seigniorage_allocations: Vec<SeigniorageAllocation>,
}

open_enum! {
    /// One staker's reward for an era.
    pub enum SeigniorageAllocation {
        /// A validator's own reward.
        Validator {
            /// The validator that was paid.
            validator_public_key: PublicKey,
            /// The amount that was paid.
            amount: Motes,
        },
        /// A delegator's reward, as 1.x records it.
        Delegator {
            /// The delegator that was paid.
            delegator_public_key: PublicKey,
            /// The validator that the delegator has staked with.
            validator_public_key: PublicKey,
            /// The amount that was paid.
            amount: Motes,
        },
        /// A delegator's reward, as 2.x records it.
        DelegatorKind {
            /// The delegator that was paid.
            delegator_kind: DelegatorKind,
            /// The validator that the delegator has staked with.
            validator_public_key: PublicKey,
            /// The amount that was paid.
            amount: Motes,
        },
    }
}

impl SeigniorageAllocation {
    /// The reward; `None` only for an unknown kind.
    pub fn amount(&self) -> Option<Motes> {
        match self {
            Self::Validator { amount, .. } | Self::Delegator { amount, .. } | Self::DelegatorKind { amount, .. } => {
                Some(*amount)
            }
            Self::Unknown(_) => None,
        }
    }

    /// The validator that earned it; `None` only for an unknown kind.
    pub fn validator(&self) -> Option<PublicKey> {
        match self {
            Self::Validator { validator_public_key: key, .. }
            | Self::Delegator { validator_public_key: key, .. }
            | Self::DelegatorKind { validator_public_key: key, .. } => Some(*key),
            Self::Unknown(_) => None,
        }
    }

    /// The delegator that it went to, if it went to one.
    pub fn delegator(&self) -> Option<DelegatorKind> {
        match self {
            Self::Delegator { delegator_public_key, .. } => Some((*delegator_public_key).into()),
            Self::DelegatorKind { delegator_kind, .. } => Some(delegator_kind.clone()),
            Self::Validator { .. } | Self::Unknown(_) => None,
        }
    }
}

byte_struct!(EraInfo { seigniorage_allocations });
byte_enum!(SeigniorageAllocation {
    0 => Validator { validator_public_key, amount },
    1 => Delegator { delegator_public_key, validator_public_key, amount },
    2 => DelegatorKind { delegator_kind, validator_public_key, amount },
} else Unknown);

/// What has lately happened to one validator.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ValidatorChanges {
    /// The validator whose standing changed.
    pub public_key: PublicKey,
    /// Each change to its standing, with the era of that change.
    pub status_changes: Vec<ValidatorStatusChange>,
}

/// A change to a validator, with its era.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ValidatorStatusChange {
    /// The era in which the change happened.
    pub era_id: EraId,
    /// How the validator's standing changed.
    pub validator_change: ValidatorChange,
}

open_enum! {
    /// A change to a validator's standing.
    pub enum ValidatorChange {
        /// The validator joined the set of validators.
        Added,
        /// The validator left the set of validators.
        Removed,
        /// It was banned from the era.
        Banned,
        /// It may not propose in the era.
        CannotPropose,
        /// This node saw it misbehave.
        SeenAsFaulty,
    }
}
