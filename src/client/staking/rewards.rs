//! What an account was paid, era by era.

use std::{collections::BTreeMap, ops::RangeInclusive};

use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Serialize;

use super::Staker;
use crate::{
    Error, Result,
    client::{Client, State},
    crypto::PublicKey,
    types::{Block, BlockId, EraEnd, EraId, Motes, SeigniorageAllocation, Timestamp},
};

/// On mainnet each era's summary has megabytes.
const SUMMARIES_AT_ONCE: usize = 4;

/// What an account was paid at the end of one era, from [`Client::rewards`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct EraRewards {
    /// The era that ended.
    pub era_id: EraId,
    /// The height of the block that paid.
    pub block_height: u64,
    /// That block's time.
    pub timestamp: Timestamp,
    /// The amount, after the sustain fund's share and the validators' commission.
    pub amount: Motes,
    /// The amounts of this era and all the earlier ones in the range.
    pub running_total: Motes,
    /// The amount, split by validator.
    pub by_validator: Vec<ValidatorReward>,
}

/// The part of an account's [`EraRewards`] that it earned with one validator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ValidatorReward {
    /// The validator. For what a validator earned itself, this is the account's own key.
    pub validator: PublicKey,
    /// The CSPR that was added to the stake.
    pub amount: Motes,
}

impl Client {
    /// The rewards of an account or a purse, as a delegator and as a validator, for each era in the range that has ended.
    ///
    /// It reads every era's summary, so it misses no validator.
    ///
    /// # Errors
    ///
    /// It gives [`Error::Rpc`] or [`Error::NotFound`] if the node no longer holds one of those eras' last blocks, or their
    /// states. It never leaves an era out.
    pub async fn rewards(&self, account: impl Into<Staker>, eras: RangeInclusive<EraId>) -> Result<Vec<EraRewards>> {
        let account = account.into();
        let earned = |switch: Block| async move {
            let mut by_validator = BTreeMap::<PublicKey, Motes>::new();
            for allocation in self.allocations(&switch).await? {
                if let Some(ValidatorReward { validator, amount }) = share_of(account, &allocation)? {
                    *by_validator.entry(validator).or_default() += amount;
                }
            }
            Ok::<_, Error>((switch, by_validator))
        };
        let mut eras = stream::iter(self.switch_blocks(eras).await?).map(earned).buffered(SUMMARIES_AT_ONCE);
        let (mut rows, mut running_total) = (Vec::new(), Motes::ZERO);
        while let Some((switch, by_validator)) = eras.try_next().await? {
            let amount = by_validator.values().copied().sum();
            running_total += amount;
            rows.push(EraRewards {
                era_id: switch.era_id(),
                block_height: switch.height(),
                timestamp: switch.timestamp(),
                amount,
                running_total,
                by_validator: by_validator
                    .into_iter()
                    .map(|(validator, amount)| ValidatorReward { validator, amount })
                    .collect(),
            });
        }
        Ok(rows)
    }

    /// Each reward that a block paid. One staker can have several.
    pub(crate) async fn allocations(&self, block: &Block) -> Result<Vec<SeigniorageAllocation>> {
        // A block of genesis or of an upgrade pays nothing, and the summary in its state is an older era's.
        let pays = match block.era_end() {
            None => false,
            Some(EraEnd::V1(end)) => !end.era_report.rewards.is_empty(),
            Some(EraEnd::V2(end)) => end.rewards.values().flatten().any(|amount| !amount.is_zero()),
        };
        if !pays {
            return Ok(Vec::new());
        }
        let summary = State::new(self.clone(), block).era_summary().await?;
        let unreadable = || Error::unexpected(format_args!("the summary of era {} lists no rewards", block.era_id()));
        Ok(summary.allocations().ok_or_else(unreadable)?.to_vec())
    }

    /// From the earliest. It walks back from the last, since each one shows where to find the one before.
    async fn switch_blocks(&self, eras: RangeInclusive<EraId>) -> Result<Vec<Block>> {
        let tip = self.block(BlockId::Latest).await?;
        let ended = tip.era_id().value() + u64::from(tip.era_end().is_some());
        let mut switches = Vec::<Block>::new();
        for era in (eras.start().value()..ended.min(eras.end().value().saturating_add(1))).rev() {
            let switch = self.switch_block_before(EraId::new(era), switches.last().unwrap_or(&tip).height()).await?;
            switches.push(switch);
        }
        switches.reverse();
        Ok(switches)
    }
}

fn share_of(account: Staker, allocation: &SeigniorageAllocation) -> Result<Option<ValidatorReward>> {
    let unknown = || Error::unexpected("an era's summary holds a reward of a kind that this SDK does not know");
    let (validator, amount) = allocation.validator().zip(allocation.amount()).ok_or_else(unknown)?;
    let is_own = match allocation.delegator() {
        None => account == validator.into(),
        Some(delegator) => account.is(&delegator),
    };
    Ok((is_own && !amount.is_zero()).then_some(ValidatorReward { validator, amount }))
}
