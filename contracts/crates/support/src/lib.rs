//! What each plain contract needs: an allocator, a panic handler and a few shorthands.

#![no_std]

use casper_contract::{
    contract_api::{runtime, storage},
    ext_ffi,
    unwrap_or_revert::UnwrapOrRevert,
};
use casper_types::{
    ApiError, CLType, CLTyped, CLValue, ContractHash, ContractPackageHash, EntryPoint, EntryPointAccess,
    EntryPointType, EntryPoints, Parameter, URef, api_error,
    bytesrepr::{FromBytes, ToBytes},
    contracts::NamedKeys,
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

/// Makes a package that can hold only one version, and saves it under `name`.
pub fn locked_package(name: &str) -> ContractPackageHash {
    let (mut package, mut access) = ([0; 32], [0; 32]);
    // SAFETY: the host writes 32 bytes to each.
    unsafe { ext_ffi::casper_create_contract_package_at_hash(package.as_mut_ptr(), access.as_mut_ptr(), true) };
    let package = ContractPackageHash::new(package);
    runtime::put_key(name, package.into());
    package
}

/// Adds this Wasm to a package as its next version.
///
/// `storage::add_contract_version`, and so `storage::new_contract`, reverts on 2.x: it waits for the
/// hash's length, which only 1.x reports.
pub fn add_version(package: ContractPackageHash, entry_points: EntryPoints, named_keys: NamedKeys) -> ContractHash {
    let (entry_points, named_keys) =
        (entry_points.to_bytes().unwrap_or_revert(), named_keys.to_bytes().unwrap_or_revert());
    let (mut contract, mut version, mut written) = ([0; 32], 0, 0);
    // SAFETY: each pointer is to a live value, and comes with that value's length.
    let status = unsafe {
        ext_ffi::casper_add_contract_version(
            package.as_bytes().as_ptr(),
            package.as_bytes().len(),
            &mut version,
            entry_points.as_ptr(),
            entry_points.len(),
            named_keys.as_ptr(),
            named_keys.len(),
            contract.as_mut_ptr(),
            contract.len(),
            &mut written,
        )
    };
    api_error::result_from(status).unwrap_or_revert();
    ContractHash::new(contract)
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
