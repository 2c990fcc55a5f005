//! `devnet --state`, its log, `blocks --transactions` and `events --contract`.

use std::io::{BufRead, BufReader};

use serde_json::{Value, json};

use crate::cli::shell::Shell;

const INSTALL: &str = "install contracts/wasm/club.wasm name=Club symbol=CLB decimals=0 initial_supply=100 motto=Onward \
                       --schema contracts/schemas/club.json";

#[test]
fn the_devnet_logs_what_blocks_prints() {
    let mut shell = Shell::new();
    let mut devnet = shell.spawn("devnet --rpc-port 0 --json");
    let mut stdout = BufReader::new(devnet.0.stdout.take().unwrap());
    let mut started = String::new();
    stdout.read_line(&mut started).unwrap();
    shell.export("CASPER_ENV", "devnet");
    shell.ok(INSTALL);
    shell.ok("transfer devnet-keys/1 40");
    let bob = serde_json::from_str::<Value>(&started).unwrap()["accounts"][1]["account_hash"].take();
    let bob = bob.as_str().unwrap();
    shell.fails(&format!("call club transfer recipient={bob} amount=500 --payment 3"), 1, "InsufficientBalance");

    let log = BufReader::new(devnet.0.stderr.take().unwrap()).lines().map(Result::unwrap);
    let log = Vec::from_iter(log.filter(|line| line.contains(" gas  from ")).take(3));
    let printed = shell.ok("blocks --from 2 --to 4 --transactions");
    let printed = printed.lines().filter(|line| line.starts_with("  ")).zip(2..);
    assert_eq!(log, Vec::from_iter(printed.map(|(line, height)| format!("{height}{line}"))));
    let expected =
        ["succeeded  install club", "succeeded  send 40 CSPR", "failed: InsufficientBalance (user error 60001)"];
    log.iter().zip(expected).for_each(|(line, words)| assert!(line.contains(words), "{line}"));

    let block = shell.json("blocks --from 4 --to 4 --transactions");
    let summary = &block["summaries"][0];
    assert_eq!([&summary["name"], &summary["entry_point"]], ["club", "transfer"]);
    assert_eq!(summary["revert"]["name"], "InsufficientBalance");
    assert_eq!(summary["consumed"], block["transactions"][0]["result"]["Version2"]["consumed"]);
    assert_eq!(shell.json("blocks --from 4 --to 4").get("summaries"), None);
}

#[test]
fn a_state_folder_is_refused_with_the_cause() {
    let (shell, started) = Shell::on_devnet("--state chain");
    assert_eq!((&started["height"], &started["state_dir"]), (&json!(1), &json!("chain")));
    shell.fails("devnet --rpc-port 0 --state chain", 2, "another chain is using it");
    shell.fails("devnet --rpc-port 0 --state chain --mainnet-rules", 2, "made without mainnet's rules");
    let fork = format!("devnet --rpc-port 0 --state fork --fork {}", started["rpc_url"].as_str().unwrap());
    shell.fails(&fork, 2, "a fork cannot be saved");
    assert!(!shell.path("fork").exists() && shell.height() == 1);
}

#[test]
fn a_contracts_events_have_their_blocks_where_the_node_can_tell() {
    let (shell, _) = Shell::on_devnet("--keep-states 20");
    shell.ok(INSTALL);
    shell.ok("dev mine 300");
    let sent = shell.json("token transfer club devnet-keys/1 2");
    let (hash, height) = (sent["id"].as_str().unwrap(), &sent["block_height"]);

    let ran = shell.run("events --contract club");
    let lines = Vec::from_iter(ran.stdout.lines());
    assert!(
        ran.code == Some(0) && ran.stderr.contains("cannot tell the block of event 0: the node has pruned"),
        "{ran:?}"
    );
    assert!(lines[0].starts_with("0  Mint {") && lines[0].ends_with("}  block unknown"), "{ran:?}");
    assert!(
        lines[1].starts_with("1  Transfer {") && lines[1].ends_with(&format!("}}  block {height}  {hash}")),
        "{ran:?}"
    );

    let events = shell.json_lines("events --contract club");
    assert_eq!((events[0].get("block_height"), &events[0]["name"]), (Some(&Value::Null), &json!("Mint")));
    assert_eq!([&events[1]["block_height"], &events[1]["block_hash"]], [height, &sent["block_hash"]]);
    assert_eq!(events[1]["transaction"]["Version1"], sent["hash"]);
    assert!(["name", "index", "topic", "data", "error", "bytes"].iter().all(|field| events[1].get(field).is_some()));

    let mut following = shell.spawn("events --contract club --from 1 --follow --count 3 --json");
    let mut lines = BufReader::new(following.0.stdout.take().unwrap()).lines();
    let mut next = || serde_json::from_str::<Value>(&lines.next().unwrap().unwrap()).unwrap();
    assert_eq!(next(), events[1]);
    for _ in 0..2 {
        let sent = shell.json("token transfer club devnet-keys/1 2");
        assert_eq!(next()["block_hash"], sent["block_hash"]);
    }
}
