use std::{fmt, str::FromStr};

use crate::{
    codec::ParseError,
    crypto::{AccountHash, PublicKey},
    types::{EntityAddr, Key, PackageHash},
};

const WHAT: &str = "token holder";

/// Who can hold tokens. A contract holds them under its package: tokens sent to the hash of one of
/// its versions are lost, so a [`ContractHash`](crate::types::ContractHash) does not convert.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Holder {
    /// An account.
    Account(AccountHash),
    /// A contract.
    Package(PackageHash),
}

impl From<PublicKey> for Holder {
    fn from(key: PublicKey) -> Self {
        Self::Account(key.into())
    }
}

impl From<&PublicKey> for Holder {
    fn from(key: &PublicKey) -> Self {
        (*key).into()
    }
}

impl From<AccountHash> for Holder {
    fn from(hash: AccountHash) -> Self {
        Self::Account(hash)
    }
}

impl From<PackageHash> for Holder {
    fn from(hash: PackageHash) -> Self {
        Self::Package(hash)
    }
}

/// The key under which a token knows the holder.
impl From<Holder> for Key {
    fn from(holder: Holder) -> Self {
        match holder {
            Holder::Account(hash) => hash.into(),
            Holder::Package(hash) => hash.into(),
        }
    }
}

/// A `hash-…` key is taken to be a package's.
impl TryFrom<Key> for Holder {
    type Error = ParseError;

    fn try_from(key: Key) -> Result<Self, ParseError> {
        match key {
            Key::Account(hash) | Key::Entity(EntityAddr::Account(hash)) => Ok(hash.into()),
            Key::Package(hash) => Ok(hash.into()),
            Key::Hash(addr) => Ok(PackageHash::new(*addr.as_bytes()).into()),
            _ => Err(neither()),
        }
    }
}

/// Takes a public key, or the key of an account or a package.
impl FromStr for Holder {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        match text.split_once('-') {
            None => text.parse::<PublicKey>().map(Self::from),
            Some(("contract", rest)) if rest.starts_with("package-") => text.parse().map(Self::Package),
            Some(("contract", _)) => Err(neither()),
            Some(_) => text.parse::<Key>().and_then(Self::try_from),
        }
        .map_err(|error| error.of(WHAT))
    }
}

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Account(hash) => hash.fmt(f),
            Self::Package(hash) => hash.fmt(f),
        }
    }
}

fn neither() -> ParseError {
    ParseError::new(WHAT, "expected an account or a package; a contract holds tokens under its package's hash")
}
