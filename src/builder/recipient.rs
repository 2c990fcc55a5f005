use std::{fmt, str::FromStr};

use crate::{
    codec::{ParseError, text_serde},
    crypto::{AccountHash, PublicKey},
    types::{AccessRights, URef, URefAddr},
};

/// Where a transfer goes. It is sent in the form given, since receivers watch for that form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Recipient {
    /// An account, by its public key. The transfer opens the account if it is new.
    PublicKey(PublicKey),
    /// An account, by its address. The transfer opens the account if it is new.
    AccountHash(AccountHash),
    /// A purse, by its URef.
    Purse(URef),
}

macro_rules! recipient_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Recipient {
            fn from(source: $source) -> Self {
                Self::$variant(source)
            }
        }

        impl From<&$source> for Recipient {
            fn from(source: &$source) -> Self {
                Self::$variant(*source)
            }
        }
    )*};
}
recipient_from!(PublicKey => PublicKey, AccountHash => AccountHash, URef => Purse);
text_serde!(Recipient, "recipient");

impl Recipient {
    /// Parts a deposit address such as `KEY?transferId=77`, as BitGo writes one, into the address and its transfer id.
    ///
    /// ```
    /// # use casper_sdk::builder::Recipient;
    /// assert_eq!(Recipient::split_transfer_id("01ab?transferId=77")?, ("01ab", Some(77)));
    /// # Ok::<(), casper_sdk::Error>(())
    /// ```
    pub fn split_transfer_id(text: &str) -> Result<(&str, Option<u64>), ParseError> {
        let Some((address, query)) = text.split_once('?') else { return Ok((text, None)) };
        let id = query.split_once('=').filter(|(name, _)| name.eq_ignore_ascii_case("transferId"));
        let reason =
            "after `?` it must have `transferId=` and a whole number; do not cut that off, or nobody may be credited";
        let id = id.and_then(|(_, id)| id.trim().parse().ok()).ok_or_else(|| ParseError::new("recipient", reason))?;
        Ok((address, Some(id)))
    }
}

/// Names the purse with the one right that paying it takes.
impl From<URefAddr> for Recipient {
    fn from(purse: URefAddr) -> Self {
        Self::Purse(URef::new(purse, AccessRights::ADD))
    }
}

/// Takes a public key, `account-hash-…` or `uref-…`.
impl FromStr for Recipient {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let invalid = |reason| Err(ParseError::new("recipient", reason));
        match text.split_once('-') {
            Some(("uref", _)) => text.parse().map(Self::Purse),
            Some(("account" | "entity", _)) => text.parse().map(Self::AccountHash),
            Some(_) => invalid("expected a public key, `account-hash-…` or `uref-…`"),
            // Guessing wrong would send the money to an account that nobody holds.
            None if text.len() == 64 => invalid(
                "64 hex digits could be an account hash or a key without its tag; put `account-hash-` or the tag first",
            ),
            None => text.parse().map(Self::PublicKey),
        }
    }
}

impl fmt::Display for Recipient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PublicKey(key) => key.fmt(f),
            Self::AccountHash(hash) => hash.fmt(f),
            Self::Purse(purse) => purse.fmt(f),
        }
    }
}
