//! Taking transactions and results from the event stream.

use casper_sdk::{client::ExecutedBlock, engine::LocalChain, prelude::*};
use futures_util::future::join_all;
use tokio::time;

use super::{BLOCK_TIME, Limits, Producer, advance, builder, chain, distant_node, seconds, signed, transfer};
use crate::support::faulty_node::{Counts, FaultyNode};

const TRANSFERS: u64 = 20;

fn streaming_node(chain: &LocalChain) -> FaultyNode {
    let node = distant_node(chain, Limits::Method(10));
    node.serve_streams();
    node
}

/// Follows three new blocks of transfers, and checks that they are what JSON-RPC alone gives.
async fn follow_three_blocks(edit: impl FnMut(String) -> String + Send + 'static) -> Counts {
    let chain = chain();
    let node = streaming_node(&chain);
    node.edit_streams(edit);
    let client = builder(&[&node]).connect().await.unwrap();
    let produce = async {
        time::sleep(seconds(1)).await;
        for block in 0..3 {
            for transaction in signed(&chain, (0..TRANSFERS).map(|id| transfer(&chain, block * 100 + id))).await {
                drop(chain.client().submit(&transaction).await.unwrap());
            }
            time::sleep(BLOCK_TIME).await;
            advance(&chain, 1);
        }
    };
    let follow = client.follow_blocks(11).until(13).with_transactions().map(Result::unwrap).collect::<Vec<_>>();
    let (blocks, ()): (Vec<ExecutedBlock>, ()) = tokio::join!(follow, produce);
    for (executed, height) in blocks.iter().zip(11..) {
        assert_eq!(executed.transactions.len() as u64, TRANSFERS);
        assert!(*executed == chain.client().executed_block(height).await.unwrap());
    }
    assert_eq!(blocks.len(), 3);
    node.take_counts()
}

#[tokio::test(start_paused = true)]
async fn a_follower_at_the_tip_asks_only_for_the_checksums() {
    let counts = follow_three_blocks(|event| event).await;
    assert_eq!((counts.of("info_get_transaction"), counts.of("query_global_state")), (0, 3));
}

#[tokio::test(start_paused = true)]
async fn what_the_stream_drops_is_fetched_and_what_it_alters_is_not_believed() {
    let cases = [
        ("TransactionProcessed", "data:", ":", 1),
        ("TransactionAccepted", "data:", ":", 1),
        ("TransactionAccepted", "\"bytes\":\"0400f9", "\"bytes\":\"0401f9", 1),
        ("TransactionProcessed", "\"amount\":\"25", "\"amount\":\"35", TRANSFERS),
        ("TransactionAccepted", "\"approvals\":", "\"approvals\":[],\"others\":", TRANSFERS),
    ];
    for (kind, from, to, fetched) in cases {
        let mut seen = 0;
        let counts = follow_three_blocks(move |event| {
            seen += usize::from(event.contains(kind));
            if event.contains(kind) && seen == 25 { event.replacen(from, to, 1) } else { event }
        })
        .await;
        assert_eq!(counts.of("info_get_transaction") - counts.throttled, fetched, "{kind} {to}");
    }
}

#[tokio::test(start_paused = true)]
async fn many_sends_and_waits_take_little_over_one_request_each() {
    let chain = chain();
    let node = streaming_node(&chain);
    node.set_limits(Limits::None);
    let (client, payer, _producer) = (builder(&[&node]).connect().await.unwrap(), chain.key(0), Producer::on(&chain));
    let pay = async |id| client.send(transfer(&chain, id), &payer).await?.wait().await?.into_success();
    let receipts = join_all((0..200).map(pay)).await;
    let counts = node.take_counts();
    assert!(counts.all <= 240, "{counts:?}");
    for receipt in receipts.into_iter().map(Result::unwrap) {
        let record = chain.client().transaction(receipt.hash()).await.unwrap().unwrap();
        assert!(chain.client().receipt(record).await.unwrap() == Some(receipt));
    }
}
