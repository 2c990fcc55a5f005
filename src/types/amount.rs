use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::{U512, uint::additive};
use crate::codec::{ParseError, byte_newtype, decimal};

const DECIMALS: usize = 9;

/// An amount of CSPR, counted in motes: a billionth of a CSPR each.
///
/// It prints and parses with its unit, as `2.5 CSPR`; `2500000000 motes` parses too.
/// In JSON it is a string of motes.
///
/// ```
/// # use casper_sdk::types::Motes;
/// let amount = Motes::from_cspr("2.5")?;
/// assert_eq!(amount, Motes::new(2_500_000_000));
/// assert_eq!(amount.to_string(), "2.5 CSPR");
/// assert_eq!(amount + amount, Motes::from_whole_cspr(5));
/// assert!(Motes::from_cspr("1,000").is_err());
/// # Ok::<(), casper_sdk::codec::ParseError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Motes(U512);

/// An amount of computation. At a gas price of 1, a unit of gas costs a mote.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Gas(U512);

macro_rules! amount {
    ($($name:ident),*) => {$(
        impl $name {
            /// Zero.
            pub const ZERO: Self = Self(U512::ZERO);

            /// Takes a count of the smallest unit.
            pub const fn new(count: u128) -> Self {
                Self(U512::new(count))
            }

            /// The count of the smallest unit.
            pub const fn value(self) -> U512 {
                self.0
            }
        }

        impl From<U512> for $name {
            fn from(count: U512) -> Self {
                Self(count)
            }
        }

        additive!($name);
        byte_newtype!($name);
    )*};
}
amount!(Motes, Gas);

impl Motes {
    /// A whole number of CSPR.
    pub const fn from_whole_cspr(cspr: u64) -> Self {
        Self::new(cspr as u128 * 10u128.pow(DECIMALS as u32))
    }

    /// Parses a number of CSPR, such as `2.5`, exactly. Nothing is ever rounded or guessed.
    pub fn from_cspr(text: &str) -> Result<Self, ParseError> {
        decimal::to_units(text, DECIMALS, "CSPR")?.parse().map(Self).map_err(|error: ParseError| error.of("amount"))
    }

    /// The number of CSPR, exactly and with no trailing zeros: `2.5`.
    pub fn to_cspr(self) -> String {
        decimal::from_units(self.0, DECIMALS)
    }
}

fn invalid(reason: &'static str) -> ParseError {
    ParseError::new("amount", reason)
}

impl FromStr for Motes {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let number = text.trim_end_matches(|character: char| character.is_ascii_alphabetic());
        match text[number.len()..].to_ascii_lowercase().as_str() {
            "cspr" => Self::from_cspr(number.trim_end()),
            "motes" | "mote" => number.trim_end().parse().map(Self).map_err(|error: ParseError| error.of("amount")),
            _ => Err(invalid("give the unit, as in `2.5 CSPR` or `2500000000 motes`")),
        }
    }
}

impl fmt::Display for Motes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Not `pad`, where a precision would cut digits off an amount of money.
        f.pad_integral(true, "", &format!("{} CSPR", self.to_cspr()))
    }
}

impl fmt::Display for Gas {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
