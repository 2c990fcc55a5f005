//! The recorded upgrade, and the recorded node that came back from a restart with a hole in its history.

use casper_sdk::{Error, client::TransactionStatus, prelude::*, types::BlockRange};
use serde_json::{Value, json};

use super::{Node, builder, client, drain, heights};
use crate::support::{
    chains::{self, CHAIN_NAME},
    http::until,
    log::Warnings,
    recording::Recording,
};

const IN_THE_HOLE: &str = "info_get_transaction.refilling-in-hole-accepted-before-stop";
const NEVER_RUN: &str = "info_get_transaction.accepted-at-shutdown-never-run";

/// It gives that recorded status, and answers every question about a transaction with that recorded reply.
async fn node(status: &str, transaction: &str) -> Node {
    let mut recording = Recording::of("upgrade");
    let reply = recording.reply(transaction);
    recording.exchanges.iter_mut().find(|it| it.name == format!("info_get_status.{status}")).unwrap().name =
        "info_get_status".into();
    let node = Node::serving(recording).await;
    node.lie(move |method, _, answer| {
        if method == "info_get_transaction" {
            *answer = reply.clone();
        }
    });
    node
}

fn recorded(name: &str) -> Transaction {
    serde_json::from_value(Recording::of("upgrade").reply(name)["result"]["transaction"].take()).unwrap()
}

async fn status_of(node: &Node, name: &str) -> TransactionStatus {
    let client = client(&[node]).await;
    let record = client.transaction(recorded(name).hash()).await.unwrap().unwrap();
    client.transaction_status(&record).await.unwrap()
}

#[tokio::test]
async fn the_recorded_upgrade_is_followed_and_verified_from_genesis() {
    let (node, recorded) = (node("after", NEVER_RUN).await, chains::blocks("upgrade"));
    let trusting = builder(&[&node]).chain_name(CHAIN_NAME).trusted_hash(recorded[0].block.hash());
    let (blocks, error) = drain(trusting.connect().await.unwrap().follow_blocks(0).until(80)).await;
    assert!(blocks.iter().eq(recorded.iter().map(|signed| &signed.block)), "{error:?}");
    assert_eq!([22, 23].map(|height| blocks[height].protocol_version().major), [1, 2]);
}

#[tokio::test]
async fn a_hole_is_waited_for_as_long_as_the_node_is_filling_it() {
    for status in ["refilling", "refilling-later"] {
        let (node, warnings) = (node(status, NEVER_RUN).await.holding(75..=80), Warnings::capture());
        let client = client(&[&node]).await;
        let refill = async {
            until(|| node.server.calls("info_get_status").len() > 100).await;
            node.state().holds = 0..=80;
        };
        let ((blocks, error), ()) = tokio::join!(drain(client.follow_blocks(68).until(78)), refill);
        assert_eq!(heights(&blocks), Vec::from_iter(68..=78), "{error:?}");
        warnings.assert_says("waiting for block 68, because a node is still fetching its history");
    }
}

#[tokio::test]
async fn a_hole_that_nobody_fills_is_an_error_that_does_not_advise_skipping() {
    let node = node("after", NEVER_RUN).await.holding(75..=80);
    let error = drain(client(&[&node]).await.follow_blocks(68)).await.1.unwrap();
    assert!(matches!(error, Error::HistoryUnavailable { height: 68, .. }));
    assert!(error.to_string().contains("starting later would skip"), "{error}");
}

#[tokio::test]
async fn a_transaction_in_a_hole_is_not_said_not_to_have_run() {
    // Its expiry lies between these two tips.
    for high in [78, 80] {
        let node = node("refilling", IN_THE_HOLE).await.holding(75..=high);
        assert_eq!(status_of(&node, IN_THE_HOLE).await, TransactionStatus::Unknown(BlockRange { low: 75, high }));
    }
    let (node, warnings) = (node("refilling", IN_THE_HOLE).await.holding(75..=80), Warnings::capture());
    let pending = client(&[&node]).await.pending(recorded(IN_THE_HOLE).hash());
    let refill = async {
        until(|| node.asked_for(74) > 30).await;
        let ran = Recording::of("upgrade").reply("info_get_transaction.refilled-accepted-before-stop");
        node.state().holds = 0..=80;
        node.lie(move |method, _, answer| {
            if method == "info_get_transaction" {
                *answer = ran.clone();
            }
        });
    };
    let (outcome, ()) = tokio::join!(pending.wait(), refill);
    assert_eq!(outcome.unwrap().into_success().unwrap().block_height, 70);
    warnings.assert_says("this node lacks the blocks that could tell");
}

#[tokio::test]
async fn what_was_pending_at_the_upgrade_is_overdue_and_then_expired() {
    let (node, warnings) = (node("after", NEVER_RUN).await.holding(0..=50), Warnings::capture());
    assert_eq!(status_of(&node, NEVER_RUN).await, TransactionStatus::Pending);
    let pending = client(&[&node]).await.pending_signed(&recorded(NEVER_RUN));
    let go_on = async {
        until(|| warnings.text().contains("is overdue; it can still run until 2026-12-25T03:09:21.245Z")).await;
        node.state().holds = 0..=80;
    };
    let (outcome, ()) = tokio::join!(pending.wait(), go_on);
    assert!(matches!(outcome, Ok(Outcome::Expired(_))));
    assert_eq!(status_of(&node, NEVER_RUN).await, TransactionStatus::Expired);
}

#[tokio::test]
async fn a_send_in_the_last_era_before_an_upgrade_warns_of_it() {
    let (node, warnings) = (Node::of("v2").await, Warnings::capture());
    let staged = Recording::of("upgrade").reply("info_get_status.before-at-last-block");
    node.lie(move |method, _, answer| {
        if method == "info_get_status" {
            answer["result"]["next_upgrade"] = staged["result"]["next_upgrade"].clone();
        }
    });
    let alice = crate::support::data::alice();
    let _sent = client(&[&node]).await.send(Tx::transfer(alice.public_key(), Motes::new(2_500_000_000)), &alice).await;
    warnings.assert_says("the network stops to upgrade to 2.0.0");
}

#[tokio::test]
async fn a_node_that_missed_an_upgrade_is_named_and_passed_over() {
    let (stale, healthy) = (Node::of("v2").await.holding(0..=9), Node::of("v2").await);
    let tip = chains::blocks("v2").swap_remove(9).block;
    stale.lie(move |method, _, answer: &mut Value| {
        if method == "info_get_status" {
            let status = &mut answer["result"];
            (status["reactor_state"], status["peers"]) = (json!("Initialize"), json!([]));
            let info = &mut status["last_added_block_info"];
            (info["height"], info["hash"]) = (json!(9), json!(tip.hash()));
        }
    });
    let warnings = Warnings::capture();
    client(&[&stale]).await;
    warnings.assert_says("not keeping up: its state is Initialize, it has 0 peers, and its tip, block 9, is");
    assert_eq!(client(&[&stale, &healthy]).await.block(BlockId::Latest).await.unwrap().height(), 44);
}

#[cfg(feature = "cli")]
#[tokio::test(flavor = "multi_thread")]
async fn the_command_says_what_it_can_know_of_a_transaction() {
    let (refilling, whole) = (node("refilling", IN_THE_HOLE).await.holding(75..=80), node("after", NEVER_RUN).await);
    let line = |node: &Node, name| format!("tx {} --node {}", recorded(name).hash(), node.server.url);
    let (in_the_hole, never_run) = (line(&refilling, IN_THE_HOLE), line(&whole, NEVER_RUN));
    let run = move || {
        let shell = crate::cli::shell::Shell::new();
        assert!(shell.ok(&in_the_hole).contains("this node lacks the blocks that could tell"));
        assert_eq!(shell.json(&in_the_hole)["status"], "unknown");
        shell.fails(&format!("{in_the_hole} --wait --timeout 1s"), 5, "may have run, but this node lacks the blocks");
        assert_eq!(shell.json(&never_run)["status"], "expired");
    };
    tokio::task::spawn_blocking(run).await.unwrap();
}

#[tokio::test]
async fn a_stalled_follower_says_what_it_waits_for() {
    let stalls = [
        (-32018, "Node request failed", "waiting for a node to answer"),
        (-32014, "No such transaction", "waiting for the node to catch up"),
    ];
    for (code, message, words) in stalls {
        let (node, warnings) = (Node::of("v2").await, Warnings::capture());
        let client = client(&[&node]).await;
        node.lie(move |method, _, answer| {
            if method == "info_get_transaction" {
                *answer = json!({ "jsonrpc": "2.0", "id": answer["id"], "error": { "code": code, "message": message, "data": "timeout" } });
            }
        });
        tokio::select! {
            (_, error) = drain(client.follow_blocks(0).with_transactions()) => panic!("{error:?}"),
            () = until(|| warnings.text().contains("waiting for")) => warnings.assert_says(words),
        }
    }
}
