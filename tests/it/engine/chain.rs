//! A local chain's blocks, eras, charges and controls.

use std::time::Duration;

use casper_sdk::{
    builder::Format,
    codec::ToBytes,
    engine::LocalChain,
    prelude::*,
    rpc::ErrorCode,
    sse::Gap,
    types::{DelegatorKind, Gas, Lane, TimeDiff, Timestamp},
};
use casper_types::bytesrepr;

use crate::support::{
    data::cspr,
    local_chain::{both_kinds_of_chain, chainspec_with, endless_loop, example_wasm, install, run, succeed, total},
};

#[test]
fn the_default_rules_are_mainnets() {
    let spec = LocalChain::default_chainspec().unwrap();
    let lanes = spec.transactions.lanes.as_ref().unwrap();
    let row = |id| {
        lanes
            .get(Lane::new(id))
            .map(|lane| (lane.max_bytes, lane.max_args_bytes, Motes::from(lane.max_gas.value()), lane.max_per_block))
    };
    let mainnet = [
        (2048, 1024, "0.1", 325),
        (3096, 2048, "2.5", 325),
        (750_000, 2048, "1000", 1),
        (750_000, 2048, "1000", 1),
        (131_072, 1024, "100", 2),
        (65_536, 512, "5", 40),
    ];
    for (id, (bytes, args, gas, count)) in (0..).zip(mainnet) {
        assert_eq!(row(id), Some((bytes, args, cspr(gas), count)));
    }
    assert_eq!(Motes::from(spec.transactions.block_gas_limit.value()), cspr("812.5"));
    assert_eq!(
        (spec.core.minimum_delegation_amount, spec.core.baseline_motes_amount),
        (Some(cspr("500")), Some(cspr("2.5")))
    );
    assert_eq!(spec.transactions.max_ttl, TimeDiff::from_secs(7200));
    assert_ne!(spec.name, "casper");
}

#[tokio::test]
async fn casper_types_accepts_its_blocks_and_signatures() {
    let chain = LocalChain::new().unwrap();
    let client = chain.client();
    for format in [Format::TransactionV1, Format::Deploy] {
        succeed(&client, Tx::transfer(chain.key(1).public_key(), cspr("3")).format(format), &chain.key(0)).await;
        chain.advance_eras(1).unwrap();
    }
    let mut parent: Option<casper_types::Block> = None;
    for height in 0..=chain.tip().height() {
        let signed = client.signed_block(height).await.unwrap();
        let theirs: casper_types::Block = bytesrepr::deserialize(signed.block.to_bytes().unwrap()).unwrap();
        theirs.verify().unwrap();
        if let Some(parent) = parent.replace(theirs.clone()) {
            assert_eq!(theirs.parent_hash(), parent.hash());
            assert_eq!(*theirs.accumulated_seed(), casper_types::Digest::hash_pair(parent.accumulated_seed(), [0]));
        }
        let signature = serde_json::to_value(signed.finality_signatures("casper-local").next().unwrap()).unwrap();
        serde_json::from_value::<casper_types::FinalitySignature>(signature).unwrap().is_verified().unwrap();
    }
}

#[tokio::test]
async fn stake_earns_rewards_and_returns_after_the_unbonding_delay() {
    for chain in both_kinds_of_chain() {
        let (client, alice) = (chain.client(), chain.key(0));
        let stake = async || {
            let validators = client.at(BlockId::Latest).await.unwrap().auction().await.unwrap().validators();
            let delegator = DelegatorKind::from(alice.public_key());
            validators[0].delegations.iter().find(|row| row.delegator == delegator).map(|row| row.staked_amount)
        };
        succeed(&client, Tx::delegate(chain.validator(), cspr("100000")), &alice).await;
        assert_eq!(stake().await, Some(cspr("100000")));
        chain.advance_eras(4).unwrap();
        let grown = stake().await.unwrap();
        assert!(grown > cspr("100000"));
        let reward =
            client.rpc().info_get_reward(chain.validator(), Some(alice.public_key()), BlockId::Latest).await.unwrap();
        assert!(!reward.reward_amount.is_zero());

        succeed(&client, Tx::undelegate(chain.validator(), grown), &alice).await;
        let before = total(&client, alice.public_key()).await;
        chain.advance_eras(7).unwrap();
        assert_eq!(total(&client, alice.public_key()).await, before);
        chain.advance_eras(1).unwrap();
        assert!(total(&client, alice.public_key()).await >= before + grown);
    }
}

#[tokio::test]
async fn every_auction_call_runs_and_a_new_bid_is_elected() {
    for format in [Format::TransactionV1, Format::Deploy] {
        let chain = LocalChain::new().unwrap();
        let (client, bidder, delegator, heir) = (chain.client(), chain.key(0), chain.key(1), chain.key(2).public_key());
        let (own, theirs) = (bidder.public_key(), delegator.public_key());
        for (tx, sender) in [
            (Tx::add_bid(cspr("200000"), 5).reserved_slots(2).delegation_limits(cspr("600"), cspr("9000")), &bidder),
            (Tx::add_reservations([(theirs, 1)]), &bidder),
            (Tx::cancel_reservations([theirs]), &bidder),
            (Tx::delegate(own, cspr("3000")), &delegator),
            (Tx::undelegate(own, cspr("600")), &delegator),
            (Tx::redelegate(own, chain.validator(), cspr("600")), &delegator),
            (Tx::withdraw_bid(cspr("1000")), &bidder),
            (Tx::activate_bid(), &bidder),
        ] {
            succeed(&client, tx.format(format), sender).await;
        }
        chain.advance_eras(2).unwrap();
        assert_eq!(chain.tip().era_end().unwrap().next_era_validator_weights()[&own], cspr("200800"));
        assert_eq!(client.rpc().info_get_validator_changes().await.unwrap().changes[0].public_key, own);

        succeed(&client, Tx::change_bid_public_key(heir).format(format), &bidder).await;
        let validators = client.at(BlockId::Latest).await.unwrap().auction().await.unwrap().validators();
        assert!(validators.iter().any(|validator| validator.public_key == heir));
    }
}

#[tokio::test]
async fn an_era_ends_by_itself_and_a_hold_ends_with_its_interval() {
    let rules = chainspec_with(&["fee_handling = { type = 'no_fee' }", "refund_handling = { type = 'no_refund' }"]);
    let chain = LocalChain::builder().chainspec(rules).build().unwrap();
    let (client, alice) = (chain.client(), chain.key(0));
    succeed(&client, Tx::transfer(chain.validator(), cspr("10")), &alice).await;
    let held = async || {
        let balance = client.balance(alice.public_key()).await.unwrap().unwrap();
        assert_eq!(balance.total, cspr("999990"));
        balance.total - balance.available
    };
    chain.advance_blocks(10).unwrap();
    assert!(chain.tip().era_end().is_none());
    chain.advance_time(Duration::from_secs(23 * 3600)).unwrap();
    assert!(chain.tip().era_end().is_some());
    assert_eq!(held().await, cspr("0.1"));
    chain.advance_time(Duration::from_secs(3601)).unwrap();
    assert_eq!(held().await, Motes::ZERO);
    // The client follows the chain's clock, or this would have expired a day ago.
    succeed(&client, Tx::transfer(chain.validator(), cspr("10")), &alice).await;
}

#[tokio::test]
async fn a_fee_can_go_to_the_proposer() {
    let chain = LocalChain::builder()
        .chainspec(chainspec_with(&["fee_handling = { type = 'pay_to_proposer' }"]))
        .build()
        .unwrap();
    let (client, before) = (chain.client(), cspr("1000000"));
    let result = succeed(&client, Tx::install(example_wasm("counter"), args! {}).payment(cspr("400")), &chain.key(0))
        .await
        .result;
    let fee = result.cost().unwrap() - result.refund().unwrap();
    assert_eq!(total(&client, chain.key(0).public_key()).await, before - fee);
    assert_eq!(total(&client, chain.validator()).await, before + fee);
}

#[tokio::test]
async fn bad_wasm_fails_its_own_transaction_and_nothing_else() {
    let chain = LocalChain::new().unwrap();
    let (client, alice) = (chain.client(), chain.key(0));

    let endless = run(&client, Tx::session(endless_loop(), args! {}).payment(cspr("2.5")), &alice).await.result;
    assert_eq!(endless.error_message(), Some("Out of gas error"));
    assert_eq!((endless.consumed(), endless.refund()), (Gas::new(2_500_000_000), Some(Motes::ZERO)));

    let mut cut_short = example_wasm("counter");
    cut_short.truncate(1000);
    for malformed in [cut_short, b"\0asm and then anything".to_vec(), wat::parse_str("(module)").unwrap()] {
        let result = run(&client, Tx::install(malformed, args! {}).payment(cspr("10")), &alice).await.result;
        assert!(result.error_message().unwrap().contains("Wasm preprocessing error"), "{:?}", result.error_message());
    }

    chain.fund(chain.key(20).public_key(), cspr("3")).unwrap();
    let unaffordable =
        run(&client, Tx::install(example_wasm("counter"), args! {}).payment(cspr("400")), &chain.key(20)).await.result;
    assert!(unaffordable.error_message().unwrap().contains("Insufficient funds"));
    install(&client, example_wasm("counter"), args! {}, "counter_package", &alice).await;
}

#[tokio::test]
async fn a_snapshot_can_be_returned_to_again_and_again() {
    let chain = LocalChain::new().unwrap();
    let (client, newcomer) = (chain.client(), chain.key(20).public_key());
    let snapshot = chain.snapshot();
    for amount in ["5", "7"] {
        let receipt = succeed(&client, Tx::transfer(newcomer, cspr(amount)), &chain.key(0)).await;
        assert_eq!(total(&client, newcomer).await, cspr(amount));
        chain.advance_time(Duration::from_secs(86_400)).unwrap();
        chain.revert(&snapshot).unwrap();
        assert_eq!((chain.tip().height(), client.balance(newcomer).await.unwrap()), (0, None));
        assert_eq!(client.transaction(receipt.hash()).await.unwrap(), None);
        assert!(chain.now().since(Timestamp::now()) < TimeDiff::from_secs(3600));
    }
    assert!(LocalChain::new().unwrap().revert(&snapshot).unwrap_err().to_string().contains("another chain"));
}

#[tokio::test]
async fn a_frozen_chain_makes_the_same_blocks_each_time_and_keeps_equal_payments_apart() {
    let tip = async || {
        let chain =
            LocalChain::builder().frozen_at(Timestamp::from_millis(1_700_000_000_000)).manual_blocks().build().unwrap();
        let (client, newcomer) = (chain.client(), chain.key(20).public_key());
        for _ in 0..3 {
            drop(client.send(Tx::transfer(newcomer, cspr("3")), &chain.key(0)).await.unwrap());
        }
        chain.advance_eras(1).unwrap();
        assert_eq!(total(&client, newcomer).await, cspr("9"));
        chain.tip().hash()
    };
    assert_eq!(tip().await, tip().await);
}

#[tokio::test]
async fn waiting_transactions_fill_their_lanes_and_can_expire() {
    let chain = LocalChain::builder().manual_blocks().build().unwrap();
    let (client, alice) = (chain.client(), chain.key(0));
    let install = || Tx::install(example_wasm("counter"), args! {}).payment(cspr("300"));
    let (first, second) =
        (client.send(install(), &alice).await.unwrap(), client.send(install(), &alice).await.unwrap());
    assert!(matches!(first.clone().timeout(Duration::from_millis(20)).wait().await.unwrap(), Outcome::TimedOut(_)));
    chain.advance_blocks(1).unwrap();
    assert_eq!(first.wait().await.unwrap().into_success().unwrap().block_height, 1);
    chain.advance_time(Duration::from_secs(3600)).unwrap();
    assert!(matches!(second.wait().await.unwrap(), Outcome::Expired(_)));
}

#[tokio::test]
async fn it_announces_events_as_a_node_does_and_keeps_only_so_many() {
    let chain = LocalChain::builder().event_buffer(8).build().unwrap();
    let client = chain.client();
    let mut events = client.events().start_from(0).subscribe();
    succeed(&client, Tx::transfer(chain.validator(), cspr("3")), &chain.key(0)).await;
    assert!(matches!(events.next().await, Some(Ok(StreamItem::Connected { .. }))));
    let expected = [
        "Step",
        "BlockAdded",
        "FinalitySignature",
        "TransactionAccepted",
        "TransactionProcessed",
        "BlockAdded",
        "FinalitySignature",
    ];
    for (expected_id, kind) in (0..).zip(expected) {
        let Some(Ok(StreamItem::Event { id, event })) = events.next().await else { panic!("expected {kind}") };
        assert_eq!((id, event.kind()), (expected_id, kind.parse().ok()));
    }

    chain.advance_blocks(10).unwrap();
    let gap = events.filter_map(async |item| if let Ok(StreamItem::Gap(gap)) = item { Some(gap) } else { None });
    assert_eq!(Box::pin(gap).next().await, Some(Gap::Lost { first: 7, last: 18 }));
}

#[test]
fn settings_that_cannot_work_say_why() {
    let error = |builder: casper_sdk::engine::LocalChainBuilder| builder.build().unwrap_err().to_string();
    let with = |line| error(LocalChain::builder().chainspec(chainspec_with(&[line])));
    assert!(with("version = '1.5.8'").contains("the engine runs 2.x"));
    assert!(with("fee_handling = { type = 'lottery' }").contains("core.fee_handling"));
    assert!(with("max_stack_height = 'tall'").contains("wasm.v1.max_stack_height"));
    assert!(
        error(LocalChain::builder().accounts_toml("[[accounts]]\npublic_key = '01'\nbalance = '1'"))
            .contains("accounts[0].public_key")
    );
    assert!(
        LocalChain::new()
            .unwrap()
            .fund(AccountHash::new([1; 32]), cspr("1"))
            .unwrap_err()
            .to_string()
            .contains("minimum of 2.5 CSPR")
    );
}

#[test]
fn a_later_releases_chainspec_works() {
    let later = LocalChain::default_chainspec().unwrap().toml().replace("[core]\n", "[core]\nnew_setting = 1\n")
        + "[new_table]\nsize = 2\n";
    assert_eq!(LocalChain::builder().chainspec(later.parse().unwrap()).build().unwrap().tip().height(), 0);
}

#[tokio::test]
async fn a_chain_that_keeps_few_states_still_has_every_block_and_result() {
    let chain = LocalChain::builder().keep_states(3).build().unwrap();
    let (client, payee) = (chain.client(), AccountHash::new([7; 32]));
    let receipt = succeed(&client, Tx::transfer(payee, cspr("10")), &chain.key(0)).await;
    let (paid_at, snapshot) = (chain.tip().height(), chain.snapshot());
    let balance_then = async || chain.client().at(paid_at).await?.balance(payee).await;

    chain.advance_blocks(2).unwrap();
    assert_eq!(balance_then().await.unwrap().unwrap().total, cspr("10"));
    chain.advance_blocks(1).unwrap();
    let Err(casper_sdk::Error::Rpc(error)) = balance_then().await else { panic!("the state is still there") };
    assert_eq!(error.code(), Some(ErrorCode::NO_SUCH_STATE_ROOT));

    chain.advance_eras(3).unwrap();
    assert_eq!(chain.client().executed_block(paid_at).await.unwrap().transactions[0].result, receipt.result);
    assert_eq!(client.balance(payee).await.unwrap().unwrap().total, cspr("10"));

    chain.revert(&snapshot).unwrap();
    assert_eq!(balance_then().await.unwrap().unwrap().total, cspr("10"));
    assert!(LocalChain::builder().keep_states(0).build().unwrap_err().to_string().contains("at least its latest"));
}
