//! The trait that every signer implements.

use std::{future::ready, pin::Pin, sync::Arc};

use crate::{
    crypto::{PublicKey, SecretKey, Signature, SignerError},
    types::Transaction,
};

/// What [`Signer::request_signature`] returns: `Box::pin(async move { … })`.
pub type SignatureFuture<'a> = Pin<Box<dyn Future<Output = Result<Signature, SignerError>> + Send + 'a>>;

/// What a [`Signer`] is asked to sign.
#[derive(Clone, Copy, Debug)]
pub struct SignRequest<'a> {
    bytes: &'a [u8],
    transaction: Option<&'a Transaction>,
}

impl<'a> SignRequest<'a> {
    /// A request for these bytes.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, transaction: None }
    }

    /// Says which transaction the bytes are the hash of.
    #[must_use]
    pub fn with_transaction(self, transaction: &'a Transaction) -> Self {
        Self { transaction: Some(transaction), ..self }
    }

    /// The transaction to sign, which the SDK always gives. Anyone can make a request, so before you judge by it, compare
    /// its [`bytes_to_sign`](Transaction::bytes_to_sign) with [`bytes`](Self::bytes), as a [`Policy`](super::Policy) does.
    pub fn transaction(&self) -> Option<&'a Transaction> {
        self.transaction
    }

    /// The bytes to sign. For a transaction they are its hash.
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }
}

/// Nobody outside can name this, so nobody can call or override a method that takes it.
#[derive(Debug)]
pub struct Internal(());

/// Something that signs for one key: a [`SecretKey`], an HSM, a remote wallet.
///
/// The SDK asks once for each transaction, whatever it has to retry, and verifies the answer.
///
/// ```
/// use casper_sdk::crypto::{PublicKey, Signature, SignRequest, SignatureFuture, Signer, SignerError};
/// # async fn ecdsa_sha256_in_hsm(_: &[u8]) -> std::io::Result<Vec<u8>> { Ok(vec![]) }
///
/// struct Hsm { key: PublicKey }
///
/// impl Signer for Hsm {
///     fn public_key(&self) -> PublicKey {
///         self.key
///     }
///
///     fn request_signature<'a>(&'a self, request: SignRequest<'a>) -> SignatureFuture<'a> {
///         Box::pin(async move {
///             let der = ecdsa_sha256_in_hsm(request.bytes()).await.map_err(SignerError::new)?;
///             Signature::from_der(&der).map_err(SignerError::new)
///         })
///     }
/// }
/// ```
pub trait Signer: Send + Sync {
    /// The key that this signer signs for.
    fn public_key(&self) -> PublicKey;

    /// Signs the request's bytes: directly for Ed25519, and their SHA-256 for secp256k1.
    fn request_signature<'a>(&'a self, request: SignRequest<'a>) -> SignatureFuture<'a>;

    /// Whether it is a key in this process, whose signatures need no checking.
    #[doc(hidden)]
    fn is_local(&self, _: Internal) -> bool {
        false
    }
}

impl Signer for SecretKey {
    fn public_key(&self) -> PublicKey {
        Self::public_key(self)
    }

    fn request_signature<'a>(&'a self, request: SignRequest<'a>) -> SignatureFuture<'a> {
        Box::pin(ready(Ok(self.sign(request.bytes))))
    }

    fn is_local(&self, _: Internal) -> bool {
        true
    }
}

macro_rules! forward {
    ($($pointer:ty),*) => {$(
        impl<S: Signer + ?Sized> Signer for $pointer {
            fn public_key(&self) -> PublicKey {
                S::public_key(self)
            }

            fn request_signature<'a>(&'a self, request: SignRequest<'a>) -> SignatureFuture<'a> {
                S::request_signature(self, request)
            }

            fn is_local(&self, internal: Internal) -> bool {
                S::is_local(self, internal)
            }
        }
    )*};
}
forward!(&S, Box<S>, Arc<S>);

/// Asks for a signature, and returns it only in a form that a node will accept.
pub(crate) async fn checked_signature(signer: &dyn Signer, request: SignRequest<'_>) -> Result<Signature, SignerError> {
    let signature = signer.request_signature(request).await?;
    if signer.is_local(Internal(())) {
        return Ok(signature);
    }
    let signature = signature.normalized();
    signer.public_key().verify(request.bytes, &signature).map_err(SignerError::BadSignature)?;
    Ok(signature)
}
