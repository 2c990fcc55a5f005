//! Retries, failover and limits, against servers that misbehave.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use casper_sdk::rpc::{ErrorCode, RetryPolicy, RpcErrorKind, TransportError};
use futures_util::{StreamExt, future::try_join_all, stream};
use tokio::sync::oneshot;

use super::{client, client_with, node_after, status};
use crate::support::{
    data::fixture_text,
    http::{Reply, dead_endpoint, in_time, until},
    recording::{Recording, rpc_server, throttled},
};

const PAGE: &str = "<html><body><h1>502 Bad Gateway</h1></body></html>";

#[tokio::test]
async fn faults_that_pass_are_retried_with_the_same_bytes() {
    let faults = [
        Reply::status(429, ""),
        Reply::status(503, ""),
        Reply::status(502, PAGE),
        Reply::ok(PAGE),
        Reply::ok(""),
        Reply::CutShort(status()),
        Reply::ok(&status()[..200]),
        Reply::ok(throttled()),
    ];
    for fault in faults {
        let node = node_after([fault]).await;
        assert_eq!(client(&[&node.url]).info_get_status().await.unwrap().chainspec_name, "casper-local");
        let requests = node.requests();
        assert_eq!((requests.len(), &requests[0].body), (2, &requests[1].body));
        assert_eq!(requests[0].headers["content-type"], "application/json");
    }
}

#[tokio::test]
async fn a_fault_that_lasts_is_named() {
    for (fault, expected) in [
        (Reply::status(503, "busy"), "HTTP 503: busy"),
        (Reply::status(502, PAGE), "HTTP 502"),
        (Reply::ok(PAGE), "it is a web page; check the port and path"),
        (Reply::CutShort(status()), "the connection broke"),
        (Reply::ok(r#"{"result":{"api_version":7}}"#), "result.api_version"),
    ] {
        let node = node_after([fault]).await;
        let rpc = client_with(&[&node.url], |options| options.retry = RetryPolicy::never());
        let message = rpc.info_get_status().await.unwrap_err().to_string();
        assert!(message.starts_with(&format!("info_get_status at {}: ", node.url)), "{message}");
        assert!(message.contains(expected) && !message.contains("<h1>"), "{message}");
    }
}

#[tokio::test]
async fn retries_run_out_and_a_refusal_gets_none() {
    for (status, attempts) in [(503, 5), (401, 1), (404, 1)] {
        let node = node_after((0..9).map(|_| Reply::status(status, ""))).await;
        let error = client(&[&node.url]).info_get_status().await.unwrap_err();
        assert_eq!((node.requests().len(), error.is_retryable()), (attempts, attempts > 1));
    }
}

#[tokio::test]
async fn retry_after_is_sat_out() {
    let node = node_after([Reply::status(429, "").header("retry-after", "1")]).await;
    client(&[&node.url]).info_get_status().await.unwrap();
    let [first, second] = &node.requests()[..] else { panic!("expected two requests") };
    assert!(second.arrived - first.arrived >= Duration::from_secs(1));
}

#[tokio::test]
async fn a_long_retry_after_fails_the_call_and_spares_the_node_later_ones() {
    let node = node_after([Reply::status(429, "").header("retry-after", "3600")]).await;
    let rpc = client(&[&node.url]);
    for _ in 0..2 {
        let error = in_time(rpc.info_get_status()).await.unwrap_err();
        assert!(matches!(
            error.kind(),
            RpcErrorKind::Transport(TransportError::Status { status: 429, retry_after: Some(_), .. })
        ));
    }
    assert_eq!(node.requests().len(), 1);
}

#[tokio::test]
async fn a_hang_times_out_before_or_within_the_body() {
    let endless = stream::iter([Some(b"{".to_vec())]).chain(stream::pending()).boxed();
    for fault in [Reply::Hang, Reply::Chunks(endless)] {
        let (node, timeout) = (node_after([fault]).await, Duration::from_millis(200));
        let rpc =
            client_with(&[&node.url], |options| (options.timeout, options.retry) = (timeout, RetryPolicy::never()));
        let error = rpc.info_get_status().await.unwrap_err();
        assert_eq!(error.kind(), &RpcErrorKind::Transport(TransportError::Timeout(timeout)));
        assert!(error.is_retryable() && error.may_have_taken_effect());
    }
}

#[tokio::test]
async fn a_dead_or_failing_endpoint_gives_way_and_is_not_asked_again() {
    let (dead, _port) = dead_endpoint();
    let (failing, working) = (node_after([Reply::status(503, "")]).await, node_after([]).await);
    let rpc = client_with(&[&dead, &failing.url, &working.url], |options| options.retry = RetryPolicy::never());
    for _ in 0..3 {
        rpc.info_get_status().await.unwrap();
    }
    assert_eq!((failing.requests().len(), working.requests().len()), (1, 3));

    let error = client(&[&dead]).info_get_status().await.unwrap_err();
    assert!(matches!(error.kind(), RpcErrorKind::Transport(TransportError::Connect(_))));
    assert!(!error.may_have_taken_effect());
}

#[tokio::test]
async fn missing_history_is_sought_on_the_other_endpoints() {
    let serve = async |held: usize| {
        let mut recording = Recording::of("v2");
        recording.blocks.drain(..recording.blocks.len() - held);
        rpc_server(move |method, params| Reply::ok(recording.answer(method, params))).await
    };
    let (pruned, archive) = (serve(5).await, serve(45).await);
    let rpc = client(&[&pruned.url, &archive.url]);
    assert_eq!(rpc.chain_get_block(3).await.unwrap().block_with_signatures.unwrap().block.height(), 3);
    assert_eq!(rpc.chain_get_block(99).await.unwrap_err().code(), Some(ErrorCode::NO_SUCH_BLOCK));
}

#[tokio::test]
async fn one_code_is_retried_for_throttling_and_not_for_a_missing_dictionary() {
    let missing = fixture_text("v2/rpc/state_get_dictionary_item.error-missing-dictionary.json");
    let node = node_after((0..5).map(|_| Reply::ok(throttled()))).await;
    client(&[&node.url]).info_get_status().await.unwrap();
    assert_eq!(node.requests().len(), 6);

    let node = node_after([Reply::ok(&missing)]).await;
    let error = client(&[&node.url]).info_get_status().await.unwrap_err();
    assert_eq!((error.code(), node.requests().len()), (Some(ErrorCode::NODE_REQUEST_FAILED), 1));
    assert!(!error.is_not_found());
}

#[tokio::test]
async fn no_more_requests_are_in_flight_than_allowed() {
    let held = Arc::new(Mutex::new(Vec::new()));
    let arrivals = held.clone();
    let node = rpc_server(move |_, _| {
        let (answer, later) = oneshot::channel();
        arrivals.lock().unwrap().push(answer);
        Reply::Later(later)
    })
    .await;
    let rpc = client_with(&[&node.url], |options| options.max_concurrent_requests = 3);
    let calls = tokio::spawn(async move { try_join_all((0..12).map(|_| rpc.info_get_status())).await });
    for _ in 0..4 {
        until(|| held.lock().unwrap().len() >= 3).await;
        tokio::time::sleep(Duration::from_millis(30)).await;
        let in_flight = std::mem::take(&mut *held.lock().unwrap());
        assert_eq!(in_flight.len(), 3);
        in_flight.into_iter().for_each(|answer| drop(answer.send(Reply::ok(status()))));
    }
    assert_eq!(calls.await.unwrap().unwrap().len(), 12);
}

#[tokio::test]
async fn a_reply_above_the_limit_is_refused_whether_or_not_it_declares_its_length() {
    let limit = status().len();
    let endless = Reply::Chunks(stream::repeat(Some(vec![b' '; 100])).boxed());
    let node = node_after([Reply::ok(status() + " "), endless]).await;
    let rpc = client_with(&[&node.url], |options| options.limits.max_reply_bytes = limit);
    for _ in 0..2 {
        let error = rpc.info_get_status().await.unwrap_err();
        assert_eq!(error.kind(), &RpcErrorKind::Transport(TransportError::TooLarge(limit)));
    }
    rpc.info_get_status().await.unwrap();
}
