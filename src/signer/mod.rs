//! Signers, what they are asked to sign, and a policy that limits them.
//!
//! A [`Signer`] signs for one key, and is shown the transaction. [`Transaction::kind`](crate::types::Transaction::kind)
//! says what that transaction does, and a [`Policy`] makes any signer refuse what you have not allowed.

mod kind;
pub(crate) mod known_code;
mod policy;
mod request;
mod source;

pub use kind::{Opacity, TransactionKind};
pub use policy::Policy;
pub(crate) use request::checked_signature;
pub use request::{SignRequest, SignatureFuture, Signer};
pub use source::{SignerSource, SignersFuture};

#[doc(no_inline)]
pub use crate::crypto::SignerError;
