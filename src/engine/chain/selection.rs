//! Which waiting transactions go into the next block.

use std::collections::BTreeMap;

use super::ledger::Waiting;
use crate::{
    engine::rules::Rules,
    types::{Gas, Lane, Timestamp},
};

#[derive(Default)]
pub(super) struct Selection {
    /// In the order of their lanes, and within a lane, of their arrival.
    pub(super) included: Vec<Waiting>,
    pub(super) expired: Vec<Waiting>,
}

pub(super) fn select(waiting: &[Waiting], rules: &Rules, block_time: Timestamp) -> Selection {
    let limits = &rules.ours.transactions;
    let (mut selection, mut counts, mut gas) = (Selection::default(), BTreeMap::<Lane, u64>::new(), Gas::ZERO);
    for candidate in waiting.iter().cloned() {
        let lane = limits.lanes.as_ref().and_then(|lanes| lanes.get(candidate.lane));
        let payment = candidate.transaction.payment().filter(|_| candidate.lane != Lane::TRANSFER);
        let limit = payment.map(|payment| payment.value().into()).or(lane.map(|lane| lane.max_gas)).unwrap_or_default();
        let count = counts.entry(candidate.lane).or_default();
        let has_room = lane.is_some_and(|lane| *count < lane.max_per_block)
            && (selection.included.is_empty() || gas.saturating_add(limit) <= limits.block_gas_limit);
        if candidate.transaction.expires_at() < Some(block_time) {
            selection.expired.push(candidate);
        } else if has_room && candidate.transaction.timestamp() <= Some(block_time) {
            (*count, gas) = (*count + 1, gas.saturating_add(limit));
            selection.included.push(candidate);
        }
    }
    selection.included.sort_by_key(|waiting| waiting.lane);
    selection
}
