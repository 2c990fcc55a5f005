//! Contracts that depart from a standard, as real ones do.

use serde_json::json;

use super::shell::Shell;
use crate::support::data::fixture;

fn with_installed(name: &str) -> Shell {
    let (shell, _) = Shell::on_devnet("");
    shell.ok(&format!("install '{}'", fixture(&format!("unusual/{name}.wasm")).display()));
    shell
}

#[test]
fn an_early_cep78_collection_shows_its_tokens() {
    let shown = with_installed("early78").json("nft show early78 0");
    assert!(shown["owner"].as_str().unwrap().starts_with("account-hash-"), "{shown}");
    assert_eq!((&shown["metadata_text"], &shown["approved"]), (&json!("a fern"), &json!(null)));
}

#[test]
fn a_token_that_keys_its_balances_by_hex_is_read_and_indexed() {
    let shell = with_installed("hex-keys");
    assert_eq!(shell.ok("token balance hex-keys"), "700 PLUM\n");
    assert_eq!(shell.ok("token balance hex-keys devnet-keys/1"), "0 PLUM\n");
    shell.ok(&format!("index --db index.sqlite --to {}", shell.height()));
    let history = shell.ok("history devnet-keys/0 --db index.sqlite");
    assert!(history.contains("700") && history.contains("inferred from balances"), "{history}");
}

#[test]
fn a_tokens_own_name_for_its_recipient_is_matched_by_type() {
    let sent = with_installed("arg-to").ok("token transfer arg-to devnet-keys/1 5 --payment 3 --out transfer.json");
    assert!(sent.contains(" to ") && !sent.contains("recipient"), "{sent}");
}

#[test]
fn a_list_of_unknown_structs_is_shown_as_its_bytes() {
    let listed = with_installed("records").json("view records two");
    let bytes = listed.as_str().unwrap();
    assert!(bytes.starts_with("02000000") && bytes.contains(&hex::encode("elm")), "{bytes}");
}

#[test]
fn a_purse_has_stakes_and_rewards() {
    let (shell, _) = Shell::on_devnet("");
    let validator = shell.json("validators")["validators"][0]["public_key"].as_str().unwrap().to_owned();
    let wasm = fixture("unusual/purse-stake.wasm");
    let arguments = format!("validator:PublicKey={validator} amount:U512=600000000000");
    let ran = shell.json(&format!("install '{}' --session {arguments}", wasm.display()));
    let purse = ran["named_keys"]["purse-stake"].as_str().unwrap();
    assert_eq!(shell.json(&format!("stakes {purse}"))["staked"], "600000000000");
    assert_eq!(shell.json("stakes")["staked"], "0");

    shell.ok("dev era 5");
    let amount = |json: &serde_json::Value| json.as_str().unwrap().parse::<u64>().unwrap();
    let earned = amount(&shell.json(&format!("rewards {purse} --eras 0.."))["total"]);
    assert!(earned > 0);
    assert_eq!(amount(&shell.json(&format!("stakes {purse}"))["staked"]), 600_000_000_000 + earned);
}

#[test]
fn a_token_cannot_pass_for_cspr() {
    let (shell, _) = Shell::on_devnet("");
    let arguments = "name=C symbol=CSPR decimals=0 initial_supply=5000 motto=M --schema contracts/schemas/club.json";
    shell.ok(&format!("install contracts/wasm/club.wasm {arguments}"));
    shell.ok(&format!("index --db index.sqlite --to {}", shell.height()));
    for printed in [shell.ok("token balance club"), shell.ok("history devnet-keys/0 --db index.sqlite")] {
        assert!(printed.contains("5000 tokens named \"CSPR\""), "{printed}");
    }
}
