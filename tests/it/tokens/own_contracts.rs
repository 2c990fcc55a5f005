use casper_sdk::{
    contract::{OdraInstall, TokenStandard},
    engine::LocalChain,
    prelude::*,
};

use super::{getters::get, scenarios::Stage};
use crate::support::local_chain::{behind_a_stock_node, both_kinds_of_chain, example_wasm, succeed};

pub(super) fn gallery() -> Tx {
    let args = args! { "name" => "Prints", "symbol" => "PRN", "description" => "Small works" };
    OdraInstall::new(example_wasm("gallery"), "gallery", args).into_tx()
}

#[tokio::test]
async fn the_gallery_reads_as_its_getters_do() {
    for chain in both_kinds_of_chain() {
        let mut stage = Stage::install(&chain.client(), &chain.key(0), gallery(), true).await;
        stage.play().await;
        let (contract, nft) = (&stage.contract, Nft::new(stage.contract.clone()).await.unwrap());
        let collection = nft.collection().await.unwrap();
        assert_eq!(
            (collection.standard, collection.name),
            (TokenStandard::Cep95, get(contract, "name", args! {}).await)
        );
        assert_eq!(collection.description, get(contract, "contract_description", args! {}).await);
        assert_eq!(collection.icon_uri, get(contract, "contract_icon_uri", args! {}).await);

        let (_, counted) = behind_a_stock_node(&chain).await;
        let history = counted.contract(contract.package_hash()).await.unwrap().event_history(1..).await.unwrap();
        assert_eq!(history.end(), contract.event_count().await.unwrap());
        let found: Vec<_> = history.named(["Mint", "Burn"]).map(|event| event.unwrap().0).collect().await;
        assert_eq!(found, [1, 2, 9]);

        // It has `balances` under the very keys that a fungible token uses.
        let error = Cep18::new(contract.clone()).balance_of(stage.owner.public_key()).await.unwrap_err();
        assert!(error.to_string().contains("it is a CEP-95 NFT collection"), "{error}");
    }
}

#[tokio::test]
async fn a_contract_with_only_a_tokens_named_keys_has_no_balances() {
    let chain = LocalChain::new().unwrap();
    let (client, owner) = (chain.client(), chain.key(0));
    succeed(&client, Tx::install(example_wasm("kv_store"), args! {}), &owner).await;
    let store = client.contract(ContractId::named(owner.public_key(), "kv_store")).await.unwrap();
    for name in ["name", "symbol", "decimals", "total_supply", "balances", "allowances"] {
        succeed(&client, store.call("store_string", args! { "name" => name, "value" => "1" }).unwrap(), &owner).await;
    }
    let store = store.refresh().await.unwrap();
    let error = Cep18::new(store.clone()).balance_of(owner.public_key()).await.unwrap_err();
    assert!(error.to_string().contains("it is not a CEP-18 token"), "{error}");
    assert!(Nft::new(store).await.unwrap_err().to_string().contains("CEP-95, CEP-78 or CEP-47"));
}
