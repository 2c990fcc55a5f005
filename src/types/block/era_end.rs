use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    codec::{byte_struct, json::entry_list},
    crypto::PublicKey,
    types::Motes,
};

/// What the last block of an era says about that era and the next, in either version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EraEnd<'a> {
    /// The end of an era, from a 1.x block.
    V1(&'a EraEndV1),
    /// The end of an era, from a 2.x block.
    V2(&'a EraEndV2),
}

impl<'a> EraEnd<'a> {
    /// The validators that signed conflicting messages.
    pub fn equivocators(self) -> &'a [PublicKey] {
        match self {
            Self::V1(end) => &end.era_report.equivocators,
            Self::V2(end) => &end.equivocators,
        }
    }

    /// The validators that took no part, and are evicted.
    pub fn inactive_validators(self) -> &'a [PublicKey] {
        match self {
            Self::V1(end) => &end.era_report.inactive_validators,
            Self::V2(end) => &end.inactive_validators,
        }
    }

    /// The next era's validators, each with its weight.
    pub fn next_era_validator_weights(self) -> &'a BTreeMap<PublicKey, Motes> {
        match self {
            Self::V1(end) => &end.next_era_validator_weights,
            Self::V2(end) => &end.next_era_validator_weights,
        }
    }

    /// The old name of [`gross_rewards`](Self::gross_rewards).
    #[deprecated(since = "0.2.0", note = "these amounts are before the sustain fund's share; use `gross_rewards`")]
    pub fn rewards(self) -> Option<BTreeMap<PublicKey, Motes>> {
        self.gross_rewards()
    }

    /// The motes earned by each validator and its delegators, **before the sustain fund takes its share**.
    /// [`RewardDistribution`](crate::economics::RewardDistribution) has what they are paid.
    ///
    /// `None` on 1.x, whose [`EraReport::rewards`] are shares and not motes.
    pub fn gross_rewards(self) -> Option<BTreeMap<PublicKey, Motes>> {
        let Self::V2(end) = self else { return None };
        let total = |amounts: &[Motes]| amounts.iter().copied().fold(Motes::ZERO, Motes::saturating_add);
        Some(end.rewards.iter().map(|(validator, amounts)| (*validator, total(amounts))).collect())
    }

    /// The next era's gas price, which on 1.x is always 1.
    pub fn next_era_gas_price(self) -> u8 {
        match self {
            Self::V1(_) => 1,
            Self::V2(end) => end.next_era_gas_price,
        }
    }
}

/// The end of an era on 1.x.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EraEndV1 {
    /// How the validators did.
    pub era_report: EraReport,
    /// The next era's validators, each with its weight.
    #[serde(with = "weights")]
    pub next_era_validator_weights: BTreeMap<PublicKey, Motes>,
}

/// How the validators did in an era on 1.x.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EraReport {
    /// Those that signed conflicting messages.
    pub equivocators: Vec<PublicKey>,
    /// Each one's share, in trillionths of one round's reward.
    #[serde(with = "shares")]
    pub rewards: BTreeMap<PublicKey, u64>,
    /// Those that took no part.
    pub inactive_validators: Vec<PublicKey>,
}

/// The end of an era on 2.x.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EraEndV2 {
    /// The validators that signed conflicting messages.
    pub equivocators: Vec<PublicKey>,
    /// The validators that took no part.
    pub inactive_validators: Vec<PublicKey>,
    /// The next era's validators, each with its weight.
    #[serde(with = "weights")]
    pub next_era_validator_weights: BTreeMap<PublicKey, Motes>,
    /// Each validator's gross reward: first for this era, then for late signatures of the era before.
    pub rewards: BTreeMap<PublicKey, Vec<Motes>>,
    /// The next era's gas price.
    pub next_era_gas_price: u8,
}

entry_list!(weights { validator, weight });
entry_list!(shares { validator, amount });
byte_struct!(EraEndV1 { era_report, next_era_validator_weights });
byte_struct!(EraReport { equivocators, rewards, inactive_validators });
byte_struct!(EraEndV2 { equivocators, inactive_validators, next_era_validator_weights, rewards, next_era_gas_price });
