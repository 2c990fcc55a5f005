//! What a trace says, and what it says when it cannot know.

use std::env;

use casper_sdk::{
    engine::{Calls, LocalChain, Replay, Trace},
    prelude::*,
    types::Gas,
};
use serde_json::json;

use super::scene::{Scene, frames, tree};
use crate::{
    contract::chain::club_storage::schema_with_storage,
    engine::fast_views::probe::Script,
    support::{
        data::{alice, cspr},
        local_chain::{behind_a_stock_node, both_kinds_of_chain, example_wasm, run, succeed},
    },
};

async fn staged() -> (LocalChain, Client, Scene) {
    let chain = LocalChain::new().unwrap();
    let (client, owner) = (chain.client(), chain.key(0));
    let scene = Scene::install(&client, owner).await;
    (chain, client, scene)
}

async fn traced(client: &Client, tx: Tx, signer: &SecretKey) -> Trace {
    let trace = client.trace(run(client, tx, signer).await.hash()).await.unwrap();
    assert_eq!(trace.replay, Replay::Matched);
    trace
}

#[tokio::test]
async fn it_shows_who_gained_and_lost() {
    let (chain, client, scene) = staged().await;
    let (owner, friend) = (scene.owner.public_key(), chain.key(20).public_key());
    let paid = traced(&client, Tx::transfer(friend, cspr("7")), &scene.owner).await;
    let moved: Vec<_> = paid.balances.iter().map(|change| (change.account, change.gained, change.lost)).collect();
    assert_eq!(moved, [(Some(owner.into()), Motes::ZERO, cspr("7.1")), (Some(friend.into()), cspr("7"), Motes::ZERO)]);
    assert_eq!((paid.calls, paid.charged), (Calls::Native, Some(cspr("0.1"))));

    let sent = traced(&client, scene.transfer(friend, 250), &scene.owner).await;
    let moved: Vec<_> = sent.tokens.iter().map(|change| (change.holder.clone(), change.before, change.after)).collect();
    let units = U256::from;
    assert_eq!(moved, [(owner.into(), Some(units(1000)), units(750)), (friend.into(), Some(units(0)), units(250))]);
    assert_eq!((sent.tokens[0].symbol.as_deref(), sent.events.len(), sent.storage.len()), (Some("CLB"), 1, 0));
}

#[tokio::test]
async fn stored_values_are_named_by_their_keys_or_by_a_schema() {
    let (_, client, scene) = staged().await;
    succeed(&client, Tx::install(example_wasm("counter"), args! {}), &scene.owner).await;
    let counter = client.contract(ContractId::named(scene.owner.public_key(), "counter")).await.unwrap();
    let counted = traced(&client, counter.call("counter_inc", args! {}).unwrap(), &scene.owner).await;
    let [change] = &counted.storage[..] else { panic!("{:?}", counted.storage) };
    let [before, after] = [&change.before, &change.after].map(|value| value.as_ref().unwrap().decode::<i32>().unwrap());
    assert_eq!((change.name.as_deref(), before, after), (Some("count"), 0, 1));

    let motto = succeed(&client, Tx::call(scene.token, "set_motto", args! { "motto" => "Upward" }), &scene.owner).await;
    let names = |trace: &Trace| trace.storage.iter().map(|change| change.name.clone().unwrap()).collect::<Vec<_>>();
    assert!(names(&client.trace(motto.hash()).await.unwrap()).contains(&"field 2".into()));
    let trace = client.trace(motto.hash()).schema(schema_with_storage()).await.unwrap();
    // The schema leaves out the list of old mottos, which changed first.
    assert_eq!(names(&trace)[2], "motto");
    assert_eq!(trace.storage[2].before.as_ref().unwrap().decode::<String>().unwrap(), "Onward");
    assert_eq!(trace.events.len(), 1);

    let club = client.contract(scene.token).await.unwrap().with_schema(schema_with_storage());
    let proposed = succeed(&client, club.call("propose", json!({ "motion": "Adjourn" })).unwrap(), &scene.owner).await;
    let trace = client.trace(proposed.hash()).schema(schema_with_storage()).await.unwrap();
    assert_eq!(names(&trace), ["ids", "proposals[0]", "proposals.length"]);
}

#[tokio::test]
async fn a_revert_belongs_to_the_contract_that_was_running() {
    for chain in both_kinds_of_chain() {
        let (client, scene) = (chain.client(), Scene::install(&chain.client(), chain.key(0)).await);
        let deep = traced(&client, scene.revert_three_deep(), &scene.owner).await;
        let failed: Vec<_> =
            frames(tree(&deep)).iter().map(|frame| (frame.package.unwrap(), frame.failed_here)).collect();
        assert_eq!(failed, [(scene.relays[0], false), (scene.relays[1], false), (scene.token, true)]);
        assert_eq!(deep.culprit.unwrap().package, scene.token);

        let outer = traced(&client, scene.revert_after_a_return(), &scene.owner).await;
        let failed: Vec<_> =
            frames(tree(&outer)).iter().map(|frame| (frame.package.unwrap(), frame.failed_here)).collect();
        assert_eq!(failed, [(scene.relays[0], true), (scene.token, false)]);
        let revert = outer.revert.unwrap();
        assert_eq!((revert.code, revert.name), (60001, None));
    }
}

#[tokio::test]
async fn a_failed_estimate_names_the_contract_and_its_error() {
    let (_, client, scene) = staged().await;
    let estimate = client.estimate(&scene.revert_three_deep(), scene.owner.public_key()).await.unwrap();
    assert_eq!(estimate.culprit.as_ref().unwrap().package, scene.token);
    let error = estimate.into_payment().unwrap_err();
    assert_eq!(error.revert().unwrap().name.as_deref(), Some("InsufficientBalance"));
    assert!(error.to_string().ends_with(&format!("(in transfer of {})", scene.token)), "{error}");

    let unsent = client.trace_unsent(scene.revert_three_deep(), scene.owner.public_key()).await.unwrap();
    let sent = traced(&client, scene.revert_three_deep(), &scene.owner).await;
    assert_eq!((unsent.replay, unsent.calls, unsent.revert), (Replay::NotSent, sent.calls, sent.revert));
}

#[tokio::test]
async fn each_frames_gas_is_what_that_call_costs_alone() {
    let (_, client, scene) = staged().await;
    let trace = traced(&client, scene.branching_calls(), &scene.owner).await;
    let all = frames(tree(&trace));
    assert_eq!(
        all.iter().map(|frame| &frame.entry_point[..]).collect::<Vec<_>>(),
        ["run", "name", "run", "symbol", "approve"]
    );
    assert_eq!(all.iter().map(|frame| frame.own_consumed()).fold(Gas::ZERO, Gas::saturating_add), trace.consumed);
    assert_eq!(all[4].args.get("amount").unwrap().decode::<U256>().unwrap(), U256::from(5));
    for getter in [all[1], all[3]] {
        let alone = run(&client, Tx::call(scene.token, &getter.entry_point, args! {}), &scene.owner).await;
        assert_eq!(getter.consumed, Some(alone.result.consumed()));
    }
}

#[tokio::test]
async fn running_out_of_gas_is_placed_in_its_call() {
    let (_, client, scene) = staged().await;
    let mut outer = Script::default();
    outer.call(scene.relays[1], "run", &Script::default().step("spin", &[]).args());
    let trace = traced(&client, scene.relay(&outer).payment(cspr("2.5")), &scene.owner).await;
    assert_eq!((trace.error.as_deref(), trace.culprit.unwrap().package), (Some("Out of gas error"), scene.relays[1]));
}

#[tokio::test]
async fn calls_that_cannot_be_watched_unchanged_give_a_list() {
    let (_, client, scene) = staged().await;
    let trace =
        traced(&client, scene.relay(Script::default().call(scene.token, "name", &args! {})), &scene.owner).await;
    let Calls::List { contracts, reason, .. } = trace.calls else { panic!("{:?}", trace.calls) };
    assert!(contracts.len() == 2 && reason.contains("leaves the result of a call unread"), "{contracts:?}: {reason}");
}

#[tokio::test]
async fn the_third_in_a_block_starts_from_what_the_first_two_left() {
    let (real, _, scene) = staged().await;
    let chain = LocalChain::fork_with(real.client_builder()).manual_blocks().await.unwrap();
    let (client, friend) = (chain.client(), chain.key(1).public_key());
    for _ in 0..3 {
        drop(client.send(scene.transfer(friend, 400), &scene.owner).await.unwrap());
    }
    chain.advance_blocks(1).unwrap();
    let mut seen = Vec::new();
    for listed in chain.tip().transactions() {
        let trace = client.trace(listed.hash).await.unwrap();
        assert_eq!(trace.replay, Replay::Matched);
        seen.push((trace.tokens.first().and_then(|change| change.before), trace.revert.and_then(|revert| revert.name)));
    }
    assert_eq!(
        seen,
        [(Some(U256::from(1000)), None), (Some(U256::from(600)), None), (None, Some("InsufficientBalance".into()))]
    );
}

#[tokio::test]
async fn without_the_old_state_it_gives_what_the_record_shows() {
    let chain = LocalChain::builder().keep_states(2).build().unwrap();
    let (client, friend) = (chain.client(), chain.key(1).public_key());
    let scene = Scene::install(&client, chain.key(0)).await;
    let receipt = succeed(&client, scene.transfer(friend, 250), &scene.owner).await;
    chain.advance_blocks(3).unwrap();

    let trace = chain.client().trace(receipt.hash()).await.unwrap();
    assert!(
        matches!(&trace.replay, Replay::NotRun { reason, .. } if reason.contains("no longer holds the state")),
        "{:?}",
        trace.replay
    );
    assert!(matches!(&trace.calls, Calls::List { contracts, .. } if contracts.len() == 1), "{:?}", trace.calls);
    assert_eq!((trace.tokens[1].before, trace.tokens[1].after, trace.events.len()), (None, U256::from(250), 1));
    assert_eq!((Some(trace.balances[0].lost), trace.gaps.len()), (receipt.result.charged(), 1));
}

#[tokio::test]
async fn under_another_chainspec_it_is_not_replayed() {
    let (chain, client, scene) = staged().await;
    let receipt = succeed(&client, scene.transfer(chain.key(1).public_key(), 250), &scene.owner).await;
    let (spy, client) = behind_a_stock_node(&chain).await;
    let changed = hex::encode(format!("{}\n# changed", LocalChain::default_chainspec().unwrap().toml()));
    spy.tamper(move |request, reply| {
        if request["method"] == "info_get_chainspec" {
            reply["result"]["chainspec_bytes"]["chainspec_bytes"] = json!(changed);
        }
        Ok(())
    });
    let trace = client.trace(receipt.hash()).await.unwrap();
    assert!(
        matches!(&trace.replay, Replay::NotRun { reason, .. } if reason.contains("another chainspec")),
        "{:?}",
        trace.replay
    );
    assert_eq!(trace.tokens[0].before, Some(U256::from(1000)));
}

#[tokio::test]
async fn a_replay_that_differs_says_so_and_shows_no_tree() {
    let (chain, client, scene) = staged().await;
    let receipt = succeed(&client, scene.transfer(chain.key(1).public_key(), 250), &scene.owner).await;
    let (spy, client) = behind_a_stock_node(&chain).await;
    spy.tamper(|_, reply| {
        if let Some(gas) = reply.pointer_mut("/result/execution_info/execution_result/Version2/consumed") {
            *gas = json!("1");
        }
        Ok(())
    });
    let trace = client.trace(receipt.hash()).await.unwrap();
    assert!(
        matches!(&trace.replay, Replay::Differed { reason, .. } if reason.contains("the chain recorded 1")),
        "{:?}",
        trace.replay
    );
    assert!(matches!(trace.calls, Calls::List { .. }));
}

#[tokio::test]
#[ignore = "needs a real 1.5 node"]
async fn on_a_real_1x_node_it_gives_the_changes_and_says_why_no_more() {
    let url = env::var("CASPER_V1_NODE_URL").expect("set CASPER_V1_NODE_URL");
    let client = Client::connect(url.as_str()).await.unwrap();
    let owner = crate::tokens::scenarios::funded(&client, &alice()).await;
    succeed(&client, Tx::install(example_wasm("counter"), args! {}).payment(cspr("200")), &owner).await;
    let counter = client.contract(ContractId::named(owner.public_key(), "counter")).await.unwrap();
    let receipt = succeed(&client, counter.call("counter_inc", args! {}).unwrap().payment(cspr("3")), &owner).await;

    let trace = client.trace(receipt.hash()).await.unwrap();
    assert!(matches!(&trace.replay, Replay::NotRun { reason, .. } if reason.contains("1.x")), "{:?}", trace.replay);
    assert!(
        matches!(&trace.calls, Calls::List { contracts, .. } if contracts[..] == [counter.hash()]),
        "{:?}",
        trace.calls
    );
    assert_eq!(trace.storage.iter().map(|change| change.name.as_deref()).collect::<Vec<_>>(), [Some("count")]);
    let payer = trace.balances.iter().find(|change| change.account == Some(owner.public_key().into()));
    assert!(payer.unwrap().lost > Motes::ZERO);
    assert!(LocalChain::fork(url).await.unwrap_err().to_string().contains("only 2.x can be forked"));
}
