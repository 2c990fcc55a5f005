use crate::{
    codec::{call_table_enum, json::open_enum},
    crypto::{AccountHash, PublicKey},
};

open_enum! {
    /// The account that a transaction runs as, and that pays for it.
    #[derive(Hash)]
    pub enum InitiatorAddr {
        /// The account, by its public key.
        PublicKey(PublicKey),
        /// The account, by its address.
        AccountHash(AccountHash),
    }
}

impl InitiatorAddr {
    /// The account's address; `None` only for an unknown kind.
    pub fn account_hash(&self) -> Option<AccountHash> {
        match self {
            Self::PublicKey(key) => Some(key.account_hash()),
            Self::AccountHash(hash) => Some(*hash),
            Self::Unknown(_) => None,
        }
    }
}

impl From<PublicKey> for InitiatorAddr {
    fn from(key: PublicKey) -> Self {
        Self::PublicKey(key)
    }
}

impl From<AccountHash> for InitiatorAddr {
    fn from(hash: AccountHash) -> Self {
        Self::AccountHash(hash)
    }
}

call_table_enum!(InitiatorAddr { 0 => PublicKey(key), 1 => AccountHash(hash) });
