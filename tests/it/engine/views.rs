use casper_sdk::{
    Error,
    engine::{EngineError, LocalChain},
    prelude::*,
    rpc::TransportError,
    types::Gas,
    verify::VerifyError,
};

use super::replay::replay;
use crate::support::{
    data::{alice, bob, cspr, fixture_text, recorded},
    local_chain::{
        behind_a_stock_node, both_kinds_of_chain, example_wasm, install, install_shop, recorded_wasm, succeed,
    },
};

#[tokio::test]
async fn a_view_returns_the_value_at_its_block_and_changes_nothing() {
    for chain in both_kinds_of_chain() {
        let (client, owner) = (chain.client(), chain.key(0));
        let counter = install(&client, example_wasm("counter"), args! {}, "counter_package", &owner).await;
        let before = client.at(BlockId::Latest).await.unwrap();
        succeed(&client, Tx::call(counter, "counter_inc", args! {}).payment(cspr("3")), &owner).await;

        client.view::<()>(counter, "counter_inc", args! {}).await.unwrap();
        let now: i32 =
            tokio::spawn(client.view(counter, "counter_get", args! {}).into_future()).await.unwrap().unwrap();
        assert_eq!((before.view(counter, "counter_get", args! {}).await.unwrap(), now), (0, 1));
        let by_name =
            client.view::<CLValue>(CallTarget::named("counter"), "counter_get", args! {}).caller(owner.public_key());
        assert_eq!(by_name.await.unwrap(), CLValue::new(1).unwrap());
    }
}

#[tokio::test]
async fn a_view_gives_the_balance_that_the_recorded_node_stored() {
    for network in ["v2", "v2-entities-nofee"] {
        let client = replay(network).await.chain.client();
        let request: serde_json::Value =
            serde_json::from_str(&fixture_text(&format!("{network}/rpc/query_global_state.package.request.json")))
                .unwrap();
        let shop: PackageHash = request["params"]["key"].as_str().unwrap().parse().unwrap();
        let stored: casper_sdk::rpc::reply::GetDictionaryItem =
            recorded(&format!("{network}/rpc/state_get_dictionary_item.shop-token-balance.json"));
        let held = client
            .view::<CLValue>(shop, "balance_of", args! { "address" => Key::from(bob().public_key()) })
            .await
            .unwrap();
        assert_eq!(Some(&held), stored.stored_value.as_cl_value());

        // Who calls matters: alice holds the rest of the supply, and a stranger holds nothing.
        let spend = || {
            client.view::<()>(
                shop,
                "transfer",
                args! { "recipient" => Key::from(bob().public_key()), "amount" => U256::from(1) },
            )
        };
        spend().caller(alice().public_key()).await.unwrap();
        for stranger in [spend(), spend().caller(AccountHash::new([7; 32]))] {
            assert!(stranger.await.unwrap_err().to_string().contains("User error: 60001"));
        }
    }
}

#[tokio::test]
async fn a_cold_view_of_a_token_takes_at_most_seven_reads_and_a_repeat_none() {
    let chain = LocalChain::new().unwrap();
    let owner = chain.key(0);
    let shop = install_shop(&chain.client(), &owner).await;
    for caller in [None, Some(owner.public_key())] {
        let (spy, client) = behind_a_stock_node(&chain).await;
        let view = async || {
            let view = client.view::<U256>(shop, "balance_of", args! { "address" => Key::from(owner.public_key()) });
            assert!(
                !match caller {
                    Some(caller) => view.caller(caller),
                    None => view,
                }
                .await
                .unwrap()
                .is_zero()
            );
            spy.take_state_reads().len()
        };
        let cold = view().await;
        assert!((1..=7).contains(&cold), "{cold} reads");
        assert_eq!(view().await, 0);
        chain.advance_blocks(1).unwrap();
        assert_eq!(view().await, cold - 1, "at a new root, all but the Wasm is read again");
    }
}

#[tokio::test]
async fn a_failed_read_is_an_error_whichever_read_it_is() {
    for chain in both_kinds_of_chain() {
        let owner = chain.key(0);
        let shop = install_shop(&chain.client(), &owner).await;
        let view = |client: &Client| {
            client.view::<U256>(shop, "balance_of", args! { "address" => Key::from(owner.public_key()) })
        };
        let (spy, client) = behind_a_stock_node(&chain).await;
        let truth = view(&client).await.unwrap();
        for failing in spy.take_state_reads() {
            let (spy, client) = behind_a_stock_node(&chain).await;
            spy.tamper(
                move |request, _| if *request == failing { Err(TransportError::Broken("cut".into())) } else { Ok(()) },
            );
            assert!(matches!(view(&client).await, Err(Error::Rpc(_))));
            spy.tamper(|_, _| Ok(()));
            assert_eq!(view(&client).await.unwrap(), truth, "a failure must not be cached");
        }
    }
}

#[tokio::test]
async fn a_value_that_is_not_proved_is_refused() {
    let chain = LocalChain::new().unwrap();
    let owner = chain.key(0);
    let counter = install(&chain.client(), example_wasm("counter"), args! {}, "counter_package", &owner).await;
    let (count, rpc) = (Key::from(owner.public_key()), chain.client().rpc().clone());
    let proof_at_tip = async |path: &[&str]| {
        rpc.query_global_state(BlockId::Latest, &count, path).await.unwrap().merkle_proof.to_string()
    };
    let state = chain.client().at(BlockId::Latest).await.unwrap();
    let (_, contract) = state.package(counter).await.unwrap().unwrap().current_version().unwrap();
    let uref = state.named_key(contract, "count").await.unwrap().unwrap();
    let stale = rpc.query_global_state(BlockId::Latest, &uref, &[]).await.unwrap().merkle_proof.to_string();
    succeed(&chain.client(), Tx::call(counter, "counter_inc", args! {}).payment(cspr("3")), &owner).await;

    for lie in [stale, proof_at_tip(&[]).await, "00".into()] {
        let (spy, client) = behind_a_stock_node(&chain).await;
        spy.tamper(move |request, reply| {
            if request["params"]["key"].as_str().is_some_and(|key| key.starts_with("uref-")) {
                reply["result"]["merkle_proof"] = lie.as_str().into();
            }
            Ok(())
        });
        assert!(matches!(
            client.view::<i32>(counter, "counter_get", args! {}).await,
            Err(Error::Verify(VerifyError::WrongValue(_)))
        ));
    }
}

#[tokio::test]
async fn a_view_that_cannot_answer_says_why() {
    let chain = LocalChain::new().unwrap();
    let client = chain.client();
    let counter = install(&client, recorded_wasm("counter"), args! {}, "counter_package", &chain.key(0)).await;
    let error = async |view: casper_sdk::engine::View<String>| view.await.unwrap_err().to_string();
    assert_eq!(error(client.view(counter, "fail", args! {})).await, "the call failed: User error: 7");
    assert!(error(client.view(counter, "absent", args! {})).await.contains("absent"));
    assert!(
        error(client.view(counter, "counter_get", args! {}))
            .await
            .contains("expected a value of type String, found I32")
    );
    assert!(
        error(client.view(counter, "counter_get", args! {}).gas_limit(Gas::new(1000))).await.contains("Out of gas")
    );
    assert!(error(client.view(CallTarget::named("counter"), "counter_get", args! {})).await.contains("`caller`"));
    let missing = error(client.view(PackageHash::new([9; 32]), "counter_get", args! {})).await;
    assert!(missing.contains("0909"), "{missing}");
}

/// Needs `CASPER_V1_NODE_URL`: a 1.5 network on which the fixtures' key `alice` is funded.
#[tokio::test]
#[ignore = "needs a real 1.x node"]
async fn a_view_works_over_a_real_1x_node_and_an_estimate_is_refused() {
    let client = Client::connect(std::env::var("CASPER_V1_NODE_URL").expect("CASPER_V1_NODE_URL")).await.unwrap();
    let owner = SecretKey::generate(Algorithm::Ed25519).unwrap();
    succeed(&client, Tx::transfer(owner.public_key(), cspr("1000")), &alice()).await;
    let counter = install(&client, recorded_wasm("counter_v1"), args! {}, "counter_package", &owner).await;
    let increment = Tx::call(counter, "counter_inc", args! {}).payment(cspr("5"));
    for _ in 0..2 {
        succeed(&client, increment.clone(), &owner).await;
    }
    let state = client.at(BlockId::Latest).await.unwrap();
    assert_eq!(state.value(owner.public_key(), &["counter", "count"]).await.unwrap(), Some(2));
    assert_eq!(state.view::<i32>(counter, "counter_get", args! {}).await.unwrap(), 2);
    assert_eq!(
        state
            .view::<i32>(CallTarget::named("counter"), "counter_get", args! {})
            .caller(owner.public_key())
            .await
            .unwrap(),
        2
    );
    assert!(matches!(
        state.estimate(&increment, owner.public_key()).await,
        Err(Error::Engine(EngineError::Unsupported(_)))
    ));
}
