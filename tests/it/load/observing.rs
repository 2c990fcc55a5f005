use std::error::Error as _;

use casper_sdk::{
    Error,
    engine::LocalChain,
    prelude::*,
    rpc::{RetryPolicy, RpcError, TransportError},
};
use futures_util::future::try_join_all;
use tracing::{Level, instrument::WithSubscriber};

use super::{Limits, builder, chain, connect, distant_node, transfer};
use crate::support::local_chain::succeed;

#[tokio::test(start_paused = true)]
async fn the_counters_agree_with_what_the_node_saw() {
    let chain = chain();
    let (node, client) = connect(&chain, Limits::Node(5)).await;
    let mut replies = 0;
    node.tamper(move |_, _| {
        replies += 1;
        if replies == 3 { Err(TransportError::Broken("reset".into())) } else { Ok(()) }
    });
    try_join_all((0..=10).map(|height| client.block(height))).await.unwrap();

    let (counts, [stats]) = (node.take_counts(), client.stats().try_into().unwrap());
    assert!(counts.throttled > 0);
    assert_eq!((stats.requests, stats.completed, stats.throttles), (counts.all + 1, counts.all + 1, counts.throttled));
    assert_eq!((stats.failures, stats.retries), (1, 1));
    // It may be trying whether the limit has risen.
    assert!(matches!(stats.learned_rate, Some(5 | 6)), "{stats:?}");
    assert_eq!((stats.mean_latency().unwrap().as_millis(), stats.max_latency.as_millis()), (20, 20));
}

#[cfg(feature = "devnet")]
#[tokio::test]
async fn each_request_is_logged_within_its_call_and_its_send_or_wait_and_no_secret_is() {
    let devnet = casper_sdk::devnet::Devnet::builder(LocalChain::new().unwrap()).start().await.unwrap();
    let (chain, log) = (devnet.chain(), crate::support::log::Log::default());
    let subscriber = log.subscriber(Level::DEBUG);
    let endpoint =
        casper_sdk::rpc::Endpoint::new(devnet.rpc_url() + "?key=in-the-query").header("Authorization", "in-a-header");
    let client = Client::connect(endpoint).await.unwrap();
    let hash = succeed(&client, transfer(chain, 0), &chain.key(0)).with_subscriber(subscriber).await.hash();

    let request = format!("request{{endpoint={} attempt=1}}", devnet.rpc_url().trim_end_matches("/rpc"));
    for (span, method) in [("send", "account_put_transaction"), ("wait", "info_get_transaction")] {
        let line = format!("{span}{{hash={hash}}}:call{{method=\"{method}\"}}:{request}");
        assert!(log.text().contains(&line), "{line} is not in\n{}", log.text());
    }
    assert!(!log.text().contains("in-the-query") && !log.text().contains("in-a-header"));
}

#[cfg(feature = "devnet")]
#[tokio::test]
async fn a_wrapper_sees_the_calls_and_events_of_http_and_of_a_local_chain() {
    let devnet = casper_sdk::devnet::Devnet::builder(LocalChain::new().unwrap()).start().await.unwrap();
    for builder in [devnet.client_builder(), devnet.chain().client_builder()] {
        let node = crate::support::faulty_node::FaultyNode::default();
        node.serve_streams();
        let wrapper = node.clone();
        let client = builder.wrap(move |inner| wrapper.moved_before(inner)).connect().await.unwrap();
        let mut blocks = client.events().start_from(0).only([EventKind::BlockAdded]).subscribe();
        while !matches!(blocks.next().await.unwrap().unwrap(), StreamItem::Event { .. }) {}
        assert!(node.take_counts().of("info_get_status") > 0 && node.streamed().contains("BlockAdded"));
    }
}

#[tokio::test(start_paused = true)]
async fn an_error_leads_to_its_causes() {
    let chain = chain();
    let node = distant_node(&chain, Limits::None);
    let client = builder(&[&node]).retry(RetryPolicy::never()).connect().await.unwrap();
    client.network().await.unwrap();
    let forbidden = TransportError::Status { status: 403, retry_after: None, detail: String::new() };
    let (broken, mut faults) = (TransportError::Broken("reset".into()), 0);
    let causes = [broken.clone(), forbidden.clone()];
    node.tamper(move |_, _| {
        faults += 1;
        Err(causes[usize::from(faults > 1)].clone())
    });

    let unconfirmed = client.send(transfer(&chain, 0), &chain.key(0)).await.unwrap_err();
    let call = unconfirmed.source().unwrap();
    assert!(call.is::<RpcError>());
    assert_eq!(call.source().unwrap().downcast_ref(), Some(&broken));

    let failed = client.pending(unconfirmed.unsettled_transaction().unwrap()).wait().await.unwrap_err();
    assert!(matches!(failed, Error::WaitFailed { .. }));
    assert_eq!(failed.source().unwrap().source().unwrap().downcast_ref(), Some(&forbidden));
}
