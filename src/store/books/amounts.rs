//! The figures of a statement.

use std::{
    fmt,
    iter::Sum,
    ops::{Add, AddAssign, Neg, Sub, SubAssign},
    str::FromStr,
};

use serde::Serialize;

use crate::{
    codec::{ParseError, text_serde},
    store::{
        StoreError,
        sql::{FromValue, Value},
    },
    types::{Motes, U256, U512},
};

/// A number of motes, or of a token's smallest unit, that may be negative. As text and in JSON it is like `"-2500000000"`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct SignedAmount {
    /// Never set for zero.
    is_negative: bool,
    magnitude: U512,
}

/// A balance, or a change to one. A token has only `liquid`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Amounts {
    /// All that is in the purse, whether or not some of it is on hold.
    pub liquid: SignedAmount,
    /// Delegations and a validator's own bid, with their rewards.
    pub staked: SignedAmount,
    /// Stake that is waiting out the unbonding delay.
    pub unbonding: SignedAmount,
}

impl SignedAmount {
    /// Whether it is below zero.
    pub fn is_negative(self) -> bool {
        self.is_negative
    }

    /// The amount without its sign.
    pub fn magnitude(self) -> U512 {
        self.magnitude
    }

    /// The amount in whole units, such as `-2.5`. CSPR has 9 decimals.
    pub fn with_decimals(self, decimals: u8) -> String {
        let digits = format!("{:0>1$}", self.magnitude.to_string(), usize::from(decimals) + 1);
        let (whole, fraction) = digits.split_at(digits.len() - usize::from(decimals));
        let text = format!("{}{whole}.{}", if self.is_negative { "-" } else { "" }, fraction.trim_end_matches('0'));
        text.trim_end_matches('.').into()
    }

    pub(in crate::store) fn is_zero(self) -> bool {
        self == Self::default()
    }

    pub(in crate::store) fn is_positive(self) -> bool {
        !self.is_negative && !self.is_zero()
    }

    fn new(is_negative: bool, magnitude: U512) -> Self {
        Self { is_negative: is_negative && magnitude != U512::ZERO, magnitude }
    }
}

impl Amounts {
    pub(in crate::store) fn liquid(amount: impl Into<SignedAmount>) -> Self {
        Self { liquid: amount.into(), ..Self::default() }
    }
}

impl From<U512> for SignedAmount {
    fn from(amount: U512) -> Self {
        Self::new(false, amount)
    }
}

impl From<U256> for SignedAmount {
    fn from(amount: U256) -> Self {
        amount.widen().into()
    }
}

impl From<Motes> for SignedAmount {
    fn from(amount: Motes) -> Self {
        amount.value().into()
    }
}

impl Neg for SignedAmount {
    type Output = Self;

    fn neg(self) -> Self {
        Self::new(!self.is_negative, self.magnitude)
    }
}

impl Add for SignedAmount {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (larger, smaller) = if self.magnitude >= other.magnitude { (self, other) } else { (other, self) };
        match larger.is_negative == smaller.is_negative {
            true => Self::new(larger.is_negative, larger.magnitude.saturating_add(smaller.magnitude)),
            false => Self::new(larger.is_negative, larger.magnitude.saturating_sub(smaller.magnitude)),
        }
    }
}

impl Sub for SignedAmount {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.add(-other)
    }
}

impl Sum for SignedAmount {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        amounts.fold(Self::default(), Add::add)
    }
}

impl AddAssign for Amounts {
    fn add_assign(&mut self, other: Self) {
        *self = Self {
            liquid: self.liquid + other.liquid,
            staked: self.staked + other.staked,
            unbonding: self.unbonding + other.unbonding,
        };
    }
}

impl SubAssign for Amounts {
    fn sub_assign(&mut self, other: Self) {
        *self = Self {
            liquid: self.liquid - other.liquid,
            staked: self.staked - other.staked,
            unbonding: self.unbonding - other.unbonding,
        };
    }
}

impl Sum for Amounts {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        let mut sum = Self::default();
        all.for_each(|amounts| sum += amounts);
        sum
    }
}

text_serde!(SignedAmount, "signed amount");

impl fmt::Display for SignedAmount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad_integral(!self.is_negative, "", &self.magnitude.to_string())
    }
}

impl FromStr for SignedAmount {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let digits = text.strip_prefix('-');
        Ok(Self::new(digits.is_some(), digits.unwrap_or(text).parse()?))
    }
}

impl From<SignedAmount> for Value {
    fn from(amount: SignedAmount) -> Self {
        Self::text(amount)
    }
}

impl FromValue for SignedAmount {
    fn from_value(value: Value) -> Result<Self, StoreError> {
        String::from_value(value)?.parse().map_err(|error: ParseError| StoreError::failed(error.to_string()))
    }
}
