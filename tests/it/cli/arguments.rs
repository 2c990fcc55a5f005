//! Arguments in every form, and what is shown of a call.

use serde_json::json;

use super::stage::{SCHEMA, Stage, argument};
use crate::support::{local_chain::recorded_wasm, saved::as_people_save};

#[test]
fn a_value_comes_from_a_file_however_it_was_saved() {
    let stage = Stage::on_devnet("");
    let (shell, store) = (&stage.shell, "call kv_store store_string");
    shell.ok("install contracts/wasm/kv_store.wasm");
    for saved in [0, 5, 6, 11].map(|index| as_people_save("{\n\"a\": 1}\n").swap_remove(index)) {
        shell.write("m.json", saved);
        let tried = shell.json(&format!("{store} name=a --arg-file value=m.json --dry-run"));
        assert_eq!(argument(&tried, "value"), format!("09000000{}", hex::encode("{\n\"a\": 1}")));
    }
    shell.write("all.json", r#"{"name": "b", "value": "Tea"}"#);
    shell.ok(&format!("{store} --args-file all.json"));
    assert_eq!(shell.json("view kv_store get_string name=b"), "Tea");

    let ran = shell.run(&format!("{store} name=c value=@m.json --dry-run"));
    assert!(ran.stderr.contains("to read a file, use --arg-file value=FILE"), "{ran:?}");

    let pasted = shell.command(&format!("{store} --dry-run --json name=d")).arg("value:string='Tea'").output().unwrap();
    assert_eq!(argument(&serde_json::from_slice(&pasted.stdout).unwrap(), "value"), "03000000546561");
}

#[test]
fn a_refused_argument_shows_the_way_forward() {
    let stage = Stage::on_devnet("");
    stage.shell.ok("install contracts/wasm/kv_store.wasm");
    stage.shell.fails("call kv_store remove name=a token_id=0", 2, "token_id:U64=0");
    stage.shell.fails("call kv_store store_u64 name=a", 2, "--unchecked");
}

#[test]
fn a_call_is_shown_by_its_schema_with_its_messages_and_their_contract() {
    let stage = Stage::on_devnet("");
    stage.install_club("");
    let shell = &stage.shell;
    assert_eq!(shell.ok("query me club/total_supply"), "1000\n");

    let proposed = shell.ok(&format!(r#"call club propose motion={{"Rename":"Go"}} {SCHEMA}"#));
    assert!(proposed.lines().any(|line| line.starts_with("Arguments") && line.contains(r#"{"Rename":"Go"}"#)));

    let package = shell.json("contract club")["package"].as_str().unwrap().to_owned();
    let changed = shell.ok(&format!("call club set_motto motto=Again {SCHEMA}"));
    let is_the_message = |line: &str| line.contains("MottoChanged") && line.ends_with(&format!("from {package}"));
    assert!(changed.lines().any(is_the_message), "{changed}");
}

#[test]
fn only_an_odra_contract_has_odras_errors() {
    let stage = Stage::on_devnet("");
    // User error 65534, which is what an ERC-20 token calls too low a balance.
    stage.write_wasm(
        "reverts.wasm",
        r#"(module
            (import "env" "casper_revert" (func $revert (param i32)))
            (memory (export "memory") 1)
            (func (export "call") (call $revert (i32.const 131070))))"#,
    );
    let ran = stage.shell.fails("install reverts.wasm --session --dry-run --json", 1, "user error 65534");
    assert_eq!(serde_json::from_str::<serde_json::Value>(&ran.stdout).unwrap()["revert"]["origin"], json!("User"));
}

#[test]
fn an_installer_built_for_1x_is_named_as_the_cause() {
    let stage = Stage::on_devnet("");
    stage.shell.write("old.wasm", recorded_wasm("counter_v1"));
    let ran = stage.shell.fails("install old.wasm", 1, "EarlyEndOfStream");
    assert!(ran.stderr.contains("built for Casper 1.x"), "{ran:?}");

    // The tutorial's contract imports the same function, and runs on both versions.
    stage.shell.write("both.wasm", crate::support::local_chain::example_wasm("high_score"));
    let ran = stage.shell.run("install both.wasm");
    assert!(ran.code == Some(0) && !ran.stderr.contains("warning"), "{ran:?}");
}
