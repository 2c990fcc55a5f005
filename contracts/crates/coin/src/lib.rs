//! A token that keeps its balances as CEP-18 does, and emits native messages or nothing. It can also pay as a contract.

#![no_std]

extern crate alloc;

use alloc::{string::String, vec, vec::Vec};

use casper_contract::{
    contract_api::{account, runtime, storage, system},
    unwrap_or_revert::UnwrapOrRevert,
};
use casper_types::{
    ApiError, CLType, ContractPackageHash, EntryPoints, Key, RuntimeArgs, U256, account::AccountHash, bytesrepr::ToBytes,
    contracts::NamedKeys, runtime_args, system::CallStackElement,
};
use support::{add_version, entry_point, locked_package, read, reply, uref};

const BALANCES: &str = "balances";
const TOPIC: &str = "events";
const TOO_FEW: ApiError = ApiError::User(60_001);

// casper-contract 4 predates messages.
unsafe extern "C" {
    fn casper_manage_message_topic(name: *const u8, name_size: usize, operation: *const u8, operation_size: usize) -> i32;
    fn casper_emit_message(name: *const u8, name_size: usize, message: *const u8, message_size: usize) -> i32;
}

fn base64(bytes: &[u8]) -> String {
    const DIGITS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let mut text = String::new();
    for group in bytes.chunks(3) {
        let bits = group.iter().enumerate().fold(0, |bits, (place, byte)| bits | usize::from(*byte) << (16 - 8 * place));
        text.extend((0..4).map(|place| if place <= group.len() { DIGITS[bits >> (18 - 6 * place) & 63].into() } else { '=' }));
    }
    text
}

fn item_of(holder: Key) -> String {
    base64(&holder.to_bytes().unwrap_or_revert())
}

fn balance(holder: Key) -> U256 {
    storage::dictionary_get(uref(BALANCES), &item_of(holder)).unwrap_or_revert().unwrap_or_default()
}

fn caller() -> Key {
    match runtime::get_call_stack().into_iter().nth_back(1) {
        Some(CallStackElement::StoredContract { contract_package_hash, .. }) => contract_package_hash.into(),
        _ => runtime::get_caller().into(),
    }
}

fn announce(recipient: Key) {
    if !read::<bool>("has_messages") {
        return;
    }
    let (add, message): ([u8; 1], Vec<u8>) = ([0], (0u8, item_of(recipient)).to_bytes().unwrap_or_revert());
    // SAFETY: each pointer is to a live value, and comes with that value's length. Adding the topic again does nothing.
    let status = unsafe {
        casper_manage_message_topic(TOPIC.as_ptr(), TOPIC.len(), add.as_ptr(), add.len());
        casper_emit_message(TOPIC.as_ptr(), TOPIC.len(), message.as_ptr(), message.len())
    };
    casper_types::api_error::result_from(status).unwrap_or_revert();
}

#[unsafe(no_mangle)]
pub extern "C" fn transfer() {
    let (sender, recipient, amount) = (caller(), runtime::get_named_arg("recipient"), runtime::get_named_arg("amount"));
    let left = balance(sender).checked_sub(amount).unwrap_or_revert_with(TOO_FEW);
    storage::dictionary_put(uref(BALANCES), &item_of(sender), left);
    storage::dictionary_put(uref(BALANCES), &item_of(recipient), balance(recipient) + amount);
    announce(recipient);
}

#[unsafe(no_mangle)]
pub extern "C" fn balance_of() {
    reply(balance(runtime::get_named_arg("address")))
}

#[unsafe(no_mangle)]
pub extern "C" fn pay_token() {
    let token: ContractPackageHash = runtime::get_named_arg::<[u8; 32]>("token").into();
    let (recipient, amount): (Key, U256) = (runtime::get_named_arg("recipient"), runtime::get_named_arg("amount"));
    let args = runtime_args! { "recipient" => recipient, "amount" => amount };
    runtime::call_versioned_contract::<()>(token, None, "transfer", args);
}

#[unsafe(no_mangle)]
pub extern "C" fn pay_cspr() {
    let (target, motes): (AccountHash, _) = (runtime::get_named_arg("target"), runtime::get_named_arg("motes"));
    system::transfer_from_purse_to_account(uref("purse"), target, motes, None).unwrap_or_revert();
}

#[unsafe(no_mangle)]
pub extern "C" fn forget_balances() {
    runtime::remove_key(BALANCES);
    storage::new_dictionary(BALANCES).unwrap_or_revert();
}

#[unsafe(no_mangle)]
pub extern "C" fn call() {
    // A new dictionary is filed under the installer's named keys, and the contract should own it.
    const SEED: &str = "coin_seed";
    let (name, supply): (String, U256) = (runtime::get_named_arg("name"), runtime::get_named_arg("supply"));
    let (balances, purse) = (storage::new_dictionary(SEED).unwrap_or_revert(), system::create_purse());
    runtime::remove_key(SEED);
    storage::dictionary_put(balances, &item_of(runtime::get_caller().into()), supply);
    system::transfer_from_purse_to_purse(account::get_main_purse(), purse, runtime::get_named_arg("amount"), None).unwrap_or_revert();

    let named_keys = NamedKeys::from([
        (BALANCES.into(), balances.into()),
        ("purse".into(), purse.into()),
        ("name".into(), storage::new_uref(name.clone()).into()),
        ("symbol".into(), storage::new_uref("COIN").into()),
        ("decimals".into(), storage::new_uref(2u8).into()),
        ("total_supply".into(), storage::new_uref(supply).into()),
        ("has_messages".into(), storage::new_uref(runtime::get_named_arg::<bool>("has_messages")).into()),
    ]);
    let (recipient, amount) = (("recipient", CLType::Key), ("amount", CLType::U256));
    let entry_points = EntryPoints::from(vec![
        entry_point("transfer", &[recipient.clone(), amount.clone()], CLType::Unit),
        entry_point("balance_of", &[("address", CLType::Key)], CLType::U256),
        entry_point("pay_token", &[("token", CLType::ByteArray(32)), recipient, amount], CLType::Unit),
        entry_point("pay_cspr", &[("target", CLType::ByteArray(32)), ("motes", CLType::U512)], CLType::Unit),
        entry_point("forget_balances", &[], CLType::Unit),
    ]);
    add_version(locked_package(&name), entry_points, named_keys);
}
