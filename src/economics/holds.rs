use super::EconomicsError;
use crate::types::{Balance, BalanceHold, Chainspec, Motes, TimeDiff, Timestamp, U512, chainspec::HoldHandling};

/// How a chain with no fees releases the motes that it holds in their place.
///
/// A node judges by the time of its latest block, so an amount is spendable from the first block
/// at or after the time given here. A hold from later than the time asked about counts in full.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HoldRules {
    /// All at once, when this interval has passed.
    Accrued(TimeDiff),
    /// Evenly over this interval.
    Amortized(TimeDiff),
}

impl HoldRules {
    /// A 2.x chain's rules.
    pub fn of(spec: &Chainspec) -> Result<Self, EconomicsError> {
        let interval = super::error::setting(spec.core.gas_hold_interval, "gas_hold_interval")?;
        match spec.core.gas_hold_balance_handling {
            Some(HoldHandling::Accrued) => Ok(Self::Accrued(interval)),
            Some(HoldHandling::Amortized) => Ok(Self::Amortized(interval)),
            Some(HoldHandling::Unknown) | None => Err(EconomicsError::Setting("gas_hold_balance_handling")),
        }
    }

    /// What is left of one hold at a time.
    pub fn held(self, hold: &BalanceHold, at: Timestamp) -> Motes {
        let age = at.since(hold.time);
        match self {
            Self::Accrued(interval) if age <= interval => hold.amount,
            Self::Amortized(interval) if age < interval => {
                let (left, whole) = (U512::from(interval.millis() - age.millis()), U512::from(interval.millis()));
                // In two parts, so that no product can overflow.
                let amount = hold.amount.value();
                (amount / whole * left + amount % whole * left / whole).into()
            }
            _ => Motes::ZERO,
        }
    }

    /// What the purse can spend at a time, if nothing else happens to it.
    pub fn available(self, balance: &Balance, at: Timestamp) -> Motes {
        balance.holds.iter().fold(balance.total, |left, hold| left.saturating_sub(self.held(hold, at)))
    }

    /// The first moment from `from` on at which the purse can spend `amount`, or `None` if waiting
    /// will never be enough.
    pub fn when_available(self, balance: &Balance, amount: Motes, from: Timestamp) -> Option<Timestamp> {
        let is_enough = |millis| self.available(balance, Timestamp::from_millis(millis)) >= amount;
        // Holds only shrink, so the moment can be found by halving.
        let (mut early, mut late) = (from.millis(), u64::MAX);
        while early < late {
            let middle = early.midpoint(late);
            if is_enough(middle) { late = middle } else { early = middle + 1 }
        }
        is_enough(late).then_some(Timestamp::from_millis(late))
    }
}
