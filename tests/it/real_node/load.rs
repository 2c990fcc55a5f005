//! Many calls at once, against a node of either version at `CASPER_LOAD_NODE_URL`. Run these one at a time.

use std::time::Instant;

use casper_sdk::prelude::*;
use futures_util::future::join_all;

use super::{cspr, fresh_key, setting};
use crate::support::data::alice;

async fn connect() -> Client {
    Client::connect(setting("CASPER_LOAD_NODE_URL")).await.unwrap()
}

/// Every request since the client was made, throttled ones included.
fn requests(client: &Client, work: &str, began: Instant) -> u64 {
    let [stats] = client.stats().try_into().unwrap();
    println!("{work}: {} requests, {} throttled, in {:.1?}", stats.requests, stats.throttles, began.elapsed());
    stats.requests
}

async fn requests_for_a_thousand_payments(client: Client) -> u64 {
    let (payer, payee, began) = (&alice(), fresh_key(Algorithm::Ed25519).public_key(), Instant::now());
    let pay = async |id| client.send(Tx::transfer(payee, cspr(3)).id(id), payer).await?.wait().await?.into_success();
    for result in join_all((0..1000).map(pay)).await {
        result.unwrap();
    }
    let requests = requests(&client, "1,000 payments", began);
    assert_eq!(client.balance(payee).await.unwrap().unwrap().total, cspr(3000));
    requests
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs a real node"]
async fn a_thousand_sends_and_waits_all_succeed() {
    assert!(requests_for_a_thousand_payments(connect().await).await <= 2500);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs a real node"]
async fn a_thousand_sends_and_waits_take_their_results_from_the_event_stream() {
    let builder = Client::builder().node(setting("CASPER_LOAD_NODE_URL")).events(setting("CASPER_LOAD_EVENTS_URL"));
    let client = builder.connect().await.unwrap();
    let (follower, first) = (client.clone(), client.block(BlockId::Latest).await.unwrap().height() + 1);
    assert!(requests_for_a_thousand_payments(client).await <= 1200);

    // The client still has the last block's results, as the stream gave them.
    let plain = connect().await;
    let mut blocks = plain.follow_blocks(first).until(plain.block(BlockId::Latest).await.unwrap().height());
    let mut last = None;
    while let Some(block) = blocks.next().await.transpose().unwrap() {
        last = block.transactions().next().map(|_| block.height()).or(last);
    }
    let last = last.unwrap();
    assert!(follower.executed_block(last).await.unwrap() == plain.executed_block(last).await.unwrap());
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs a real node"]
async fn a_thousand_sends_and_waits_are_all_proved() {
    let plain = connect().await;
    let (name, tip) = (plain.status().await.unwrap().chainspec_name, plain.block(BlockId::Latest).await.unwrap());
    let builder = Client::builder().node(setting("CASPER_LOAD_NODE_URL")).chain_name(name).trusted_hash(tip.hash());
    assert!(requests_for_a_thousand_payments(builder.connect().await.unwrap()).await <= 3000);
}

#[cfg(feature = "engine")]
#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs a real 2.x node"]
async fn two_hundred_views_of_different_holders_all_succeed() {
    use crate::support::local_chain::{install_shop, succeed};

    let (setup, owner) = (connect().await, fresh_key(Algorithm::Ed25519));
    succeed(&setup, Tx::transfer(owner.public_key(), cspr(2000)), &alice()).await;
    let shop = install_shop(&setup, &owner).await;
    let strangers = (1..200).map(|_| fresh_key(Algorithm::Ed25519).public_key());
    let holders: Vec<_> = [owner.public_key()].into_iter().chain(strangers).collect();

    let (client, began) = (connect().await, Instant::now());
    let state = client.at(BlockId::Latest).await.unwrap();
    let balance = async |holder| state.view::<U256>(shop, "balance_of", args! { "address" => Key::from(holder) }).await;
    let balances: Vec<_> = join_all(holders.into_iter().map(balance)).await.into_iter().map(Result::unwrap).collect();
    assert!(requests(&client, "200 views", began) <= 280);
    assert!(balances[0] > U256::from(0) && balances[1..].iter().all(|held| *held == U256::from(0)));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs a real node"]
async fn an_idle_follower_makes_at_most_two_requests_a_block() {
    let client = connect().await;
    let tip = client.block(BlockId::Latest).await.unwrap().height();
    let began = Instant::now();
    assert_eq!(client.follow_blocks(tip + 1).until(tip + 15).map(Result::unwrap).count().await, 15);
    assert!(requests(&client, "15 blocks", began) <= 30);
}
