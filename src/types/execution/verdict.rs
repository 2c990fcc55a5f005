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
        self.minimum_balance_missed().is_some() && (has_paid() || self.debits_another_purse())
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

    /// A burn lists no transfer. It shows as a new balance for some purse other than the one that paid the fee.
    fn debits_another_purse(&self) -> bool {
        let payer = self.effects.iter().find_map(|effect| match effect.key {
            Key::BalanceHold(hold) if hold.kind == HoldKind::Processing => Some(hold.purse),
            _ => None,
        });
        self.effects.iter().any(|effect| match (&effect.key, &effect.kind, payer) {
            (Key::Balance(purse), TransformKindV2::Write(_), Some(payer)) => *purse != payer,
            _ => false,
        })
    }
}
