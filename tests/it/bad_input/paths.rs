//! The field that an error names, against `serde_path_to_error`, which tracks it while decoding.

use casper_sdk::{codec::from_json, rpc::reply};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::support::{data::recorded, tamper};

/// Puts values of every other kind in place of each field, and gives how many of them were refused.
fn compare<T: DeserializeOwned>(file: &str) -> usize {
    let (whole, mut refused): (Value, _) = (recorded(file), 0);
    for (pointer, _) in tamper::each_field(&whole).take(150) {
        for wrong in [json!("x\"]"), json!(-1), json!([]), json!([[1]]), json!({}), json!({ "a": {} })] {
            let mut changed = whole.clone();
            *changed.pointer_mut(&pointer).unwrap() = wrong;
            let text = if refused % 2 == 0 { format!("{changed}") } else { format!("{changed:#}") };
            let tracked = serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_str(&text));
            let (Err(expected), Err(found)) = (tracked, from_json::<T>(&text)) else { continue };
            assert_eq!(
                found.path(),
                expected.path().to_string().trim_start_matches('.').trim_end_matches(".?"),
                "{pointer}: {found}"
            );
            refused += 1;
        }
    }
    refused
}

#[test]
fn an_error_names_the_field_that_tracking_would() {
    assert!(compare::<reply::GetBlock>("v2/rpc/chain_get_block.switch.json") > 100);
    assert!(compare::<reply::GetTransaction>("v2/rpc/info_get_transaction.transfer-ed25519.json") > 100);
}

#[test]
fn an_error_deep_in_a_skipped_field_has_a_short_path() {
    let error = from_json::<reply::GetBlock>(format!("{{\"other\":{}", "[".repeat(1 << 20))).unwrap_err();
    assert!(error.is_syntax() && error.path().starts_with("other[0]") && error.path().len() < 500, "{error}");
}
