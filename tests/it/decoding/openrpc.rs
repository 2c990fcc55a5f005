use std::fs;

use casper_sdk::types::{Deploy, Transaction};
use serde_json::Value;

use super::{Decoder, assert_none, bare, reply_decoder};
use crate::support::{data::reference, json::lost_leaf};

#[test]
#[ignore = "needs CASPER_REFERENCE_DATA"]
fn the_examples_of_both_documents_in_the_reference_data_decode() {
    let mut faults = Vec::new();
    for (folder, methods) in [("node-1.5.8", 18), ("sidecar", 25)] {
        let path = reference(&format!("public/{folder}/openrpc.json"));
        // The sidecar's document has u64::MAX rounded through a float, to a number that no u64 holds.
        let text = fs::read_to_string(path).unwrap().replace("18446744073709552000", &u64::MAX.to_string());
        let document: Value = serde_json::from_str(&text).unwrap();
        assert_eq!(document["methods"].as_array().unwrap().len(), methods);
        for method in document["methods"].as_array().unwrap() {
            let (name, example) = (method["name"].as_str().unwrap(), &method["examples"][0]);
            let mut check = |decoder: Decoder, theirs: &Value| {
                let fault = decoder(&theirs.to_string()).map_or_else(Some, |ours| lost_leaf(&ours, theirs));
                faults.extend(fault.map(|fault| format!("{folder} {name} {fault}")));
            };
            check(reply_decoder(name), &example["result"]["value"]);
            match name {
                "account_put_deploy" => check(bare::<Deploy>, &example["params"][0]["value"]),
                "account_put_transaction" => check(bare::<Transaction>, &example["params"][0]["value"]),
                _ => {}
            }
        }
    }
    assert_none(&faults);
}
