use std::{error::Error, io, path::PathBuf};

use super::{Algorithm, PublicKey};

/// A key that could not be read, made or saved. No message holds any part of a secret.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The file could not be read or written.
    #[error("key file {}: {error}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What the operating system said.
        #[source]
        error: io::Error,
    },
    /// The input holds no usable key.
    #[error("invalid key{}: {reason}", path.as_ref().map(|path| format!(" in {}", path.display())).unwrap_or_default())]
    #[non_exhaustive]
    Invalid {
        /// The file, if the input came from one.
        path: Option<PathBuf>,
        /// What is wrong.
        reason: String,
    },
    /// 32 bare bytes are a valid secret for both algorithms, and give a different account in each.
    #[error("a bare 32-byte secret could be ed25519 or secp256k1; name its algorithm")]
    AlgorithmNeeded,
    /// The passphrase does not open the encrypted key.
    #[error("wrong passphrase: it does not decrypt this key")]
    WrongPassphrase,
    /// The passphrase could not be read, or cannot be used.
    #[error("invalid passphrase: {0}")]
    Passphrase(String),
    /// The phrase is not a BIP-39 mnemonic.
    #[error("invalid mnemonic: {0}")]
    Mnemonic(String),
    /// The operating system gave no random bytes.
    #[error("no randomness is available: {0}")]
    Randomness(String),
}

impl KeyError {
    pub(super) const ENCRYPTED: &str = "it is encrypted, and no passphrase was given";

    /// Whether the key is encrypted, so that it takes `SecretKey::from_encrypted_file` and the `encrypted-keys` feature.
    pub fn needs_passphrase(&self) -> bool {
        matches!(self, Self::Invalid { reason, .. } if reason == Self::ENCRYPTED)
    }

    pub(super) fn invalid(reason: impl Into<String>) -> Self {
        Self::Invalid { path: None, reason: reason.into() }
    }
}

/// A signature that does not prove what it claims to.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SignatureError {
    /// The key did not sign these bytes.
    #[error("the signature is not by {0} over these bytes")]
    Mismatch(PublicKey),
    /// The key is the system's, or is not a point on its curve.
    #[error("{0} is not a key that can sign")]
    UnusableKey(PublicKey),
    /// The signature belongs to another algorithm than the key.
    #[error("the key is {0} but the signature is not")]
    WrongAlgorithm(Algorithm),
}

/// A [`Signer`](super::Signer) that gave no valid signature.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SignerError {
    /// The signer failed or declined.
    #[error("the signer failed: {0}")]
    Failed(#[source] Box<dyn Error + Send + Sync>),
    /// What the signer returned does not verify against its own public key.
    #[error("the signer returned a bad signature: {0}")]
    BadSignature(#[source] SignatureError),
    /// The signer cannot sign now, and may later. An outbox's worker waits and asks again.
    #[error("the signer is unavailable: {0}")]
    Unavailable(#[source] Box<dyn Error + Send + Sync>),
    /// The signer will not sign this transaction. An outbox's worker sets its entry aside, and goes on with the others.
    #[error("the signer refused: {0}")]
    Refused(#[source] Box<dyn Error + Send + Sync>),
}

impl SignerError {
    /// Wraps the error of a device, a service or a person who declined.
    pub fn new(error: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        Self::Failed(error.into())
    }

    /// Says "try later", as [`Unavailable`](Self::Unavailable).
    pub fn unavailable(error: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        Self::Unavailable(error.into())
    }

    /// Says "not this one", as [`Refused`](Self::Refused).
    pub fn refused(error: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        Self::Refused(error.into())
    }
}
