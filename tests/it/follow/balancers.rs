//! One address that leads to several nodes, or that gives stray replies. Time is tokio's paused clock.

use std::time::Duration;

use casper_sdk::{prelude::*, rpc::TransportError, types::Timestamp};
use tokio::time::Instant;

use super::drain;
use crate::support::{
    data::alice,
    faulty_node::{Fault, FaultyNode},
    model_chain::ModelChain,
    model_node::{ModelNode, View},
    recording::error,
};

fn chain() -> ModelChain {
    let chain = ModelChain::new("model", 0, Timestamp::now(), &[(alice().public_key().into(), Motes::new(7))]);
    chain.advance(500);
    chain
}

/// A third of the requests, at random, reach a node that `spoil` has changed.
async fn one_of_three(spoil: fn(&mut View)) -> Client {
    let (model, mut random) = (ModelNode::of(&chain()), fastrand::Rng::with_seed(1));
    let node = FaultyNode::before(model.clone());
    node.set_latency(Duration::from_millis(10));
    node.inject(move |_| {
        let mut view = model.view();
        (view.lag, view.lowest_block) = (0, 0);
        (random.u8(..3) == 0).then(|| spoil(&mut view));
        None
    });
    Client::connect(node.endpoint()).await.unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_node_that_is_stuck_or_has_a_short_history_hardly_slows_a_backfill() {
    let mut times = Vec::new();
    for spoil in [|_: &mut View| {}, |view: &mut View| view.lag = 490, |view: &mut View| view.lowest_block = 490] {
        let (client, began) = (one_of_three(spoil).await, Instant::now());
        let (blocks, error) = drain(client.follow_blocks(0).until(500)).await;
        assert_eq!(blocks.len(), 501, "{error:?}");
        times.push(began.elapsed());
    }
    assert!(times.iter().all(|time| *time < times[0] * 5), "{times:?}");
}

#[tokio::test(start_paused = true)]
async fn a_balance_is_read_though_one_node_lacks_the_state() {
    let client = one_of_three(|view| view.lag = 490).await;
    for _ in 0..100 {
        assert_eq!(client.balance(alice().public_key()).await.unwrap().unwrap().total, Motes::new(7));
    }
}

#[tokio::test(start_paused = true)]
async fn a_stray_reply_ends_a_follower_only_if_it_lasts() {
    fn status(status: u16) -> Fault {
        Fault::LoseRequest(TransportError::Status { status, retry_after: None, detail: String::new() })
    }
    let strays: [fn() -> Fault; 7] = [
        || status(302),
        || status(403),
        || status(404),
        || status(499),
        || Fault::Answer(serde_json::json!({ "result": null })),
        || Fault::Answer(error(-32018, "Node request failure", "internal error")),
        || Fault::Answer(crate::support::recording::Recording::of("v2").blocks.swap_remove(3)),
    ];
    for stray in strays {
        for (mut times, count) in [(3, 201), (usize::MAX, 100)] {
            let node = FaultyNode::before(ModelNode::of(&chain()));
            node.inject(move |call| {
                let strikes = call.json()["params"]["block_identifier"]["Height"] == 100 && times > 0;
                times -= usize::from(strikes);
                strikes.then(stray)
            });
            let (blocks, error) =
                drain(Client::connect(node.endpoint()).await.unwrap().follow_blocks(0).until(200)).await;
            assert_eq!((blocks.len(), error.is_some()), (count, count == 100), "{error:?}");
        }
    }
}
