use std::{fmt, str::FromStr};

use crate::codec::ParseError;

/// A signature scheme that accounts can use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Algorithm {
    /// Ed25519, the default of `casper-client keygen`. Its keys start with `01`.
    Ed25519,
    /// ECDSA over secp256k1, which Casper Wallet and Ledger use. Its keys start with `02`.
    Secp256k1,
}

/// The tag of the system's key and signature, which have no bytes after it.
pub(super) const SYSTEM_TAG: u8 = 0;

impl Algorithm {
    pub(super) fn tag(self) -> u8 {
        match self {
            Self::Ed25519 => 1,
            Self::Secp256k1 => 2,
        }
    }

    pub(super) fn from_tag(tag: u8) -> Option<Self> {
        [Self::Ed25519, Self::Secp256k1].into_iter().find(|algorithm| algorithm.tag() == tag)
    }

    /// The name that goes into an account hash.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Ed25519 => "ed25519",
            Self::Secp256k1 => "secp256k1",
        }
    }

    /// Splits the tag off a key or signature in hex. The system's has no algorithm.
    #[inline]
    pub(super) fn split_tag(text: &str) -> Result<(Option<Self>, &str), ParseError> {
        match text.split_at_checked(2) {
            Some(("00", "")) => Ok((None, "")),
            Some(("01", rest)) => Ok((Some(Self::Ed25519), rest)),
            Some(("02", rest)) => Ok((Some(Self::Secp256k1), rest)),
            _ => Err(ParseError::new("tag", "it must start with 01 (Ed25519) or 02 (secp256k1)")),
        }
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Algorithm {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        [Self::Ed25519, Self::Secp256k1]
            .into_iter()
            .find(|algorithm| text.eq_ignore_ascii_case(algorithm.name()))
            .ok_or_else(|| ParseError::new("algorithm", "expected ed25519 or secp256k1"))
    }
}
