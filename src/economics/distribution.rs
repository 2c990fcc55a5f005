//! From the rewards that an era's end lists to what each purse gets.

use std::collections::BTreeMap;

use serde::Serialize;

use super::{EconomicsError, fraction::Fraction};
use crate::{
    crypto::PublicKey,
    types::{
        Block, Chainspec, DelegatorKind, EraEnd, EraId, EraStakes, Motes, StakeSnapshot, U512,
        chainspec::RewardsHandling,
    },
};

/// How the rewards of one 2.x era are paid out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RewardDistribution {
    era: EraId,
    gross: BTreeMap<PublicKey, Vec<Motes>>,
    sustain_share: Fraction,
}

/// One validator's net reward, as it is shared with its delegators.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct RewardSplit {
    /// The validator's own part, with its commission.
    pub validator: Motes,
    /// Each delegator's part, less that commission.
    #[serde(serialize_with = "as_pairs")]
    pub delegators: BTreeMap<DelegatorKind, Motes>,
}

impl RewardDistribution {
    /// Divides the rewards of the era that `switch_block` ends.
    pub fn of(switch_block: &Block, spec: &Chainspec) -> Result<Self, EconomicsError> {
        let gross = match switch_block.era_end().ok_or(EconomicsError::NotASwitchBlock(switch_block.height()))? {
            EraEnd::V2(end) => end.rewards.clone(),
            EraEnd::V1(_) => return Err(EconomicsError::NoRewardsInMotes),
        };
        Ok(Self { era: switch_block.era_id(), gross, sustain_share: sustain_share(spec)? })
    }

    /// What the sustain fund gets. It is zero on a chain that has none.
    pub fn sustain_fund(&self) -> Result<Motes, EconomicsError> {
        let total = sum(self.gross.values().flatten().copied())?;
        Ok(Fraction::whole(total.value()).times(self.sustain_share)?.floor())
    }

    /// What a validator and its delegators earned together, before the fund's share.
    pub fn gross(&self, validator: PublicKey) -> Result<Motes, EconomicsError> {
        sum(self.amounts(validator).iter().copied())
    }

    /// What a validator and its delegators are paid together.
    pub fn net(&self, validator: PublicKey) -> Result<Motes, EconomicsError> {
        net(self.amounts(validator), self.sustain_share)
    }

    /// Shares a validator's net reward out. `snapshot` is that of the block *before* the switch block.
    pub fn split(&self, validator: PublicKey, snapshot: &StakeSnapshot) -> Result<RewardSplit, EconomicsError> {
        let mut split = RewardSplit::default();
        // A late signature is paid to those who staked in the era of the block that it signs.
        for (eras_back, gross) in (0..).zip(self.amounts(validator)).filter(|(_, gross)| **gross > Motes::ZERO) {
            let era = EraId::new(self.era.value().saturating_sub(eras_back));
            let stakes = snapshot.stakes(era, validator).ok_or(EconomicsError::MissingStakes { era, validator })?;
            split.add(Fraction::whole(gross.value()).times(self.sustain_share.rest())?, stakes)?;
        }
        Ok(split)
    }

    fn amounts(&self, validator: PublicKey) -> &[Motes] {
        self.gross.get(&validator).map_or(&[], Vec::as_slice)
    }
}

impl RewardSplit {
    fn add(&mut self, net: Fraction, stakes: &EraStakes) -> Result<(), EconomicsError> {
        let (total_stake, mut left) = (stakes.total().value(), net.floor());
        for (delegator, stake) in stakes.delegators.iter().filter(|_| !total_stake.is_zero()) {
            let rate = stakes.reserved_rates.get(delegator).copied().unwrap_or(stakes.delegation_rate);
            let kept = Fraction::new(U512::from(u64::from(rate)), U512::from(100))?.rest();
            let reward = net.times(Fraction::new(stake.value(), total_stake)?)?.times(kept)?.floor();
            let so_far = self.delegators.entry(delegator.clone()).or_default();
            (*so_far, left) = (sum([*so_far, reward])?, left.saturating_sub(reward));
        }
        self.validator = sum([self.validator, left])?;
        Ok(())
    }
}

pub(super) fn sustain_share(spec: &Chainspec) -> Result<Fraction, EconomicsError> {
    match spec.core.rewards_handling {
        None | Some(RewardsHandling::Standard) => Ok(Fraction::ZERO),
        Some(RewardsHandling::Sustain { ratio, .. }) => Fraction::share(Some(ratio), "rewards_handling"),
        Some(RewardsHandling::Unknown) => Err(EconomicsError::Setting("rewards_handling")),
    }
}

/// A node rounds each era's amount down on its own.
pub(super) fn net(gross: &[Motes], sustain_share: Fraction) -> Result<Motes, EconomicsError> {
    let each = gross.iter().map(|amount| Ok(Fraction::whole(amount.value()).times(sustain_share.rest())?.floor()));
    sum(each.collect::<Result<Vec<_>, EconomicsError>>()?)
}

fn sum(amounts: impl IntoIterator<Item = Motes>) -> Result<Motes, EconomicsError> {
    amounts.into_iter().try_fold(Motes::ZERO, Motes::checked_add).ok_or(EconomicsError::OutOfRange)
}

fn as_pairs<S: serde::Serializer>(map: &BTreeMap<DelegatorKind, Motes>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(map)
}
