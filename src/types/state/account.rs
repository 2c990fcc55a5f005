use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{NamedKeys, URef};
use crate::{
    codec::{DecodeError, FromBytes, Reader, ToBytes, Writer, byte_struct, json::entry_list},
    crypto::AccountHash,
};

/// An account's record, on a chain without addressable entities.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Account {
    /// The account's address.
    pub account_hash: AccountHash,
    /// The keys that it keeps by name.
    pub named_keys: NamedKeys,
    /// The purse that holds its CSPR.
    pub main_purse: URef,
    /// Who may sign for it, and with what weight.
    #[serde(with = "key_weights")]
    pub associated_keys: BTreeMap<AccountHash, u8>,
    /// The weight that each action needs.
    pub action_thresholds: ActionThresholds,
}

entry_list!(pub(super) key_weights { account_hash, weight });
byte_struct!(Account { account_hash, named_keys, main_purse, associated_keys, action_thresholds });

/// The total weight of signatures that each action needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ActionThresholds {
    /// The weight that is needed to send a transaction.
    pub deployment: u8,
    /// The weight that is needed to upgrade a contract. Only an addressable entity has this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub upgrade_management: Option<u8>,
    /// The weight that is needed to change the keys or the thresholds.
    pub key_management: u8,
}

/// An account's form. An entity's has one more weight, and is read by `AddressableEntity`.
impl FromBytes for ActionThresholds {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let [deployment, key_management] = input.read()?;
        Ok(Self { deployment, upgrade_management: None, key_management })
    }
}

impl ToBytes for ActionThresholds {
    fn write(&self, out: &mut Writer) {
        self.deployment.write(out);
        out.raw(self.upgrade_management.as_slice());
        self.key_management.write(out);
    }
}
