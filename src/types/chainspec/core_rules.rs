use serde::Deserialize;

use super::motes;
use crate::types::{Motes, TimeDiff, URef};

/// The `[core]` table: eras, stakes, fees and rewards.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct CoreRules {
    /// The least time that an era lasts.
    pub era_duration: Option<TimeDiff>,
    /// The fewest blocks in an era.
    pub minimum_era_height: Option<u64>,
    /// The least time between blocks.
    pub minimum_block_time: Option<TimeDiff>,
    /// The most validators in an era.
    pub validator_slots: Option<u32>,
    /// The share of the weight that may be faulty.
    pub finality_threshold_fraction: Option<Ratio>,
    /// The eras between an auction and the era that it decides.
    pub auction_delay: Option<u64>,
    /// The eras that stake takes to come back.
    pub unbonding_delay: Option<u64>,
    /// The share of the total supply that is minted for each block.
    pub round_seigniorage_rate: Option<Ratio>,
    /// The most keys on an account, and so the most approvals on a transaction.
    pub max_associated_keys: Option<u32>,
    /// The smallest delegation.
    #[serde(deserialize_with = "motes")]
    pub minimum_delegation_amount: Option<Motes>,
    /// The largest delegation.
    #[serde(deserialize_with = "motes")]
    pub maximum_delegation_amount: Option<Motes>,
    /// The smallest bid. Withdrawing to below it unbonds the whole bid and its delegators.
    #[serde(deserialize_with = "motes")]
    pub minimum_bid_amount: Option<Motes>,
    /// The most delegators of one validator; on 1.x, 0 means no limit.
    pub max_delegators_per_validator: Option<u32>,
    /// The share of a signature's reward that goes to the proposer who publishes it.
    pub finders_fee: Option<Ratio>,
    /// The share of a block's reward that goes to signatures.
    pub finality_signature_proportion: Option<Ratio>,
    /// How many blocks later a signature can still be rewarded.
    pub signature_rewards_max_delay: Option<u64>,
    /// Who shares the rewards. Before 2.2, the stakers get all of them.
    pub rewards_handling: Option<RewardsHandling>,
    /// What happens to unused payment.
    pub refund_handling: Option<RefundHandling>,
    /// Where fees go.
    pub fee_handling: Option<FeeHandling>,
    /// Who sets a transaction's gas limit. On 1.x, the sender always does.
    pub pricing_handling: Option<PricingHandling>,
    /// How holds are released.
    pub gas_hold_balance_handling: Option<HoldHandling>,
    /// How long a hold lasts.
    pub gas_hold_interval: Option<TimeDiff>,
    /// Whether accounts and contracts are addressable entities.
    pub enable_addressable_entity: bool,
    /// The smallest payment for Wasm.
    #[serde(deserialize_with = "motes")]
    pub baseline_motes_amount: Option<Motes>,
}

/// A fraction, whose denominator is not zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ratio(u64, u64);

impl Ratio {
    /// `None` if the denominator is zero.
    pub const fn new(numerator: u64, denominator: u64) -> Option<Self> {
        if denominator == 0 { None } else { Some(Self(numerator, denominator)) }
    }

    /// The fraction's numerator.
    pub const fn numerator(self) -> u64 {
        self.0
    }

    /// The fraction's denominator, which is never zero.
    pub const fn denominator(self) -> u64 {
        self.1
    }
}

impl<'de> Deserialize<'de> for Ratio {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (numerator, denominator) = Deserialize::deserialize(deserializer)?;
        Self::new(numerator, denominator).ok_or_else(|| serde::de::Error::custom("the ratio's denominator is zero"))
    }
}

/// What happens to unused payment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum RefundHandling {
    /// Part of it goes back to the sender.
    Refund {
        /// The share of the unused payment that goes back to the sender.
        refund_ratio: Ratio,
    },
    /// Part of it is destroyed.
    Burn {
        /// The share of the unused payment that is destroyed.
        refund_ratio: Ratio,
    },
    /// All of it counts as fee.
    NoRefund,
    /// A way that this version of the SDK does not know.
    #[serde(other)]
    Unknown,
}

/// Who shares an era's rewards.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum RewardsHandling {
    /// Validators and their delegators get all of them.
    Standard,
    /// A fund for the ecosystem takes a share first, as on mainnet.
    #[non_exhaustive]
    Sustain {
        /// The fund's share.
        ratio: Ratio,
        /// The fund's purse, unless the chainspec's text is not one.
        #[serde(default, rename = "purse_address", deserialize_with = "purse_if_valid")]
        purse: Option<URef>,
    },
    /// A way that this version of the SDK does not know.
    #[serde(other)]
    Unknown,
}

/// A chain that has the fund from genesis makes a purse for it, and ignores this text.
fn purse_if_valid<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<URef>, D::Error> {
    String::deserialize(deserializer).map(|text| text.parse().ok())
}

/// Where fees go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum FeeHandling {
    /// Fees go to the block's proposer.
    PayToProposer,
    /// Fees are collected for the chain's administrators.
    Accumulate,
    /// Fees are destroyed.
    Burn,
    /// There are no fees. The amount is held in the sender's purse for a time instead.
    NoFee,
    /// A way that this version of the SDK does not know.
    #[serde(other)]
    Unknown,
}

/// Who sets a transaction's gas limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum PricingHandling {
    /// The sender sets the limit, by its payment.
    #[serde(alias = "classic")]
    PaymentLimited,
    /// The transaction's lane sets the limit.
    Fixed,
    /// A way that this version of the SDK does not know.
    #[serde(other)]
    Unknown,
}

/// How holds are released.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum HoldHandling {
    /// All at once, when the interval ends.
    Accrued,
    /// Evenly over the interval.
    Amortized,
    /// A way that this version of the SDK does not know.
    #[serde(other)]
    Unknown,
}
