//! The same transactions on a fork and then on its chain, which must agree. Each is then traced on that chain.

use std::{collections::HashSet, env};

use casper_sdk::{
    devnet::NodeLimits,
    engine::{Calls, LocalChain, Replay},
    prelude::*,
    types::Gas,
};
use futures_util::future::join_all;
use serde_json::Value;

use super::scene::{Scene, frames, tokens_of, tree};
use crate::{
    support::{
        data::{alice, cspr},
        faulty_node::FaultyNode,
        local_chain::{example_wasm, run, total},
    },
    tokens::{scenarios::funded, third_party},
};

struct Rehearsal {
    real: Client,
    fork: Client,
    upstream: FaultyNode,
    /// Those that starting the fork took.
    requests: Vec<Value>,
    receipts: Vec<Receipt>,
}

impl Rehearsal {
    async fn begin(node: casper_sdk::client::ClientBuilder) -> Self {
        let upstream = FaultyNode::default();
        let wrapper = upstream.clone();
        let fork = LocalChain::fork_with(node.clone().wrap(move |node| wrapper.moved_before(node))).await.unwrap();
        let requests = upstream.take_requests();
        let to_start = requests.len();
        println!("starting the fork took {to_start} requests");
        assert!(to_start <= 30);
        Self { real: node.connect().await.unwrap(), fork: fork.client(), upstream, requests, receipts: Vec::new() }
    }

    /// They go to the real chain at once, so that they may share a block.
    async fn play(&mut self, txs: Vec<Tx>, signer: &SecretKey) {
        let mut rehearsed = Vec::new();
        for tx in &txs {
            rehearsed.push(run(&self.fork, tx.clone(), signer).await);
        }
        let real = join_all(txs.into_iter().map(|tx| run(&self.real, tx, signer))).await;
        for (rehearsed, real) in rehearsed.iter().zip(real) {
            assert_eq!(outcome(&self.fork, rehearsed).await, outcome(&self.real, &real).await);
            self.receipts.push(real);
        }
    }

    async fn compare_balances(&self, tokens: &[PackageHash], holders: [PublicKey; 2]) {
        for holder in holders {
            assert_eq!(total(&self.fork, holder).await, total(&self.real, holder).await);
            for token in tokens {
                assert_eq!(tokens_of(&self.fork, *token, holder).await, tokens_of(&self.real, *token, holder).await);
            }
        }
    }

    /// Returns the latest place in a block that was replayed.
    async fn finish(self) -> usize {
        let requests = [self.requests.clone(), self.upstream.take_requests()].concat();
        assert!(requests.iter().all(|call| !call["method"].as_str().unwrap().starts_with("account_put")));
        println!(
            "the fork made {} requests, of which {} differ",
            requests.len(),
            HashSet::<_>::from_iter(requests.iter().map(|call| (&call["method"], &call["params"]))).len()
        );

        let mut latest_place = 0;
        for receipt in &self.receipts {
            let trace = self.real.trace(receipt.hash()).await.unwrap();
            assert_eq!(
                (&trace.replay, trace.consumed),
                (&Replay::Matched, receipt.result.consumed()),
                "{}",
                receipt.hash()
            );
            if trace.calls != Calls::Native {
                let own =
                    frames(tree(&trace)).iter().map(|frame| frame.own_consumed()).fold(Gas::ZERO, Gas::saturating_add);
                assert_eq!(own, receipt.result.consumed());
            }
            let block = self.real.block(receipt.block_hash).await.unwrap();
            latest_place = latest_place.max(block.transactions().position(|it| it.hash == receipt.hash()).unwrap());
        }
        println!("{} transactions replayed, up to place {latest_place} in a block", self.receipts.len());
        latest_place
    }
}

async fn outcome(client: &Client, receipt: &Receipt) -> (Option<String>, Gas, Option<Motes>, Vec<String>) {
    let messages = client.messages_in(receipt).await.unwrap().messages;
    let state = client.at(receipt.block_hash).await.unwrap();
    let events = state.emitted_events(&receipt.result, &messages, None).await.unwrap();
    let result = &receipt.result;
    (
        result.error_message().map(Into::into),
        result.consumed(),
        result.charged(),
        events.iter().map(ToString::to_string).collect(),
    )
}

async fn rehearse_the_scene(rehearsal: &mut Rehearsal, scene: &Scene) {
    let (owner, friend) = (&scene.owner, SecretKey::generate(Algorithm::Ed25519).unwrap().public_key());
    rehearsal.play(vec![Tx::transfer(friend, cspr("7")), scene.transfer(friend, 250)], owner).await;
    let calls = vec![
        scene.transfer(friend, 5000),
        scene.revert_three_deep(),
        scene.revert_after_a_return(),
        scene.branching_calls(),
    ];
    rehearsal.play(calls, owner).await;

    let token = rehearsal.real.contract(scene.token).await.unwrap();
    let upgrade = token.upgrade_as(owner.public_key(), example_wasm("club"), args! {}).await.unwrap();
    rehearsal.play(vec![upgrade.payment(cspr("600"))], owner).await;
    assert!(rehearsal.receipts.last().unwrap().result.is_success());
    let motto = Tx::call(scene.token, "set_motto", args! { "motto" => "Upward" }).payment(cspr("3"));
    rehearsal.play(vec![motto], owner).await;
    rehearsal.compare_balances(&[scene.token], [owner.public_key(), friend]).await;
}

#[tokio::test]
async fn a_fork_does_what_its_chain_then_does() {
    let chain = LocalChain::new().unwrap();
    let scene = Scene::install(&chain.client(), chain.key(0)).await;
    let mut limits = NodeLimits::default();
    limits.refuses_listings = true;
    let mut rehearsal = Rehearsal::begin(chain.client_builder().wrap(move |node| limits.around(node))).await;
    rehearse_the_scene(&mut rehearsal, &scene).await;
    rehearsal.finish().await;
}

#[tokio::test]
#[ignore = "needs CASPER_TOKEN_WASM and a real 2.x node"]
async fn a_fork_of_a_real_node_does_what_that_node_then_does() {
    let node = Client::builder().node(env::var("CASPER_V2_NODE_URL").expect("set CASPER_V2_NODE_URL"));
    let client = node.clone().connect().await.unwrap();
    let (owner, trader) = (funded(&client, &alice()).await, funded(&client, &alice()).await);
    let (scene, ([a, wrapped, _], [_, router])) =
        tokio::join!(Scene::install(&client, owner), third_party::exchange(&client, &trader));

    let mut rehearsal = Rehearsal::begin(node).await;
    rehearse_the_scene(&mut rehearsal, &scene).await;
    let (tokens, amount) = ([a.package_hash(), wrapped.package_hash()], U256::from(1000));
    let swap = args! {
        "amount_in" => amount, "amount_out_min" => U256::from(900), "path" => tokens.map(Key::from).to_vec(),
        "to" => Key::from(trader.public_key()), "deadline" => u64::MAX,
    };
    let swap = router.call("swap_exact_tokens_for_tokens", swap).unwrap().payment(cspr("20"));
    let approve = Cep18::new(a).approve(router.package_hash(), amount).unwrap().payment(cspr("3"));
    for tx in [swap.clone(), approve, swap] {
        rehearsal.play(vec![tx], &trader).await;
    }
    let [.., refused, _, swapped] = &rehearsal.receipts[..] else { unreachable!() };
    println!("the refused swap is {}, and the other {}", refused.hash(), swapped.hash());
    assert!(swapped.result.is_success());
    assert_eq!(client.trace(refused.hash()).await.unwrap().culprit.unwrap().package, tokens[0]);
    rehearsal.compare_balances(&tokens, [trader.public_key(), scene.owner.public_key()]).await;

    let culprit =
        async |place: usize| client.trace(rehearsal.receipts[place].hash()).await.unwrap().culprit.unwrap().package;
    assert_eq!([culprit(3).await, culprit(4).await], [scene.token, scene.relays[0]]);
    assert!(rehearsal.finish().await >= 2);
}
