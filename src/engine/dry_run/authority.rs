use std::collections::BTreeSet;

use casper_storage::global_state::state::StateReader;
use casper_types::{self as cs, account::AccountHash};

use crate::engine::{EngineError, error::fault, scratch::Scratch};

/// Keys with enough weight to act for an account: its own if that will do, and otherwise all of
/// them. `None` if there is no such account.
pub(in crate::engine) fn authority(
    state: &Scratch,
    account: AccountHash,
) -> Result<Option<BTreeSet<AccountHash>>, EngineError> {
    let read = |key| state.read(&key).map_err(fault);
    let entity = match read(cs::Key::Account(account))? {
        None => return Ok(None),
        Some(cs::StoredValue::Account(record)) => cs::AddressableEntity::from(record),
        Some(_) => match read(cs::EntityAddr::Account(account.value()).into())? {
            Some(cs::StoredValue::AddressableEntity(entity)) => entity,
            _ => return Err(fault(format_args!("account {account} points to no entity"))),
        },
    };
    let own = BTreeSet::from([account]);
    let suffices = entity.can_authorize(&own) && entity.can_deploy_with(&own);
    Ok(Some(if suffices { own } else { entity.associated_keys().iter().map(|(key, _)| *key).collect() }))
}
