use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    time::Duration,
};

use casper_sdk::{
    Error,
    prelude::*,
    types::{TimeDiff, Timestamp, TransactionId},
};
use serde_json::{Value, json};

use super::{builder, connect, node};
use crate::support::{
    data::fixture_text,
    event_node::EventNode,
    http::{Reply, Server, in_time, until},
    recording::{Recording, block_in, throttled},
};

const LOOK_UP: &str = "info_get_transaction";
const PENDING: &str = "info_get_transaction.pending";
const EXECUTED: &str = "info_get_transaction.transfer-ed25519";
const UNKNOWN: &str = "info_get_transaction.error-missing";

/// The transaction that a recorded look-up asked for.
fn id_in(recording: &Recording, name: &str) -> TransactionId {
    let params = &recording.named(name).request["params"];
    let hash = params.get("transaction_hash").cloned().unwrap_or_else(|| json!({ "Deploy": params["deploy_hash"] }));
    serde_json::from_str::<TransactionHash>(&hash.to_string()).unwrap().into()
}

/// Meets look-ups with each of `replies`, and then as it was recorded.
async fn answering(recording: Recording, replies: Vec<Value>) -> Server {
    let mut replies = replies.into_iter();
    node(recording, move |_, method, _| {
        matches!(method, LOOK_UP | "info_get_deploy").then(|| replies.next().map(Reply::ok)).flatten()
    })
    .await
}

/// The 2.x chain with its blocks five minutes apart, so that it outlives the transfer in it.
fn slow_chain() -> (Recording, TransactionId) {
    let mut recording = Recording::of("v2");
    let genesis: Timestamp = block_in(&recording.blocks[0])["header"]["timestamp"].as_str().unwrap().parse().unwrap();
    for (height, reply) in (0..).zip(&mut recording.blocks) {
        let header = &mut reply["result"]["block_with_signatures"]["block"]["Version2"]["header"];
        header["timestamp"] = json!(genesis.saturating_add(TimeDiff::from_secs(300 * height)));
    }
    let id = id_in(&recording, PENDING);
    (recording, id)
}

fn empty_its_blocks(recording: &mut Recording) {
    for reply in &mut recording.blocks {
        reply["result"]["block_with_signatures"]["block"]["Version2"]["body"]["transactions"] = json!({});
    }
}

async fn wait(node: &Server, id: TransactionId) -> casper_sdk::Result<Outcome> {
    let pending = connect(node).await.pending(id);
    in_time(tokio::spawn(async move { pending.wait().await })).await.unwrap()
}

#[tokio::test]
async fn a_wait_outlasts_faults_and_each_spelling_of_pending() {
    let v2 = Recording::of("v2");
    let mut in_a_block = v2.reply(EXECUTED);
    let height = in_a_block["result"]["execution_info"]["block_height"].clone();
    in_a_block["result"]["execution_info"]["execution_result"] = Value::Null;
    let mut replies = vec![v2.reply(UNKNOWN), v2.reply(PENDING), in_a_block];
    replies.extend(vec![throttled(); 7]);
    let id = id_in(&v2, EXECUTED);
    let node = answering(v2, replies).await;
    assert_eq!(wait(&node, id).await.unwrap().into_success().unwrap().block_height, height);
    assert_eq!(node.calls(LOOK_UP).len(), 11);

    let v1 = Recording::of("v1");
    let (id, pending) = (id_in(&v1, "info_get_deploy.pending"), v1.reply("info_get_deploy.pending"));
    let node = answering(v1, vec![pending; 2]).await;
    let receipt = wait(&node, id).await.unwrap().into_success().unwrap();
    let block = connect(&node).await.block(receipt.block_height).await.unwrap();
    assert!(block.transactions().any(|held| held.hash == receipt.hash()));
    assert_eq!(node.calls("info_get_deploy").len(), 3);
}

#[tokio::test]
async fn a_handle_is_rebuilt_from_text_or_bare_hex() {
    for (network, name) in
        [("v1", "info_get_deploy.counter-revert"), ("v2", EXECUTED), ("v2", "info_get_transaction.transfer-deploy")]
    {
        let recording = Recording::of(network);
        let text = id_in(&recording, name).to_string();
        let node = node(recording, |recording, method, params| {
            let is_unrecorded = method == LOOK_UP && recording.answer(method, params).get("error").is_some();
            is_unrecorded.then(|| Reply::ok(recording.reply(UNKNOWN)))
        })
        .await;
        for stored in [&text[..], text.split_once('-').unwrap().1] {
            let outcome = wait(&node, stored.parse().unwrap()).await.unwrap();
            assert!(matches!(&outcome, Outcome::Executed(receipt) if receipt.hash().to_string() == text));
            assert_eq!(matches!(outcome.into_success(), Err(Error::Failed { .. })), name.ends_with("revert"));
        }
    }
}

#[tokio::test]
async fn a_transaction_in_no_block_of_its_life_has_expired() {
    let (mut recording, id) = slow_chain();
    empty_its_blocks(&mut recording);
    let replies = vec![recording.reply(PENDING); 100];
    let node = answering(recording, replies).await;
    assert_eq!(wait(&node, id.clone()).await.unwrap(), Outcome::Expired(id));
}

#[tokio::test]
async fn a_signed_transaction_that_never_reached_a_node_expires_too() {
    let (mut recording, id) = slow_chain();
    empty_its_blocks(&mut recording);
    let signed = Transaction::from_json(recording.reply(PENDING)["result"]["transaction"].to_string()).unwrap();
    let replies = vec![recording.reply(UNKNOWN); 100];
    let node = answering(recording, replies).await;
    assert_eq!(connect(&node).await.pending_signed(&signed).wait().await.unwrap(), Outcome::Expired(id));
}

#[tokio::test]
async fn it_is_not_called_expired_without_proof() {
    let changes: [fn(&mut Recording); 2] = [
        // Behind one address, the node that is asked for the transaction lags the one that serves blocks.
        |_| {},
        // The node lacks part of its life.
        |recording| {
            empty_its_blocks(recording);
            recording.blocks.drain(..3);
        },
    ];
    for change in changes {
        let (mut recording, id) = slow_chain();
        change(&mut recording);
        let mut replies = vec![recording.reply(PENDING); 3];
        replies.extend(vec![recording.reply(UNKNOWN); 3]);
        let node = answering(recording, replies).await;
        assert!(matches!(wait(&node, id).await.unwrap(), Outcome::Executed(_)));
    }
}

#[tokio::test]
async fn expiry_goes_by_the_chains_time_and_not_by_this_machines() {
    let (mut recording, id) = slow_chain();
    empty_its_blocks(&mut recording);
    recording.blocks.truncate(4);
    let node =
        node(recording, |recording, method, _| (method == LOOK_UP).then(|| Reply::ok(recording.reply(PENDING)))).await;
    let pending = connect(&node).await.pending(id).timeout(Duration::from_millis(300));
    assert!(matches!(pending.wait().await.unwrap(), Outcome::TimedOut(_)));
    assert!(!node.calls(LOOK_UP).is_empty());
}

#[tokio::test]
async fn a_hash_that_no_node_knows_can_only_time_out() {
    let (recording, _) = slow_chain();
    let id = id_in(&recording, UNKNOWN);
    let node = answering(recording, vec![]).await;
    let outcome = connect(&node).await.pending(id.clone()).timeout(Duration::from_millis(200)).wait().await.unwrap();
    assert_eq!(outcome.into_success().unwrap_err().unsettled_transaction(), Some(id));
}

#[tokio::test]
async fn a_wait_that_cannot_go_on_keeps_the_transaction_in_doubt() {
    let (recording, id) = slow_chain();
    let node = node(recording, |_, method, _| (method == LOOK_UP).then(|| Reply::status(401, ""))).await;
    let error = wait(&node, id.clone()).await.unwrap_err();
    assert!(matches!(error, Error::WaitFailed { .. }) && !error.is_retryable());
    assert_eq!(error.unsettled_transaction(), Some(id));
}

#[tokio::test]
async fn a_new_block_wakes_every_wait_through_one_subscription() {
    let (recording, events) = (Recording::of("v2"), EventNode::v2().await);
    let (id, ran) = (id_in(&recording, EXECUTED), Arc::new(AtomicBool::new(false)));
    let has_run = ran.clone();
    let height = recording.reply(EXECUTED)["result"]["execution_info"]["block_height"].as_u64().unwrap() as usize;
    let node = node(recording, move |recording, method, params| match method {
        LOOK_UP if !has_run.load(SeqCst) => Some(Reply::ok(recording.reply(PENDING))),
        "chain_get_block" if params.is_null() => {
            Some(Reply::ok(&recording.blocks[if has_run.load(SeqCst) { height } else { height - 1 }]))
        }
        _ => None,
    })
    .await;
    let client = builder(&node).events(&events.server.url).poll_interval(Duration::from_secs(3600));
    let pending = client.connect().await.unwrap().pending(id);
    let waits = [pending.clone(), pending].map(|pending| tokio::spawn(async move { pending.wait().await }));
    // The tip is polled once at the start, and once more at the stream's greeting.
    until(|| node.calls("chain_get_block").len() == 2 && node.calls(LOOK_UP).len() >= 2).await;

    ran.store(true, SeqCst);
    let stream = fixture_text("v2/sse/events.sse");
    events.emit(
        stream.lines().filter_map(|line| line.strip_prefix("data:")).find(|data| data.starts_with("{\"BlockAdded")),
    );

    for wait in waits {
        in_time(wait).await.unwrap().unwrap().into_success().unwrap();
    }
    assert_eq!(events.server.requests().len(), 1);
    until(|| events.server.open_connections() == 0).await;
}
