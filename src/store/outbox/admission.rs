//! How many transactions a lane can take before they expire.

use crate::{
    builder::Network,
    types::{Chainspec, Gas, Lane, TimeDiff, Transaction},
};

/// Other people use the lane too, and blocks come late, so an outbox counts on this fraction of it.
const SHARE_OF_A_LANE: u64 = 2;

/// On 1.x, which has no lanes, a block has one limit for transfers and another for the rest.
pub(super) fn lane_of(transaction: &Transaction, network: &Network) -> Lane {
    let on_1x = if transaction.is_transfer() { Lane::TRANSFER } else { Lane::LARGE };
    network.check(transaction).ok().flatten().unwrap_or(on_1x)
}

/// How many transactions that each use `gas` may be in flight in `lane`, if each has `life` left.
pub(super) fn capacity(spec: &Chainspec, lane: Lane, gas: Gas, life: TimeDiff) -> u64 {
    let rules = &spec.transactions;
    let by_count = match &rules.lanes {
        Some(lanes) => lanes.get(lane).map(|limits| limits.max_per_block),
        None if lane == Lane::TRANSFER => rules.block_max_transfer_count,
        None => rules.block_max_deploy_count,
    };
    let by_gas = rules.block_gas_limit.value().checked_div(gas.value()).and_then(|count| count.try_into().ok());
    let in_a_block = by_count.into_iter().chain(by_gas).min().unwrap_or(1);
    let blocks = spec.core.minimum_block_time.and_then(|time| life.millis().checked_div(time.millis())).unwrap_or(1);
    (in_a_block.saturating_mul(blocks.max(1)) / SHARE_OF_A_LANE).max(1)
}
