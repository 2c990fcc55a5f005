//! A deploy that is cut off at a chosen point.

use casper_sdk::{engine::LocalChain, prelude::*, rpc::TransportError};
use tokio::sync::mpsc;

use super::folder::{COUNTER, Folder, RECORD, assert_says, count_sent, rebuild, sent_by};
use crate::support::faulty_node::{Fault, FaultyNode};

/// Drops the run as it submits its transaction of that number, which no node sees, and gives that transaction.
async fn cut_off(folder: &Folder, chain: &LocalChain, number: usize) -> Transaction {
    let (node, (sender, mut lost), mut seen) = (FaultyNode::before(chain.transport()), mpsc::unbounded_channel(), 0);
    node.inject(move |call| {
        let request = Some(call.json()).filter(|request| request["method"] == "account_put_transaction")?;
        seen += 1;
        (seen >= number).then(|| {
            drop(sender.send(serde_json::from_value(request["params"]["transaction"].clone()).unwrap()));
            Fault::LoseRequest(TransportError::Broken("cut off".into()))
        })
    });
    let (client, alice) = (Client::builder().node(node.endpoint()).connect().await.unwrap(), chain.key(0));
    let plan = folder.project().plan(&client, alice.public_key()).await.unwrap();
    tokio::select! {
        ended = plan.run(&alice, |_| {}) => panic!("{ended:?}"),
        transaction = lost.recv() => transaction.unwrap(),
    }
}

#[tokio::test]
async fn the_transaction_that_was_signed_is_the_one_that_runs() {
    for (number, had_arrived) in [(1, false), (1, true), (2, false), (2, true)] {
        let (folder, chain) = (Folder::with(COUNTER), LocalChain::new().unwrap());
        let signed = cut_off(&folder, &chain, number).await;
        if had_arrived {
            chain.client().submit_and_wait(&signed).await.unwrap().into_success().unwrap();
        }
        let plan = folder.plan(&chain).await.unwrap();
        let resumed: Vec<_> = plan.steps().iter().filter_map(|step| step.resumes.clone()).collect();
        assert_eq!(resumed, Vec::from_iter((!had_arrived).then(|| signed.hash().into())));
        plan.run(&chain.key(0), |_| {}).await.unwrap();

        let sent = sent_by(&chain.client(), chain.key(0).public_key(), 0).await;
        assert_eq!((sent.len(), sent[number - 1].hash()), (2, signed.hash()));
        assert_eq!(folder.checked_out_again().plan(&chain).await.unwrap().done(), ["counter", "step"]);
    }
}

#[tokio::test]
async fn a_file_that_changes_while_its_install_is_in_flight_gives_an_upgrade() {
    let (folder, chain) = (Folder::with(COUNTER), LocalChain::new().unwrap());
    cut_off(&folder, &chain, 1).await;
    rebuild(folder.path("wasm/counter.wasm"));
    assert_eq!(folder.deploy(&chain).await, ["install counter", "upgrade counter", "call step"]);
}

#[tokio::test]
async fn a_transaction_that_failed_unseen_is_tried_anew() {
    let (folder, chain) = (Folder::with(COUNTER), LocalChain::new().unwrap());
    folder.deploy(&chain).await;
    folder.edit("casper.toml", "counter_inc", "counter_dec");
    let (signed, counter) = (cut_off(&folder, &chain, 1).await, folder.contract(&chain, "@counter").await);
    counter.execute(counter.call("counter_dec", args! {}).unwrap(), &chain.key(1)).await.unwrap();
    chain.client().submit_and_wait(&signed).await.unwrap().into_success().unwrap_err();
    counter.execute(counter.call("counter_inc", args! {}).unwrap(), &chain.key(1)).await.unwrap();
    assert_eq!(folder.deploy(&chain).await, ["call step"]);
    assert_eq!(counter.value("count").await.unwrap(), Some(0));
}

#[tokio::test]
async fn what_another_checkout_has_since_done_is_not_submitted() {
    let (folder, chain) = (Folder::with(COUNTER), LocalChain::new().unwrap());
    cut_off(&folder, &chain, 2).await;
    let other = folder.checked_out_again();
    assert_eq!(other.deploy(&chain).await, ["call step"]);
    folder.write(RECORD, other.read(RECORD));
    rebuild(folder.path("wasm/counter.wasm"));
    assert_eq!((folder.deploy(&chain).await, count_sent(&chain).await), (vec!["upgrade counter".into()], 3));
}

#[tokio::test]
async fn two_runs_at_once_send_each_step_once() {
    let (folder, chain) = (Folder::with(COUNTER), LocalChain::new().unwrap());
    let (alice, late) = (chain.key(0), folder.plan(&chain).await.unwrap());
    let (first, second) = (folder.plan(&chain).await.unwrap(), folder.plan(&chain).await.unwrap());
    let key = alice.clone();
    let (first, second) =
        tokio::join!(tokio::spawn(async move { first.run(&key, |_| {}).await }), second.run(&alice, |_| {}));
    assert_says(first.unwrap().and(second).unwrap_err(), "another deploy");
    assert_eq!((late.run(&alice, |_| {}).await.unwrap().len(), count_sent(&chain).await), (0, 2));
}
