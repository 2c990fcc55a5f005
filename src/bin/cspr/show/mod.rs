//! The chain's data in words.

pub(crate) mod event;
pub(crate) mod history;
pub(crate) mod outbox;
pub(crate) mod payouts;
pub(crate) mod plan;
pub(crate) mod receipt;
pub(crate) mod statement;
pub(crate) mod stored_event;
pub(crate) mod trace;
pub(crate) mod transaction;
pub(crate) mod trial;

use casper_sdk::{
    contract::{Schema, schema::Type},
    types::{Block, CLValue, Transfer},
};
use serde_json::Value;

/// A string without its quotes, and anything else as JSON.
pub(crate) fn plain(json: &Value) -> String {
    json.as_str().map_or_else(|| json.to_string(), Into::into)
}

pub(crate) fn value(value: &CLValue) -> String {
    match Schema::default().decode(&value.cl_type().into(), value.bytes()) {
        Ok(json) => plain(&json),
        Err(_) => format!("{} (not a valid {})", hex::encode(value.bytes()), value.cl_type()),
    }
}

/// With the structs and enums of its `declared` type, where the bytes fit that.
pub(crate) fn declared_value(schema: &Schema, declared: Option<&Type>, given: &CLValue) -> String {
    match declared.map(|declared| schema.decode_returned(declared, given)) {
        Some(Ok(json)) => plain(&json),
        _ => value(given),
    }
}

pub(crate) fn count(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub(crate) fn block_line(block: &Block) -> String {
    let transactions = count(block.transactions().count(), "transaction");
    format!("{}  {}  {}  {transactions}", block.height(), block.hash(), block.timestamp())
}

pub(crate) fn transfer(transfer: &Transfer) -> String {
    let to = transfer.to().map_or_else(|| transfer.target().to_string(), |account| account.to_string());
    let id = transfer.id().map(|id| format!(", id {id}")).unwrap_or_default();
    format!("{} to {to}{id}", transfer.amount())
}

/// An execution's error, with a revert's name in place of its bare number.
pub(crate) fn failure(schema: &Schema, message: &str) -> String {
    schema.revert(message).map_or_else(|| message.into(), |revert| revert.to_string())
}

/// Anybody can choose a token's symbol, so one that could pass for CSPR is marked.
pub(crate) fn token_symbol(symbol: &str) -> String {
    let letters = symbol.to_uppercase().replace(|mark: char| !mark.is_alphanumeric(), " ");
    // A letter of another alphabet may look like any of ours.
    let looks_like = |word: &str, name: &str| {
        word.chars().count() == name.len()
            && word.chars().zip(name.chars()).all(|(its, ours)| its == ours || !its.is_ascii())
    };
    let is_native = |word: &str| ["CSPR", "MOTE", "MOTES", "CASPER"].iter().any(|name| looks_like(word, name));
    let could_pass = letters.split(' ').any(is_native) || is_native(&letters.replace(' ', ""));
    if could_pass { format!("tokens named \"{symbol}\"") } else { symbol.into() }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_symbol_that_could_pass_for_cspr_is_marked() {
        for symbol in ["CSPR", "cspr ", "C\u{200b}SPR", "\u{421}SPR", "CSPR (native)"] {
            assert!(super::token_symbol(symbol).starts_with("tokens named"), "{symbol}");
        }
        for symbol in ["WCSPR", "sCSPR", "€", "TEA"] {
            assert_eq!(super::token_symbol(symbol), symbol);
        }
    }
}
