use std::time::Duration;

use casper_sdk::{
    Error,
    prelude::*,
    types::{BlockRange, ExecutionResult},
    verify::VerifyError,
};
use serde_json::{Value, json};

use super::{
    Node, builder, client, drain, heights,
    node::{UPGRADE, upgraded_chain},
};
use crate::support::{
    chains,
    http::{in_time, until},
    recording::error,
};

#[tokio::test]
async fn a_range_arrives_in_order_and_each_block_is_fetched_once() {
    for network in ["v1", "v2", "v2-serving-v1"] {
        let node = Node::of(network).await;
        let (blocks, error) = drain(client(&[&node]).await.follow_blocks(3).until(20)).await;
        let recorded: Vec<_> = chains::blocks(network).into_iter().map(|signed| signed.block).collect();
        assert!(blocks == recorded[3..=20] && error.is_none(), "{error:?}");
        assert_eq!(node.server.calls("chain_get_block").len(), 18);
    }
}

#[tokio::test]
async fn an_empty_range_asks_for_nothing() {
    let node = Node::of("v2").await;
    assert!(client(&[&node]).await.follow_blocks(5).until(4).next().await.is_none());
    assert!(node.server.calls("chain_get_block").is_empty());
}

#[tokio::test]
async fn fetching_ahead_is_bounded_and_leaves_the_reader_free_to_call() {
    let node = Node::of("v2").await;
    let client = builder(&[&node]).max_concurrent_requests(1).connect().await.unwrap();
    let mut blocks = client.follow_blocks(0).concurrency(4);
    for _ in 0..=10 {
        in_time(blocks.next()).await.unwrap().unwrap();
        in_time(client.status()).await.unwrap();
    }
    until(|| node.asked_for(13) == 1).await;
    client.status().await.unwrap();
    assert_eq!(node.asked_for(14), 0);
}

#[tokio::test]
async fn the_tip_is_followed_through_an_outage_and_a_dropped_next_loses_nothing() {
    let node = Node::of("v2").await.holding(0..=4);
    let mut blocks = client(&[&node]).await.follow_blocks(4);
    for height in 4..10 {
        assert_eq!(in_time(blocks.next()).await.unwrap().unwrap().height(), height);
        node.state().is_down = height % 2 == 0;
        assert!(tokio::time::timeout(Duration::from_millis(40), blocks.next()).await.is_err());
        let mut state = node.state();
        (state.holds, state.is_down) = (0..=height + 1, false);
    }
}

#[tokio::test]
async fn settings_can_change_under_way() {
    let node = Node::of("v2").await;
    let mut blocks = client(&[&node]).await.follow_blocks(3);
    for _ in 3..6 {
        blocks.next().await.unwrap().unwrap();
    }
    let (rest, _) = drain(blocks.with_transactions().until(7)).await;
    let shape: Vec<_> = rest.iter().map(|executed| (executed.block.height(), executed.transactions.len())).collect();
    assert_eq!(shape, [(6, 1), (7, 1)]);
}

#[tokio::test]
async fn history_is_pieced_together_from_a_stuck_node_and_a_pruned_one() {
    let (stuck, pruned) = (Node::of("v2").await.holding(0..=12), Node::of("v2").await.holding(10..=44));
    for nodes in [[&stuck, &pruned], [&pruned, &stuck]] {
        let (blocks, error) = drain(client(&nodes).await.follow_blocks(0).until(44)).await;
        assert_eq!(heights(&blocks), Vec::from_iter(0..=44), "{error:?}");
    }
}

#[tokio::test]
async fn history_that_no_node_holds_is_an_error_with_the_ranges() {
    let (a, b) = (Node::of("v2").await.holding(30..=44), Node::of("v2").await.holding(10..=40));
    let (blocks, error) = drain(client(&[&a, &b]).await.follow_blocks(2)).await;
    let error = error.unwrap();
    assert!(blocks.is_empty());
    assert!(error.to_string().starts_with("no node holds block 2; they hold 30 to 44 and 10 to 40;"), "{error}");
    assert!(
        matches!(error, Error::HistoryUnavailable { available, .. } if available[1] == BlockRange { low: 10, high: 40 })
    );
}

#[tokio::test]
async fn a_hole_between_a_stuck_node_and_a_pruned_one_is_an_error() {
    let (stuck, pruned) = (Node::of("v2").await.holding(0..=12), Node::of("v2").await.holding(20..=44));
    let (blocks, error) = drain(client(&[&stuck, &pruned]).await.follow_blocks(10)).await;
    assert_eq!(heights(&blocks), [10, 11, 12]);
    assert!(error.unwrap().to_string().starts_with("no node holds block 13; they hold 0 to 12 and 20 to 44;"));
}

#[tokio::test]
async fn a_chain_of_another_name_is_not_followed() {
    let node = Node::of("v2").await;
    let (blocks, error) = drain(builder(&[&node]).chain_name("casper").connect().await.unwrap().follow_blocks(0)).await;
    assert!(blocks.is_empty() && error.unwrap().to_string().contains("set up for \"casper\""));
}

#[tokio::test]
async fn an_archive_that_is_restarting_is_waited_for() {
    let (pruned, archive) = (Node::of("v2").await.holding(30..=44), Node::of("v2").await);
    archive.state().is_down = true;
    let following = tokio::spawn(drain(client(&[&pruned, &archive]).await.follow_blocks(2).until(3)));
    until(|| pruned.asked_for(2) > 3).await;
    archive.state().is_down = false;
    assert_eq!(heights(&following.await.unwrap().0), [2, 3]);
}

#[tokio::test]
async fn a_node_on_another_chain_is_passed_over_or_reported() {
    let (ours, other) = (Node::of("v2").await.holding(0..=9), Node::of("v2-entities-nofee").await);
    let (blocks, error) =
        drain(client(&[&other]).await.follow_blocks(10).after(chains::blocks("v2")[9].block.hash())).await;
    assert!(blocks.is_empty() && matches!(error, Some(Error::Verify(VerifyError::WrongParent { height: 10, .. }))));

    let asked_alone = other.asked_for(10);
    let following = tokio::spawn(drain(client(&[&ours, &other]).await.follow_blocks(0).until(15).concurrency(1)));
    until(|| ours.asked_for(10) > 1).await;
    assert_eq!(other.asked_for(10), asked_alone);
    ours.state().holds = 0..=44;
    assert_eq!(following.await.unwrap().0.last(), Some(&chains::blocks("v2")[15].block));
}

fn not_run_yet(method: &str, _: &Value, reply: &mut Value) {
    if method == "info_get_transaction" {
        reply["result"]["execution_info"] = Value::Null;
    }
}

#[tokio::test]
async fn a_result_that_one_node_lacks_comes_from_another_and_is_never_left_out() {
    let (lagging, whole) = (Node::of("v2").await, Node::of("v2").await);
    lagging.lie(not_run_yet);
    let (blocks, _) = drain(client(&[&lagging, &whole]).await.follow_blocks(5).until(10).with_transactions()).await;
    assert_eq!(blocks.iter().map(|executed| executed.transactions.len()).collect::<Vec<_>>(), [0, 1, 1, 1, 1, 1]);

    let (blocks, error) = drain(client(&[&lagging]).await.follow_blocks(5).with_transactions()).await;
    assert_eq!(blocks.len(), 1);
    assert!(error.unwrap().to_string().starts_with("cannot find the result of"));
}

#[tokio::test]
async fn a_deploy_that_ran_in_an_undone_block_too_gets_this_blocks_result() {
    let node = Node::of("v1").await;
    let client = client(&[&node]).await;
    let honest = drain(client.follow_blocks(0).until(24).with_transactions()).await.0;
    let undone =
        node.state().recording.reply("info_get_deploy.counter-revert")["result"]["execution_results"][0].clone();
    node.lie(move |_, _, reply| {
        if let Some(Value::Array(runs)) = reply.pointer_mut("/result/execution_results") {
            runs.insert(0, json!({ "block_hash": "00".repeat(32), "result": undone["result"] }));
        }
    });
    assert_eq!(honest.len(), 25);
    assert_eq!(drain(client.follow_blocks(0).until(24).with_transactions()).await.0, honest);
}

#[tokio::test]
async fn the_upgrade_from_1x_to_2x_is_crossed_though_the_first_node_never_upgrades() {
    let (old, new) = (Node::of("v1").await.holding(0..=UPGRADE - 1), Node::serving(upgraded_chain()).await);
    old.lie(|method, _, reply| {
        if method == "info_get_transaction" {
            *reply = error(-32601, "Method not found", "");
        }
    });
    let (blocks, error) =
        drain(client(&[&old, &new]).await.follow_blocks(0).until(UPGRADE + 10).with_transactions()).await;
    assert_eq!(blocks.len() as u64, UPGRADE + 11, "{error:?}");
    let results = blocks.iter().flat_map(|executed| &executed.transactions);
    let are_v1: Vec<_> = results.map(|executed| matches!(executed.result, ExecutionResult::V1(_))).collect();
    assert_eq!(are_v1, [[true; 6].as_slice(), &[false; 5]].concat());
}
