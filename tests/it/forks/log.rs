//! A line for each transaction.

use casper_sdk::{engine::LocalChain, prelude::*};

use super::scene::{Scene, forked};
use crate::support::{
    data::cspr,
    faulty_node::Fault,
    local_chain::{behind_a_stock_node, endless_loop, example_wasm, run},
    log::Warnings,
};

#[tokio::test]
async fn the_log_and_a_client_say_who_called_what_and_whose_revert_it_was() {
    let chain = LocalChain::new().unwrap();
    let scene = Scene::install(&chain.client(), chain.key(0)).await;
    let (token, other, wasm) = (scene.token, chain.key(1).public_key(), example_wasm("counter"));
    let relay = format!("call run on {}", scene.relays[0]);
    let club = chain.client().contract(token).await.unwrap();
    let too_few = "failed: InsufficientBalance (user error 60001)";
    let cases = [
        (Tx::transfer(other, cspr("3")), format!("succeeded  send 3 CSPR to {}", other.account_hash())),
        (Tx::install(wasm.clone(), args! {}), format!("succeeded  install counter from {} bytes of Wasm", wasm.len())),
        (
            Tx::call(CallTarget::named("counter"), "counter_dec", args! {}).payment(cspr("3")),
            "failed: user error 1  call counter_dec on counter".into(),
        ),
        (Tx::call(CallTarget::named("a\nb"), "c\u{1b}", args! {}).payment(cspr("3")), r"call c\u{1b} on a\nb".into()),
        (scene.transfer(other, 5), format!("succeeded  call transfer on club ({token})")),
        (scene.transfer(other, 5000), format!("{too_few}  call transfer on club ({token})")),
        (
            club.call_with_cspr("pay_dues", args! {}, cspr("5")).unwrap(),
            format!("succeeded  call pay_dues on club ({token}) with 5 CSPR"),
        ),
        (scene.revert_three_deep(), format!("{too_few} (in transfer of {token})  {relay}")),
        (scene.revert_after_a_return(), format!("failed: user error 60001  {relay}")),
        (
            Tx::session(endless_loop(), args! {}).payment(cspr("2.5")),
            format!("failed: Out of gas error  run {} bytes of Wasm", endless_loop().len()),
        ),
    ];
    let (mut log, (_, stock)) = (chain.transaction_log(), behind_a_stock_node(&chain).await);
    for (tx, words) in cases {
        let receipt = run(&chain.client(), tx, &scene.owner).await;
        let summary = log.next().await.unwrap();
        let (line, gas) = (summary.to_string(), receipt.result.consumed());
        assert!(line.starts_with(&format!("{}  ", receipt.hash())), "{line}");
        assert!(line.ends_with(&format!("  {words}  {gas} gas  from {}", scene.owner.public_key())), "{line}");
        assert_eq!(stock.summarize(&receipt).await, summary);
    }
}

#[tokio::test]
async fn the_log_names_what_has_since_been_reverted_or_pruned_and_ends_with_its_chain() {
    let chain = LocalChain::builder().keep_states(1).manual_blocks().build().unwrap();
    let (client, mut log) = (chain.client(), chain.transaction_log());
    let args =
        args! { "name" => "C", "symbol" => "C", "decimals" => 0u8, "initial_supply" => U256::ZERO, "motto" => "" };
    let install = casper_sdk::contract::OdraInstall::new(example_wasm("club"), "club", args).into_tx();
    drop(client.send(install, &chain.key(0)).await.unwrap());
    chain.advance_blocks(1).unwrap();
    let before = chain.snapshot();
    for _ in 0..2 {
        let args = args! { "recipient" => Key::from(chain.validator()), "amount" => U256::from(1) };
        let transfer = Tx::call(CallTarget::named_package("club"), "transfer", args).payment(cspr("3"));
        drop(client.send(transfer, &chain.key(0)).await.unwrap());
    }
    chain.advance_blocks(3).unwrap();
    chain.revert(&before).unwrap();
    drop((client, chain));

    assert_eq!(log.next().await.unwrap().name.as_deref(), Some("club"));
    for _ in 0..2 {
        assert_eq!(log.next().await.unwrap().revert.unwrap().name.as_deref(), Some("InsufficientBalance"));
    }
    assert_eq!(log.next().await, None);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_fork_logs_too() {
    let (_real, scene, fork, _) = forked().await;
    let mut log = fork.transaction_log();
    run(&fork.client(), scene.revert_three_deep(), &scene.owner).await;
    assert_eq!(log.next().await.unwrap().culprit.map(|culprit| culprit.package), Some(scene.token));
}

#[tokio::test]
async fn a_summary_outlasts_pruned_state_and_a_read_that_fails() {
    let chain = LocalChain::builder().keep_states(2).build().unwrap();
    let scene = Scene::install(&chain.client(), chain.key(0)).await;
    let receipt = run(&chain.client(), scene.transfer(chain.validator(), 5000), &scene.owner).await;
    chain.advance_blocks(3).unwrap();
    let ((node, client), warnings) = (behind_a_stock_node(&chain).await, Warnings::capture());
    let summary = client.summarize(&receipt).await;
    assert_eq!((summary.name.as_deref(), summary.revert.unwrap().code), (Some("club"), 60001));
    assert_eq!(warnings.text(), "");

    node.inject(|_| Some(Fault::LoseRequest(casper_sdk::rpc::TransportError::Broken("cut".into()))));
    let line = client.summarize(&receipt).await.to_string();
    assert!(line.contains(&format!("failed: user error 60001  call transfer on {}", scene.token)), "{line}");
    warnings.assert_says("cannot look up the names");
}
