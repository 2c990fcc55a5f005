//! `decode` and `verify`, on what real nodes said.

use serde_json::Value;

use super::shell::Shell;
use crate::support::{
    data::{fixture, fixture_text},
    recording::exchanges,
    saved::as_people_save,
};

#[test]
fn every_recorded_reply_decodes_whole_or_bare() {
    let (shell, mut seen) = (Shell::new(), Vec::new());
    for exchange in ["v2", "v1"].into_iter().flat_map(|network| exchanges(&fixture(network).join("rpc"))) {
        let method = exchange.request["method"].as_str().unwrap();
        let Some(result) = exchange.reply.get("result").filter(|_| method != "rpc.discover") else { continue };
        shell.write("whole", exchange.reply.to_string());
        let model = shell.json(&format!("decode {method} whole"));
        assert_eq!(model["api_version"], result["api_version"], "{}", exchange.name);
        if !seen.contains(&method.to_owned()) {
            shell.write("bare", result.to_string());
            assert_eq!(shell.json(&format!("decode {method} bare")), model);
            seen.push(method.into());
        }
    }
    assert!(seen.len() > 20, "{seen:?}");

    shell.write("error", fixture_text("v1/rpc/chain_get_block.error-missing.json"));
    shell.fails("decode chain_get_block error", 6, "holds a node's error");
    shell.write("status", fixture_text("v1/rpc/info_get_status.json"));
    shell.fails("decode chain_get_block status", 2, "missing field");
}

#[test]
fn a_saved_stream_keeps_its_ids_and_reports_damage() {
    let shell = Shell::new();
    for file in ["v1/sse/events-main.sse", "v2/sse/events.sse"] {
        let stream = fixture_text(file);
        let ids: Vec<Value> = stream.lines().filter_map(|line| line.strip_prefix("id:")?.parse().ok()).collect();
        shell.write("stream", &stream);
        assert_eq!(Vec::from_iter(shell.json_lines("decode events stream").iter().map(|it| it["id"].clone())), ids);
    }

    let stream = fixture_text("v1/sse/events-sigs.sse");
    shell.write("stream", &stream);
    let clean = shell.ok("decode events stream");
    for saved in as_people_save(&stream).into_iter().chain([stream.replace('\n', "\n\n").into()]) {
        shell.write("stream", saved);
        assert_eq!(shell.ok("decode events stream"), clean);
    }
    shell.write("stream", stream.replacen("\"era_id\":", "\"era_id\":-1", 1) + "\ndata:{\"Fin");
    let ran = shell.fails("decode events stream", 2, "2 events could not be read");
    assert_eq!(ran.stdout.lines().count(), clean.lines().count() - 1);
    shell.write("stream", "{}");
    shell.fails("decode events stream", 2, "data:");
}

#[test]
fn verify_passes_what_nodes_made_and_fails_any_change() {
    let shell = Shell::new();
    for (file, field) in [
        ("v1/rpc/chain_get_block.with-transfer.json", "\"state_root_hash\":\""),
        ("v1/rpc/chain_get_block.with-transfer.json", "\"signature\":\"01"),
        ("v2/rpc/chain_get_block.switch.json", "\"parent_hash\":\""),
        ("v2/rpc/chain_get_block.switch.json", "\"signature\":\"01"),
        ("v1/rpc/info_get_deploy.transfer-secp256k1.json", "\"signature\":\"02"),
        ("v2/rpc/info_get_transaction.counter-inc.json", "\"signature\":\"02"),
    ] {
        let reply = serde_json::from_str::<Value>(&fixture_text(file)).unwrap().to_string();
        shell.write("reply", as_people_save(&reply).swap_remove(0));
        assert_eq!(shell.json("verify reply")["valid"], true, "{file}");

        let (mut changed, at) = (reply.clone(), reply.find(field).unwrap() + field.len() + 4);
        changed.replace_range(at..=at, if &reply[at..=at] == "0" { "1" } else { "0" });
        shell.write("reply", changed);
        assert_eq!(shell.fails("verify reply", 1, "error").stdout, "");
    }

    shell.write("block", fixture_text("v2/rpc/chain_get_block.switch.json"));
    shell.fails("verify block --chain casper", 1, "checked for the chain \"casper\"");
    shell.write("status", fixture_text("v2/rpc/info_get_status.json"));
    shell.fails("verify status", 2, "not a block or a transaction");
}
