use std::fmt;

use k256::ecdsa::signature::Signer as _;
use zeroize::Zeroizing;

use super::{Algorithm, KeyError, PublicKey, Signature};

/// A secret key held in memory. It is zeroed on drop, and `Debug` shows only its public key.
///
/// ```
/// use casper_sdk::crypto::{Algorithm, SecretKey};
///
/// fn main() -> casper_sdk::Result<()> {
///     let secret = SecretKey::generate(Algorithm::Ed25519)?;
///     let signature = secret.sign_message("hello");
///     secret.public_key().verify_message("hello", &signature)?;
///     Ok(())
/// }
/// ```
///
/// # Errors
///
/// Making, reading or saving a key gives a [`KeyError`] when it fails. No such error holds any part of the secret.
#[derive(Clone)]
pub struct SecretKey(Box<Repr>);

// Boxed, so that moving a key leaves no copy of it on the stack.
#[derive(Clone)]
enum Repr {
    Ed25519(ed25519_dalek::SigningKey),
    Secp256k1(k256::ecdsa::SigningKey),
}

impl SecretKey {
    /// Makes a key from the operating system's randomness.
    pub fn generate(algorithm: Algorithm) -> Result<Self, KeyError> {
        Self::new(algorithm, random_bytes()?.as_slice())
    }

    /// Takes a raw secret: 32 bytes, or for Ed25519 also the 64 bytes of seed and public key.
    pub fn new(algorithm: Algorithm, secret: &[u8]) -> Result<Self, KeyError> {
        let repr =
            match (algorithm, <&[u8; 32]>::try_from(secret), <&[u8; 64]>::try_from(secret)) {
                (Algorithm::Ed25519, Ok(seed), _) => Repr::Ed25519(ed25519_dalek::SigningKey::from_bytes(seed)),
                (Algorithm::Ed25519, _, Ok(pair)) => {
                    ed25519_dalek::SigningKey::from_keypair_bytes(pair).map(Repr::Ed25519).map_err(|_| {
                        KeyError::invalid("the second half of a 64-byte secret is not the public key of the first")
                    })?
                }
                (Algorithm::Secp256k1, Ok(scalar), _) => k256::ecdsa::SigningKey::from_slice(scalar)
                    .map(Repr::Secp256k1)
                    .map_err(|_| KeyError::invalid("the secret is outside secp256k1's range"))?,
                _ => return Err(KeyError::invalid(format!("a secret has 32 bytes, not {}", secret.len()))),
            };
        Ok(Self(Box::new(repr)))
    }

    /// The key's algorithm.
    pub fn algorithm(&self) -> Algorithm {
        match *self.0 {
            Repr::Ed25519(_) => Algorithm::Ed25519,
            Repr::Secp256k1(_) => Algorithm::Secp256k1,
        }
    }

    /// The matching public key.
    pub fn public_key(&self) -> PublicKey {
        match &*self.0 {
            Repr::Ed25519(key) => PublicKey::ed25519(&key.verifying_key()),
            Repr::Secp256k1(key) => PublicKey::secp256k1(key.verifying_key()),
        }
    }

    /// Signs `bytes` as they are. For text that someone else chose, use
    /// [`sign_message`](Self::sign_message), whose result can never pass as an approval.
    pub fn sign(&self, bytes: impl AsRef<[u8]>) -> Signature {
        let signature = match &*self.0 {
            Repr::Ed25519(key) => key.sign(bytes.as_ref()).to_bytes(),
            Repr::Secp256k1(key) => {
                let signature: k256::ecdsa::Signature = key.sign(bytes.as_ref());
                signature.normalize_s().to_bytes().into()
            }
        };
        Signature::exact(self.algorithm(), signature)
    }

    pub(super) fn secret_bytes(&self) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(match &*self.0 {
            Repr::Ed25519(key) => key.to_bytes(),
            Repr::Secp256k1(key) => key.to_bytes().into(),
        })
    }
}

pub(super) fn random_bytes() -> Result<Zeroizing<[u8; 32]>, KeyError> {
    let mut bytes = Zeroizing::new([0; 32]);
    getrandom::fill(bytes.as_mut_slice()).map_err(|error| KeyError::Randomness(error.to_string()))?;
    Ok(bytes)
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SecretKey").field("public_key", &self.public_key()).finish_non_exhaustive()
    }
}
