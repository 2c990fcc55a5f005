//! What each plain contract needs: an allocator, a panic handler and a few shorthands.

#![no_std]

use casper_contract::{
    contract_api::{runtime, storage},
    unwrap_or_revert::UnwrapOrRevert,
};
use casper_types::{
    ApiError, CLType, CLTyped, CLValue, EntryPoint, EntryPointAccess, EntryPointType, Parameter, URef,
    bytesrepr::{FromBytes, ToBytes},
};

#[global_allocator]
static ALLOCATOR: dlmalloc::GlobalDlmalloc = dlmalloc::GlobalDlmalloc;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    core::arch::wasm32::unreachable()
}

/// An entry point that anyone may call, and that runs with the contract's own named keys.
pub fn entry_point(name: &str, parameters: &[(&str, CLType)], returns: CLType) -> EntryPoint {
    let parameters = parameters.iter().map(|(name, cl_type)| Parameter::new(*name, cl_type.clone())).collect();
    EntryPoint::new(name, parameters, returns, EntryPointAccess::Public, EntryPointType::Contract)
}

/// The URef under a named key, if there is such a key.
pub fn find_uref(name: &str) -> Option<URef> {
    runtime::get_key(name).map(|key| key.into_uref().unwrap_or_revert_with(ApiError::UnexpectedKeyVariant))
}

/// The URef under a named key that must exist.
pub fn uref(name: &str) -> URef {
    find_uref(name).unwrap_or_revert_with(ApiError::MissingKey)
}

/// The value under a named key that must exist.
pub fn read<T: CLTyped + FromBytes>(name: &str) -> T {
    storage::read_or_revert(uref(name))
}

/// Ends the call, and returns `value` to the caller.
pub fn reply<T: CLTyped + ToBytes>(value: T) -> ! {
    runtime::ret(CLValue::from_t(value).unwrap_or_revert())
}
