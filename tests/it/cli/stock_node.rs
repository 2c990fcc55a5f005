//! Estimates and listings on a node that refuses to list, and Wasm that uses its rarer host functions.

use serde_json::{Value, json};

use super::stage::{SCHEMA, Stage, on_the_devnet_and_a_real_node};

on_the_devnet_and_a_real_node! {
    wasm_that_prints_uses_the_nodes_gas_and_leaves_stdout_clean "",
    wasm_reads_the_state_root_of_the_parent_block "",
    validators_are_listed_and_a_first_delegation_is_estimated "--stock",
    contracts_are_upgraded_with_an_estimate "--stock",
}

/// The dry run and the receipt of one command, which must use the same gas.
fn try_then_send(stage: &Stage, line: &str) -> (Value, Value) {
    let (tried, sent) = (stage.shell.json(&format!("{line} --dry-run")), stage.shell.json(line));
    assert_eq!((&sent["status"], &sent["consumed"]), (&json!("succeeded"), &tried["estimate"]["consumed"]), "{line}");
    (tried, sent)
}

fn wasm_that_prints_uses_the_nodes_gas_and_leaves_stdout_clean(stage: &Stage) {
    stage.write_wasm(
        "prints.wasm",
        r#"(module
            (import "env" "casper_print" (func $print (param i32 i32)))
            (memory (export "memory") 1)
            (data (i32.const 0) "\05\00\00\00noise")
            (func (export "call") (call $print (i32.const 0) (i32.const 9))))"#,
    );
    let (tried, _) = try_then_send(stage, "install prints.wasm --session");
    assert_eq!(tried["exact"], true);
}

fn wasm_reads_the_state_root_of_the_parent_block(stage: &Stage) {
    // It saves the root as a hash under the named key `root`.
    stage.write_wasm(
        "root.wasm",
        r#"(module
            (import "env" "casper_get_block_info" (func $block_info (param i32 i32)))
            (import "env" "casper_put_key" (func $put_key (param i32 i32 i32 i32)))
            (memory (export "memory") 1)
            (data (i32.const 0) "\04\00\00\00root\01")
            (func (export "call")
                (call $block_info (i32.const 3) (i32.const 9))
                (call $put_key (i32.const 0) (i32.const 8) (i32.const 8) (i32.const 33))))"#,
    );
    let (tried, sent) = try_then_send(stage, "install root.wasm --session");
    let parent = stage.shell.json(&format!("rpc chain_get_state_root_hash {}", {
        json!({ "block_identifier": { "Height": sent["block_height"].as_u64().unwrap() - 1 } })
    }));
    assert_eq!(sent["named_keys"]["root"], format!("hash-{}", parent["state_root_hash"].as_str().unwrap()));
    assert!(!tried["estimate"]["effects"].to_string().contains(&format!("hash-{}", "00".repeat(32))));
}

fn validators_are_listed_and_a_first_delegation_is_estimated(stage: &Stage) {
    let listed = stage.shell.json("validators");
    assert!(listed["validators"][0]["delegation_rate"].is_u64() && listed["validators"][0]["weight"].is_string());
    stage.shell.fails("validators --all", 6, "allow_request_get_all_values");
    try_then_send(stage, &format!("delegate {} 500", stage.validator));
}

fn contracts_are_upgraded_with_an_estimate(stage: &Stage) {
    let shell = &stage.shell;
    let version = |name: &str| shell.json(&format!("contract {name}"))["contract"].clone();
    shell.ok("install contracts/wasm/counter.wasm");
    stage.install_club("--upgradable");
    for (name, wasm) in [("counter_package", "counter"), ("club", "club")] {
        let before = version(name);
        let (tried, _) = try_then_send(stage, &format!("upgrade {name} contracts/wasm/{wasm}.wasm"));
        assert_eq!(
            (&tried["exact"], &tried["estimate"]["caveats"]),
            (&json!(false), &json!([{ "kind": "unlisted_topics" }]))
        );
        assert_ne!(version(name), before);
    }
    assert_eq!(shell.ok(&format!("view club total_supply {SCHEMA}")), "1000\n");
    shell.fails("upgrade counter_package contracts/wasm/kv_store.wasm", 1, "would not upgrade");
}
