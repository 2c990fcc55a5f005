//! Where a 2.x result does not mean what its error and its cost seem to say.

use super::{ExecutionResultV2, TransformKindV2};
use crate::types::{Gas, HoldKind, Key, Motes, U512};

/// What a node took from the payer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Charge {
    AsReported,
    /// It gave up on the transaction before charging.
    Nothing,
    /// The payer could not cover the cost. From 2.1 on, the result says how much there was.
    AllThatThePayerHad(Option<Motes>),
}

impl ExecutionResultV2 {
    /// A node notes a low main purse as an error, and then runs a native call anyway if the purse covers its cost.
    pub(super) fn ran_despite_its_error(&self) -> bool {
        let has_paid = || self.transfers.iter().any(|transfer| transfer.amount() > Motes::ZERO);
        self.minimum_balance_missed().is_some() && (has_paid() || self.changes_state_while_its_cost_is_held())
    }

    pub(crate) fn charge(&self) -> Charge {
        let Some(error) = &self.error_message else { return Charge::AsReported };
        if error == "Authorization failure" || self.effects.iter().all(|it| it.kind == TransformKindV2::Identity) {
            return Charge::Nothing;
        }
        match self.minimum_balance_missed() {
            _ if self.consumed > Gas::ZERO => Charge::AsReported,
            Some(minimum) => Charge::AllThatThePayerHad((self.cost < minimum).then_some(self.cost)),
            None if error.starts_with("Insufficient funds") => Charge::AllThatThePayerHad(Some(self.cost)),
            None if error.contains("sufficient balance: false") => Charge::AllThatThePayerHad(None),
            None => Charge::AsReported,
        }
    }

    /// Reads `Purse 0d63… has less than 2500000000`.
    fn minimum_balance_missed(&self) -> Option<Motes> {
        let (_purse, minimum) = self.error_message.as_ref()?.strip_prefix("Purse ")?.split_once(" has less than ")?;
        minimum.parse::<U512>().ok().map(Motes::from)
    }

    /// A burn lists no transfer. But a native call leaves effects only if it succeeds, and they lie between the
    /// hold that reserves its cost and the release of that hold, after which the fee is taken.
    fn changes_state_while_its_cost_is_held(&self) -> bool {
        let is_the_hold = |key: &Key| matches!(key, Key::BalanceHold(hold) if hold.kind == HoldKind::Processing);
        let changes = self.effects.iter().filter(|effect| effect.kind != TransformKindV2::Identity);
        let mut after_the_hold = changes.skip_while(|effect| !is_the_hold(&effect.key)).skip(1);
        after_the_hold.next().is_some_and(|effect| !matches!(effect.key, Key::BalanceHold(_)))
    }
}
