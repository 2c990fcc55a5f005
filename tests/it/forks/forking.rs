//! What a fork asks of its node, and what it does when that node fails.

use std::collections::HashSet;

use casper_sdk::{
    Error,
    devnet::NodeLimits,
    engine::{LocalChain, Replay},
    prelude::*,
    rpc::{RetryPolicy, TransportError},
    types::TimeDiff,
};
use serde_json::{Value, json};

use super::scene::{forked, tokens_of};
use crate::support::{
    data::{cspr, fixture_text},
    faulty_node::{Fault, FaultyNode},
    local_chain::{both_kinds_of_chain, succeed, total},
};

fn stop(spy: &FaultyNode) {
    spy.tamper(|_, _| Err(TransportError::Broken("connection refused".into())));
}

#[tokio::test]
async fn it_starts_cheaply_reads_each_value_once_and_sends_nothing() {
    let (real, scene, fork, spy) = forked().await;
    let mut requests = spy.take_requests();
    assert!(requests.len() <= 30, "{requests:#?}");

    let (client, friend, tip) = (fork.client(), real.key(1).public_key(), real.tip());
    for _ in 0..3 {
        succeed(&client, scene.transfer(friend, 100), &scene.owner).await;
    }
    assert_eq!(tokens_of(&client, scene.token, friend).await, U256::from(300));
    let viewed: U256 = client.view(scene.token, "balance_of", args! { "address" => Key::from(friend) }).await.unwrap();
    assert_eq!(viewed, U256::from(300));
    assert_eq!((real.tip(), tokens_of(&real.client(), scene.token, friend).await), (tip, U256::ZERO));

    requests.extend(spy.take_requests());
    let calls: Vec<(&Value, &Value)> = requests.iter().map(|call| (&call["method"], &call["params"])).collect();
    let reads: Vec<_> = calls.iter().filter(|(method, _)| *method != "info_get_status").collect();
    assert_eq!(reads.len(), HashSet::<&_>::from_iter(&reads).len(), "{reads:#?}");
    assert!(calls.iter().all(|(method, _)| !method.as_str().unwrap().starts_with("account_put")));
}

#[tokio::test]
async fn what_is_signed_for_a_fork_is_refused_by_the_real_chain() {
    let (real, scene, fork, _) = forked().await;
    let receipt = succeed(&fork.client(), Tx::transfer(real.key(1).public_key(), cspr("5")), &scene.owner).await;
    assert_eq!(receipt.transaction.chain_name(), Some("casper-local-fork"));
    let refusal = real.client().rpc().account_put_transaction(&receipt.transaction).await.unwrap_err();
    assert!(refusal.to_string().contains("casper-local-fork"), "{refusal}");
}

#[tokio::test]
async fn the_past_comes_from_the_node_and_its_later_blocks_stay_hidden() {
    let real = LocalChain::new().unwrap();
    let (node, alice, bob) = (real.client(), real.key(0), real.key(20).public_key());
    let before = succeed(&node, Tx::transfer(bob, cspr("5")), &alice).await;
    let mut later = Vec::new();
    for _ in 0..3 {
        later.push(succeed(&node, Tx::transfer(bob, cspr("7")), &alice).await);
    }
    let fork = LocalChain::fork_with(real.client_builder()).at(before.block_height).await.unwrap();
    let client = fork.client();

    assert_eq!(total(&client, bob).await, cspr("5"));
    for height in 0..=before.block_height {
        assert_eq!(client.block(height).await.unwrap(), node.block(height).await.unwrap());
    }
    assert_eq!(client.at(0).await.unwrap().balance(bob).await.unwrap(), None);
    assert_eq!(client.transaction(before.hash()).await.unwrap(), node.transaction(before.hash()).await.unwrap());
    assert_eq!(fork.tip().parent_hash(), before.block_hash);
    for receipt in later {
        assert_eq!(client.transaction(receipt.hash()).await.unwrap(), None);
        assert!(client.block(receipt.block_hash).await.unwrap_err().is_not_found());
    }
    assert!(client.block(real.tip().height()).await.is_err());
}

#[tokio::test]
async fn it_returns_to_a_snapshot_and_traces_its_own_transactions() {
    let (real, scene, fork, _) = forked().await;
    let (client, friend, snapshot) = (fork.client(), real.key(1).public_key(), fork.snapshot());
    let receipt = succeed(&client, scene.transfer(friend, 100), &scene.owner).await;
    assert_eq!(client.trace(receipt.hash()).await.unwrap().replay, Replay::Matched);
    fork.revert(&snapshot).unwrap();
    assert_eq!(tokens_of(&fork.client(), scene.token, friend).await, U256::ZERO);
    assert_eq!(tokens_of(&fork.client(), scene.token, scene.owner.public_key()).await, U256::from(1000));
}

#[tokio::test]
async fn without_its_node_what_was_read_goes_on_and_the_rest_is_worth_retrying() {
    let (real, scene, fork, spy) = forked().await;
    let client = fork.client_builder().retry(RetryPolicy::never()).connect().await.unwrap();
    let (owner, stranger) = (scene.owner.public_key(), real.key(30));
    succeed(&client, Tx::transfer(real.key(1).public_key(), cspr("5")), &scene.owner).await;
    let balance = total(&client, owner).await;
    stop(&spy);

    assert_eq!(total(&client, owner).await, balance);
    succeed(&client, Tx::transfer(real.key(1).public_key(), cspr("5")), &scene.owner).await;
    let failures = [
        client.balance(stranger.public_key()).await.unwrap_err(),
        client.account(stranger.public_key()).await.unwrap_err(),
        client.contract(scene.token).await.unwrap_err(),
        client.block(1).await.unwrap_err(),
    ];
    for error in failures {
        assert!(error.is_retryable() && !error.is_not_found(), "{error}");
        assert!(error.to_string().contains("the fork could not read from the real node"), "{error}");
    }
    assert!(fork.set_balance(stranger.public_key(), cspr("1")).unwrap_err().is_retryable());
    let unchecked = client.send(Tx::transfer(owner, cspr("5")), &stranger).await.unwrap_err();
    assert!(matches!(&unchecked, Error::SendUnconfirmed { error, .. } if error.is_retryable()), "{unchecked}");
}

#[tokio::test]
async fn a_transaction_whose_block_lacked_a_value_is_not_dropped() {
    let (real, scene, fork, spy) = forked().await;
    let client = fork.client_builder().retry(RetryPolicy::never()).connect().await.unwrap();
    let newcomer = real.key(30).public_key();
    succeed(&client, Tx::transfer(real.key(1).public_key(), cspr("5")), &scene.owner).await;
    stop(&spy);
    let error = client.send(Tx::transfer(newcomer, cspr("5")), &scene.owner).await.unwrap_err();
    let Error::SendUnconfirmed { transaction, .. } = error else { panic!("{error}") };
    assert!(fork.advance_blocks(1).unwrap_err().is_retryable());

    spy.tamper(|_, _| Ok(()));
    client.submit_and_wait(&transaction).await.unwrap().into_success().unwrap();
    assert_eq!(total(&client, newcomer).await, cspr("5"));
}

#[tokio::test]
async fn staking_and_eras_work_on_both_kinds_of_chain() {
    for real in both_kinds_of_chain() {
        real.advance_eras(1).unwrap();
        let fork = LocalChain::fork_with(real.client_builder()).await.unwrap();
        let (client, alice, era) = (fork.client(), fork.key(0), fork.tip().era_id());
        succeed(&client, Tx::delegate(fork.validator(), cspr("600")), &alice).await;
        fork.advance_time(TimeDiff::from_secs(86_400)).unwrap();
        fork.advance_blocks(30).unwrap();
        assert_eq!(fork.tip().era_id(), era);

        fork.advance_eras(2).unwrap();
        assert_eq!(fork.tip().era_id().value(), era.value() + 1);
        let state = client.at(BlockId::Latest).await.unwrap();
        assert_eq!(state.delegation(fork.validator(), alice.public_key()).await.unwrap(), Some(cspr("600")));
    }
}

#[tokio::test]
async fn what_a_fork_cannot_do_is_refused_by_name() {
    let real = LocalChain::new().unwrap();
    real.advance_blocks(1).unwrap();
    let mut limits = NodeLimits::default();
    limits.refuses_listings = true;
    let fork = LocalChain::fork_with(real.client_builder().wrap(move |node| limits.around(node))).await.unwrap();
    assert!(fork.advance_eras(1).unwrap_err().to_string().contains("allow_request_get_all_values"));
    fork.advance_blocks(1).unwrap();

    assert!(LocalChain::fork_with(real.client_builder()).at(99).await.unwrap_err().is_not_found());
}

#[tokio::test]
async fn a_kind_of_key_that_is_newer_than_the_node_is_absent_there() {
    let of_2_0 = fixture_text("v2/chainspec.toml").parse().unwrap();
    let real = LocalChain::builder().chainspec(of_2_0).build().unwrap();
    let node = FaultyNode::before(real.transport());
    node.inject(|call| {
        let refusal = json!({ "error": { "code": -32602, "message": "Invalid params" } });
        call.json()["params"]["key"].as_str()?.starts_with("rewards-handling-").then_some(Fault::Answer(refusal))
    });
    let fork = LocalChain::fork_with(Client::builder().node(node.endpoint())).await.unwrap();
    let ending = fork.clone();
    tokio::task::spawn_blocking(move || ending.advance_eras(2)).await.unwrap().unwrap();
    assert!(node.take_requests().iter().any(|call| call.to_string().contains("rewards-handling-")));
    assert!(fork.tip().era_end().is_some());
}
