//! Sidecars, providers and second nodes that mislead a client.

use std::{io::Write, time::Duration};

use casper_sdk::{
    Error, ErrorClass,
    client::Config,
    prelude::*,
    rpc::{RetryPolicy, RpcErrorKind, TransportError},
    types::{TimeDiff, Timestamp},
};
use flate2::{Compression, write::GzEncoder};
use futures_util::future::try_join_all;
use serde_json::{Value, json};
use tokio::time::{Instant, timeout};

use crate::support::{
    data::{alice, bob, cspr, fixture_text},
    faulty_node::{Fault, FaultyNode},
    http::{Reply, Server},
    log::Warnings,
    model_chain::ModelChain,
    model_node::ModelNode,
};

fn chain(name: &str, lineage: u8, blocks: u64) -> ModelChain {
    let genesis = Timestamp::now().saturating_sub(TimeDiff::from_secs(600));
    let chain = ModelChain::new(name, lineage, genesis, &[(alice().public_key().account_hash(), cspr("1000"))]);
    chain.advance(blocks);
    chain
}

fn node_of(chain: &ModelChain) -> FaultyNode {
    FaultyNode::before(ModelNode::of(chain))
}

fn status(status: u16) -> Fault {
    Fault::LoseRequest(TransportError::Status { status, retry_after: None, detail: String::new() })
}

fn node_error(code: i64, message: &str, data: &str) -> Value {
    json!({ "error": { "code": code, "message": message, "data": data } })
}

#[tokio::test(start_paused = true)]
async fn each_error_has_its_class() {
    let sidecar = |data| Fault::Answer(node_error(-32018, "Node request failure", data));
    let recorded = |name: &str| Fault::Answer(fixture_text(&format!("v2/rpc/{name}.json")).parse().unwrap());
    for (fault, class, words) in [
        (status(503), ErrorClass::Temporary, "503"),
        (status(429), ErrorClass::Throttled, "429"),
        (status(413), ErrorClass::Refused, "413"),
        (status(401), ErrorClass::Misconfigured, "API key"),
        (sidecar("request error: Request too large: allowed 9 bytes"), ErrorClass::Refused, "`max_message_size_bytes`"),
        (sidecar("request error: connection reset"), ErrorClass::Temporary, "-32018"),
        (recorded("chain_get_block.error-missing"), ErrorClass::NotFound, "-32001"),
    ] {
        let (node, mut fault) = (node_of(&chain("model", 0, 1)), Some(fault));
        let client = Client::builder().node(node.endpoint()).retry(RetryPolicy::never()).connect().await.unwrap();
        node.inject(move |_| fault.take());
        let error = client.block(0).await.unwrap_err();
        assert!(error.class() == class && error.to_string().contains(words), "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_refusal_that_may_be_of_a_sidecars_second_copy_is_in_doubt() {
    let refusal = || node_error(-32016, "Invalid transaction", "insufficient balance in account");
    for (latency, reaches_the_node, expected) in
        [(0, false, Some(ErrorClass::Refused)), (0, true, None), (5, false, Some(ErrorClass::InDoubt))]
    {
        let node = node_of(&chain("model", 0, 1));
        let client = Client::connect(node.endpoint()).await.unwrap();
        node.set_latency(Duration::from_secs(latency));
        node.inject(move |call| {
            (call.method.starts_with("account_put") && !reaches_the_node).then(|| Fault::Answer(refusal()))
        });
        node.tamper(move |request, reply| {
            if request["method"] == "account_put_transaction" {
                *reply = refusal();
            }
            Ok(())
        });
        let sent = client.send(Tx::transfer(bob().public_key(), cspr("3")), &alice()).await;
        assert_eq!(sent.err().as_ref().map(Error::class), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn an_idle_follower_stays_within_a_daily_budget() {
    let node = node_of(&chain("model", 0, 3));
    let client = Client::connect(node.endpoint().requests_per_day(1200)).await.unwrap();
    assert!(timeout(Duration::from_secs(24 * 3600), client.follow_blocks(4).next()).await.is_err());
    let requests = node.take_counts().all;
    assert!((500..700).contains(&requests), "{requests}");
    client.status().await.unwrap();
}

#[tokio::test]
async fn the_settings_name_several_nodes_and_a_budget() {
    let spent = Server::start(|_| Reply::status(429, "quota exceeded").header("retry-after", "40000")).await;
    let second = Server::start(|_| Reply::ok(fixture_text("v2/rpc/info_get_status.json"))).await;
    let folder = tempfile::tempdir().unwrap();
    let config = |nodes: String, limit: &str| {
        let variables =
            [("CASPER_NODE_URL", nodes), ("CASPER_RATE_LIMIT", limit.into()), ("CASPER_AUTH_TOKEN", "secret".into())];
        Config::load(folder.path(), variables)
    };
    let error = config(spent.url.clone(), "").unwrap().client_builder().unwrap().connect().await.unwrap_err();
    assert!(
        error.class() == ErrorClass::Throttled && error.to_string().contains("allowance of requests is spent"),
        "{error}"
    );

    let both = format!("{},{}", spent.url, second.url.replace("127.0.0.1", "localhost"));
    let client = config(both.clone(), "3/day, 9/second").unwrap().client_builder().unwrap().connect().await.unwrap();
    client.status().await.unwrap();
    assert!(client.status().await.is_err() && second.requests().len() == 3);
    assert!(
        spent.requests()[1].headers.contains_key("authorization")
            && !second.requests()[0].headers.contains_key("authorization")
    );
    assert!(config(both, "1200").unwrap_err().to_string().contains("1200/day"));
    assert_eq!(config("https://node.example/?keys=a,b".into(), "").unwrap().nodes().len(), 1);
}

#[tokio::test]
async fn a_reply_may_be_compressed() {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(fixture_text("v2/rpc/info_get_status.json").as_bytes()).unwrap();
    let body = encoder.finish().unwrap();
    let server = Server::start(move |request| {
        assert_eq!(request.headers["accept-encoding"], "gzip");
        Reply::Gzip(body.clone())
    });
    let server = server.await;
    assert!(Client::connect(&server.url).await.unwrap().status().await.unwrap().chainspec_name.starts_with("casper"));
}

#[tokio::test(start_paused = true)]
async fn a_second_node_on_another_chain_is_never_used() {
    let real = chain("model", 0, 10);
    let fork = |blocks| {
        let fork = chain("model", 1, 0);
        *fork.ledger() = real.ledger().clone();
        fork.ledger().blocks.truncate(6);
        fork.ledger().lineage = 1;
        fork.advance(blocks);
        fork
    };
    for (other, words) in [(chain("testnet", 1, 30), "testnet"), (fork(20), "its block 10"), (fork(2), "its block 7")] {
        let (first, second, warnings) = (node_of(&real), node_of(&other), Warnings::capture());
        let client = Client::builder().node(first.endpoint()).node(second.endpoint()).chain_name("model");
        let client = client.connect().await.unwrap();
        assert!(timeout(Duration::from_secs(30), client.follow_blocks(11).next()).await.is_err());
        first.inject(|_| Some(status(503)));
        assert!(client.block(BlockId::Latest).await.unwrap_err().is_retryable());
        warnings.assert_says(words);
    }

    let client = Client::builder().node(node_of(&real).endpoint()).node(node_of(&real).endpoint()).chain_name("casper");
    let Err(Error::Rpc(error)) = client.connect().await else { panic!() };
    assert!(matches!(error.kind(), RpcErrorKind::OtherChain(_)), "{error}");
}

#[tokio::test(start_paused = true)]
async fn one_request_that_hangs_delays_no_other() {
    for (has_a_second_node, hanging_requests) in [(false, 1), (true, 1), (true, u32::MAX)] {
        let chain = chain("model", 0, 3);
        let (first, mut left) = (node_of(&chain), hanging_requests);
        let mut builder = Client::builder().node(first.endpoint());
        if has_a_second_node {
            builder = builder.node(node_of(&chain).endpoint());
        }
        let client = builder.connect().await.unwrap();
        first.inject(move |_| {
            left.checked_sub(1).inspect(|rest| left = *rest).map(|_| Fault::DelayReply(Duration::from_secs(999)))
        });
        let (hanging, began) = (client.clone(), Instant::now());
        tokio::spawn(async move { hanging.block(BlockId::Latest).await });
        tokio::task::yield_now().await;
        try_join_all((0..20).map(|_| client.balance(alice().public_key()))).await.unwrap();
        assert!(began.elapsed() < Duration::from_secs(5), "{:?}", began.elapsed());
    }
}
