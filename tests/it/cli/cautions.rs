//! What a trial run says before anything is signed.

use std::{
    fs,
    io::{BufRead, BufReader},
};

use casper_sdk::{devnet::Devnet, engine::LocalChain};

use super::{
    shell::{Running, Shell},
    stage::{SCHEMA, Stage, motes, on_the_devnet_and_a_real_node},
};
use crate::support::{
    data::{alice, bob, cspr},
    local_chain::endless_loop,
};

on_the_devnet_and_a_real_node! {
    a_second_install_says_which_named_keys_it_replaces "",
    a_redelegation_to_a_key_with_no_bid_is_said_to_fail "",
}

fn a_second_install_says_which_named_keys_it_replaces(stage: &Stage) {
    const INSTALL: &str = "install contracts/wasm/kv_store.wasm";
    let shell = &stage.shell;
    let first = shell.run(INSTALL);
    assert!(first.code == Some(0) && !first.stderr.contains("replaces"), "{first:?}");
    let before = shell.json("contract kv_store")["package"].clone();
    for options in ["--dry-run", "--payment 400"] {
        shell.fails(&format!("{INSTALL} {options}"), 0, "replaces the account's named keys \"kv_store\"");
    }
    assert_ne!(shell.json("contract kv_store")["package"], before);
}

fn a_redelegation_to_a_key_with_no_bid_is_said_to_fail(stage: &Stage) {
    let (shell, validator) = (&stage.shell, &stage.validator);
    shell.ok("key new nobody");
    shell.ok(&format!("delegate {validator} 1500"));
    let ran =
        shell.fails(&format!("redelegate {validator} nobody 600 --payment 2.5"), 1, "it will fail and be charged");
    assert!(ran.stderr.contains("it ran and failed"), "{ran:?}");
}

#[test]
fn an_installer_is_told_which_argument_it_lacks() {
    let (shell, _) = Shell::on_devnet("");
    shell.fails("install contracts/wasm/club.wasm name:String=Club", 1, "lacks the argument \"symbol\"");
    shell.ok("install contracts/wasm/kv_store.wasm");
    shell.fails("call kv_store store_u64 name:String=a --unchecked", 1, "lacks the argument \"value\"");
}

#[test]
fn an_upgrade_says_which_entry_points_would_vanish() {
    let stage = Stage::on_devnet("");
    stage.install_club("--upgradable");
    let mut renamed = fs::read(stage.shell.path("contracts/wasm/club.wasm")).unwrap();
    while let Some(at) = renamed.windows(8).position(|bytes| bytes == b"pay_dues") {
        renamed[at..at + 8].copy_from_slice(b"pay_fees");
    }
    stage.shell.write("renamed.wasm", renamed);
    stage.shell.fails("upgrade club renamed.wasm --dry-run", 0, "\"pay_dues\"");
    let same = stage.shell.run("upgrade club contracts/wasm/club.wasm --dry-run");
    assert!(same.code == Some(0) && !same.stderr.contains("warning"), "{same:?}");
}

#[test]
fn a_call_with_cspr_says_all_that_it_needs() {
    let stage = Stage::on_devnet("");
    stage.install_club("");
    let shell = &stage.shell;
    let call =
        format!("call {} pay_dues --attach 10 {SCHEMA}", shell.json("contract club")["package"].as_str().unwrap());
    let needed = motes(&shell.json(&format!("{call} --dry-run"))["estimate"]["cost"]) + cspr("10");
    shell.ok("key new poor");
    for more in ["3", "9"] {
        shell.ok(&format!("transfer poor {more}"));
        let ran = shell.fails(&format!("{call} --key poor"), 1, "in all");
        let said = ran.stderr.split("the account needs ").nth(1).unwrap().split(' ').next().unwrap();
        // Gas depends a little on the lengths of the balances that are written.
        assert!(cspr(said) + cspr("0.1") > needed && cspr(said) < needed + cspr("0.1"), "{said} and {needed}");
    }
}

#[test]
fn sign_shows_payment_code_before_it_signs() {
    let (shell, _) = Shell::on_devnet("");
    let mut file: serde_json::Value = {
        shell.ok("transfer devnet-keys/1 3 --from devnet-keys/0 --out plain.json");
        serde_json::from_slice(&fs::read(shell.path("plain.json")).unwrap()).unwrap()
    };
    assert!(casper_sdk::types::Transaction::from_json(file.to_string()).unwrap().is_native());
    let account: casper_types::PublicKey =
        serde_json::from_value(file["Version1"]["payload"]["initiator_addr"]["PublicKey"].take()).unwrap();
    let args = casper_types::RuntimeArgs::new;
    let payment = casper_types::ExecutableDeployItem::ModuleBytes { module_bytes: endless_loop().into(), args: args() };
    let session = casper_types::ExecutableDeployItem::Transfer { args: args() };
    let body = casper_types::bytesrepr::ToBytes::to_bytes(&(payment.clone(), session.clone())).unwrap();
    let (now, ttl) = (casper_types::Timestamp::now(), casper_types::TimeDiff::from_seconds(600));
    let header = casper_types::DeployHeader::new(
        account,
        now,
        ttl,
        1,
        casper_types::Digest::hash(body),
        Vec::new(),
        "casper-local".into(),
    );
    let deploy = casper_types::Deploy::new(
        casper_types::DeployHash::new(casper_types::Digest::hash(
            casper_types::bytesrepr::ToBytes::to_bytes(&header).unwrap(),
        )),
        header,
        payment,
        session,
    );
    let json = serde_json::to_string(&deploy).unwrap();
    let ours = casper_sdk::types::Transaction::from_json(&json).unwrap();
    assert!(ours.is_transfer() && ours.has_custom_payment() && !ours.is_native());

    shell.write("paid-by-code.json", json);
    shell.fails("sign paid-by-code.json --key no-such-key.pem", 2, "paid for by code of its own");
}

#[test]
fn what_waits_or_is_early_says_why() {
    let (shell, _) = Shell::on_devnet("");
    shell.ok("transfer devnet-keys/1 3 --timestamp 2099-01-01T00:00:00Z --out later.json");
    shell.fails("send later.json", 6, "it is dated 2099-01-01");

    let line = first_remark(&mut shell.spawn("blocks --from 0 --to 50"));
    assert!(line.contains("waits until block 50"), "{line}");
}

#[test]
fn a_long_trial_run_says_why_in_a_pipe() {
    let (shell, _) = Shell::on_devnet("");
    shell.write("endless.wasm", endless_loop());
    let line = first_remark(&mut shell.spawn("install endless.wasm --dry-run"));
    assert!(line.contains("still running"), "{line}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_dry_run_with_one_key_of_two_would_be_refused() {
    let (own, other) = (alice().public_key(), bob().public_key());
    let chain = LocalChain::builder().account(own, cspr("100")).associated_keys(own, [(own, 1), (other, 1)], 2);
    let (devnet, mut shell) = (Devnet::builder(chain.build().unwrap()).start().await.unwrap(), Shell::new());
    shell.export("CASPER_NODE_URL", devnet.rpc_url());
    alice().write_files(shell.path("alice")).unwrap();
    let ran = shell.fails(&format!("transfer {other} 3 --key alice --dry-run"), 1, "weight 2, and this has weight 1");
    assert!(ran.stdout.contains("would be refused"), "{ran:?}");
    assert!(shell.ok(&format!("transfer {other} 3 --from {own} --dry-run")).contains("would succeed"));
}

fn first_remark(running: &mut Running) -> String {
    BufReader::new(running.0.stderr.as_mut().unwrap()).lines().next().unwrap().unwrap()
}
