//! A store that anyone may write to. Each value is a named key of the contract.

#![no_std]

extern crate alloc;

use alloc::{string::String, vec};

use casper_contract::{
    contract_api::{runtime, storage},
    unwrap_or_revert::UnwrapOrRevert,
};
use casper_types::{
    ApiError, CLType, CLTyped, EntryPoint, EntryPoints, U512,
    account::AccountHash,
    bytesrepr::{FromBytes, ToBytes},
};
use support::{add_version, entry_point, find_uref, locked_package, reply};

const NO_SUCH_NAME: ApiError = ApiError::User(1);
const UNREADABLE: ApiError = ApiError::User(2);

fn store<T: CLTyped + FromBytes + ToBytes>() {
    let name: String = runtime::get_named_arg("name");
    let value: T = runtime::get_named_arg("value");
    match find_uref(&name) {
        Some(uref) => storage::write(uref, value),
        None => runtime::put_key(&name, storage::new_uref(value).into()),
    }
}

fn get<T: CLTyped + FromBytes + ToBytes>() {
    let name: String = runtime::get_named_arg("name");
    let uref = find_uref(&name).unwrap_or_revert_with(NO_SUCH_NAME);
    reply(storage::read::<T>(uref).ok().flatten().unwrap_or_revert_with(UNREADABLE))
}

/// Exports a setter and a getter for each type, and lists them in `typed_entry_points`.
macro_rules! typed {
    ($($value:ty: $store:ident, $get:ident;)+) => {
        $(
            #[unsafe(no_mangle)]
            pub extern "C" fn $store() {
                store::<$value>()
            }

            #[unsafe(no_mangle)]
            pub extern "C" fn $get() {
                get::<$value>()
            }
        )+

        fn typed_entry_points() -> alloc::vec::Vec<EntryPoint> {
            vec![$(
                entry_point(stringify!($store), &[("name", CLType::String), ("value", <$value>::cl_type())], CLType::Unit),
                entry_point(stringify!($get), &[("name", CLType::String)], <$value>::cl_type()),
            )+]
        }
    };
}

typed! {
    u64: store_u64, get_u64;
    U512: store_u512, get_u512;
    String: store_string, get_string;
    AccountHash: store_account_hash, get_account_hash;
}

#[unsafe(no_mangle)]
pub extern "C" fn remove() {
    runtime::remove_key(&runtime::get_named_arg::<String>("name"));
}

#[unsafe(no_mangle)]
pub extern "C" fn call() {
    let mut entry_points = EntryPoints::from(typed_entry_points());
    entry_points.add_entry_point(entry_point("remove", &[("name", CLType::String)], CLType::Unit));
    let contract = add_version(locked_package("kv_store_package"), entry_points, Default::default());
    runtime::put_key("kv_store", contract.into());
}
