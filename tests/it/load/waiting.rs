use std::time::Duration;

use casper_sdk::{Error, engine::LocalChain, prelude::*, rpc::TransportError, types::TransactionV1Hash};
use futures_util::future::join_all;
use tokio::time::{self, Instant};

use super::{
    Limits, Producer, advance, builder, chain, connect, connect_trusting, distant_node, seconds, signed, transfer,
};
use crate::support::{
    data::cspr,
    faulty_node::Fault,
    local_chain::{example_wasm, total},
};

const PUT: &str = "account_put_transaction";

async fn send_and_wait(client: &Client, chain: &LocalChain, count: u64) {
    let payer = &chain.key(0);
    let pay = async |id| client.send(transfer(chain, id), payer).await?.wait().await?.into_success();
    for result in join_all((0..count).map(pay)).await {
        result.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_thousand_sends_and_waits_take_little_over_two_requests_each() {
    for (limits, trusts) in [(Limits::Node(110), false), (Limits::Node(110), true), (Limits::Method(10), false)] {
        let chain = chain();
        let (node, client) = connect_trusting(&chain, limits, trusts).await;
        let _producer = Producer::on(&chain);
        send_and_wait(&client, &chain, 1000).await;

        let counts = node.take_counts();
        println!("{limits:?}, trusting: {trusts}: {counts:?}");
        assert!(counts.all <= 2500, "{counts:?}");
        assert!(counts.of("info_get_chainspec") == 1 && counts.of("info_get_status") <= 1, "{counts:?}");
        assert_eq!(total(&client, chain.key(1).public_key()).await, cspr("1002500"));
    }
}

#[tokio::test(start_paused = true)]
async fn waits_cost_no_more_when_they_come_afterwards_or_one_by_one() {
    for (trusts, one_by_one) in [(false, false), (true, false), (false, true), (true, true)] {
        let chain = chain();
        let (node, client) = connect_trusting(&chain, Limits::Node(110), trusts).await;
        let _producer = Producer::on(&chain);
        let mut pending = Vec::new();
        for id in 0..400 {
            pending.push(client.send(transfer(&chain, id), &chain.key(0)).await.unwrap());
        }
        let mut outcomes = Vec::new();
        if one_by_one {
            for pending in &pending {
                outcomes.push(pending.wait().await);
            }
        } else {
            outcomes = client.wait_all(&pending).await;
        }

        assert_eq!(outcomes.len(), 400);
        for (outcome, pending) in outcomes.into_iter().zip(&pending) {
            assert_eq!(*pending.id(), outcome.unwrap().into_success().unwrap().hash().into());
        }
        let counts = node.take_counts();
        println!("trusting: {trusts}, one by one: {one_by_one}: {counts:?}");
        assert!(counts.all <= if trusts { 1200 } else { 1000 }, "{counts:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn on_a_chain_with_a_block_for_each_transaction_waits_ask_and_do_not_read_blocks() {
    let chain = LocalChain::new().unwrap();
    let (node, client) = connect(&chain, Limits::Node(110)).await;
    send_and_wait(&client, &chain, 300).await;
    let counts = node.take_counts();
    assert!(counts.all <= 750, "{counts:?}");
}

/// A view holds a blocking thread, which stops the paused clock, so this one runs in real time.
#[tokio::test]
async fn a_wait_ends_only_when_reads_at_the_tip_see_its_transaction() {
    let chain = LocalChain::new().unwrap();
    let (node, client) = connect(&chain, Limits::None).await;
    node.set_lag(Duration::from_millis(400));
    client.block(BlockId::Latest).await.unwrap();
    let owner = chain.key(0);
    let succeed = async |tx: Tx| client.send(tx, &owner).await.unwrap().wait().await.unwrap().into_success().unwrap();

    succeed(Tx::install(example_wasm("counter"), args! {}).payment(cspr("200"))).await;
    let counter = client.contract(ContractId::named(owner.public_key(), "counter")).await.unwrap();
    for count in 1..=3 {
        succeed(counter.call("counter_inc", args! {}).unwrap().payment(cspr("3"))).await;
        assert_eq!(counter.view::<i32>("counter_get", args! {}).await.unwrap(), count);
    }
}

#[tokio::test(start_paused = true)]
async fn reads_at_the_tip_do_not_fall_back_to_a_node_that_is_behind_a_wait() {
    let chain = LocalChain::new().unwrap();
    let (ahead, behind) = (distant_node(&chain, Limits::None), distant_node(&chain, Limits::None));
    behind.set_lag(seconds(3600));
    builder(&[&behind]).connect().await.unwrap().block(BlockId::Latest).await.unwrap();
    let client = builder(&[&ahead, &behind]).connect().await.unwrap();
    send_and_wait(&client, &chain, 1).await;

    let mut has_failed = false;
    ahead.tamper(move |_, _| match std::mem::replace(&mut has_failed, true) {
        false => Err(TransportError::Broken("reset".into())),
        true => Ok(()),
    });
    assert_eq!(total(&client, chain.key(1).public_key()).await, cspr("1000002.5"));
}

#[tokio::test(start_paused = true)]
async fn a_lone_wait_ends_soon_after_its_block() {
    let chain = chain();
    let (node, client) = connect(&chain, Limits::None).await;
    let (_producer, began) = (Producer::on(&chain), Instant::now());
    for block in 1..=10 {
        send_and_wait(&client, &chain, 1).await;
        let late = began.elapsed() - seconds(8 * block);
        assert!(late <= Duration::from_millis(2200), "{late:?} after block {block}");
    }
    let counts = node.take_counts();
    assert!(counts.all <= 10 * 10, "{counts:?}");
}

#[tokio::test(start_paused = true)]
async fn dropping_ten_thousand_waits_stops_every_request() {
    let chain = chain();
    let (node, client) = connect(&chain, Limits::Node(110)).await;
    let _producer = Producer::on(&chain);
    let unknown =
        |number: u32| TransactionV1Hash::new(*casper_sdk::crypto::Digest::of(number.to_le_bytes()).as_bytes());
    let pending: Vec<_> = (0..10_000).map(|number| client.pending(unknown(number))).collect();
    assert!(time::timeout(seconds(10), client.wait_all(pending)).await.is_err());
    assert!(node.take_counts().all > 900);

    time::sleep(seconds(600)).await;
    assert_eq!(node.take_counts().all, 0);
}

#[tokio::test(start_paused = true)]
async fn submit_and_wait_settles_a_lost_reply_and_a_lost_request_and_pays_once() {
    let chain = chain();
    let (node, client) = connect(&chain, Limits::None).await;
    let _producer = Producer::on(&chain);
    let [reply_lost, request_lost] = signed(&chain, [0, 1].map(|id| transfer(&chain, id))).await.try_into().unwrap();

    node.tamper(
        |request, _| if request["method"] == PUT { Err(TransportError::Broken("reset".into())) } else { Ok(()) },
    );
    assert!(matches!(client.submit(&reply_lost).await, Err(Error::SendUnconfirmed { .. })));
    let receipt = client.submit_and_wait(&reply_lost).await.unwrap().into_success().unwrap();
    node.tamper(|_, _| Ok(()));
    assert_eq!(client.submit_and_wait(&reply_lost).await.unwrap(), Outcome::Executed(receipt));

    let outage_ends = Instant::now() + seconds(60);
    node.inject(move |call| {
        let is_lost = call.method == PUT && Instant::now() < outage_ends;
        is_lost.then(|| Fault::LoseRequest(TransportError::Broken("reset".into())))
    });
    let lossy = builder(&[&node]).connect().await.unwrap();
    lossy.submit_and_wait(&request_lost).await.unwrap().into_success().unwrap();
    assert!(outage_ends.elapsed() < seconds(30));
    assert_eq!(total(&client, chain.key(1).public_key()).await, cspr("1000005"));
}

#[tokio::test(start_paused = true)]
async fn a_chain_that_is_taken_back_to_a_snapshot_does_not_mislead_a_later_wait() {
    let chain = chain();
    let (_node, client) = connect(&chain, Limits::None).await;
    let snapshot = chain.snapshot();
    let [transaction] = signed(&chain, [transfer(&chain, 0)]).await.try_into().unwrap();
    advance(&chain, 300);
    assert!(matches!(client.pending_signed(&transaction).wait().await, Ok(Outcome::Expired(_))));

    chain.revert(&snapshot).unwrap();
    let _producer = Producer::on(&chain);
    assert_eq!(client.submit_and_wait(&transaction).await.unwrap().into_success().unwrap().block_height, 11);
}
