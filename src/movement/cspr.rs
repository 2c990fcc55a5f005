//! CSPR, by the purse.

use std::collections::BTreeMap;

use super::Stored;
use crate::types::{CLValue, Effect, ExecutionResult, Key, Motes, URefAddr};

/// All that reached and left one purse.
#[derive(Clone, Copy, Default)]
pub(crate) struct Flow {
    pub(crate) received: Motes,
    pub(crate) sent: Motes,
}

/// The result's transfers and its fee, by purse. It needs no earlier state, but misses what no transfer records.
pub(crate) fn purse_flows(result: &ExecutionResult) -> BTreeMap<URefAddr, Flow> {
    let mut flows = BTreeMap::<URefAddr, Flow>::new();
    for transfer in result.transfers() {
        flows.entry(transfer.target().addr).or_default().received += transfer.amount();
        flows.entry(transfer.source().addr).or_default().sent += transfer.amount();
    }
    let payer = result.effects().find_map(|effect| match effect.key() {
        Key::BalanceHold(hold) => Some(hold.purse),
        _ => None,
    });
    if let Some((payer, fee)) = payer.zip(result.charged()) {
        flows.entry(payer).or_default().sent += fee;
    }
    flows
}

/// What a purse that held `before` holds after these effects, or `None` if they leave something else in its place.
pub(crate) fn balance_after<'a>(
    purse: URefAddr,
    before: Motes,
    effects: impl Iterator<Item = Effect<'a>>,
) -> Option<Motes> {
    let (key, before) = (Key::Balance(purse), Stored::Value(CLValue::new(before).ok()?));
    effects.filter(|effect| *effect.key() == key).fold(before, Stored::after).amount()
}
