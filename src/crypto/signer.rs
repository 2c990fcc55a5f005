use std::{future::ready, pin::Pin, sync::Arc};

use super::{PublicKey, SecretKey, Signature, SignerError};

/// What [`Signer::request_signature`] returns: `Box::pin(async move { … })`.
pub type SignatureFuture<'a> = Pin<Box<dyn Future<Output = Result<Signature, SignerError>> + Send + 'a>>;

/// Something that signs for one key: a [`SecretKey`], an HSM, a remote wallet.
///
/// The SDK asks once for each transaction, whatever it has to retry, and verifies the answer.
///
/// ```
/// use casper_sdk::crypto::{PublicKey, Signature, SignatureFuture, Signer, SignerError};
/// # async fn ecdsa_sha256_in_hsm(_: &[u8]) -> std::io::Result<Vec<u8>> { Ok(vec![]) }
///
/// struct Hsm { key: PublicKey }
///
/// impl Signer for Hsm {
///     fn public_key(&self) -> PublicKey {
///         self.key
///     }
///
///     fn request_signature<'a>(&'a self, bytes: &'a [u8]) -> SignatureFuture<'a> {
///         Box::pin(async move {
///             let der = ecdsa_sha256_in_hsm(bytes).await.map_err(SignerError::new)?;
///             Signature::from_der(&der).map_err(SignerError::new)
///         })
///     }
/// }
/// ```
pub trait Signer: Send + Sync {
    /// The key that this signer signs for.
    fn public_key(&self) -> PublicKey;

    /// Signs `bytes`: directly for Ed25519, and their SHA-256 for secp256k1.
    fn request_signature<'a>(&'a self, bytes: &'a [u8]) -> SignatureFuture<'a>;

    /// The key, when it is in this process and so needs neither asking nor checking.
    #[doc(hidden)]
    fn as_secret_key(&self) -> Option<&SecretKey> {
        None
    }
}

impl Signer for SecretKey {
    fn public_key(&self) -> PublicKey {
        Self::public_key(self)
    }

    fn request_signature<'a>(&'a self, bytes: &'a [u8]) -> SignatureFuture<'a> {
        Box::pin(ready(Ok(self.sign(bytes))))
    }

    fn as_secret_key(&self) -> Option<&SecretKey> {
        Some(self)
    }
}

macro_rules! forward {
    ($($pointer:ty),*) => {$(
        impl<S: Signer + ?Sized> Signer for $pointer {
            fn public_key(&self) -> PublicKey {
                S::public_key(self)
            }

            fn request_signature<'a>(&'a self, bytes: &'a [u8]) -> SignatureFuture<'a> {
                S::request_signature(self, bytes)
            }

            fn as_secret_key(&self) -> Option<&SecretKey> {
                S::as_secret_key(self)
            }
        }
    )*};
}
forward!(&S, Box<S>, Arc<S>);

/// Asks for a signature, and returns it only in a form that a node will accept.
pub(crate) async fn checked_signature(signer: &dyn Signer, bytes: &[u8]) -> Result<Signature, SignerError> {
    if let Some(key) = signer.as_secret_key().filter(|key| key.public_key() == signer.public_key()) {
        return Ok(key.sign(bytes));
    }
    let signature = signer.request_signature(bytes).await?.normalized();
    signer.public_key().verify(bytes, &signature).map_err(SignerError::BadSignature)?;
    Ok(signature)
}
