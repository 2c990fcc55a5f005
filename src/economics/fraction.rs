use super::EconomicsError::{self, OutOfRange};
use crate::types::{Motes, U512, chainspec::Ratio};

/// An exact amount. A node rounds only once, at the end, so rounding any sooner would lose motes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Fraction {
    above: U512,
    below: U512,
}

impl Fraction {
    pub(super) const ZERO: Self = Self::whole(U512::ZERO);

    pub(super) const fn whole(number: U512) -> Self {
        Self { above: number, below: U512::new(1) }
    }

    pub(super) fn new(above: U512, below: U512) -> Result<Self, EconomicsError> {
        if below.is_zero() {
            return Err(OutOfRange);
        }
        let (mut divisor, mut rest) = (below, above);
        while !rest.is_zero() {
            (divisor, rest) = (rest, divisor % rest);
        }
        Ok(Self { above: above / divisor, below: below / divisor })
    }

    /// A chainspec's setting that is a part of a whole.
    pub(super) fn share(ratio: Option<Ratio>, name: &'static str) -> Result<Self, EconomicsError> {
        let ratio = super::error::setting(ratio.filter(|ratio| ratio.numerator() <= ratio.denominator()), name)?;
        Self::new(ratio.numerator().into(), ratio.denominator().into())
    }

    /// What a share leaves of the whole.
    pub(super) fn rest(self) -> Self {
        Self { above: self.below.saturating_sub(self.above), ..self }
    }

    pub(super) fn times(self, other: Self) -> Result<Self, EconomicsError> {
        Self::new(product(self.above, other.above)?, product(self.below, other.below)?)
    }

    pub(super) fn plus(self, other: Self) -> Result<Self, EconomicsError> {
        let above = product(self.above, other.below)?.checked_add(product(other.above, self.below)?);
        Self::new(above.ok_or(OutOfRange)?, product(self.below, other.below)?)
    }

    pub(super) fn floor(self) -> Motes {
        (self.above / self.below).into()
    }
}

pub(super) fn product(a: U512, b: U512) -> Result<U512, EconomicsError> {
    a.checked_mul(b).ok_or(OutOfRange)
}
