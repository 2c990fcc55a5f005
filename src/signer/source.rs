//! Signers for many accounts.

use std::{collections::HashMap, future::ready, hash::BuildHasher, pin::Pin, sync::Arc};

use super::{Signer, SignerError};
use crate::crypto::PublicKey;

/// What [`SignerSource::signers_for`] returns: `Box::pin(async move { … })`.
pub type SignersFuture<'a> = Pin<Box<dyn Future<Output = Result<Vec<Box<dyn Signer + 'a>>, SignerError>> + Send + 'a>>;

/// Finds the signers of an account, so that one worker of an outbox can pay from many.
///
/// A map from each account to its signers is a source. Implement the trait to look them up in a database or a key service.
pub trait SignerSource: Send + Sync {
    /// Everyone who must sign for `account`. That is its own key, or keys that are associated with it.
    /// The list is empty if this source does not sign for the account.
    fn signers_for(&self, account: PublicKey) -> SignersFuture<'_>;
}

impl<S: Signer, H: BuildHasher + Send + Sync> SignerSource for HashMap<PublicKey, Vec<S>, H> {
    fn signers_for(&self, account: PublicKey) -> SignersFuture<'_> {
        let signers = self.get(&account).into_iter().flatten();
        Box::pin(ready(Ok(signers.map(|signer| Box::new(signer) as Box<dyn Signer>).collect())))
    }
}

macro_rules! forward {
    ($($pointer:ty),*) => {$(
        impl<S: SignerSource + ?Sized> SignerSource for $pointer {
            fn signers_for(&self, account: PublicKey) -> SignersFuture<'_> {
                S::signers_for(self, account)
            }
        }
    )*};
}
forward!(&S, Box<S>, Arc<S>);
