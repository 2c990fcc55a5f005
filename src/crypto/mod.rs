//! Digests, keys, signatures, key files and mnemonics.
//!
//! ```
//! use casper_sdk::crypto::{Algorithm, SecretKey};
//!
//! let secret = SecretKey::generate(Algorithm::Secp256k1)?;
//! let signature = secret.sign_message("log in to example.com");
//! secret.public_key().verify_message("log in to example.com", &signature)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod algorithm;
mod digest;
#[cfg(feature = "encrypted-keys")]
mod encrypted;
mod error;
mod explicit_curve;
mod extended_key;
mod key_file;
mod key_text;
mod message;
mod mnemonic;
mod passphrase;
mod public_key;
mod secret_key;
mod signature;

pub use algorithm::Algorithm;
pub use digest::{AccountHash, Digest};
pub use error::{KeyError, SignatureError, SignerError};
pub use extended_key::ExtendedPublicKey;
pub use message::wallet_message;
pub use mnemonic::Mnemonic;
pub use passphrase::Passphrase;
pub use public_key::PublicKey;
pub use secret_key::SecretKey;
pub use signature::Signature;

pub use crate::signer::{SignRequest, SignatureFuture, Signer};
