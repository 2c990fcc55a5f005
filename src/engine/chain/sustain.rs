//! The sustain fund, which takes a share of each era's rewards.
//!
//! The engine's own genesis would put it in a new purse, and only with entities off. This sets it up as
//! mainnet's upgrade did, so that the purse is the one that the chainspec names.

use std::collections::BTreeMap;

use casper_storage::{
    global_state::state::{CommitProvider, StateProvider},
    tracking_copy::TrackingCopyExt,
};
use casper_types::{
    self as cs,
    addressable_entity::{NamedKeyAddr, NamedKeyValue},
    bytesrepr::{Bytes, ToBytes},
    execution::{Effects, TransformKindV2, TransformV2},
    system::{MINT, mint::MINT_SUSTAIN_PURSE_KEY},
};

use crate::engine::{
    EngineError,
    error::fault,
    rules::Rules,
    scratch::{ROOT, Scratch},
};

pub(super) fn open_fund(rules: &Rules, state: &Scratch) -> Result<(), EngineError> {
    let cs::RewardsHandling::Sustain { ratio, purse_address } = &rules.spec.core_config.rewards_handling else {
        return Ok(());
    };
    let addr = cs::URef::from_formatted_str(purse_address).map_or(cs::Digest::hash("sustain").value(), |it| it.addr());
    let purse = cs::URef::new(addr, cs::AccessRights::READ_ADD_WRITE);
    state.write(purse.into(), cs::CLValue::unit().into());
    state.write(cs::Key::Balance(addr), cs::CLValue::from_t(cs::U512::zero()).map_err(fault)?.into());

    let settings = BTreeMap::from([(cs::REWARDS_HANDLING_RATIO_TAG, Bytes::from(ratio.to_bytes().map_err(fault)?))]);
    state.write(cs::Key::RewardsHandling, cs::CLValue::from_t(settings).map_err(fault)?.into());
    tell_the_mint(rules, state, purse.into())
}

fn tell_the_mint(rules: &Rules, state: &Scratch, purse: cs::Key) -> Result<(), EngineError> {
    let copy = state.tracking_copy(ROOT).map_err(fault)?.ok_or_else(|| fault("the state is missing"))?;
    let registry = copy.get_system_entity_registry().map_err(fault)?;
    let (mint, name) =
        (*registry.get(MINT).ok_or_else(|| fault("there is no mint"))?, MINT_SUSTAIN_PURSE_KEY.to_owned());
    if rules.has_entities() {
        let addr = NamedKeyAddr::new_from_string(cs::EntityAddr::System(mint), name.clone()).map_err(fault)?;
        let value = NamedKeyValue::from_concrete_values(purse, name).map_err(fault)?;
        state.write(cs::Key::NamedKey(addr), cs::StoredValue::NamedKey(value));
        return Ok(());
    }
    let mut effects = Effects::new();
    let added = TransformKindV2::AddKeys(BTreeMap::from([(name, purse)]).into());
    effects.push(TransformV2::new(cs::Key::Hash(mint), added));
    state.commit_effects(ROOT, effects).map(drop).map_err(fault)
}
