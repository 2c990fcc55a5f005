use std::fs;

use serde_json::Value;
use tokio::task::block_in_place;

use super::shell::Shell;
use crate::support::{
    data::{alice, bob, fixture_text},
    http::Reply,
    recording::{Recording, rpc_server},
    saved::as_people_save,
};

#[test]
fn nothing_is_sent_by_mistake() {
    let (shell, _) = Shell::on_devnet("");
    let height = shell.height();
    for amount in ["1,000", "1,5", "'1 000'", "1e3", "-3", "3.0000000001", "3k", "0x10"] {
        shell.fails(&format!("transfer devnet-keys/1 {amount}"), 2, "invalid amount");
    }
    shell.fails(&format!("transfer {} 3", "ab".repeat(32)), 2, "64 hex digits");
    shell.fails("transfer devnet-keys/1 1", 2, "minimum");
    shell.fails("transfer devnet-keys/1 3 --chain casper", 2, "set up for \"casper\"");
    shell.fails("rpc account_put_transaction {} --chain casper", 2, "settings name \"casper\"");
    shell.fails("transfer devnet-keys/1 2000000", 1, "would fail, and was not sent");
    assert!(shell.fails("transfer devnet-keys/1 2000000 --dry-run", 1, "would fail").stdout.contains("would fail"));
    let trial = shell.json("transfer devnet-keys/1 3000000000motes --dry-run");
    assert_eq!(trial["estimate"]["transfers"][0]["Version2"]["amount"], "3000000000");
    assert_eq!(shell.height(), height);
}

#[test]
fn a_file_is_signed_offline_and_runs_once() {
    let (shell, devnet) = Shell::on_devnet("");
    let saved = shell.json("transfer devnet-keys/2 40 --from devnet-keys/1/public_key_hex --out pay.json --ttl 1h");
    shell.fails("transfer devnet-keys/2 41 --out pay.json", 2, "exists");
    shell.fails("send pay.json", 2, "cspr sign");
    shell.fails("verify pay.json", 1, "error");

    let offline = Shell::new();
    let unsigned = fs::read_to_string(shell.path("pay.json")).unwrap();
    let key = devnet["accounts"][1]["secret_key_path"].as_str().unwrap();
    offline.write("changed.json", unsigned.replace("\"1h\"", "\"2h\""));
    offline.fails(&format!("sign changed.json --key '{key}'"), 1, "hash");
    offline.write("pay.json", as_people_save(&unsigned).swap_remove(6));
    offline.fails(&format!("sign pay.json --key '{key}' --chain casper"), 2, "casper-local");
    assert!(offline.ok(&format!("sign pay.json --key '{key}'")).contains("40 CSPR"));
    offline.ok("key new second");
    offline.ok("sign pay.json --key second --out both.json");
    assert_eq!(offline.json("verify both.json")["signers"].as_array().unwrap().len(), 2);

    shell.ok("sign pay.json --key 3 --out stranger.json");
    shell.fails("send stranger.json", 6, "account_put_transaction");
    fs::copy(offline.path("pay.json"), shell.path("pay.json")).unwrap();
    let sent = shell.json("send pay.json");
    assert_eq!((&sent["hash"], &sent["status"]), (&saved["hash"], &"succeeded".into()));
    assert_eq!(shell.json("send pay.json"), sent);
    assert_eq!(shell.json("balance devnet-keys/2")["total"], "1000040000000000");
}

#[test]
fn stake_moves_on_a_devnet_with_a_nodes_own_files() {
    let mut shell = Shell::new();
    let chainspec = include_str!("../../../src/engine/chainspec.toml").replace("casper-local", "my-chain");
    let second = alice().public_key();
    let accounts = format!(
        "[[accounts]]\npublic_key = '{second}'\nbalance = '7000000000'\n[accounts.validator]\nbonded_amount = '20000000000000'\n"
    );
    shell.write("chainspec.toml", as_people_save(&chainspec).swap_remove(6));
    shell.write("accounts.toml", as_people_save(&accounts).swap_remove(6));
    let devnet = shell.start_devnet("--chainspec chainspec.toml --accounts accounts.toml");
    shell.export("CASPER_ENV", "devnet");
    assert_eq!(devnet["chain_name"], "my-chain");
    assert_eq!(shell.json(&format!("balance {second}"))["total"], "7000000000");

    let first = devnet["validator"].as_str().unwrap();
    let stake = || shell.json("validators")["validators"][0]["total_stake"].as_str().unwrap().parse::<u128>().unwrap();
    let before = stake();
    shell.ok(&format!("delegate {first} 3000"));
    shell.ok(&format!("undelegate {first} 600"));
    shell.ok(&format!("redelegate {first} {second} 700"));
    assert_eq!(stake() - before, 1_700_000_000_000);
}

#[test]
fn a_wait_that_runs_out_says_how_to_go_on() {
    let (shell, _) = Shell::on_devnet("--block-time 1h");
    let id = shell.json("transfer devnet-keys/1 3 --no-wait")["id"].as_str().unwrap().to_owned();
    assert_eq!(shell.json(&format!("tx {id}"))["status"], "pending");
    shell.fails(&format!("tx {id} --wait --timeout 100ms"), 5, &format!("cspr tx {id} --wait"));
}

#[test]
fn the_devnet_restarts_in_its_folder_and_keeps_a_file_that_is_not_its_own() {
    let (mut shell, first) = Shell::on_devnet("");
    shell.ok("transfer devnet-keys/1 3");
    let second = shell.start_devnet("");
    assert_eq!(first["accounts"], second["accounts"]);
    assert_eq!(shell.json("balance")["total"], "1000000000000000");

    shell.write("devnet.env", "MINE=1");
    assert_eq!(shell.start_devnet("")["env_file"], Value::Null);
    assert_eq!(fs::read_to_string(shell.path("devnet.env")).unwrap(), "MINE=1");
}

#[tokio::test(flavor = "multi_thread")]
async fn on_1x_wasm_needs_a_payment_and_a_lost_reply_is_not_a_refusal() {
    let (recording, mut chainspec) = (Recording::of("v1"), Recording::of("v2").reply("info_get_chainspec"));
    let toml = fixture_text("v2/chainspec.toml").replacen("'2.0.0'", "'1.5.8'", 1);
    chainspec["result"]["chainspec_bytes"]["chainspec_bytes"] = hex::encode(toml).into();
    let node = rpc_server(move |method, params| match method {
        "account_put_deploy" => Reply::status(503, ""),
        "info_get_chainspec" => Reply::ok(&chainspec),
        _ => Reply::ok(recording.answer(method, params)),
    })
    .await;
    let mut shell = Shell::new();
    alice().write_files(shell.path("alice")).unwrap();
    shell.export("CASPER_NODE_URL", &node.url);
    shell.export("CASPER_SECRET_KEY_PATH", "alice/secret_key.pem");
    block_in_place(|| {
        shell.fails("install contracts/wasm/counter.wasm", 2, "give --payment");
        assert_eq!(shell.json("install contracts/wasm/counter.wasm --payment 100 --dry-run")["status"], "not run");
        assert!(node.calls("account_put_deploy").is_empty());
        shell.fails(&format!("transfer {} 3", bob().public_key()), 5, "cspr tx deploy-");
    });
}

#[test]
fn an_expired_file_is_called_unpaid_only_once_the_blocks_show_it() {
    let (shell, _) = Shell::on_devnet("");
    let tip = shell.json("block")["block_with_signatures"]["block"]["Version2"]["header"]["timestamp"].clone();
    shell.ok(&format!("transfer devnet-keys/1 3 --timestamp {} --ttl 1ms --out old.json", tip.as_str().unwrap()));
    shell.fails("send old.json", 5, "has expired");
    shell.ok("transfer devnet-keys/1 3");
    shell.fails("send old.json", 1, "expired without running");
}
