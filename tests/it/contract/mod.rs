mod arguments;
#[cfg(feature = "bindgen")]
mod bindgen;
mod casper_client;
#[cfg(feature = "engine")]
pub(crate) mod chain;
#[cfg(feature = "engine")]
mod chain_events;
mod events;
mod recorded_shop;
mod reverts;
mod round_trip;
mod schemas;
mod shop_node;

/// The generated client of our Odra contract. It needs no feature to compile.
pub(crate) mod club {
    include!("../../fixtures/contract/club.rs");
}

use casper_sdk::contract::Schema;

use crate::support::data::fixture;

/// What Odra wrote for our own contract.
fn club_schema() -> Schema {
    Schema::from_json(include_bytes!("../../../contracts/schemas/club.json")).unwrap()
}

/// Recursive types, and every name and description that could trip a generator.
fn awkward_schema() -> Schema {
    Schema::from_file(fixture("contract/awkward.json")).unwrap()
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(result: Result<T, impl ToString>, expected: &str) {
    let message = result.map_err(|error| error.to_string()).unwrap_err();
    assert!(message.contains(expected), "expected {expected:?} in {message:?}");
}
