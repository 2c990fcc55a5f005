//! The recorded requests, put to a local chain that has replayed the same transactions.

use std::{collections::BTreeSet, fs};

use casper_sdk::prelude::*;
use serde_json::Value;

use super::replay::{recorded_blocks, replay};
use crate::support::data::{fixture, fixture_text};

/// Requests that a local chain answers differently, each with the reason.
const DIFFERENT: &[(&str, &str)] = &[
    ("account_put_", "sending is compared in the tests of replays and refusals"),
    ("speculative_exec", "a node serves this on a port of its own"),
    ("state_get_trie", "a local chain has it turned on"),
    ("info_get_transaction.pending", "by now it has run"),
    ("info_get_chainspec", "the recorded network had an accounts file with comments"),
    ("state_get_balance", "it names a purse whose address depends on genesis"),
];

/// The path to every value, with list positions and map keys that are data left out.
fn shape(value: &Value, path: &str, paths: &mut BTreeSet<String>) {
    match value {
        Value::Object(fields) => {
            for (name, field) in fields.iter().filter(|(name, _)| *name != "effects") {
                shape(field, &format!("{path}.{}", if name.len() > 64 { "*" } else { name }), paths);
            }
        }
        Value::Array(items) => items.iter().for_each(|item| shape(item, &format!("{path}[]"), paths)),
        Value::Null => drop(paths.insert(format!("{path}: null"))),
        Value::Bool(_) => drop(paths.insert(format!("{path}: bool"))),
        Value::Number(_) => drop(paths.insert(format!("{path}: number"))),
        Value::String(_) => drop(paths.insert(format!("{path}: string"))),
    }
}

async fn answers_as_recorded(network: &str, also_different: &[&str]) {
    let client = replay(network).await.chain.client();
    let mut renamed = Vec::new();
    for theirs in recorded_blocks(network) {
        let ours: Block = client.block(theirs.height()).await.unwrap();
        renamed.push((theirs.hash().to_string(), ours.hash().to_string()));
        renamed.push((theirs.state_root_hash().to_string(), ours.state_root_hash().to_string()));
    }

    let mut compared = 0;
    for entry in fs::read_dir(fixture(&format!("{network}/rpc"))).unwrap() {
        let file = entry.unwrap().file_name().into_string().unwrap();
        let Some(name) = file.strip_suffix(".request.json") else { continue };
        if also_different.contains(&name) || DIFFERENT.iter().any(|(prefix, _)| name.starts_with(prefix)) {
            continue;
        }
        let request = renamed
            .iter()
            .fold(fixture_text(&format!("{network}/rpc/{file}")), |text, (theirs, ours)| text.replace(theirs, ours));
        let request: Value = serde_json::from_str(&request).unwrap();
        let theirs: Value = serde_json::from_str(&fixture_text(&format!("{network}/rpc/{name}.json"))).unwrap();
        match client.rpc().call::<Value>(request["method"].as_str().unwrap(), &request["params"]).await {
            Ok(result) => {
                let [mut expected, mut found] = [BTreeSet::new(), BTreeSet::new()];
                shape(&theirs["result"], "", &mut expected);
                shape(&result, "", &mut found);
                assert_eq!(found.symmetric_difference(&expected).collect::<Vec<_>>(), [] as [&String; 0], "{name}");
            }
            Err(error) => {
                let ours = serde_json::to_value(error.node_error().unwrap()).unwrap();
                let parts =
                    |error: &Value| (error["code"].clone(), error["message"].clone(), error["data"].is_object());
                assert_eq!(parts(&ours), parts(&theirs["error"]), "{name}: {error}");
            }
        }
        compared += 1;
    }
    assert!(compared >= 55, "only {compared}");
}

#[tokio::test]
async fn each_reply_has_the_shape_and_each_error_the_code_of_a_real_nodes() {
    answers_as_recorded("v2", &[]).await;
}

#[tokio::test]
async fn so_do_they_with_entities_on() {
    // These failed on the recorded node through its own fault, and run here.
    answers_as_recorded(
        "v2-entities-nofee",
        &["info_get_transaction.counter-inc", "info_get_transaction.counter-revert"],
    )
    .await;
}
