//! A counter that anyone may step. Running this Wasm again upgrades it, and keeps the count.

#![no_std]

extern crate alloc;

use alloc::vec;

use casper_contract::{
    contract_api::{runtime, storage},
    unwrap_or_revert::UnwrapOrRevert,
};
use casper_types::{ApiError, CLType, EntryPoints, contracts::NamedKeys};
use support::{add_version, entry_point, read, reply, uref};

const COUNT: &str = "count";
const PACKAGE: &str = "counter_package";
const ALREADY_ZERO: ApiError = ApiError::User(1);

#[unsafe(no_mangle)]
pub extern "C" fn counter_inc() {
    storage::add(uref(COUNT), 1i32);
}

#[unsafe(no_mangle)]
pub extern "C" fn counter_dec() {
    match read::<i32>(COUNT) {
        ..=0 => runtime::revert(ALREADY_ZERO),
        count => storage::write(uref(COUNT), count - 1),
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn counter_get() {
    reply(read::<i32>(COUNT))
}

#[unsafe(no_mangle)]
pub extern "C" fn call() {
    let entry_points = EntryPoints::from(vec![
        entry_point("counter_inc", &[], CLType::Unit),
        entry_point("counter_dec", &[], CLType::Unit),
        entry_point("counter_get", &[], CLType::I32),
    ]);
    let contract = match runtime::get_key(PACKAGE) {
        // A new version inherits the named keys of the one before.
        Some(package) => {
            let package = package.into_hash().unwrap_or_revert_with(ApiError::UnexpectedKeyVariant);
            add_version(package.into(), entry_points, NamedKeys::new())
        }
        None => {
            let (package, access) = storage::create_contract_package_at_hash();
            runtime::put_key(PACKAGE, package.into());
            runtime::put_key("counter_access", access.into());
            add_version(package, entry_points, NamedKeys::from([(COUNT.into(), storage::new_uref(0i32).into())]))
        }
    };
    runtime::put_key("counter", contract.into());
}
