use std::io::{BufRead, BufReader, Read};

use serde_json::json;
use tokio::task::block_in_place;

use super::shell::Shell;
use crate::support::{
    data::fixture_text,
    event_node::EventNode,
    http::{Reply, dead_endpoint},
    recording::{Recording, rpc_server},
};

#[test]
fn the_reading_commands_agree_with_the_devnet() {
    let (shell, devnet) = Shell::on_devnet("");
    let sent = shell.json("transfer devnet-keys/1 2.5 --id 7");
    let height = sent["block_height"].as_u64().unwrap();
    let (block, status) = (shell.json(&format!("block {height}")), shell.json("status"));
    assert_eq!((&block["hash"], &status["hash_to_trust"]), (&sent["block_hash"], &sent["block_hash"]));
    assert_eq!(shell.json(&format!("block {}", block["hash"].as_str().unwrap())), block);
    assert_eq!(shell.json(&format!("tx {}", sent["hash"].as_str().unwrap())), sent);
    assert_eq!(shell.json("balance devnet-keys/1")["total"], "1000002500000000");
    assert_eq!(shell.json("balance --key 1 --block 0")["available"], "1000000000000000");
    assert_eq!(shell.json("account")["account_hash"], devnet["accounts"][0]["account_hash"]);
    assert_eq!(shell.json("validators")["validators"][0]["public_key"], devnet["validator"]);
    assert!(shell.ok("validators").contains("100.0%"));
    let reply =
        shell.json(&format!("rpc chain_get_block_transfers {}", json!({ "block_identifier": { "Height": height } })));
    assert_eq!(reply["transfers"], sent["transfers"]);
    let blocks = shell.json_lines(&format!("blocks --from {} --to {height} --transactions", height - 1));
    assert_eq!((&blocks[0]["height"], &blocks[1]["hash"], blocks.len()), (&json!(height - 1), &block["hash"], 2));
    assert_eq!(blocks[1]["transactions"][0]["transaction"], sent["transaction"]);

    let trusted = format!("balance --trust {}", block["hash"].as_str().unwrap());
    assert_eq!(shell.json(&trusted), shell.json("balance"));
    for saved in [block, sent] {
        shell.write("saved", saved.to_string());
        shell.ok("verify saved");
    }

    let url = devnet["rpc_url"].as_str().unwrap();
    let bare = url.replace("http://127.0.0.1", "localhost").replace("/rpc", "");
    for url in [url, &bare, &format!("{bare}/rpc"), &format!("http://{bare}/")] {
        assert_eq!(Shell::new().json(&format!("status --node {url}"))["hash_to_trust"], status["hash_to_trust"]);
    }

    shell.fails("block 99", 4, "error");
    shell.fails(&format!("tx {}", "0".repeat(64)), 4, "cannot find");
    shell.ok("key new nobody");
    shell.fails("balance nobody", 4, "cannot find");
    shell.fails("rpc no_such_method", 6, "-32601");
    shell.fails("blocks --from 2 --to 1", 2, "--to");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unreachable_node_has_an_exit_code_of_its_own() {
    let (url, _reserved) = dead_endpoint();
    let shell = Shell::new();
    for line in [format!("status --node {url}"), format!("events --events {url}")] {
        assert_eq!(block_in_place(|| shell.fails(&line, 3, "hint: check --")).stdout, "");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn status_shows_an_upgrade_and_no_control_codes() {
    let mut status = Recording::of("v1").reply("info_get_status");
    status["result"]["next_upgrade"] = json!({ "activation_point": 9, "protocol_version": "2.0.0" });
    status["result"]["build_version"] = "a\u{1b}[2J\u{9b}\u{202e}\nb".into();
    let node = rpc_server(move |_, _| Reply::ok(&status)).await;
    let mut shell = Shell::new();
    shell.write(".env", format!("CASPER_NODE_URL={}\nCASPER_AUTH_TOKEN=hunter2", node.url));
    shell.export("CLICOLOR_FORCE", "1");
    block_in_place(|| {
        let printed = shell.ok("status");
        assert!(printed.contains("to 2.0.0 at era 9") && printed.contains(r"a\u{1b}[2J\u{9b}\u{202e}\nb"), "{printed}");
        for line in ["status", "status --json", "rpc info_get_status", "rpc info_get_status --json"] {
            assert!(shell.ok(line).chars().all(|c| c == '\n' || c == ' ' || c.is_ascii_graphic()), "{line}");
        }
        assert_eq!(shell.json("status")["build_version"], "a\u{1b}[2J\u{9b}\u{202e}\nb");
    });
    assert_eq!(node.requests()[0].headers["authorization"], "hunter2");
}

#[tokio::test(flavor = "multi_thread")]
async fn events_need_no_rpc_and_report_a_gap_on_stderr() {
    let node = EventNode::v2().await;
    node.state().next_id = 10;
    let stream = fixture_text("v2/sse/events.sse");
    let events: Vec<_> = stream.lines().filter_map(|line| line.strip_prefix("data:")).skip(1).take(30).collect();
    node.emit(&events);
    let (shell, url) = (Shell::new(), &node.server.url);
    block_in_place(|| {
        let ran = shell.run(&format!("events --events {url} --start-from 4 --count 2 --json"));
        let ids: Vec<_> = ran.stdout.lines().map(|line| &line[..9]).collect();
        assert_eq!((ran.code, ids), (Some(0), vec![r#"{"id":10,"#, r#"{"id":11,"#]));
        assert!(ran.stderr.contains("gap"), "{ran:?}");

        let first_block = events.iter().position(|event| event.starts_with(r#"{"BlockAdded"#)).unwrap() + 10;
        let blocks = shell.json_lines(&format!("events --events {url} --start-from 10 --count 1 --kind block-added"));
        assert_eq!((&blocks[0]["id"], &blocks[0]["kind"]), (&json!(first_block), &json!("BlockAdded")));
    });
}

#[test]
fn a_closed_pipe_is_quiet() {
    let (shell, _) = Shell::on_devnet("--block-time 200ms");
    let mut following = shell.spawn("blocks --from 0");
    BufReader::new(following.0.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    let mut stderr = String::new();
    following.0.stderr.take().unwrap().read_to_string(&mut stderr).unwrap();
    assert_eq!((following.0.wait().unwrap().code(), &*stderr), (Some(0), ""));
}

#[test]
fn completions_cover_the_commands() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(Shell::new().ok(&format!("completions {shell}")).contains("redelegate"));
    }
}
