use casper_sdk::{
    engine::LocalChain,
    prelude::*,
    rpc::{RetryPolicy, TransportError},
};
use futures_util::future::{join_all, try_join_all};
use serde_json::json;
use tokio::time;

use super::{Limits, advance, block_of, builder, chain, connect, connect_trusting, distant_node, seconds, transfer};
use crate::support::local_chain::{install_shop, succeed};

#[tokio::test(start_paused = true)]
async fn identical_reads_share_one_request() {
    let chain = chain();
    let (node, client) = connect(&chain, Limits::None).await;
    let payee = chain.key(1).public_key();
    try_join_all((0..500).map(|_| client.balance(payee))).await.unwrap();
    try_join_all((0..500).map(|_| client.network())).await.unwrap();
    let counts = node.take_counts();
    assert!(counts.all == 4 && counts.by_method.len() == 4, "{counts:?}");
}

#[tokio::test(start_paused = true)]
async fn a_read_never_gets_an_answer_that_is_older_than_itself() {
    let chain = chain();
    let (_node, client) = connect(&chain, Limits::None).await;
    for id in [BlockId::Latest, BlockId::Height(12)] {
        let later = async {
            // The node has answered the first read, and the reply is on its way.
            time::sleep(std::time::Duration::from_millis(15)).await;
            advance(&chain, 1);
            client.block(id).await
        };
        let (earlier, later) = tokio::join!(client.block(id), later);
        assert!(earlier.is_err() || earlier.unwrap().height() == 10);
        assert_eq!(later.unwrap(), chain.tip());
    }
}

#[tokio::test(start_paused = true)]
async fn a_shared_read_goes_on_when_its_first_caller_stalls_or_is_dropped() {
    let chain = chain();
    let (node, client) = connect(&chain, Limits::None).await;
    let mut stalled = Box::pin(client.block(3));
    assert!(time::timeout(std::time::Duration::from_millis(5), &mut stalled).await.is_err());
    assert_eq!(client.block(3).await.unwrap().height(), 3);

    let dropped = time::timeout(std::time::Duration::from_millis(5), client.block(4));
    let (dropped, kept) = tokio::join!(dropped, client.block(4));
    assert!(dropped.is_err() && kept.is_ok());
    assert_eq!(node.take_counts().all, 2);
}

/// A view holds a blocking thread, which stops the paused clock, so this one runs in real time.
#[tokio::test]
async fn views_of_different_holders_fetch_what_they_have_in_common_once() {
    let chain = LocalChain::new().unwrap();
    let shop = install_shop(&chain.client(), &chain.key(0)).await;
    let (node, client) = connect(&chain, Limits::Node(110)).await;
    let balance = async |holder| {
        let address = Key::from(chain.key(holder).public_key());
        client.view::<U256>(shop, "balance_of", args! { "address" => address }).await.unwrap()
    };
    let balances = join_all((0..200).map(balance)).await;
    assert_eq!(balances.iter().filter(|held| **held != U256::from(0)).count(), 1);
    let counts = node.take_counts();
    assert!(counts.all <= 280 && counts.all - counts.throttled <= 210, "{counts:?}");
}

#[tokio::test]
async fn more_views_than_there_are_blocking_threads_all_finish() {
    let chain = LocalChain::new().unwrap();
    let wasm = crate::support::local_chain::example_wasm("counter");
    let counter =
        crate::support::local_chain::install(&chain.client(), wasm, args! {}, "counter_package", &chain.key(0)).await;
    let client = chain.client();
    let views = try_join_all((0..600).map(|_| client.view::<i32>(counter, "counter_get", args! {}).into_future()));
    assert_eq!(crate::support::http::in_time(views).await.unwrap(), [0; 600]);
}

#[tokio::test(start_paused = true)]
async fn results_that_were_fetched_are_kept_when_a_neighbour_fails() {
    let chain = chain();
    let height = block_of(&chain, 100).await;
    let node = distant_node(&chain, Limits::None);
    let client = builder(&[&node]).retry(RetryPolicy::never()).connect().await.unwrap();
    let mut replies = 0;
    node.tamper(move |_, _| {
        replies += 1;
        if replies % 25 == 0 { Err(TransportError::Broken("reset".into())) } else { Ok(()) }
    });

    let followed = client.follow_blocks(height).with_transactions().next().await.unwrap().unwrap();
    assert!(node.take_counts().of("info_get_transaction") <= 105);
    let mut failures = 0;
    while client.executed_block(height).await.is_err() {
        failures += 1;
    }
    assert!(failures >= 2 && node.take_counts().of("info_get_transaction") <= 105);
    assert_eq!(followed, chain.client().executed_block(height).await.unwrap());
}

#[tokio::test(start_paused = true)]
async fn a_block_is_proved_once_for_all_of_its_transactions() {
    let chain = chain();
    block_of(&chain, 50).await;
    let (node, client) = connect_trusting(&chain, Limits::None, true).await;
    for listed in chain.tip().transactions() {
        assert!(client.transaction(listed.hash).await.unwrap().unwrap().result().is_some());
    }
    assert_eq!(node.take_counts().all, 50 + 1 + 50 + 1);
}

#[tokio::test(start_paused = true)]
async fn sends_share_a_status_until_it_is_old_or_an_upgrade_is_near() {
    let chain = LocalChain::new().unwrap();
    let (node, client) = connect(&chain, Limits::None).await;
    let mut id = 0;
    let mut statuses_for_five_sends = async || {
        for _ in 0..5 {
            id += 1;
            succeed(&client, transfer(&chain, id), &chain.key(0)).await;
        }
        node.take_counts().of("info_get_status")
    };
    assert_eq!(statuses_for_five_sends().await, 0);
    for (activation_point, statuses) in [(9, 1), (2, 5)] {
        time::sleep(seconds(10)).await;
        node.tamper(move |request, reply| {
            if request["method"] == "info_get_status" {
                reply["result"]["next_upgrade"] =
                    json!({ "activation_point": activation_point, "protocol_version": "9.0.0" });
            }
            Ok(())
        });
        assert_eq!(statuses_for_five_sends().await, statuses);
    }
}
