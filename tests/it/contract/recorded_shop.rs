//! An Odra contract as a real 2.0.3 node recorded it, with entities off and on.

use std::sync::atomic::Ordering;

use casper_sdk::{Error, codec::hex, contract::Holder, prelude::*};
use serde_json::json;

use super::{
    assert_fails,
    shop_node::{MODES, ShopNode},
};
use crate::support::data::{alice, bob, validator};

#[tokio::test]
async fn every_spelling_finds_the_same_contract() {
    for mode in MODES {
        let node = ShopNode::start(mode).await;
        let shop = node.shop().await;
        let (version, package) = (hex::encode(shop.hash()), hex::encode(shop.package_hash()));
        assert!(node.key.ends_with(&version));
        let versions = ["", "hash-", "contract-", "entity-contract-", "addressable-entity-"].map(|it| (it, &version));
        let packages = ["", "hash-", "package-", "contract-package-", "contract-package-wasm"].map(|it| (it, &package));
        for (prefix, digits) in versions.into_iter().chain(packages) {
            let text = format!("{prefix}{digits}");
            let found = node.client.contract(&text).await.unwrap_or_else(|error| panic!("{mode} {text}: {error}"));
            let target: CallTarget = if *digits == package { shop.package_hash().into() } else { shop.hash().into() };
            assert_eq!((found.hash(), found.target()), (shop.hash(), target), "{mode} {text}");

            let id: ContractId = text.parse().unwrap();
            assert_eq!(id.to_string().parse(), Ok(id));
        }
        let names: Vec<_> = shop.entry_points().iter().map(|entry_point| entry_point.name.as_str()).collect();
        assert_eq!(names, ["balance_of", "init", "list", "price", "transfer"]);
    }
}

#[tokio::test]
async fn what_is_not_a_contract_is_an_error() {
    let node = ShopNode::start("v2").await;
    assert!(matches!(node.client.contract(&"ab".repeat(32)).await, Err(Error::NotFound(_))));
    assert_fails(node.client.contract("hash-12").await, "invalid contract address");
    assert_fails(node.client.contract(Key::from(alice().public_key())).await, "not that of a contract or a package");
}

#[tokio::test]
async fn gives_its_motto_and_token_balance() {
    for mode in MODES {
        let node = ShopNode::start(mode).await;
        let shop = node.shop().await;
        assert_eq!(shop.odra().field(1).get::<String>().await.unwrap().unwrap(), "open late", "{mode}");
        assert_fails(shop.odra().field(1).get::<u32>().await, "field [1]");

        let token = Cep18::new(shop);
        assert_eq!(token.balance_of(bob().public_key()).await.unwrap(), U256::from(250), "{mode}");
        assert_eq!(token.balance_of(validator().public_key()).await.unwrap(), U256::from(0));
    }
}

#[tokio::test]
async fn a_failed_read_is_not_a_balance_of_zero() {
    let node = ShopNode::start("v2").await;
    let token = Cep18::new(node.shop().await).at(BlockId::Latest).await.unwrap();
    let before = node.server.requests().len();
    token.balance_of(bob().public_key()).await.unwrap();
    assert_eq!(node.server.requests().len(), before + 1, "a pinned read is one request");

    assert_fails(token.contract().dictionary_item::<U256>("balance", "x").await, "a dictionary named \"balance\"");
    node.is_failing.store(true, Ordering::Relaxed);
    assert!(matches!(token.balance_of(bob().public_key()).await, Err(Error::Rpc(_))));
}

#[tokio::test]
async fn calls_are_checked_against_the_chain() {
    let node = ShopNode::start("v2").await;
    let shop = node.shop().await;
    assert!(shop.call("list", json!({ "title": "tea", "price": 42 })).is_ok());
    assert_fails(
        shop.call("list", args! { "title" => "tea", "price" => 42 }),
        "\"price\" is not a valid U64: found a value of type I32",
    );
    assert_fails(shop.call("list", args! { "title" => "tea" }), "\"price\" of type U64 is missing");
    assert_fails(shop.call("lsit", args! {}), "no entry point \"lsit\"; expected one of \"balance_of\"");
}

#[test]
fn a_contract_version_cannot_hold_tokens() {
    let digits = "ab".repeat(32);
    for prefix in ["contract-", "entity-contract-"] {
        assert_fails(format!("{prefix}{digits}").parse::<Holder>(), "under its package");
    }
    for prefix in ["hash-", "package-", "contract-package-"] {
        let holder: Holder = format!("{prefix}{digits}").parse().unwrap();
        assert_eq!(Key::from(holder).to_string(), format!("hash-{digits}"));
    }
}
