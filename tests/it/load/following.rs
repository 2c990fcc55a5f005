use casper_sdk::{engine::LocalChain, prelude::*};
use serde_json::{Value, json};
use tokio::time::{self, Instant};

use super::{BLOCK_TIME, Limits, Producer, advance, builder, chain, connect, connect_trusting, distant_node, seconds};
use crate::support::local_chain::install_shop;

#[tokio::test(start_paused = true)]
async fn idle_followers_share_little_over_one_request_a_block_and_are_never_long_behind() {
    for trusts in [false, true] {
        let chain = chain();
        let (node, client) = connect_trusting(&chain, Limits::None, trusts).await;
        let (_producer, began) = (Producer::on(&chain), Instant::now());
        time::sleep(seconds(3)).await;
        let follow = async || {
            let mut blocks = client.follow_blocks(11).until(60).with_transactions();
            while let Some(executed) = blocks.next().await {
                let late = began.elapsed() - BLOCK_TIME * (executed.unwrap().block.height() as u32 - 10);
                assert!(late <= seconds(3), "{late:?}");
            }
        };
        tokio::join!(follow(), follow(), follow());
        let counts = node.take_counts();
        assert!(counts.all <= 75, "{counts:?}");

        time::sleep(seconds(600)).await;
        assert_eq!(node.take_counts().all, 0);
    }
}

#[tokio::test(start_paused = true)]
async fn a_follower_that_nobody_reads_asks_for_nothing() {
    let chain = chain();
    let (node, client) = connect(&chain, Limits::None).await;
    let _producer = Producer::on(&chain);
    let mut blocks = client.follow_blocks(11);
    blocks.next().await.unwrap().unwrap();
    node.take_counts();
    time::sleep(seconds(600)).await;
    assert_eq!(node.take_counts().all, 0);
    let heights: Vec<_> = blocks.until(90).map(|block| block.unwrap().height()).collect().await;
    assert_eq!(heights, Vec::from_iter(12..=90));
}

#[tokio::test(start_paused = true)]
async fn a_follower_at_the_tip_leaves_a_node_that_is_stuck() {
    let chain = chain();
    let (stuck, moving) = (distant_node(&chain, Limits::None), distant_node(&chain, Limits::None));
    stuck.set_lag(seconds(3600));
    let client = builder(&[&stuck, &moving]).connect().await.unwrap();
    let (_producer, began) = (Producer::on(&chain), Instant::now());
    assert_eq!(client.follow_blocks(11).until(20).map(Result::unwrap).count().await, 10);
    assert!(began.elapsed() < seconds(84), "{:?}", began.elapsed());
}

/// A chain with a contract that has emitted events, and how many.
async fn with_shop() -> (LocalChain, PackageHash, u32) {
    let chain = LocalChain::builder().frozen_at(casper_sdk::types::Timestamp::now()).build().unwrap();
    let shop = install_shop(&chain.client(), &chain.key(0)).await;
    advance(&chain, 2);
    let count = chain.client().contract(shop).await.unwrap().event_count().await.unwrap();
    (chain, shop, count)
}

#[tokio::test(start_paused = true)]
async fn an_idle_follower_of_a_contracts_events_only_polls_the_tip() {
    let (chain, shop, count) = with_shop().await;
    let (node, client) = connect(&chain, Limits::None).await;
    let mut events = client.contract(shop).await.unwrap().follow_events(count);
    let _producer = Producer::on(&chain);
    node.take_counts();
    assert!(time::timeout(BLOCK_TIME * 50, events.next()).await.is_err());
    let counts = node.take_counts();
    assert!(counts.all <= 75, "{counts:?}");
}

#[tokio::test(start_paused = true)]
async fn a_contracts_events_are_followed_past_a_tip_that_is_not_yet_fully_signed() {
    let (chain, shop, count) = with_shop().await;
    let (node, client) = connect_trusting(&chain, Limits::None, true).await;
    let shop = client.contract(shop).await.unwrap();
    let mut events = shop.follow_events(count);
    assert!(time::timeout(seconds(1), events.next()).await.is_err());

    let signed_at = Instant::now() + seconds(30);
    node.tamper(move |_, reply: &mut Value| {
        if let Some(proofs) =
            reply.pointer_mut("/result/block_with_signatures/proofs").filter(|_| Instant::now() < signed_at)
        {
            *proofs = json!([]);
        }
        Ok(())
    });
    let args = args! { "recipient" => Key::from(chain.key(1).public_key()), "amount" => U256::from(1) };
    let transfer = shop.call("transfer", args).unwrap().payment(Motes::from_cspr("5").unwrap());
    crate::support::local_chain::succeed(&chain.client(), transfer, &chain.key(0)).await;

    let (index, event) = events.next().await.unwrap().unwrap();
    assert_eq!((index, event.name.as_deref()), (count, Some("Transfer")));
    assert!(Instant::now() >= signed_at);
}
