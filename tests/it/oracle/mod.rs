//! Our bytes, JSON and hashes against casper-types', over seeded values.

mod chain;
mod state;
mod values;

use std::fmt::Debug;

use casper_sdk::codec::{FromBytes, ToBytes, from_json};
use casper_types::bytesrepr;
use serde::{Serialize, de::DeserializeOwned};

use crate::support::json::{difference, to_json};

/// Reads their bytes as our type, which must write the same bytes.
#[track_caller]
fn same_bytes<T: FromBytes + ToBytes>(theirs: &(impl bytesrepr::ToBytes + Debug)) -> T {
    let bytes = theirs.to_bytes().unwrap();
    let ours = T::from_bytes(&bytes).unwrap_or_else(|error| panic!("{error} in {:.900}", format!("{theirs:?}")));
    assert!(ours.to_bytes().unwrap() == bytes, "other bytes for {:.900}", format!("{theirs:?}"));
    ours
}

/// As `same_bytes`, and their JSON must also be ours and read as the same value.
#[track_caller]
fn same<T>(theirs: &(impl bytesrepr::ToBytes + Serialize + Debug)) -> T
where
    T: FromBytes + ToBytes + Serialize + DeserializeOwned + PartialEq + Debug,
{
    let ours: T = same_bytes(theirs);
    assert_eq!(difference(&to_json(&ours), &to_json(theirs)), None);
    assert_eq!(from_json::<T>(serde_json::to_string(theirs).unwrap()).unwrap(), ours);
    ours
}
