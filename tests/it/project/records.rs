//! A record that the chain does not bear out.

use std::fs;

use casper_sdk::{ErrorClass, engine::LocalChain, prelude::*, store::Outbox};
use serde_json::{Value, json};

use super::folder::{COUNTER, EXAMPLE, Folder, RECORD, assert_says, count_sent, rebuild};
use crate::support::data::fixture;

#[tokio::test]
async fn a_record_is_checked_against_the_chain() {
    let (folder, chain) = (Folder::with(EXAMPLE), LocalChain::new().unwrap());
    folder.deploy(&chain).await;
    let true_record: Value = serde_json::from_str(&folder.read(RECORD)).unwrap();
    let at = |pointer: &str| true_record.pointer(pointer).unwrap().clone();
    for (pointer, value, words) in [
        ("/steps/0/step/wasm", at("/steps/1/step/wasm"), "carried other Wasm"),
        ("/steps/3/step/args/1/1/bytes", json!("010b"), "had other arguments"),
        ("/addresses/club", at("/addresses/lockers"), "did not make the contract at the recorded address"),
        ("/steps/0/transaction", json!(format!("transaction-{}", "11".repeat(32))), "is not known to the node"),
        ("/steps/0/transaction", at("/steps/1/transaction"), "did not succeed in the recorded block"),
        ("/chain", json!("casper"), "the record of the chain \"casper\""),
        ("/version", json!(2), "has version 2"),
        ("/steps", json!(null), "restore the file"),
    ] {
        let (mut record, other) = (true_record.clone(), folder.checked_out_again());
        *record.pointer_mut(pointer).unwrap() = value;
        other.write(RECORD, record.to_string());
        assert_says(other.refusal(&chain).await, words);
        assert_eq!(other.read(RECORD), record.to_string());
    }
}

#[tokio::test]
async fn an_old_checkout_does_not_undo_an_upgrade() {
    let (folder, chain) = (Folder::with(COUNTER), LocalChain::new().unwrap());
    folder.deploy(&chain).await;
    let old = folder.checked_out_again();
    rebuild(folder.path("wasm/counter.wasm"));
    folder.deploy(&chain).await;
    assert_says(old.refusal(&chain).await, "it was upgraded since");
}

#[tokio::test]
async fn a_devnet_that_was_taken_back_or_restarted_gets_what_it_lacks() {
    let (folder, chain) = (Folder::with(COUNTER), LocalChain::new().unwrap());
    folder.deploy(&chain).await;
    let snapshot = chain.snapshot();
    rebuild(folder.path("wasm/counter.wasm"));
    assert_eq!(folder.deploy(&chain).await, ["upgrade counter"]);
    chain.revert(&snapshot).unwrap();
    assert_eq!(folder.deploy(&chain).await, ["upgrade counter"]);

    let restarted = LocalChain::new().unwrap();
    let client = restarted.client();
    client.load_project(&folder.project()).await.unwrap();
    assert_says(client.contract("@counter").await.unwrap_err(), "not deployed on this chain yet");
    assert_eq!(folder.deploy(&restarted).await, ["install counter", "call step"]);
}

#[tokio::test]
async fn a_real_chains_record_is_never_cut_back_or_written_by_a_fork() {
    let (folder, chain) = (Folder::with(COUNTER), LocalChain::new().unwrap());
    folder.deploy(&chain).await;
    folder.edit(RECORD, "\"devnet\": true", "\"devnet\": false");
    let record = folder.read(RECORD);
    assert_says(folder.refusal(&LocalChain::new().unwrap()).await, "the node's chain lacks block 2");

    rebuild(folder.path("wasm/counter.wasm"));
    let namesake = LocalChain::fork_with(chain.client_builder()).chain_name("casper-local").await.unwrap();
    assert_says(folder.refusal(&namesake).await, "rename the fork");
    let fork = LocalChain::fork_with(chain.client_builder()).await.unwrap();
    assert_eq!(folder.deploy(&fork).await, ["upgrade counter"]);
    assert!(folder.path("deployments/casper-local-fork.json").exists());
    assert_eq!((folder.read(RECORD), count_sent(&chain).await), (record, 2));

    // A later fork begins where the real chain has got to by then.
    let upgraded = folder.checked_out_again();
    upgraded.edit(RECORD, "\"devnet\": false", "\"devnet\": true");
    rebuild(upgraded.path("wasm/counter.wasm"));
    upgraded.deploy(&chain).await;
    folder.write(RECORD, upgraded.read(RECORD));
    assert!(folder.deploy(&LocalChain::fork_with(chain.client_builder()).await.unwrap()).await.is_empty());
}

#[tokio::test]
async fn a_lost_record_comes_back_from_the_journal_and_without_one_nothing_is_sent() {
    let (folder, chain) = (Folder::with(EXAMPLE), LocalChain::new().unwrap());
    folder.deploy(&chain).await;
    let record = folder.read(RECORD);
    fs::remove_file(folder.path(RECORD)).unwrap();
    assert_eq!((folder.deploy(&chain).await.len(), folder.read(RECORD)), (0, record));
    assert_says(Folder::with(EXAMPLE).refusal(&chain).await, "already keeps");
}

#[tokio::test]
async fn a_call_that_another_checkout_has_made_waits_for_a_person() {
    for (is_the_same_step, count) in [(true, 2), (false, 3)] {
        let (folder, chain) = (Folder::with(COUNTER), LocalChain::new().unwrap());
        folder.deploy(&chain).await;
        folder
            .write("casper.toml", format!("{COUNTER}[calls.more]\ncontract = 'counter'\nentry_point = 'counter_inc'"));
        let other = folder.checked_out_again();
        assert_eq!(folder.deploy(&chain).await, ["call more"]);

        let error = other.plan(&chain).await.unwrap().run(&chain.key(0), |_| {}).await.unwrap_err();
        assert_eq!((error.class(), other.refusal(&chain).await), (ErrorClass::InDoubt, error.to_string()));
        let text = error.to_string();
        let words: Vec<_> = text.split("`cspr outbox settle ").nth(1).unwrap().split([' ', '`']).collect();
        let outbox = Outbox::open(words[2], &chain.client()).await.unwrap();
        match is_the_same_step {
            true => outbox.settle(words[0], error.unsettled_transaction().unwrap()).await.unwrap(),
            false => assert!(outbox.release(words[0]).await.unwrap()),
        }
        other.deploy(&chain).await;
        assert_eq!(other.checked_out_again().plan(&chain).await.unwrap().done(), ["counter", "step", "more"]);
        assert_eq!(other.contract(&chain, "@counter").await.value("count").await.unwrap(), Some(count));
    }
}

#[test]
fn a_record_of_version_1_opens() {
    let folder = Folder::with(EXAMPLE);
    let stored = fs::read_to_string(fixture("project/record-1.json")).unwrap();
    folder.write(RECORD, &stored);
    let (names, stored) =
        (folder.project().names("casper-local").unwrap(), serde_json::from_str::<Value>(&stored).unwrap());
    assert_eq!(names.package("club").unwrap().to_string(), stored["addresses"]["club"]);
    assert_eq!(
        names.name_of(stored["steps"][2]["contract"].as_str().unwrap().parse::<ContractHash>().unwrap()),
        Some("first_locker")
    );
    assert_says(folder.project().names("../casper-local").unwrap_err(), "no file's name");
}
