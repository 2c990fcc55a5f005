//! From "User error: 60001" to a name.

mod names;

use std::fmt;

use serde::Serialize;

use super::Schema;
use crate::codec::printable;

/// The error that a contract, or the system on its behalf, reverted with.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Revert {
    /// Who defines the error.
    pub origin: RevertOrigin,
    /// The number in the node's message.
    pub code: u32,
    /// Its name, where that is known.
    pub name: Option<String>,
    /// What it means, where the schema says.
    pub description: Option<String>,
}

/// Who defines an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub enum RevertOrigin {
    /// The contract, or one that it called: the message does not say which.
    User,
    /// Odra, which keeps the user errors from 64536 up for itself. In any other contract they are its own.
    Odra,
    /// The execution engine's own functions, which a contract calls.
    Api,
    /// The mint, which is the system contract that keeps balances.
    Mint,
    /// The system contract that collects payments.
    HandlePayment,
    /// The auction, which is the system contract that keeps stakes.
    Auction,
    /// The host's functions for packages and groups.
    ContractHeader,
}

impl Revert {
    /// Names the revert in an execution's error message, or gives `None` for another kind of
    /// failure. [`Schema::revert`] also knows the contract's own errors.
    ///
    /// ```
    /// use casper_sdk::contract::Revert;
    ///
    /// assert_eq!(Revert::parse("Mint error: 0").unwrap().to_string(), "InsufficientFunds (mint error 0)");
    /// assert_eq!(Revert::parse("Out of gas error"), None);
    /// ```
    pub fn parse(message: &str) -> Option<Self> {
        Self::parse_from(message, None)
    }

    /// If it is not known whether the contract is Odra's, only the numbers that Odra uses are taken for its own.
    fn parse_from(message: &str, is_odra: Option<bool>) -> Option<Self> {
        let (origin, code, name) = match message.strip_prefix("ApiError::") {
            Some(rest) => {
                let (name, code) = rest.strip_suffix(']')?.rsplit_once(" [")?;
                let auction = name.strip_prefix("AuctionError(").and_then(|name| name.strip_suffix(')'));
                let origin = if auction.is_some() { RevertOrigin::Auction } else { RevertOrigin::Api };
                (origin, code.parse().ok()?, Some(auction.unwrap_or(name)))
            }
            None => {
                let (source, code) = message.split_once(" error: ")?;
                let code = code.parse().ok()?;
                let is_odra = is_odra.unwrap_or_else(|| names::of(RevertOrigin::Odra, code).is_some());
                let origin = match source {
                    "User" if is_odra && code >= names::FIRST_ODRA_CODE => RevertOrigin::Odra,
                    "User" => RevertOrigin::User,
                    "Mint" => RevertOrigin::Mint,
                    "Handle Payment" => RevertOrigin::HandlePayment,
                    "Contract header" => RevertOrigin::ContractHeader,
                    _ => return None,
                };
                (origin, code, names::of(origin, code))
            }
        };
        Some(Self { origin, code, name: name.map(Into::into), description: None })
    }

    /// The number of a user error, which a schema may name.
    pub fn user_code(&self) -> Option<u16> {
        matches!(self.origin, RevertOrigin::User | RevertOrigin::Odra).then(|| self.code.try_into().ok())?
    }
}

impl Schema {
    /// [`Revert::parse`], with the names and descriptions of this contract's own errors.
    pub fn revert(&self, message: &str) -> Option<Revert> {
        let revert = Revert::parse_from(message, self.is_odra())?;
        // Modules of one contract may use the same number, and then it could be any of them.
        let known: Vec<_> =
            self.errors().iter().filter(|error| Some(error.discriminant) == revert.user_code()).collect();
        if known.is_empty() {
            return Some(revert);
        }
        let names: Vec<_> = known.iter().map(|error| error.name.as_str()).collect();
        let description = known[0].description.clone().filter(|text| known.len() == 1 && !text.is_empty());
        Some(Revert { origin: RevertOrigin::User, name: Some(names.join(" or ")), description, ..revert })
    }
}

impl fmt::Display for Revert {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let origin = match self.origin {
            RevertOrigin::User => "user",
            RevertOrigin::Odra => "Odra",
            RevertOrigin::Api => "API",
            RevertOrigin::Mint => "mint",
            RevertOrigin::HandlePayment => "payment",
            RevertOrigin::Auction => "auction",
            RevertOrigin::ContractHeader => "contract header",
        };
        match &self.name {
            Some(name) => write!(f, "{} ({origin} error {})", printable(name), self.code)?,
            None => write!(f, "{origin} error {}", self.code)?,
        }
        if let Some(description) = &self.description {
            write!(f, ": {}", printable(description))?;
        }
        Ok(())
    }
}
