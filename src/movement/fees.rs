//! What a result did to purses beyond the transfers that it lists: fees, refunds and burns.
//!
//! The mint writes a sender's new balance and then adds the amount to the recipient's, so such a pair shows its amount.
//! A write that stands alone is a burn, whose amount needs the balance before it.

use std::collections::BTreeMap;

use super::cspr::Flow;
use crate::types::{
    Effect, ExecutionResult, HoldKind, Key, Motes, TransformKindV1, TransformKindV2, TransformV1, TransformV2, URefAddr,
};

#[derive(Default)]
pub(crate) struct Unlisted {
    /// The purse that paid for the transaction, if it had standard payment.
    pub(crate) payer: Option<URefAddr>,
    /// Only a purse's net flow means anything.
    pub(crate) fees: BTreeMap<URefAddr, Flow>,
    pub(crate) burned: BTreeMap<URefAddr, Motes>,
    /// The figures for these purses are wrong, for want of what they held before.
    pub(crate) unknown: Vec<URefAddr>,
}

#[derive(Clone, Copy)]
enum Step {
    Write(URefAddr, Motes),
    Add(URefAddr, Motes),
    /// The node is done running the transaction, and goes on to settle its cost.
    Release(URefAddr),
}

impl Unlisted {
    /// `balances` has what any of the purses are known to have held before.
    pub(crate) fn in_result(result: &ExecutionResult, mut balances: BTreeMap<URefAddr, Motes>) -> Self {
        let (mut found, mut is_settling) = (Self::default(), false);
        let mut steps = result.effects().filter_map(Step::of).peekable();
        while let Some(step) = steps.next() {
            let (purse, left) = match step {
                Step::Write(purse, left) => (purse, left),
                Step::Add(purse, amount) => {
                    found.fees.entry(purse).or_default().received += amount;
                    balances.entry(purse).and_modify(|balance| *balance += amount);
                    continue;
                }
                Step::Release(purse) => {
                    (found.payer, is_settling) = (Some(purse), true);
                    continue;
                }
            };
            let added = match steps.peek() {
                Some(Step::Add(_, amount)) => Some(*amount),
                _ => None,
            };
            let debit = match (balances.insert(purse, left), added) {
                // 1.x lists the payment of a transfer twice.
                (Some(before), Some(_)) if before == left => {
                    steps.next();
                    continue;
                }
                (Some(before), _) => Some(before.saturating_sub(left)),
                (None, Some(amount)) => Some(amount),
                (None, None) if left.is_zero() && creates(result, purse) => continue,
                (None, None) if found.payer == Some(purse) && steps.peek().is_none() && !holds_its_fee(result) => {
                    result.charged()
                }
                (None, None) => None,
            };
            match debit {
                Some(debit) if added.is_some() || is_settling => found.fees.entry(purse).or_default().sent += debit,
                Some(debit) if debit.is_zero() => {}
                Some(debit) => *found.burned.entry(purse).or_default() += debit,
                None => found.unknown.push(purse),
            }
            if added.is_some() && result.as_v2().is_none() {
                found.payer.get_or_insert(purse);
            }
        }
        for transfer in result.transfers() {
            found.fees.entry(transfer.source().addr).or_default().received += transfer.amount();
            found.fees.entry(transfer.target().addr).or_default().sent += transfer.amount();
        }
        found.fees.retain(|_, flow| flow.received != flow.sent);
        found
    }
}

impl Step {
    fn of(effect: Effect<'_>) -> Option<Self> {
        match (effect.key(), effect) {
            (Key::BalanceHold(hold), Effect::V2(v2)) if hold.kind == HoldKind::Processing => {
                matches!(v2.kind, TransformKindV2::Prune(_)).then_some(Self::Release(hold.purse))
            }
            (
                Key::Balance(purse),
                Effect::V1(TransformV1 { transform: TransformKindV1::AddUInt512(amount), .. })
                | Effect::V2(TransformV2 { kind: TransformKindV2::AddUInt512(amount), .. }),
            ) => Some(Self::Add(*purse, (*amount).into())),
            (Key::Balance(purse), _) => Some(Self::Write(*purse, effect.written_value()?.decode().ok()?)),
            _ => None,
        }
    }
}

fn creates(result: &ExecutionResult, purse: URefAddr) -> bool {
    result.effects().any(|effect| matches!(effect.key(), Key::URef(uref) if uref.addr == purse) && !effect.is_read())
}

fn holds_its_fee(result: &ExecutionResult) -> bool {
    let is_a_gas_hold = |key: &Key| matches!(key, Key::BalanceHold(hold) if hold.kind != HoldKind::Processing);
    result.effects().any(|effect| is_a_gas_hold(effect.key()) && effect.written_value().is_some())
}
