//! The lane that a 2.x node puts a transaction in.

use super::{Limit, LimitError};
use crate::types::{
    Motes,
    chainspec::{LaneLimits, Lanes},
};

/// What decides a transaction's lane.
pub(super) struct Footprint {
    pub(super) class: Class,
    pub(super) bytes: u64,
    pub(super) args_bytes: u64,
    pub(super) pricing: Pricing,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Class {
    Transfer,
    Auction,
    Install,
    Wasm,
}

#[derive(Clone, Copy)]
pub(super) enum Pricing {
    Limited(Motes),
    Fixed { lanes_up: u8 },
}

pub(super) fn of<'a>(footprint: &Footprint, lanes: &'a Lanes) -> Result<&'a LaneLimits, LimitError> {
    let (candidates, lanes_up) = match (footprint.class, footprint.pricing) {
        (Class::Transfer, _) => (vec![&lanes.transfer], 0),
        (Class::Auction, _) => (vec![&lanes.auction], 0),
        (Class::Install, _) => (vec![&lanes.install], 0),
        (Class::Wasm, Pricing::Limited(payment)) => {
            let mut by_gas: Vec<_> = lanes.wasm.iter().collect();
            by_gas.sort_by_key(|lane| (lane.max_gas, lane.max_bytes, lane.max_args_bytes, lane.lane));
            let gas = |lane: &LaneLimits| Motes::from(lane.max_gas.value());
            let message = |most| format!("payment of {payment} is above the {most} that the largest lane allows");
            (keep(by_gas, gas, payment, Limit::LaneGas, message)?, 0)
        }
        (Class::Wasm, Pricing::Fixed { lanes_up }) => {
            let mut by_size: Vec<_> = lanes.wasm.iter().collect();
            by_size.sort_by_key(|lane| lane.max_bytes);
            (by_size, usize::from(lanes_up))
        }
    };
    let Footprint { bytes, args_bytes, .. } = *footprint;
    let fitting = keep(
        candidates.clone(),
        |lane| lane.max_bytes,
        bytes,
        Limit::Size,
        |most| format!("the transaction has {bytes} bytes, above the {most} that its lane allows"),
    )?;
    let fitting = keep(
        fitting,
        |lane| lane.max_args_bytes,
        args_bytes,
        Limit::ArgsSize,
        |most| format!("the arguments have {args_bytes} bytes, above the {most} that their lane allows"),
    )?;
    let from_first_fit = candidates.into_iter().skip_while(|lane| !fitting.contains(lane));
    from_first_fit
        .take(lanes_up + 1)
        .last()
        .ok_or_else(|| LimitError::new(Limit::Size, "no lane takes the transaction".into()))
}

/// Keeps the lanes whose `room` is at least `needed`, or says how much the roomiest has.
fn keep<T: Ord + Default + Copy>(
    mut lanes: Vec<&LaneLimits>,
    room: impl Fn(&LaneLimits) -> T,
    needed: T,
    limit: Limit,
    message: impl FnOnce(T) -> String,
) -> Result<Vec<&LaneLimits>, LimitError> {
    let most = lanes.iter().map(|lane| room(lane)).max().unwrap_or_default();
    lanes.retain(|lane| room(lane) >= needed);
    if lanes.is_empty() { Err(LimitError::new(limit, message(most))) } else { Ok(lanes) }
}
