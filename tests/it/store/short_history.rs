//! A worker on a long chain, of which its node may have only the end.

use std::time::Duration;

use casper_sdk::{
    prelude::*,
    store::{Drained, EntryStatus, Outbox},
    types::{TimeDiff, Timestamp},
};
use serde_json::json;

use super::{Place, stranger};
use crate::support::{
    data::{alice, cspr},
    faulty_node::{Fault, FaultyNode},
    log::Warnings,
    model_chain::{BLOCK_TIME, Choice, MAX_TTL, ModelChain},
    model_node::ModelNode,
};

struct Scene {
    chain: ModelChain,
    model: ModelNode,
    node: FaultyNode,
    outbox: Outbox,
    place: Place,
}

impl Scene {
    /// Its chain has this many blocks, and has reached the present.
    async fn new(made: u64) -> Self {
        let genesis = Timestamp::now().saturating_sub(TimeDiff::from_millis(BLOCK_TIME.millis() * (made + 1)));
        let chain = ModelChain::new("model", 0, genesis, &[(alice().public_key().account_hash(), cspr("1000"))]);
        chain.advance(made);
        let (model, place) = (ModelNode::of(&chain), Place::sqlite());
        let node = FaultyNode::before(model.clone());
        let client = Client::builder().node(node.endpoint()).poll_interval(Duration::from_millis(50));
        let outbox = Outbox::open(&place.location, &client.connect().await.unwrap()).await.unwrap();
        Self { chain, model, node, outbox, place }
    }

    /// Gives the number of requests that it took.
    async fn pay(&self, number: u64) -> u64 {
        self.outbox.enqueue(number.to_string(), Tx::transfer(stranger(number), cspr("3"))).await.unwrap();
        self.node.take_counts();
        let make_a_block = async {
            while self.chain.ledger().pending.is_empty() {
                tokio::time::sleep(Duration::from_millis(5)).await;
            }
            self.chain.ledger().add_block(Timestamp::now(), || Choice::Run);
        };
        let worker = self.outbox.worker(alice());
        assert_eq!(tokio::join!(worker.drain(), make_a_block).0.unwrap(), Drained::Settled);
        self.node.take_counts().all
    }

    fn add_idle_blocks(&self, count: u64) {
        let mut ledger = self.chain.ledger();
        let time = ledger.tip().timestamp;
        (0..count).for_each(|_| ledger.add_block(time, || Choice::Run));
    }
}

#[tokio::test]
async fn starting_after_100_000_idle_blocks_takes_few_requests() {
    let scene = Scene::new(100_000).await;
    let with_a_new_record = scene.pay(0).await;
    scene.add_idle_blocks(100_000);
    let with_an_old_one = scene.pay(1).await;
    scene.add_idle_blocks(30_000);
    scene.chain.ledger().fund(alice().public_key().into(), cspr("1"));
    scene.add_idle_blocks(70_000);
    let after_a_deposit = scene.pay(2).await;
    let requests = [with_a_new_record, with_an_old_one, after_a_deposit];
    println!("{requests:?}");
    assert!(requests.iter().all(|count| *count <= 100), "{requests:?}");
}

#[tokio::test]
async fn a_worker_says_what_it_could_not_search() {
    for (lowest_block, lowest_state, words) in [(29_000, 0, "no blocks below 29000"), (0, 29_990, "lacks the state of")]
    {
        let (scene, warnings) = (Scene::new(30_000).await, Warnings::capture());
        scene.model.view().lowest_block = lowest_block;
        scene.model.view().lowest_state = lowest_state;
        let requests = scene.pay(0).await;
        assert!(requests <= 100, "{requests}");
        warnings.assert_says(words);
    }
}

#[tokio::test]
async fn a_transaction_from_before_the_nodes_history_needs_attention_until_the_blocks_are_back() {
    // Release 0.2 stored no block with a transaction, so the minute before its timestamp must be read too.
    for (is_from_0_2, lowest_block) in [(true, 35), (false, 42)] {
        let scene = Scene::new(40).await;
        scene.node.inject(|call| {
            let hash = call.json()["params"]["transaction"]["Version1"]["hash"].take();
            let taken = json!({ "result": { "api_version": "2.0.0", "transaction_hash": { "Version1": hash } } });
            hash.is_string().then_some(Fault::Answer(taken))
        });
        scene.outbox.enqueue("lost", Tx::transfer(stranger(0), cspr("3"))).await.unwrap();
        let worker = scene.outbox.worker(alice()).ttl(MAX_TTL);
        let is_sent = async {
            while scene.outbox.counts().await.unwrap().sent == 0 {
                tokio::time::sleep(Duration::from_millis(5)).await;
            }
        };
        tokio::select! {
            ended = worker.drain() => panic!("{ended:?}"),
            () = is_sent => {}
        }
        if is_from_0_2 {
            scene.place.rows("UPDATE outbox_attempts SET signed_after_height = NULL, signed_after_hash = NULL").await;
        }
        scene.chain.advance(30);
        scene.model.view().lowest_block = lowest_block;

        assert_eq!(worker.drain().await.unwrap(), Drained::Settled);
        let entry = scene.outbox.entry("lost").await.unwrap().unwrap();
        assert!(entry.status == EntryStatus::NeedsAttention && entry.may_have_run(), "{entry:?}");
        assert!(entry.reason.unwrap().contains("lacks the blocks") && !scene.outbox.cancel("lost").await.unwrap());
        scene.model.view().lowest_block = 0;
        assert!(scene.outbox.cancel("lost").await.unwrap());
    }
}
