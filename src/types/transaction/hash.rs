use std::{fmt, str::FromStr};

use crate::{
    codec::{ParseError, byte_enum, hash_type, json::open_enum, text_serde},
    crypto::Digest,
};

hash_type! {
    /// The hash of a deploy's header.
    DeployHash, "deploy hash", ["", "deploy-"]
}

hash_type! {
    /// The hash of a `TransactionV1`'s payload.
    TransactionV1Hash, "transaction hash", ["", "transaction-"]
}

open_enum! {
    /// A transaction's hash with its kind, which a node needs to find it.
    ///
    /// Its text is `deploy-…` or `transaction-…`. Explorers show [`digest`](Self::digest) alone.
    #[derive(PartialOrd, Ord, Hash)]
    pub enum TransactionHash {
        /// The hash of a deploy.
        Deploy(DeployHash),
        /// The hash of a `TransactionV1`.
        #[serde(rename = "Version1")]
        V1(TransactionV1Hash),
    }
}

byte_enum!(TransactionHash { 0 => Deploy(hash), 1 => V1(hash) } else Unknown);

impl TransactionHash {
    /// The hash without its kind, which is what approvals sign. `None` only for an unknown kind.
    pub fn digest(&self) -> Option<Digest> {
        match self {
            Self::Deploy(hash) => Some(Digest::new(hash.0)),
            Self::V1(hash) => Some(Digest::new(hash.0)),
            Self::Unknown(_) => None,
        }
    }
}

impl From<DeployHash> for TransactionHash {
    fn from(hash: DeployHash) -> Self {
        Self::Deploy(hash)
    }
}

impl From<TransactionV1Hash> for TransactionHash {
    fn from(hash: TransactionV1Hash) -> Self {
        Self::V1(hash)
    }
}

impl fmt::Display for TransactionHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Deploy(hash) => write!(f, "deploy-{hash}"),
            Self::V1(hash) => write!(f, "transaction-{hash}"),
            // Its JSON is the only text that can be parsed back.
            Self::Unknown(unknown) => f.write_str(&serde_json::to_string(unknown).map_err(|_| fmt::Error)?),
        }
    }
}

impl FromStr for TransactionHash {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let invalid = || ParseError::new("transaction hash", "expected `deploy-` or `transaction-` and 64 hex digits");
        match text.split_once('-') {
            Some(("deploy", _)) => text.parse().map(Self::Deploy),
            Some(("transaction", _)) => text.parse().map(Self::V1),
            _ if text.starts_with('{') => serde_json::from_str(text).map_err(|_| invalid()),
            _ => Err(invalid()),
        }
    }
}

/// What identifies a transaction in a lookup. It is either a hash with its kind, or bare hex from an explorer, which
/// may be of either kind.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TransactionId {
    /// The kind is known.
    Hash(TransactionHash),
    /// The kind is not known, so a lookup tries each.
    Digest(Digest),
}

impl TransactionId {
    /// The hashes that this could stand for.
    pub(crate) fn candidates(&self) -> Vec<TransactionHash> {
        match self {
            Self::Hash(hash) => vec![hash.clone()],
            Self::Digest(digest) => {
                vec![TransactionV1Hash(*digest.as_bytes()).into(), DeployHash(*digest.as_bytes()).into()]
            }
        }
    }
}

impl<H: Into<TransactionHash>> From<H> for TransactionId {
    fn from(hash: H) -> Self {
        Self::Hash(hash.into())
    }
}

impl From<&TransactionHash> for TransactionId {
    fn from(hash: &TransactionHash) -> Self {
        Self::Hash(hash.clone())
    }
}

impl From<&Self> for TransactionId {
    fn from(id: &Self) -> Self {
        id.clone()
    }
}

text_serde!(TransactionId, "transaction hash");

impl From<Digest> for TransactionId {
    fn from(digest: Digest) -> Self {
        Self::Digest(digest)
    }
}

impl fmt::Display for TransactionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Hash(hash) => hash.fmt(f),
            Self::Digest(digest) => digest.fmt(f),
        }
    }
}

impl FromStr for TransactionId {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        if text.contains(['-', '{']) {
            return text.parse().map(Self::Hash);
        }
        text.parse().map(Self::Digest).map_err(|error: ParseError| error.of("transaction hash"))
    }
}
