//! Who can stake.

use std::fmt;

use crate::{
    builder::Recipient,
    crypto::AccountHash,
    types::{BidAddr, DelegatorKind, URef, URefAddr},
};

/// An account, or a purse. On 2.x a contract stakes from a purse of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Staker {
    /// An account, which may also be a validator.
    Account(AccountHash),
    /// A purse, to which its unbonded stake also returns.
    Purse(URefAddr),
}

impl Staker {
    pub(super) fn account(self) -> Option<AccountHash> {
        if let Self::Account(account) = self { Some(account) } else { None }
    }

    pub(super) fn is(self, delegator: &DelegatorKind) -> bool {
        match delegator {
            DelegatorKind::PublicKey(key) => self == key.account_hash().into(),
            DelegatorKind::Purse(purse) => self == Self::Purse(*purse),
            _ => false,
        }
    }

    pub(super) fn delegation_addr(self, validator: AccountHash) -> BidAddr {
        match self {
            Self::Account(delegator) => BidAddr::DelegatedAccount { validator, delegator },
            Self::Purse(delegator) => BidAddr::DelegatedPurse { validator, delegator },
        }
    }

    pub(super) fn unbond_addr(self, validator: AccountHash) -> BidAddr {
        match self {
            Self::Account(unbonder) => BidAddr::UnbondAccount { validator, unbonder },
            Self::Purse(unbonder) => BidAddr::UnbondPurse { validator, unbonder },
        }
    }
}

impl<T: Into<AccountHash>> From<T> for Staker {
    fn from(account: T) -> Self {
        Self::Account(account.into())
    }
}

impl From<URef> for Staker {
    fn from(purse: URef) -> Self {
        Self::Purse(purse.addr)
    }
}

impl From<Recipient> for Staker {
    fn from(recipient: Recipient) -> Self {
        match recipient {
            Recipient::PublicKey(key) => key.into(),
            Recipient::AccountHash(account) => account.into(),
            Recipient::Purse(purse) => purse.into(),
        }
    }
}

impl fmt::Display for Staker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Account(account) => account.fmt(f),
            Self::Purse(purse) => purse.fmt(f),
        }
    }
}
