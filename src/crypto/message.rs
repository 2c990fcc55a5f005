//! Signed messages, as Casper Wallet makes them.

use super::{Algorithm, PublicKey, SecretKey, Signature, SignatureError};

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

    /// Like [`verify_message`](Self::verify_message), for a signature in whichever form it came: 64 bytes, with or
    /// without the algorithm's tag before them, and with or without the recovery id that a Ledger puts after them.
    pub fn verify_message_bytes(&self, message: impl AsRef<[u8]>, signature: &[u8]) -> crate::Result<()> {
        let algorithm = self.algorithm().unwrap_or(Algorithm::Ed25519);
        let verify = |bytes| Ok(self.verify_message(&message, &Signature::new(algorithm, bytes)?)?);
        match signature {
            // A signature may begin with what looks like a tag, and end with what looks like an id.
            [rest @ .., 0..=3 | 27..=30] if algorithm == Algorithm::Secp256k1 && matches!(rest.len(), 64 | 65) => {
                verify(signature).or_else(|_| verify(rest))
            }
            _ => verify(signature),
        }
    }
}
