use std::collections::BTreeMap;

use super::ledger::Ledger;
use crate::{
    Result,
    crypto::PublicKey,
    economics::{EraStart, Proposal, era_rewards},
    engine::{error::fault, rules::Rules},
    types::{EraId, Motes, RewardedSignatures},
};

/// What the current era pays, if the block after the tip ends it.
pub(super) fn of_era(
    rules: &Rules,
    ledger: &Ledger,
    proposer: PublicKey,
    rewarded_signatures: &[RewardedSignatures],
) -> Result<BTreeMap<PublicKey, Vec<Motes>>> {
    let last_era = ledger.last_ended_era();
    let switch = ledger.switch_block(last_era).ok_or_else(|| fault("the last era has no switch block"))?.block();
    // An era can be one block long, so signatures may reach back as many eras as blocks.
    let first_era = last_era.saturating_sub(rules.spec.core_config.signature_rewards_max_delay);
    let switches = (first_era..=last_era).filter_map(|era| ledger.switch_block(era));
    let eras = switches.map(|sealed| EraStart::after(sealed.block(), sealed.total_supply));
    let eras = eras.collect::<Result<Vec<_>, _>>().map_err(fault)?;

    let earlier = ledger.blocks_from(switch.height() + 1).iter().map(|sealed| sealed.block().into());
    let last =
        Proposal::new(ledger.tip().block().height() + 1, EraId::new(last_era + 1), proposer, rewarded_signatures);
    let rewards = era_rewards(&rules.ours, &eras, earlier.chain([last])).map_err(fault)?;
    Ok(rewards.into_iter().map(|(validator, reward)| (validator, reward.amounts)).collect())
}
