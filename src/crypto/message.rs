//! Signed messages, as Casper Wallet makes them.

use super::{PublicKey, SecretKey, Signature, SignatureError};

/// The bytes that a wallet signs for `message`: `Casper Message:\n` and then the message.
pub fn wallet_message(message: impl AsRef<[u8]>) -> Vec<u8> {
    [b"Casper Message:\n", message.as_ref()].concat()
}

impl SecretKey {
    /// Signs `message` as a wallet does.
    pub fn sign_message(&self, message: impl AsRef<[u8]>) -> Signature {
        self.sign(wallet_message(message))
    }
}

impl PublicKey {
    /// Checks a wallet's signature of `message`. Read the wallet's 64 bytes with [`Signature::new`].
    pub fn verify_message(&self, message: impl AsRef<[u8]>, signature: &Signature) -> Result<(), SignatureError> {
        self.verify(wallet_message(message), signature)
    }
}
