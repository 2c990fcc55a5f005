use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
};

use casper_sdk::{Error, crypto::SignRequest, crypto::SignatureFuture, prelude::*, rpc::RetryPolicy};
use serde_json::{Value, json};

use super::{builder, connect, node};
use crate::support::{
    data::{alice, bob, fixture_text},
    http::{Reply, Server, dead_endpoint},
    recording::{Recording, error, rpc_server, throttled},
};

const PUT: &str = "account_put_transaction";

struct CountingSigner(AtomicUsize, SecretKey);

impl Signer for CountingSigner {
    fn public_key(&self) -> PublicKey {
        self.1.public_key()
    }

    fn request_signature<'a>(&'a self, request: SignRequest<'a>) -> SignatureFuture<'a> {
        self.0.fetch_add(1, SeqCst);
        self.1.request_signature(request)
    }
}

fn transfer() -> Tx {
    Tx::transfer(bob().public_key(), Motes::from_cspr("2.5").unwrap())
}

fn accepted(params: &Value) -> Reply {
    let result = match params.get("deploy") {
        Some(deploy) => json!({ "api_version": "1.5.8", "deploy_hash": deploy["hash"] }),
        None => {
            let hash = &params["transaction"]["Version1"]["hash"];
            json!({ "api_version": "2.0.0", "transaction_hash": { "Version1": hash } })
        }
    };
    Reply::ok(json!({ "jsonrpc": "2.0", "id": 1, "result": result }))
}

/// A 2.x node that meets a transaction with each of `faults`, and from then on accepts it.
async fn accepting_after(faults: impl IntoIterator<Item = Reply>) -> Server {
    let mut faults = Vec::from_iter(faults).into_iter();
    node(Recording::of("v2"), move |_, method, params| {
        (method == PUT).then(|| faults.next().unwrap_or_else(|| accepted(params)))
    })
    .await
}

fn refusal() -> Reply {
    Reply::ok(fixture_text("v2/rpc/account_put_transaction.error-unknown-account.json"))
}

#[tokio::test]
async fn a_send_signs_once_and_every_node_gets_the_same_bytes() {
    let first = accepting_after([Reply::CutShort("{}".into()), Reply::ok(throttled())]).await;
    let second = accepting_after([Reply::status(504, ""), Reply::status(429, "")]).await;
    let client = builder(&first).node(&second.url).connect().await.unwrap();
    let signer = Arc::new(CountingSigner(AtomicUsize::new(0), alice()));
    let spawned = signer.clone();

    let pending = tokio::spawn(async move { client.send(transfer(), &spawned).await }).await.unwrap().unwrap();

    let puts = [first.calls(PUT), second.calls(PUT)].concat();
    assert_eq!((signer.0.load(SeqCst), puts.len()), (1, 5));
    assert!(puts.iter().all(|put| put.body == puts[0].body));
    let sent = Transaction::from_json(puts[0].json()["params"]["transaction"].to_string()).unwrap();
    assert_eq!(pending.id(), &sent.hash().into());
}

#[tokio::test]
async fn a_send_that_may_have_arrived_is_unconfirmed_and_can_be_submitted_again() {
    let cases = [
        vec![Reply::CutShort("{}".into())],
        vec![Reply::status(504, "")],
        vec![Reply::ok("<html>")],
        vec![Reply::ok(r#"{"result":{}}"#)],
        vec![Reply::ok(error(-32018, "Node request failure", "request error: timed out"))],
        vec![Reply::ok(error(-32000, "Server error", "upstream did not answer"))],
        vec![Reply::ok(error(-32099, "Gateway fault", ""))],
    ];
    // A refusal says nothing about the attempt before it.
    for faults in cases.into_iter().chain([vec![Reply::status(502, ""), refusal()]]) {
        let mut retry = RetryPolicy::never();
        retry.max_retries = faults.len() as u32 - 1;
        let node = accepting_after(faults).await;
        let client = builder(&node).retry(retry).connect().await.unwrap();

        let error = client.send(transfer(), &alice()).await.unwrap_err();

        let Error::SendUnconfirmed { hash, transaction, .. } = &error else { panic!("{error}") };
        assert!(error.to_string().contains(&hash.to_string()) && !error.is_retryable());
        assert_eq!(error.unsettled_transaction().as_ref(), Some(client.submit(transaction).await.unwrap().id()));
        let puts = node.calls(PUT);
        assert!(puts.iter().all(|put| put.body == puts[0].body));
    }
}

#[tokio::test]
async fn a_send_that_no_node_took_leaves_nothing_in_doubt() {
    let (dead, _port) = dead_endpoint();
    for fault in [refusal(), Reply::status(429, ""), Reply::status(401, ""), Reply::ok(throttled())] {
        let node = accepting_after([fault]).await;
        let client = builder(&node).node(&dead).retry(RetryPolicy::never()).connect().await.unwrap();
        let error = client.send(transfer(), &alice()).await.unwrap_err();
        assert!(matches!(error, Error::Rpc(_)) && error.unsettled_transaction().is_none(), "{error}");
    }
}

#[tokio::test]
async fn clock_drift_is_named_in_either_versions_words() {
    for recorded in ["v1/rpc/account_put_deploy", "v2/rpc/account_put_transaction"] {
        let node = accepting_after([Reply::ok(fixture_text(&format!("{recorded}.error-future-timestamp.json")))]).await;
        assert!(matches!(connect(&node).await.send(transfer(), &alice()).await, Err(Error::ClockDrift(_))));
    }
}

#[tokio::test]
async fn nothing_is_signed_for_the_wrong_chain_or_against_its_limits() {
    let (node, signer) = (accepting_after([]).await, CountingSigner(AtomicUsize::new(0), alice()));
    let for_mainnet = builder(&node).chain_name("casper").connect().await.unwrap();
    assert!(matches!(for_mainnet.send(transfer(), &signer).await, Err(Error::Build(_))));
    let too_little = Tx::transfer(bob().public_key(), Motes::new(1));
    assert!(matches!(connect(&node).await.send(too_little, &signer).await, Err(Error::Build(_))));
    assert_eq!((signer.0.load(SeqCst), node.calls(PUT).len()), (0, 0));
}

#[tokio::test]
async fn an_upgrade_is_noticed_while_running() {
    let (before, after) = (Recording::of("v1"), Recording::of("v2"));
    let old_deploy: TransactionHash = {
        let asked = &after.named("info_get_deploy.transfer-deploy").request["params"]["deploy_hash"];
        format!("deploy-{}", asked.as_str().unwrap()).parse().unwrap()
    };
    let upgraded = Arc::new(AtomicBool::new(false));
    let has_upgraded = upgraded.clone();
    let node = rpc_server(move |method, params| match (has_upgraded.load(SeqCst), method) {
        (true, PUT) | (false, "account_put_deploy") => accepted(params),
        (true, _) => Reply::ok(after.answer(method, params)),
        (false, "info_get_chainspec") => {
            let mut reply = after.reply(method);
            let toml = fixture_text("v2/chainspec.toml").replacen("'2.0.0'", "'1.5.8'", 1);
            reply["result"]["chainspec_bytes"]["chainspec_bytes"] = hex::encode(toml).into();
            Reply::ok(reply)
        }
        (false, _) => Reply::ok(before.answer(method, params)),
    })
    .await;
    let client = connect(&node).await;
    let send = async || client.send(transfer(), &alice()).await.unwrap().id().to_string();

    assert!(send().await.starts_with("deploy-") && send().await.starts_with("deploy-"));
    upgraded.store(true, SeqCst);
    assert!(client.transaction(old_deploy).await.unwrap().unwrap().result().is_some());
    assert!(send().await.starts_with("transaction-") && send().await.starts_with("transaction-"));
    assert_eq!(node.calls("info_get_chainspec").len(), 2);
}

#[tokio::test]
async fn a_chainspec_from_the_other_side_of_a_minor_upgrade_is_not_kept() {
    // The status is from an upgraded node, and the first chainspec from one that is not yet.
    let mut versions = ["'2.0.0'"].into_iter().chain(std::iter::repeat("'2.1.0'"));
    let node = node(Recording::of("v2"), move |recording, method, _| {
        let mut reply = ["info_get_status", "info_get_chainspec"].contains(&method).then(|| recording.reply(method))?;
        if method == "info_get_status" {
            reply["result"]["protocol_version"] = "2.1.0".into();
        } else {
            let toml = fixture_text("v2/chainspec.toml").replacen("'2.0.0'", versions.next()?, 1);
            reply["result"]["chainspec_bytes"]["chainspec_bytes"] = hex::encode(toml).into();
        }
        Some(Reply::ok(reply))
    })
    .await;
    let client = connect(&node).await;
    client.network().await.unwrap();
    assert_eq!(client.network().await.unwrap().protocol_version().to_string(), "2.1.0");
}
