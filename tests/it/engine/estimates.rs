use casper_sdk::{
    Error,
    builder::Format,
    engine::{Caveat, Estimate, LocalChain},
    prelude::*,
    rpc::reply,
    types::{ExecutionResult, Lane},
};

use super::replay::{recorded_blocks, replay};
use crate::support::{
    data::{alice, bob, cspr, recorded},
    local_chain::{
        behind_a_stock_node, both_kinds_of_chain, chainspec_with, endless_loop, example_wasm, install, recorded_wasm,
        run, succeed,
    },
};

/// Estimates through `estimator`, sends with the payment that it gives, and checks every figure.
pub(crate) async fn estimate_then_send(estimator: &Client, client: &Client, tx: Tx, sender: &SecretKey) -> Estimate {
    let estimate = estimator.estimate(&tx, sender.public_key()).await.unwrap();
    assert_eq!(estimate.error_message, None);
    let receipt = succeed(client, tx.payment(estimate.payment.unwrap()), sender).await;
    let result = &receipt.result;
    assert_eq!(
        (result.consumed(), result.cost(), result.refund()),
        (estimate.consumed, Some(estimate.cost), Some(estimate.refund))
    );
    assert_eq!(client.block(receipt.block_hash).await.unwrap().transactions().next().unwrap().lane, estimate.lane);
    let amounts = |transfers: &[casper_sdk::types::Transfer]| {
        transfers.iter().map(|transfer| transfer.amount()).collect::<Vec<_>>()
    };
    assert_eq!(
        (amounts(&result.transfers()), result.effects().count()),
        (amounts(&estimate.transfers), estimate.effects.len())
    );
    estimate
}

#[tokio::test]
async fn an_estimate_gives_the_gas_that_the_recorded_node_used() {
    let client = replay("v2").await.chain.client();
    for name in [
        "install-counter",
        "counter-inc",
        "counter-revert",
        "shop-list",
        "shop-token-transfer",
        "shop-token-transfer-too-much",
    ] {
        let reply: reply::GetTransaction = recorded(&format!("v2/rpc/info_get_transaction.{name}.json"));
        let (sent, info) = (reply.transaction, reply.execution_info.unwrap());
        let tx = match sent.call_target() {
            Some(target) => Tx::call(target, sent.entry_point().unwrap(), sent.args().unwrap().clone()),
            None => Tx::install(recorded_wasm("counter"), args! {}),
        };
        let sender = [alice(), bob()]
            .map(|key| key.public_key())
            .into_iter()
            .find(|key| *key == sent.approvals().first().unwrap().signer);
        let parent = recorded_blocks("v2")[info.block_height.unwrap() as usize - 1].height();
        let estimate = client
            .at(parent)
            .await
            .unwrap()
            .estimate(&tx.payment(sent.payment().unwrap()), sender.unwrap())
            .await
            .unwrap();
        let Some(ExecutionResult::V2(theirs)) = info.execution_result else { panic!("{name} has no result") };
        assert_eq!(
            (estimate.consumed, estimate.cost, estimate.refund, estimate.error_message),
            (theirs.consumed, theirs.cost, theirs.refund, theirs.error_message),
            "{name}"
        );
    }
}

#[tokio::test]
async fn native_calls_are_estimated_through_the_methods_of_a_stock_node() {
    // With entities on, a node looks for the auction's entry points among users' contracts, and so refuses a deploy to it.
    for (chain, auction_formats) in
        both_kinds_of_chain().into_iter().zip([&[Format::TransactionV1, Format::Deploy][..], &[Format::TransactionV1]])
    {
        let ((_, stock), client) = (behind_a_stock_node(&chain).await, chain.client());
        let (validator, alice) = (chain.validator(), chain.key(0));
        for format in [Format::TransactionV1, Format::Deploy] {
            let transfer = Tx::transfer(chain.key(20).public_key(), cspr("3")).id(4);
            estimate_then_send(&stock, &client, transfer.format(format), &alice).await;
        }
        for format in auction_formats {
            for tx in [
                Tx::delegate(validator, cspr("2000")),
                Tx::undelegate(validator, cspr("600")),
                Tx::add_bid(cspr("200000"), 3),
            ] {
                estimate_then_send(&stock, &client, tx.format(*format), &alice).await;
            }
        }
        let no_stake = stock.estimate(&Tx::undelegate(validator, cspr("1")), chain.key(1).public_key()).await.unwrap();
        let result = run(&client, Tx::undelegate(validator, cspr("1")), &chain.key(1)).await.result;
        assert_eq!(
            (no_stake.error_message.as_deref(), no_stake.payment),
            (Some(result.error_message().unwrap()), None)
        );
    }
}

#[tokio::test]
async fn an_estimate_shows_messages_and_the_returned_value_and_sends_nothing() {
    for chain in both_kinds_of_chain() {
        let ((spy, stock), alice) = (behind_a_stock_node(&chain).await, chain.key(0));
        estimate_then_send(&stock, &chain.client(), Tx::install(recorded_wasm("counter"), args! {}), &alice).await;
        let call = |entry_point| Tx::call(CallTarget::named("counter"), entry_point, args! {});
        let estimate = estimate_then_send(&stock, &chain.client(), call("counter_inc"), &alice).await;
        assert_eq!((estimate.lane, estimate.payment), (Lane::SMALL, Some(cspr("2.5"))));
        assert_eq!(estimate.messages.iter().map(|message| message.topic_name.as_str()).collect::<Vec<_>>(), ["events"]);
        assert_eq!(
            stock.estimate(&call("counter_get"), alice.public_key()).await.unwrap().returned,
            CLValue::new(1).ok()
        );
        assert!(
            spy.take_requests().iter().all(|request| !request["method"].as_str().unwrap().starts_with("account_put"))
        );
    }
}

#[tokio::test]
async fn a_call_too_costly_for_its_first_lane_is_given_a_larger_one() {
    for chain in both_kinds_of_chain() {
        let (client, alice) = (chain.client(), chain.key(0));
        let three_purses = r#"(module
            (import "env" "casper_create_purse" (func $purse (param i32 i32) (result i32)))
            (memory (export "memory") 1)
            (func $one (drop (call $purse (i32.const 0) (i32.const 33))))
            (func (export "call") (call $one) (call $one) (call $one)))"#;
        let estimate =
            estimate_then_send(&client, &client, Tx::session(wat::parse_str(three_purses).unwrap(), args! {}), &alice)
                .await;
        assert_eq!(estimate.lane, Lane::MEDIUM);
    }
}

#[tokio::test]
async fn an_upgrade_is_exact_with_the_trie_and_says_that_it_may_not_be_without() {
    let chain = LocalChain::new().unwrap();
    let (client, alice) = (chain.client(), chain.key(0));
    install(&client, example_wasm("counter"), args! {}, "counter_package", &alice).await;
    let upgrade = Tx::upgrade(example_wasm("counter"), args! {});
    let guessed = estimate_then_send(&behind_a_stock_node(&chain).await.1, &client, upgrade.clone(), &alice).await;
    assert_eq!((guessed.is_exact(), &guessed.caveats[..]), (false, &[Caveat::UnlistedTopics][..]));
    assert!(estimate_then_send(&client, &client, upgrade, &alice).await.is_exact());
}

#[tokio::test]
async fn an_estimate_for_a_node_newer_than_the_engine_says_so() {
    for (version, is_exact) in [("version = '2.2.0'", true), ("version = '2.3.0'", false)] {
        let chain = LocalChain::builder().chainspec(chainspec_with(&[version])).build().unwrap();
        let transfer = Tx::transfer(chain.key(1).public_key(), cspr("3"));
        let estimate = chain.client().estimate(&transfer, chain.key(0).public_key()).await.unwrap();
        assert_eq!(estimate.is_exact(), is_exact);
        assert_eq!(matches!(estimate.caveats[..], [Caveat::NewerNode { .. }]), !is_exact);
    }
}

#[tokio::test]
async fn a_call_that_names_no_payment_gets_one_and_is_not_sent_if_it_would_fail() {
    let chain = LocalChain::new().unwrap();
    let (client, alice) = (chain.client(), chain.key(0));
    succeed(&client, Tx::install(example_wasm("counter"), args! {}), &alice).await;
    let counter = client.contract(ContractId::named(alice.public_key(), "counter")).await.unwrap();
    let refused = client.send(counter.call("counter_dec", args! {}).unwrap(), &alice).await.unwrap_err();
    assert_eq!((refused.revert().unwrap().code, chain.tip().height()), (1, 1));
    succeed(&client, counter.call("counter_inc", args! {}).unwrap(), &alice).await;
    assert_eq!(counter.value::<i32>("count").await.unwrap(), Some(1));
}

#[tokio::test]
async fn what_would_fail_is_reported() {
    let chain = LocalChain::new().unwrap();
    let (client, alice) = (chain.client(), chain.key(0).public_key());
    let endless = client.estimate(&Tx::session(endless_loop(), args! {}).payment(cspr("2.5")), alice).await.unwrap();
    assert_eq!(
        (endless.error_message.as_deref(), endless.payment, endless.cost),
        (Some("Out of gas error"), None, cspr("2.5"))
    );
    let malformed = client.estimate(&Tx::install(b"\0asm junk", args! {}), alice).await.unwrap();
    assert!(malformed.error_message.unwrap().contains("Wasm preprocessing error"));
    let unfunded = client.estimate(&Tx::transfer(alice, cspr("3")), chain.key(20).public_key()).await.unwrap_err();
    assert!(unfunded.to_string().contains("must be funded first"));
    assert!(matches!(client.estimate(&Tx::transfer(alice, cspr("1")), alice).await, Err(Error::Build(_))));
}
