//! Each player's best score, in a dictionary, and the best of all, in named keys.

#![no_std]

extern crate alloc;

use alloc::{string::String, vec};

use casper_contract::{
    contract_api::{runtime, storage},
    unwrap_or_revert::UnwrapOrRevert,
};
use casper_types::{ApiError, CLType, CLTyped, EntryPoints, contracts::NamedKeys};
use support::{add_version, entry_point, locked_package, read, reply, uref};

const SCORES: &str = "scores";
const HIGHEST_SCORE: &str = "highest_score";
const HIGHEST_SCORE_USER: &str = "highest_score_user";
const NO_SCORE: ApiError = ApiError::User(1);
const EMPTY_NAME: ApiError = ApiError::User(2);

fn best_of(name: &str) -> Option<i32> {
    storage::dictionary_get(uref(SCORES), name).unwrap_or_revert()
}

fn leader() -> Option<(String, i32)> {
    let name: String = read(HIGHEST_SCORE_USER);
    (!name.is_empty()).then(|| (name, read(HIGHEST_SCORE)))
}

#[unsafe(no_mangle)]
pub extern "C" fn highscore_set() {
    let name: String = runtime::get_named_arg("name");
    let score: i32 = runtime::get_named_arg("value");
    if name.is_empty() {
        runtime::revert(EMPTY_NAME);
    }
    if best_of(&name).is_none_or(|best| score > best) {
        storage::dictionary_put(uref(SCORES), &name, score);
    }
    if leader().is_none_or(|(_, highest)| score > highest) {
        storage::write(uref(HIGHEST_SCORE), score);
        storage::write(uref(HIGHEST_SCORE_USER), name);
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn highscore_get() {
    reply(best_of(&runtime::get_named_arg::<String>("name")).unwrap_or_revert_with(NO_SCORE))
}

#[unsafe(no_mangle)]
pub extern "C" fn highscore_leader() {
    reply(leader())
}

#[unsafe(no_mangle)]
pub extern "C" fn call() {
    // A new dictionary is filed under the installer's named keys, and the contract should own it.
    const SEED: &str = "high_score_seed";
    let scores = storage::new_dictionary(SEED).unwrap_or_revert();
    runtime::remove_key(SEED);

    let named_keys = NamedKeys::from([
        (SCORES.into(), scores.into()),
        (HIGHEST_SCORE.into(), storage::new_uref(0i32).into()),
        (HIGHEST_SCORE_USER.into(), storage::new_uref("").into()),
    ]);
    let entry_points = EntryPoints::from(vec![
        entry_point("highscore_set", &[("name", CLType::String), ("value", CLType::I32)], CLType::Unit),
        entry_point("highscore_get", &[("name", CLType::String)], CLType::I32),
        entry_point("highscore_leader", &[], Option::<(String, i32)>::cl_type()),
    ]);
    let contract = add_version(locked_package("high_score_package"), entry_points, named_keys);
    runtime::put_key("high_score", contract.into());
}
