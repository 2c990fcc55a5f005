//! Session code that gives an account exactly these keys and thresholds. The library embeds it.
//!
//! The chain checks each step against the thresholds, so they are lowered first and raised last.

#![no_std]

extern crate alloc;
extern crate support;

use alloc::{collections::BTreeMap, vec::Vec};

use casper_contract::{
    contract_api::{account, runtime},
    unwrap_or_revert::UnwrapOrRevert,
};
use casper_types::{
    ApiError,
    account::{AccountHash, ActionType, RemoveKeyFailure, UpdateKeyFailure, Weight},
};

const NO_KEYS: ApiError = ApiError::User(1);
const ANOTHER_KEY_IS_LEFT: ApiError = ApiError::User(2);

fn set_weight(key: AccountHash, weight: u8) {
    match account::update_associated_key(key, Weight::new(weight)) {
        Err(UpdateKeyFailure::MissingKey) => account::add_associated_key(key, Weight::new(weight)).unwrap_or_revert(),
        updated => updated.unwrap_or_revert(),
    }
}

fn set_threshold(action: ActionType, weight: u8) {
    account::set_action_threshold(action, Weight::new(weight)).unwrap_or_revert();
}

#[unsafe(no_mangle)]
pub extern "C" fn call() {
    let keys: BTreeMap<AccountHash, u8> = runtime::get_named_arg("keys");
    let removed: Vec<AccountHash> = runtime::get_named_arg("remove");

    set_threshold(ActionType::Deployment, 1);
    set_threshold(ActionType::KeyManagement, 1);
    // Only one new key goes in before the old ones leave, since an account has room for only so many.
    let first = *keys.keys().next().unwrap_or_revert_with(NO_KEYS);
    set_weight(first, 1);
    for key in removed.into_iter().filter(|key| !keys.contains_key(key)) {
        match account::remove_associated_key(key) {
            Err(RemoveKeyFailure::MissingKey) => {}
            result => result.unwrap_or_revert(),
        }
    }
    keys.keys().for_each(|key| set_weight(*key, 1));

    // Code cannot list the keys. But each now weighs 1, so only another key could make a higher threshold possible.
    let above_the_total = u8::try_from(keys.len() + 1).ok().unwrap_or_revert_with(ApiError::MaxKeysLimit);
    if account::set_action_threshold(ActionType::KeyManagement, Weight::new(above_the_total)).is_ok() {
        runtime::revert(ANOTHER_KEY_IS_LEFT);
    }

    keys.into_iter().for_each(|(key, weight)| set_weight(key, weight));
    set_threshold(ActionType::KeyManagement, runtime::get_named_arg("manage_threshold"));
    set_threshold(ActionType::Deployment, runtime::get_named_arg("send_threshold"));
}
