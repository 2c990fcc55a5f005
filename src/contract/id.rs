use std::{fmt, str::FromStr};

use crate::{
    codec::{ParseError, text_serde},
    rpc::EntityId,
    types::{ContractHash, EntityAddr, HashAddr, Key, PackageHash},
};

const WHAT: &str = "contract address";

/// Which contract, as [`Client::contract`](crate::Client::contract) takes it.
///
/// As text it is `hash-…`, `contract-…`, `entity-contract-…`, `package-…`, `contract-package-…`,
/// 64 hex digits, or an account and one of its named keys: `account-hash-…/counter`.
/// For a client that has loaded a project, it may also be `@NAME`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ContractId {
    /// One version of a contract.
    Contract(ContractHash),
    /// A package, for whichever version is current.
    Package(PackageHash),
    /// A contract or a package, whichever the chain has under this hash.
    Hash(HashAddr),
    /// What an account, or another contract, keeps under a named key.
    Named(EntityId, String),
    /// The package that the client's [project](super::ContractNames) gives this name. With `FACTORY/KEY`, it is what
    /// that contract keeps under a named key.
    InProject(String),
}

impl ContractId {
    /// What `owner` keeps under the named key `name`.
    pub fn named(owner: impl Into<EntityId>, name: impl Into<String>) -> Self {
        Self::Named(owner.into(), name.into())
    }
}

text_serde!(ContractId, WHAT);

impl From<ContractHash> for ContractId {
    fn from(hash: ContractHash) -> Self {
        Self::Contract(hash)
    }
}

impl From<PackageHash> for ContractId {
    fn from(hash: PackageHash) -> Self {
        Self::Package(hash)
    }
}

impl TryFrom<Key> for ContractId {
    type Error = ParseError;

    fn try_from(key: Key) -> Result<Self, ParseError> {
        match key {
            Key::Hash(addr) => Ok(Self::Hash(addr)),
            Key::Package(hash) => Ok(Self::Package(hash)),
            Key::Entity(EntityAddr::Contract(hash) | EntityAddr::System(hash)) => Ok(Self::Contract(hash)),
            _ => Err(ParseError::new(WHAT, "the key is not that of a contract or a package")),
        }
    }
}

impl TryFrom<&Key> for ContractId {
    type Error = ParseError;

    fn try_from(key: &Key) -> Result<Self, ParseError> {
        key.clone().try_into()
    }
}

impl TryFrom<String> for ContractId {
    type Error = ParseError;

    fn try_from(text: String) -> Result<Self, ParseError> {
        text.parse()
    }
}

impl TryFrom<&str> for ContractId {
    type Error = ParseError;

    fn try_from(text: &str) -> Result<Self, ParseError> {
        text.parse()
    }
}

impl TryFrom<&String> for ContractId {
    type Error = ParseError;

    fn try_from(text: &String) -> Result<Self, ParseError> {
        text.parse()
    }
}

impl FromStr for ContractId {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        if let Some(name) = text.trim_start().strip_prefix('@') {
            return Ok(Self::InProject(name.into()));
        }
        let parsed = match text.split_once('/') {
            Some((owner, name)) => owner.trim().parse().map(|owner| Self::Named(owner, name.into())),
            None => match text.trim() {
                package if package.contains("package-") => package.parse().map(Self::Package),
                contract if contract.starts_with("contract-") || contract.starts_with("addressable-entity-") => {
                    contract.parse().map(Self::Contract)
                }
                key if key.contains('-') => key.parse::<Key>().and_then(Self::try_from),
                digits => digits.parse().map(Self::Hash),
            },
        };
        parsed.map_err(|error| error.of(WHAT))
    }
}

impl fmt::Display for ContractId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Contract(hash) => hash.fmt(f),
            Self::Package(hash) => hash.fmt(f),
            Self::Hash(addr) => addr.fmt(f),
            Self::Named(owner, name) => write!(f, "{owner}/{name}"),
            Self::InProject(name) => write!(f, "@{name}"),
        }
    }
}
