//! Files in other tools' forms, and files that are too large.

use std::fs::File;

use super::shell::Shell;
use crate::support::data::{bob, fixture};

fn unusual(name: &str) -> String {
    format!("'{}'", fixture(&format!("unusual/{name}")).display())
}

#[test]
fn another_tools_file_is_read_or_its_fault_is_named() {
    let (shell, _) = Shell::on_devnet("");
    assert!(shell.ok(&format!("bindgen {}", unusual("odra0-args.json"))).contains("fn put"));
    shell.ok(&format!("verify {}", unusual("bare-block-v2.json")));
    let install = format!("install contracts/wasm/counter.wasm --args-file {}", unusual("lower-case-type.json"));
    shell.fails(&install, 2, "\"string\", which is written \"String\"");
    shell.ok(&format!("sign {} --out signed.json", unusual("vm2-hex-seed.json")));

    let mut newer: serde_json::Value = crate::support::data::fixture_text("unusual/vm2-hex-seed.json").parse().unwrap();
    newer["Version1"]["hash"] = "11".repeat(32).into();
    shell.write("newer.json", newer.to_string());
    shell.fails("sign newer.json", 2, "VmCasperV2.bundle_data");
}

#[test]
fn an_empty_amount_in_accounts_toml_is_refused() {
    let shell = Shell::new();
    shell.write("accounts.toml", format!("[[accounts]]\npublic_key = \"{}\"\nbalance = \"\"\n", bob().public_key()));
    shell.fails("devnet --rpc-port 0 --accounts accounts.toml", 2, "accounts[0].balance is empty");
}

#[test]
fn a_file_above_its_limit_is_refused() {
    let (shell, _) = Shell::on_devnet("");
    File::create(shell.path("huge")).unwrap().set_len(300 << 20).unwrap();
    for (command, megabytes) in [
        ("pay huge --dry-run", 32),
        ("install contracts/wasm/counter.wasm --args-file huge", 4),
        ("bindgen huge", 4),
        ("install huge", 16),
        ("sign huge", 16),
        ("verify huge", 256),
    ] {
        shell.fails(command, 2, &format!("above the limit of {megabytes} MiB"));
    }
    #[cfg(unix)]
    shell.fails("pay /dev/zero --dry-run --db payouts.sqlite --results results.csv", 2, "above the limit");
}

#[test]
fn an_address_may_carry_its_transfer_id() {
    let (shell, _) = Shell::on_devnet("");
    let address = format!("{}?transferId=77", bob().public_key());
    assert_eq!(super::stage::argument(&shell.json(&format!("transfer {address} 3")), "id"), "014d00000000000000");
    shell.fails(&format!("transfer {address} 3 --id 78"), 2, "--id gives another");
}

#[test]
fn key_verify_shows_its_arguments_in_their_order() {
    assert!(Shell::new().ok("key verify --help").contains("<SIGNER> <SIGNATURE> <MESSAGE"));
}
