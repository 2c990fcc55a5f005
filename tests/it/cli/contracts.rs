use serde_json::json;

use super::shell::Shell;

const SCHEMA: &str = "--schema contracts/schemas/club.json";

#[test]
fn a_failure_on_chain_exits_with_1_and_keeps_its_receipt() {
    let (shell, _) = Shell::on_devnet("");
    let installed = shell.json("install contracts/wasm/counter.wasm");
    let counter = installed["named_keys"]["counter"].as_str().unwrap();
    shell.fails("call counter counter_dec", 1, "was not sent: user error 1");
    assert_eq!(shell.height(), installed["block_height"]);

    let ran = shell.fails(&format!("call {counter} counter_dec --payment 3 --key 1 --json"), 1, "ran and failed");
    let receipt: serde_json::Value = serde_json::from_str(&ran.stdout).unwrap();
    assert_eq!((&receipt["status"], &receipt["revert"]["code"]), (&json!("failed"), &json!(1)));
    let hash = receipt["hash"].as_str().unwrap();
    assert_eq!(shell.json(&format!("tx {hash}")), receipt);
    shell.fails(&format!("tx {hash} --wait"), 1, "ran and failed");

    shell.ok("call counter_package counter_inc");
    assert_eq!(shell.ok("view counter counter_get"), "1\n");
    assert_eq!(shell.ok(&format!("view counter counter_get --block {}", installed["block_height"])), "0\n");
    assert_eq!(shell.ok(&format!("query {counter} count")), "1\n");
    assert_eq!(shell.json("query devnet-keys/0 counter/count")["CLValue"]["parsed"], 1);
    shell.fails("query devnet-keys/0 counter/nothing", 4, "cannot find");
    shell.fails("call counter counter_up", 2, "counter_inc");
    shell.fails("view countre counter_get", 4, "countre");
}

#[test]
fn arguments_take_their_types_from_the_chain_or_from_the_line() {
    let (shell, _) = Shell::on_devnet("");
    shell.ok("install contracts/wasm/kv_store.wasm");
    shell.ok("call kv_store store_u64 name=a value=7");
    shell.ok("call kv_store store_u64 name:String=b value:U64=8 extra:Bool=true");
    assert_eq!(
        (shell.json("view kv_store get_u64 name=a"), shell.json("view kv_store get_u64 name=b")),
        (7.into(), 8.into())
    );
    shell.fails("call kv_store store_u64 name=a value=1,000", 2, "\"value\" is not a valid U64");
    shell.fails("call kv_store store_u64 name=a", 2, "\"value\" of type U64 is missing");
    shell.fails("call kv_store store_u64 name=a value=1 extra=1", 2, "no argument \"extra\"");
    shell.fails("call kv_store store_u64 name:String=a --unchecked", 1, "MissingArgument");
    shell.fails("view kv_store get_u64 name=c", 1, "user error 1");

    let hostile = "x\u{1b}]0;owned\u{7}\u{9b}";
    let sent = shell.ok(&format!("call kv_store store_string name={hostile} value={hostile}"));
    let view = format!("view kv_store get_string name={hostile}");
    for printed in [sent, shell.ok(&view), shell.ok("contract kv_store"), shell.ok("contract kv_store --json")] {
        assert!(printed.contains("]0;owned") && !printed.contains(['\u{1b}', '\u{7}', '\u{9b}']), "{printed}");
    }
    assert_eq!(shell.json(&view), hostile);
}

#[test]
fn an_odra_contract_is_used_by_its_schema() {
    let (shell, devnet) = Shell::on_devnet("");
    let arguments = "name=Club symbol=CLB decimals=2 initial_supply=1000 motto=Onward";
    shell.fails(&format!("install contracts/wasm/club.wasm {arguments}"), 2, "NAME:TYPE=VALUE");
    shell.ok(&format!("install contracts/wasm/club.wasm {arguments} {SCHEMA} --name chess"));

    let bob = devnet["accounts"][1]["account_hash"].as_str().unwrap();
    let sent = shell.json(&format!("call chess transfer recipient={bob} amount=250"));
    assert_eq!((&sent["events"][0]["name"], &sent["events"][0]["data"]["amount"]), (&json!("Transfer"), &json!("250")));
    assert_eq!(shell.json(&format!("tx {}", sent["id"].as_str().unwrap()))["events"], sent["events"]);
    assert_eq!(shell.json(&format!("view chess balance_of address={bob}")), "250");
    shell.fails(&format!("call chess transfer recipient={bob} amount=9000 {SCHEMA}"), 1, "InsufficientBalance");

    shell.ok(&format!("call chess pay_dues --attach 3 {SCHEMA}"));
    assert_eq!(shell.json("view chess total_dues"), "3000000000");
    let listed = shell.json("contract chess");
    assert!(listed["events"].as_array().unwrap().iter().any(|event| event["name"] == "Proposed"));
    assert!(shell.json("query devnet-keys/0 chess").is_object());
    let first_event = format!("query {} __events --item 0", listed["contract"].as_str().unwrap());
    assert!(shell.ok(&first_event).contains(&hex::encode("event_")));
}

#[test]
fn bindgen_prints_the_client_that_the_library_generates() {
    let printed = Shell::new().ok("bindgen contracts/schemas/club.json");
    assert_eq!(printed, crate::support::data::fixture_text("contract/club.rs"));
}
