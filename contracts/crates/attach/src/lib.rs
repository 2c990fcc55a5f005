//! Session code that calls an entry point with CSPR attached, as Odra's payable entry points expect:
//! in a purse, under the argument `cargo_purse`. The library embeds it.

#![no_std]

extern crate alloc;

use alloc::string::String;

use casper_contract::{
    contract_api::{account, runtime, system},
    unwrap_or_revert::UnwrapOrRevert,
};
use casper_types::{
    ApiError, CLType, CLTyped, RuntimeArgs, U512, URef,
    bytesrepr::{self, Bytes, FromBytes},
};

/// A purse costs 2.5 CSPR to make, so the account keeps one.
const PURSE: &str = "casper_sdk_cargo_purse";

/// Whatever the entry point returns.
struct Ignored;

impl CLTyped for Ignored {
    fn cl_type() -> CLType {
        CLType::Any
    }
}

impl FromBytes for Ignored {
    fn from_bytes(_: &[u8]) -> Result<(Self, &[u8]), bytesrepr::Error> {
        Ok((Self, &[]))
    }
}

fn balance(purse: URef) -> U512 {
    system::get_purse_balance(purse).unwrap_or_revert_with(ApiError::InvalidPurse)
}

fn empty_purse() -> URef {
    let Some(purse) = support::find_uref(PURSE) else {
        let purse = system::create_purse();
        runtime::put_key(PURSE, purse.into());
        return purse;
    };
    // Anyone can pay into a purse, and the contract would take that as well.
    let stray = balance(purse);
    if !stray.is_zero() {
        system::transfer_from_purse_to_purse(purse, account::get_main_purse(), stray, None).unwrap_or_revert();
    }
    purse
}

#[unsafe(no_mangle)]
pub extern "C" fn call() {
    let target: [u8; 32] = runtime::get_named_arg("target");
    let entry_point: String = runtime::get_named_arg("entry_point");
    let mut args: RuntimeArgs =
        bytesrepr::deserialize_from_slice(runtime::get_named_arg::<Bytes>("args")).unwrap_or_revert();
    // The chain lets a session take no more from the main purse than its argument `amount`.
    let amount: U512 = runtime::get_named_arg("amount");

    let purse = empty_purse();
    if !amount.is_zero() {
        system::transfer_from_purse_to_purse(account::get_main_purse(), purse, amount, None).unwrap_or_revert();
    }
    args.insert("cargo_purse", purse).unwrap_or_revert();
    let Ignored = match runtime::get_named_arg("is_package") {
        true => runtime::call_versioned_contract(target.into(), None, &entry_point, args),
        false => runtime::call_contract(target.into(), &entry_point, args),
    };
    // An entry point that is not payable leaves the CSPR where it is. Undo the whole call.
    if !balance(purse).is_zero() {
        runtime::revert(ApiError::InvalidPurse);
    }
}
