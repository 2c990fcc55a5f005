//! Acting as an account without its keys.

use super::LocalChain;
use crate::{crypto::AccountHash, lock::lock};

impl LocalChain {
    /// Lets this account's transactions run with its full authority and no signature, until you
    /// [stop](Self::stop_impersonating). Send them with [`DevControl::send_as`](crate::client::DevControl::send_as).
    pub fn impersonate(&self, account: impl Into<AccountHash>) {
        lock(&self.0.impersonated).insert(account.into());
    }

    /// Makes this account's transactions need their signatures again.
    pub fn stop_impersonating(&self, account: impl Into<AccountHash>) {
        lock(&self.0.impersonated).remove(&account.into());
    }

    pub(in crate::engine) fn impersonated(&self) -> Vec<AccountHash> {
        lock(&self.0.impersonated).iter().copied().collect()
    }
}
