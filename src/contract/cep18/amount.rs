//! A token's amounts, as people write them.

use std::fmt;

use serde::Serialize;

use crate::{
    codec::{ParseError, decimal},
    types::U256,
};

/// An amount of a token that knows its decimals, so that it parses and prints exactly.
///
/// ```
/// use casper_sdk::contract::TokenAmount;
///
/// let amount = TokenAmount::parse("12.5", 2)?;
/// assert_eq!((amount.units(), amount.to_string()), (1250.into(), "12.5".into()));
/// assert!(TokenAmount::parse("12.505", 2).is_err()); // never rounded
/// # Ok::<(), casper_sdk::codec::ParseError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TokenAmount {
    units: U256,
    decimals: u8,
}

/// What a token says about itself, from [`Cep18::metadata`](super::Cep18::metadata).
///
/// Anyone can install a token with any name and symbol, so only its package's hash identifies it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TokenMetadata {
    /// The token's name.
    pub name: String,
    /// The token's ticker symbol.
    pub symbol: String,
    /// How many of an amount's digits come after the point.
    pub decimals: u8,
    /// How many tokens exist, in the token's smallest unit.
    pub total_supply: U256,
}

impl TokenAmount {
    /// Takes a count of the token's smallest unit.
    pub const fn new(units: U256, decimals: u8) -> Self {
        Self { units, decimals }
    }

    /// Parses a number such as `12.5`. More decimal places than the token has are an error, and so is a comma.
    pub fn parse(text: &str, decimals: u8) -> Result<Self, ParseError> {
        let digits = decimal::to_units(text, decimals.into(), "this token")?;
        let units = match digits.trim_start_matches('0') {
            "" => U256::ZERO,
            digits => digits.parse().map_err(|error: ParseError| error.of("amount"))?,
        };
        Ok(Self { units, decimals })
    }

    /// The count of the smallest unit, which is what a contract takes.
    pub const fn units(self) -> U256 {
        self.units
    }

    /// The token's decimals.
    pub const fn decimals(self) -> u8 {
        self.decimals
    }
}

impl From<TokenAmount> for U256 {
    fn from(amount: TokenAmount) -> Self {
        amount.units
    }
}

impl fmt::Display for TokenAmount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Not `pad`, where a precision would cut digits off.
        f.pad_integral(true, "", &decimal::from_units(self.units, self.decimals.into()))
    }
}

impl TokenMetadata {
    /// A count of the smallest unit, as an amount that prints with its point.
    pub const fn amount(&self, units: U256) -> TokenAmount {
        TokenAmount::new(units, self.decimals)
    }

    /// Parses an amount of this token, such as `12.5` or `12.5 SYM`.
    pub fn parse_amount(&self, text: &str) -> Result<TokenAmount, ParseError> {
        // The space keeps a symbol such as `0` from eating a digit.
        let text = text.trim();
        TokenAmount::parse(text.strip_suffix(&format!(" {}", self.symbol)).unwrap_or(text), self.decimals)
    }
}
