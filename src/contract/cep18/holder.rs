use std::{fmt, str::FromStr};

use crate::{
    Client,
    builder::BuildError,
    codec::{ParseError, text_serde},
    crypto::{AccountHash, PublicKey},
    types::{BlockId, ContractHash, EntityAddr, Key, PackageHash},
};

const WHAT: &str = "token holder";

/// Who can hold tokens. A contract holds them under its package: tokens sent to the hash of one of
/// its versions are lost, so a [`ContractHash`] does not convert.
///
/// In a CEP-78 collection it is the other way round. [`Nft::holder_for`](crate::contract::Nft::holder_for) knows which is right.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Holder(Kind);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Kind {
    Account(AccountHash),
    Package(PackageHash),
    Version(ContractHash),
    /// A key that came through JSON or bytes, and that no secret belongs to.
    Unusable(PublicKey),
}

impl Holder {
    pub(in crate::contract) fn version(hash: ContractHash) -> Self {
        Self(Kind::Version(hash))
    }

    /// Its key, unless what is sent to it would be lost.
    pub(crate) fn payable(self) -> Result<Key, BuildError> {
        match self.0 {
            Kind::Unusable(key) => Err(BuildError::UnusableKey(key)),
            _ => Ok(self.into()),
        }
    }
}

impl Client {
    /// Some tokens key their storage by a bare hash. This is the contract or package that has it, or else the account.
    pub(crate) async fn holder_with_hash(&self, hash: [u8; 32]) -> crate::Result<Key> {
        let as_contract = Key::from(ContractHash::new(hash));
        let exists = self.at(BlockId::Latest).await?.query(&as_contract, &[]).await?.is_some();
        Ok(if exists { as_contract } else { AccountHash::new(hash).into() })
    }
}

text_serde!(Holder, WHAT);

impl From<PublicKey> for Holder {
    fn from(key: PublicKey) -> Self {
        Self(if key.is_on_curve() { Kind::Account(key.into()) } else { Kind::Unusable(key) })
    }
}

impl From<&PublicKey> for Holder {
    fn from(key: &PublicKey) -> Self {
        (*key).into()
    }
}

impl From<AccountHash> for Holder {
    fn from(hash: AccountHash) -> Self {
        Self(Kind::Account(hash))
    }
}

impl From<PackageHash> for Holder {
    fn from(hash: PackageHash) -> Self {
        Self(Kind::Package(hash))
    }
}

/// The key under which a token knows the holder.
impl From<Holder> for Key {
    fn from(holder: Holder) -> Self {
        match holder.0 {
            Kind::Account(hash) => hash.into(),
            Kind::Unusable(key) => key.into(),
            Kind::Package(hash) => hash.into(),
            Kind::Version(hash) => hash.into(),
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
            Some(("contract", rest)) if rest.starts_with("package-") => text.parse::<PackageHash>().map(Self::from),
            Some(("contract", _)) => Err(neither()),
            Some(_) => text.parse::<Key>().and_then(Self::try_from),
        }
        .map_err(|error| error.of(WHAT))
    }
}

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Kind::Account(hash) => hash.fmt(f),
            Kind::Package(hash) => hash.fmt(f),
            Kind::Version(hash) => Key::from(hash).fmt(f),
            Kind::Unusable(key) => key.fmt(f),
        }
    }
}

fn neither() -> ParseError {
    ParseError::new(WHAT, "expected an account or a package; a contract holds tokens under its package's hash")
}
