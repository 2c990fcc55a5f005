//! Other people's contracts, whose Wasm `interop/tokens` gathers.

use std::{
    collections::BTreeMap,
    env, fs,
    path::Path,
    sync::{Arc, Mutex},
};

use casper_sdk::{contract::OdraInstall, engine::LocalChain, prelude::*, types::RuntimeArgs};
use futures_util::future::join_all;

use super::{
    getters::{self, get},
    recorded::{Recorded, question},
    scenarios::{Stage, funded},
};
use crate::support::{
    data::{alice, cspr, fixture},
    faulty_node::FaultyNode,
    local_chain::succeed,
};

pub(crate) fn wasm(name: &str) -> Vec<u8> {
    fs::read(Path::new(&env::var("CASPER_TOKEN_WASM").expect("set CASPER_TOKEN_WASM")).join(format!("{name}.wasm")))
        .unwrap()
}

fn token_args() -> RuntimeArgs {
    args! { "name" => "Tea", "symbol" => "TEA", "decimals" => 2u8 }
}

/// Each one's name, its install, and whether it then emits events.
pub(crate) fn installs() -> Vec<(&'static str, Tx, bool)> {
    let cep18 = |file, mode: u8| {
        let settings = token_args().with("total_supply", U256::from(1000)).with("enable_mint_burn", 1u8);
        Tx::install(wasm(file), settings.with("events_mode", mode))
    };
    let cep78 = |identifier_mode: u8, events_mode: u8| {
        let args = args! {
            "collection_name" => "Prints", "collection_symbol" => "PRN", "total_token_supply" => 10u64,
            "ownership_mode" => 2u8, "nft_kind" => 1u8, "nft_metadata_kind" => 2u8, "metadata_mutability" => 0u8,
            "owner_reverse_lookup_mode" => 1u8, "identifier_mode" => identifier_mode, "events_mode" => events_mode,
        };
        Tx::install(wasm("cep78"), args)
    };
    let cep47 = token_args().with("meta", BTreeMap::<String, String>::new()).with("contract_name", "prints");
    vec![
        ("cep18-1x", cep18("cep18-1x", 1), true),
        ("cep18-no-events", cep18("cep18-2", 0), false),
        ("cep18-ces", cep18("cep18-2", 1), true),
        ("cep18-text-messages", cep18("cep18-2", 2), true),
        ("cep18-byte-messages", cep18("cep18-2", 3), true),
        ("erc20", cep18("erc20", 0), false),
        ("cep78-numbers", cep78(0, 2), true),
        ("cep78-hashes", cep78(1, 1), true),
        ("cep47", Tx::install(wasm("cep47"), cep47), true),
    ]
}

#[tokio::test]
#[ignore = "needs CASPER_TOKEN_WASM"]
async fn the_reference_contracts_read_as_their_getters_do() {
    let chain = LocalChain::new().unwrap();
    for (name, install, has_events) in installs() {
        println!("{name}");
        Stage::install(&chain.client(), &chain.key(0), install, has_events).await.play().await;
    }
    // Whatever its events mode, each token's movements in an index add up to its balances.
    #[cfg(feature = "cli")]
    {
        let place = crate::store::Place::sqlite();
        assert_eq!(crate::store::assert_token_balances_are_the_chains(&place, &chain.client()).await, 6);
        assert_eq!(place.count("(SELECT DISTINCT package FROM nft_transfers)").await, 3);
    }
}

/// An exchange with liquidity in one pair: its two tokens and that pair, and then its factory and router.
pub(crate) async fn exchange(client: &Client, owner: &SecretKey) -> ([Contract; 3], [Contract; 2]) {
    let install = async |file: &str, name: &str, args| {
        succeed(client, OdraInstall::new(wasm(file), name, args).into_tx(), owner).await;
        client.contract(ContractId::named(owner.public_key(), name)).await.unwrap()
    };
    let key = |contract: &Contract| Key::from(contract.package_hash());
    let supply = U256::from(1_000_000);
    let a = install("SampleToken", "a", token_args().with("initial_supply", supply + supply)).await;
    let wrapped = install("WrappedNativeToken", "wrapped", args! {}).await;
    let pairs = install("PairFactory", "pairs", args! {}).await;
    let factory = install("Factory", "factory", args! { "fee_to" => None::<Key>, "pair_factory" => key(&pairs) }).await;
    let router = install("Router", "router", args! { "factory" => key(&factory), "wcspr" => key(&wrapped) }).await;

    let both = || args! { "token_a" => key(&a), "token_b" => key(&wrapped) };
    let liquidity = both()
        .with("amount_a_desired", supply)
        .with("amount_b_desired", supply)
        .with("amount_a_min", supply)
        .with("amount_b_min", supply)
        .with("to", Key::from(owner.public_key()))
        .with("deadline", u64::MAX);
    for tx in [
        wrapped.call_with_cspr("deposit", args! {}, cspr("5")),
        Cep18::new(a.clone()).approve(router.package_hash(), supply),
        Cep18::new(wrapped.clone()).approve(router.package_hash(), supply),
        factory.call("create_pair", both()),
        router.call("add_liquidity", liquidity),
    ] {
        succeed(client, tx.unwrap(), owner).await;
    }
    let pair = client.contract(get::<Option<Key>>(&factory, "get_pair", both()).await.unwrap()).await.unwrap();
    ([a, wrapped, pair], [factory, router])
}

#[tokio::test]
#[ignore = "needs CASPER_TOKEN_WASM"]
async fn the_exchanges_tokens_and_pair_read_as_their_getters_do() {
    let chain = LocalChain::new().unwrap();
    let owner = funded(&chain.client(), &chain.key(0)).await;
    let (tokens, [factory, router]) = exchange(&chain.client(), &owner).await;
    assert_eq!((factory.standard(), router.standard()), (None, None));
    for token in tokens {
        Stage::new(token, owner.clone(), true).play().await;
    }
}

#[tokio::test]
#[ignore = "rewrites the recordings; needs CASPER_TOKEN_WASM and a real 2.x node"]
async fn record_the_reference_contracts() {
    let url = env::var("CASPER_V2_NODE_URL").expect("set CASPER_V2_NODE_URL");
    let node = Client::connect(url.as_str()).await.unwrap();
    let record = async |(name, install, has_events): (&str, Tx, bool)| {
        let mut stage = Stage::install(&node, &alice(), install, has_events).await;
        let receipt = stage.play().await;
        let mut recorded = Recorded {
            contract: stage.contract.hash(),
            getters: getters::of(&stage.contract, &stage.subjects).await,
            subjects: stage.subjects,
            transfer: receipt.hash(),
            messages: node.messages_in(&receipt).await.unwrap().messages,
            has_events,
            exchanges: Vec::new(),
        };
        let (recorder, exchanges) = (FaultyNode::default(), Arc::new(Mutex::new(Vec::new())));
        let log = exchanges.clone();
        recorder.tamper(move |request, reply| {
            reply.as_object_mut().unwrap().retain(|name, _| name == "result" || name == "error");
            if let Some(proof) = reply.pointer_mut("/result/merkle_proof") {
                *proof = "".into();
            }
            let mut log = log.lock().unwrap();
            match log.iter().find(|(asked, _)| *asked == question(request)) {
                // A replay can give only one answer to each question.
                Some((_, first)) => reply.clone_from(first),
                None => log.push((question(request), reply.clone())),
            }
            Ok(())
        });
        recorded.check(Client::builder().node(url.as_str()).wrap(move |node| recorder.moved_before(node))).await;
        recorded.exchanges = exchanges.lock().unwrap().clone();
        fs::write(fixture(&format!("tokens/{name}.json")), serde_json::to_string(&recorded).unwrap() + "\n").unwrap();
    };
    join_all(installs().into_iter().map(record)).await;
}
