use std::time::Duration;

use casper_sdk::{
    Error,
    prelude::*,
    rpc::{Endpoint, RetryPolicy, RpcErrorKind},
};
use futures_util::future::{join, join_all};
use tokio::time::{self, Instant};

use super::{Limits, advance, block_of, builder, chain, connect, distant_node, seconds, transfer};

async fn backfill(client: &Client, last: u64) -> Duration {
    let began = Instant::now();
    let count = client.follow_blocks(1).until(last).with_transactions().map(Result::unwrap).count().await;
    assert_eq!(count as u64, last);
    began.elapsed()
}

/// Calls that never share a request.
async fn calls(client: &Client, count: usize) -> Vec<Result<serde_json::Value, casper_sdk::rpc::RpcError>> {
    join_all((0..count).map(|_| client.rpc().call("info_get_peers", ()))).await
}

#[tokio::test(start_paused = true)]
async fn a_full_block_arrives_at_nearly_the_nodes_rate_under_each_form_of_throttling() {
    fastrand::seed(1);
    let chain = chain();
    let height = block_of(&chain, 325).await;
    let node = [5, 20, 50, 110].map(|rate| (Limits::Node(rate), rate));
    let method = [2, 5, 10, 40].map(|rate| (Limits::Method(rate), rate));
    let address = [(20, 1), (10, 10), (30, 30)].map(|(burst, rate)| (Limits::Address { burst, rate }, rate));
    for (limits, rate) in node.into_iter().chain(method).chain(address) {
        let (node, client) = connect(&chain, limits).await;
        time::sleep(seconds(2)).await;
        let began = Instant::now();
        let block = client.follow_blocks(height).with_transactions().next().await.unwrap().unwrap();
        let (took, counts) = (began.elapsed(), node.take_counts());
        println!("{limits:?}: {took:?}, {} of {} throttled", counts.throttled, counts.all);
        assert_eq!((block.transactions.len(), counts.all - counts.throttled), (325, 326));
        assert!(took <= (seconds(325) / rate).mul_f64(1.25), "{limits:?}: {took:?}");
        assert!(counts.throttled * 100 <= counts.all * 15, "{limits:?}: {counts:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_client_speeds_up_when_the_limit_rises_and_slows_when_it_falls() {
    let chain = chain();
    for limits in [Limits::Node, Limits::Method] {
        let (node, client) = connect(&chain, limits(10)).await;
        let busy = tokio::spawn(async move { calls(&client, 10_000).await });
        for rate in [10, 100, 25] {
            node.set_limits(limits(rate));
            time::sleep(seconds(15)).await;
            node.take_counts();
            time::sleep(seconds(20)).await;
            let counts = node.take_counts();
            println!("{:?}: {counts:?}", limits(rate));
            assert!(counts.all - counts.throttled >= u64::from(rate) * 20 * 9 / 10, "{rate}: {counts:?}");
            assert!(counts.throttled * 20 <= counts.all, "{rate}: {counts:?}");
        }
        busy.abort();
    }
}

#[tokio::test(start_paused = true)]
async fn a_second_client_gets_a_share_of_a_node_that_the_first_has_filled() {
    fastrand::seed(2);
    let chain = chain();
    for (limits, rate) in [(Limits::Node(110), 110), (Limits::Node(10), 10), (Limits::Method(10), 10)] {
        let (node, first) = connect(&chain, limits).await;
        let second = builder(&[&node]).connect().await.unwrap();
        let late = async {
            time::sleep(seconds(10)).await;
            (calls(&second, rate * 10).await, Instant::now())
        };
        let (many, (few, few_ended)) = join(calls(&first, rate * 120), late).await;
        let counts = node.take_counts();
        println!("{limits:?}: the second was done {:?} before the first; {counts:?}", few_ended.elapsed());
        assert!(many.iter().chain(&few).all(Result::is_ok));
        assert!(few_ended.elapsed() > seconds(10), "{limits:?}");
        assert!(counts.throttled * 100 <= counts.all * 15, "{limits:?}: {counts:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_send_and_a_lone_read_go_ahead_of_a_backfill() {
    let chain = chain();
    let height = block_of(&chain, 325).await;
    let listed = chain.tip().transactions().last().unwrap().hash;
    for limits in [Limits::Node(10), Limits::Method(10)] {
        let (_node, client) = connect(&chain, limits).await;
        let follower = client.clone();
        let backfill = tokio::spawn(async move { backfill(&follower, height).await });
        time::sleep(seconds(5)).await;

        let began = Instant::now();
        client.transaction(listed.clone()).await.unwrap().unwrap();
        drop(client.send(transfer(&chain, 1000), &chain.key(0)).await.unwrap());
        assert!(began.elapsed() < seconds(2) && !backfill.is_finished(), "{:?}", began.elapsed());
        backfill.abort();
    }
}

#[tokio::test(start_paused = true)]
async fn a_limit_that_never_lifts_is_named_and_a_client_with_no_retries_is_told_at_once() {
    let chain = chain();
    let (node, patient) = connect(&chain, Limits::None).await;
    let hasty = builder(&[&node]).retry(RetryPolicy::never()).connect().await.unwrap();
    node.set_limits(Limits::Node(0));

    let began = Instant::now();
    assert!(matches!(hasty.status().await, Err(Error::Rpc(error)) if error.is_throttled()));
    assert!(began.elapsed() < seconds(1));

    node.take_counts();
    for result in calls(&patient, 100).await {
        let error = result.unwrap_err();
        assert!(error.is_throttled() && error.is_retryable() && !error.may_have_taken_effect());
        assert!(error.to_string().contains("rate limit did not let this call through in 1m"), "{error}");
    }
    assert!((seconds(60)..seconds(63)).contains(&began.elapsed()));
    assert!(node.take_counts().all < 100);

    node.set_limits(Limits::None);
    assert!(calls(&patient, 100).await.iter().all(Result::is_ok));
}

#[tokio::test(start_paused = true)]
async fn a_queue_that_is_too_long_has_a_deadline() {
    let node = distant_node(&chain(), Limits::Node(10));
    let mut retry = RetryPolicy::default();
    retry.max_queue_time = seconds(5);
    let client = builder(&[&node]).retry(retry).connect().await.unwrap();
    let began = Instant::now();
    let errors: Vec<_> = calls(&client, 200).await.into_iter().filter_map(Result::err).collect();
    assert!((130..160).contains(&errors.len()) && errors.iter().all(|error| error.is_throttled()), "{}", errors.len());
    assert!(began.elapsed() < seconds(7));
}

#[tokio::test(start_paused = true)]
async fn a_node_that_throttles_everything_gives_way_to_another() {
    let chain = chain();
    let (full, free) = (distant_node(&chain, Limits::None), distant_node(&chain, Limits::None));
    let client = builder(&[&full, &free]).connect().await.unwrap();
    full.set_limits(Limits::Node(0));
    let began = Instant::now();
    assert!(calls(&client, 500).await.iter().all(Result::is_ok));
    assert!(began.elapsed() < seconds(2), "{:?}", began.elapsed());
}

#[tokio::test(start_paused = true)]
async fn a_stated_budget_is_never_exceeded() {
    let chain = chain();
    let provider = distant_node(&chain, Limits::Node(5));
    let endpoint = Endpoint::custom(provider.clone()).requests_per_second(5).requests_per_day(100);
    let client = Client::builder().node(endpoint.clone()).connect().await.unwrap();
    let began = Instant::now();
    assert!(calls(&client, 99).await.iter().all(Result::is_ok));
    assert!(began.elapsed() < seconds(21));

    let error = calls(&client, 1).await.remove(0).unwrap_err();
    assert!(matches!(error.kind(), RpcErrorKind::OverBudget { requests: 100, .. }) && error.is_throttled());
    assert!(error.to_string().contains("budget of 100 requests in 1day is spent"), "{error}");
    let counts = provider.take_counts();
    assert_eq!((counts.all, counts.throttled), (100, 0));
    time::sleep(seconds(24 * 3600 + 120)).await;
    client.status().await.unwrap();

    let own = distant_node(&chain, Limits::None);
    let both = Client::builder().node(endpoint.requests_per_day(3)).node(Endpoint::custom(own.clone()));
    assert!(calls(&both.connect().await.unwrap(), 9).await.iter().all(Result::is_ok));
    // Each node is asked once for its chain, so the provider has one request left for these calls.
    assert_eq!(own.take_counts().all, 1 + 8);
    let nothing = Client::connect(Endpoint::custom(own).requests_per_minute(0)).await;
    assert!(matches!(nothing, Err(Error::Config(_))));
}

#[tokio::test(start_paused = true)]
async fn a_backfill_over_three_nodes_goes_at_the_sum_of_their_rates() {
    let chain = chain();
    for _ in 0..2 {
        advance(&chain, 200);
        block_of(&chain, 200).await;
    }
    let last = chain.tip().height();
    for limits in [Limits::Node(20), Limits::Method(10)] {
        let nodes = [(); 3].map(|()| distant_node(&chain, limits));
        let one = backfill(&builder(&[&nodes[0]]).spread_reads().connect().await.unwrap(), last).await;
        let three = backfill(&builder(&nodes.each_ref()).spread_reads().connect().await.unwrap(), last).await;
        println!("{limits:?}: {one:?} and {three:?}");
        assert!(one.div_duration_f64(three) >= 2.5, "{limits:?}: {one:?} and {three:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn spreading_is_optional_and_outlasts_a_node_that_breaks_or_lags() {
    let (chain, behind) = (chain(), chain());
    advance(&chain, 100);
    let [first, second, broken] = [(); 3].map(|()| distant_node(&chain, Limits::None));
    backfill(&builder(&[&first, &second]).connect().await.unwrap(), 110).await;
    assert_eq!(second.take_counts().all, 0);

    broken.tamper(|_, _| Err(casper_sdk::rpc::TransportError::Broken("reset".into())));
    let lagging = distant_node(&behind, Limits::None);
    let client = builder(&[&first, &broken, &lagging]).spread_reads().connect().await.unwrap();
    assert_eq!(client.follow_blocks(11).until(110).map(Result::unwrap).count().await, 100);
    assert!(broken.take_counts().all < 16);
}
