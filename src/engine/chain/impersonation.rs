//! Acting as an account without its keys.

use super::{LocalChain, change::Change};
use crate::{Result, crypto::AccountHash, lock::lock};

impl LocalChain {
    /// Lets this account's transactions run with its full authority and no signature, until you
    /// [stop](Self::stop_impersonating). Send them with [`DevControl::send_as`](crate::client::DevControl::send_as).
    pub fn impersonate(&self, account: impl Into<AccountHash>) {
        Self::log_a_failure(self.set_impersonated(account.into(), true));
    }

    /// Makes this account's transactions need their signatures again.
    pub fn stop_impersonating(&self, account: impl Into<AccountHash>) {
        Self::log_a_failure(self.set_impersonated(account.into(), false));
    }

    pub(in crate::engine) fn set_impersonated(&self, account: AccountHash, is_on: bool) -> Result<()> {
        let change = if is_on { Change::Impersonated(account) } else { Change::NoLongerImpersonated(account) };
        self.commit(&mut lock(&self.0.history), change)
    }

    pub(in crate::engine) fn impersonated(&self) -> Vec<AccountHash> {
        lock(&self.0.impersonated).iter().copied().collect()
    }
}
