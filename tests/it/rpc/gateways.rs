//! Gateways that mix replies up, ask for long pauses, or leave connections hanging.

use std::time::Duration;

use casper_sdk::{
    Error,
    prelude::*,
    rpc::{Endpoint, RpcErrorKind, TransportError},
};
use futures_util::future::join_all;
use serde_json::{Value, json};
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
    sync::watch,
    time,
};

use super::{client, client_with, status};
use crate::support::{
    data::alice,
    faulty_node::{Fault, FaultyNode},
    http::{Reply, Server},
    model_chain::ModelChain,
    model_node::ModelNode,
};

fn status_with(id: Value) -> Value {
    let mut reply: Value = status().parse().unwrap();
    reply["id"] = id;
    reply
}

#[tokio::test]
async fn a_reply_with_another_id_is_an_error_and_a_saved_one_is_not() {
    let echoes = Server::start(|request| Reply::ok(status_with(request.json()["id"].take()))).await;
    let saved = Server::start(|_| Reply::ok(status())).await;
    for server in [&echoes, &saved] {
        client(&[&server.url]).info_get_status().await.unwrap();
    }
    let own = FaultyNode::default();
    own.inject(|_| Some(Fault::Answer(status_with(json!(77)))));
    client(&[own.endpoint()]).info_get_status().await.unwrap();
    assert_eq!(own.take_requests()[0]["id"], 1);

    let mixes_up = Server::start(|_| Reply::ok(status_with(json!(77)))).await;
    let error = client(&[&mixes_up.url]).info_get_status().await.unwrap_err();
    assert!(matches!(error.kind(), RpcErrorKind::Garbled(_)) && error.to_string().contains("another request"));
}

#[tokio::test]
async fn an_earlier_reply_is_not_believed_again() {
    for stale_id in [None, Some(json!(1))] {
        let mut first_id = None;
        let server = Server::start(move |request| {
            let id = first_id.clone().map_or(request.json()["id"].take(), |first| stale_id.clone().unwrap_or(first));
            first_id.get_or_insert(id.clone());
            Reply::ok(status_with(id))
        })
        .await;
        let rpc = client(&[&server.url]);
        rpc.info_get_status().await.unwrap();
        assert!(rpc.info_get_peers().await.unwrap_err().to_string().contains("another request"));
    }
}

#[tokio::test]
async fn a_put_that_is_answered_with_another_hash_is_in_doubt() {
    let chain = ModelChain::new("model", 0, casper_sdk::types::Timestamp::now(), &[]);
    let node = FaultyNode::before(ModelNode::of(&chain));
    let other = json!({ "result": { "api_version": "2.0.0", "transaction_hash": { "Version1": "07".repeat(32) } } });
    node.inject(move |call| (call.method == "account_put_transaction").then(|| Fault::Answer(other.clone())));
    let client = Client::connect(node.endpoint()).await.unwrap();
    let transfer = Tx::transfer(alice().public_key(), Motes::new(2_500_000_000)).ttl(Duration::from_secs(30));
    let error = client.send(transfer, &alice()).await.unwrap_err();
    assert!(matches!(error, Error::SendUnconfirmed { .. }), "{error}");
}

#[tokio::test(start_paused = true)]
async fn no_retry_after_binds_for_longer_than_the_limit() {
    let (node, retry_after) = (FaultyNode::default(), Some(Duration::from_secs(3600)));
    let mut refusal = Some(Fault::LoseRequest(TransportError::Status { status: 503, retry_after, detail: "".into() }));
    node.inject(move |_| refusal.take().or_else(|| Some(Fault::Answer(status().parse().unwrap()))));
    let rpc = client(&[node.endpoint()]);
    rpc.info_get_status().await.unwrap_err();
    time::sleep(Duration::from_secs(59)).await;
    rpc.info_get_status().await.unwrap_err();
    time::sleep(Duration::from_secs(2)).await;
    rpc.info_get_status().await.unwrap();
    assert_eq!(node.take_counts().all, 2);
}

/// Keeps the connection open. It stops answering, as when a firewall has forgotten it, once `is_forgotten` changes.
async fn serve_many(socket: TcpStream, is_forgotten: watch::Receiver<()>) -> Option<()> {
    let mut socket = BufReader::new(socket);
    loop {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            socket.read_line(&mut head).await.ok().filter(|read| *read > 0)?;
        }
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok())?;
        socket.read_exact(&mut vec![0; length]).await.ok()?;
        if !is_forgotten.has_changed().ok()? {
            let reply = format!("HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n{}", status().len(), status());
            socket.write_all(reply.as_bytes()).await.ok()?;
        }
    }
}

#[tokio::test]
async fn after_one_pooled_connection_hangs_the_others_are_not_tried() {
    let (listener, firewall) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), watch::Sender::new(()));
    let (endpoint, rules) = (Endpoint::new(listener.local_addr().unwrap().to_string()), firewall.clone());
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            tokio::spawn(serve_many(socket, rules.subscribe()));
        }
    });
    let rpc = client_with(&[endpoint], |options| options.timeout = Duration::from_secs(2));
    assert!(join_all((0..10).map(|_| rpc.info_get_status())).await.iter().all(Result::is_ok));
    firewall.send_replace(());
    rpc.info_get_status().await.unwrap();
    assert_eq!(rpc.stats()[0].failures, 1);
}
