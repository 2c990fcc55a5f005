//! What would lose money is mended, or said before anything is signed.

use serde_json::json;

use super::stage::{SCHEMA, Stage, argument, motes, on_the_devnet_and_a_real_node};
use crate::support::data::cspr;

on_the_devnet_and_a_real_node! {
    tokens_go_to_the_key_that_can_spend_them "",
    an_undelegation_says_when_the_whole_stake_will_leave "",
    an_overpaid_native_call_is_charged_as_the_dry_run_says "",
}

fn tokens_go_to_the_key_that_can_spend_them(stage: &Stage) {
    stage.install_club("");
    let shell = &stage.shell;
    let package = shell.json("contract club")["package"].as_str().unwrap().to_owned();
    let (package_hex, account_hex) = (package.strip_prefix("package-").unwrap(), "07".repeat(32));
    for (typed, holder, tag, hex) in [
        (package.clone(), "hash", "01", package_hex),
        (format!("entity-account-{account_hex}"), "account-hash", "00", &account_hex),
    ] {
        let sent = shell.json(&format!("call club transfer recipient={typed} amount=100"));
        assert_eq!(argument(&sent, "recipient"), format!("{tag}{hex}"));
        assert_eq!(shell.json(&format!("view club balance_of address={holder}-{hex}")), "100");
    }
}

fn an_undelegation_says_when_the_whole_stake_will_leave(stage: &Stage) {
    let (shell, validator) = (&stage.shell, &stage.validator);
    shell.ok(&format!("delegate {validator} 600"));
    assert_eq!(shell.json(&format!("undelegate {validator} 100 --dry-run"))["warnings"], json!([]));
    let tried = shell.json(&format!("undelegate {validator} 101 --dry-run"));
    assert!(tried["warnings"][0].as_str().unwrap().starts_with("all 600 CSPR of the stake will leave"), "{tried}");

    let ran = shell.run(&format!("undelegate {validator} 101 --json"));
    assert!(ran.stderr.find("all 600 CSPR").unwrap() < ran.stderr.find("Sending").unwrap(), "{ran:?}");
    assert!(ran.stdout.contains(r#""amount":"600000000000""#), "the unbond is for all of it: {ran:?}");
}

fn an_overpaid_native_call_is_charged_as_the_dry_run_says(stage: &Stage) {
    let delegate = format!("delegate {} 500 --payment 100", stage.validator);
    let transfer = format!("transfer {} 500 --payment 2", stage.validator);
    for (line, payment) in [(delegate, "100"), (transfer, "2")] {
        let tried = stage.shell.json(&format!("{line} --dry-run"));
        let warning = format!("all {payment} CSPR of the payment will be charged");
        assert!(tried["warnings"][0].as_str().unwrap().starts_with(&warning), "{tried}");
        let before = stage.balance();
        let sent = stage.shell.json(&line);
        let taken = before - stage.balance() - cspr("500");
        assert_eq!([motes(&tried["estimate"]["cost"]), motes(&sent["charged"]), taken], [cspr(payment); 3]);
    }
}

#[test]
fn an_odra_setting_that_was_typed_is_never_replaced() {
    let stage = Stage::on_devnet("");
    let tried = stage.install_club("odra_cfg_is_upgradable:Bool=true --dry-run");
    assert_eq!(argument(&tried, "odra_cfg_is_upgradable"), "01");

    let install = "install contracts/wasm/club.wasm odra_cfg_is_upgrade:Bool=true";
    let saved = stage.shell.json(&format!("{install} --payment 800 --out upgrade.json"));
    assert_eq!(argument(&saved, "odra_cfg_is_upgrade"), "01");
    stage.shell.fails(&format!("{install} odra_cfg_is_upgradable:Bool=false --upgradable"), 2, "disagree");
}

#[test]
fn tokens_for_one_version_of_a_contract_get_a_warning() {
    let stage = Stage::on_devnet("");
    stage.install_club("");
    let version = stage.shell.json("contract club")["contract"].as_str().unwrap().replace("contract-", "hash-");
    let tried = stage.shell.json(&format!("call club transfer recipient={version} amount=1 {SCHEMA} --dry-run"));
    assert!(tried["warnings"][0].as_str().unwrap().contains("can never be spent"), "{tried}");
}

#[test]
fn a_sender_with_no_account_is_told_to_fund_it() {
    let stage = Stage::on_devnet("");
    stage.shell.ok("key new stranger");
    for payment in ["", "--payment 0.1"] {
        let ran = stage.shell.run(&format!("transfer me 3 --key stranger {payment}"));
        assert!(ran.code != Some(0) && ran.stderr.contains("must be funded first"), "{ran:?}");
    }
}
