//! Accounts that start with several keys.

use std::collections::BTreeMap;

use casper_storage::global_state::state::StateReader;
use casper_types::{self as cs, account, addressable_entity};

use crate::{
    crypto::AccountHash,
    engine::{EngineError, error::fault, scratch::Scratch},
};

/// The keys of an account, and the weight that it takes to send or to change them.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(super) struct Signers {
    pub(super) account: AccountHash,
    pub(super) weights: BTreeMap<AccountHash, u8>,
    pub(super) threshold: u8,
}

impl Signers {
    pub(super) fn write(&self, state: &Scratch, most_keys: u32) -> Result<(), EngineError> {
        let invalid = |reason: &str| EngineError::Invalid(format!("cannot set the keys of {}: {reason}", self.account));
        let total: u32 = self.weights.values().map(|weight| u32::from(*weight)).sum();
        if !(1..=total).contains(&self.threshold.into()) {
            return Err(invalid("the threshold must be from 1 to the sum of the weights"));
        }
        if self.weights.len() > most_keys as usize {
            return Err(invalid("there are more than the chainspec's max_associated_keys"));
        }
        let native = |hash: &AccountHash| account::AccountHash::new(*hash.as_bytes());
        let mut keys = account::AssociatedKeys::default();
        for (signer, weight) in &self.weights {
            keys.add_key(native(signer), account::Weight::new(*weight)).map_err(fault)?;
        }
        let needed = account::Weight::new(self.threshold);
        let thresholds = account::ActionThresholds::new(needed, needed).map_err(fault)?;

        let (hash, read) = (native(&self.account), |key| state.read(&key).map_err(fault));
        let entity_key = cs::EntityAddr::Account(hash.value()).into();
        match (read(hash.into())?, read(entity_key)?) {
            (_, Some(cs::StoredValue::AddressableEntity(old))) => {
                let entity = cs::AddressableEntity::new(
                    old.package_hash(),
                    old.byte_code_hash(),
                    old.protocol_version(),
                    old.main_purse(),
                    keys.into(),
                    addressable_entity::ActionThresholds::from(thresholds),
                    old.entity_kind(),
                );
                state.write(entity_key, entity.into());
            }
            (Some(cs::StoredValue::Account(old)), _) => {
                let record = account::Account::new(hash, old.named_keys().clone(), old.main_purse(), keys, thresholds);
                state.write(hash.into(), record.into());
            }
            _ => return Err(invalid("it is not an account at genesis; add it with `account`")),
        }
        Ok(())
    }
}
