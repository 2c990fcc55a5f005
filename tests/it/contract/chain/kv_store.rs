//! A test of the key-value store. It needs nothing else from this folder, so it can be copied.

use casper_sdk::{Result, engine::LocalChain, prelude::*};
use serde_json::{Value, json};

const WASM: &[u8] = include_bytes!("../../../../contracts/wasm/kv_store.wasm");

async fn install(chain: &LocalChain) -> Result<Contract> {
    let (client, owner) = (chain.client(), chain.key(0));
    let install = Tx::install(WASM, args! {}).payment(Motes::from_cspr("200")?);
    client.send(install, &owner).await?.wait().await?.into_success()?;
    client.contract(ContractId::named(owner.public_key(), "kv_store")).await
}

async fn call(chain: &LocalChain, store: &Contract, entry_point: &str, args: Value) -> Result<Receipt> {
    store.execute(store.call(entry_point, args)?.payment(Motes::from_cspr("2.5")?), &chain.key(1)).await
}

#[tokio::test]
async fn returns_a_value_of_each_type() -> Result<()> {
    let chain = LocalChain::new()?;
    let store = install(&chain).await?;
    let friend = chain.key(2).public_key().account_hash();

    call(&chain, &store, "store_u64", json!({ "name": "age", "value": 36 })).await?;
    call(&chain, &store, "store_u512", json!({ "name": "savings", "value": "2.5 CSPR" })).await?;
    call(&chain, &store, "store_string", json!({ "name": "city", "value": "Zürich" })).await?;
    call(&chain, &store, "store_account_hash", json!({ "name": "friend", "value": friend })).await?;

    assert_eq!(store.view::<u64>("get_u64", args! { "name" => "age" }).await?, 36);
    assert_eq!(store.view::<U512>("get_u512", args! { "name" => "savings" }).await?, U512::from(2_500_000_000));
    assert_eq!(store.view::<String>("get_string", args! { "name" => "city" }).await?, "Zürich");
    assert_eq!(store.view::<AccountHash>("get_account_hash", args! { "name" => "friend" }).await?, friend);
    Ok(())
}

#[tokio::test]
async fn replaces_and_removes_a_value() -> Result<()> {
    let chain = LocalChain::new()?;
    let store = install(&chain).await?;

    call(&chain, &store, "store_u64", json!({ "name": "age", "value": 36 })).await?;
    call(&chain, &store, "store_u64", json!({ "name": "age", "value": 37 })).await?;
    assert_eq!(store.value("age").await?, Some(37u64));

    call(&chain, &store, "remove", json!({ "name": "age" })).await?;
    assert_eq!(store.value::<u64>("age").await?, None);
    let error = store.view::<u64>("get_u64", args! { "name" => "age" }).await.unwrap_err();
    assert_eq!(error.revert().and_then(|revert| revert.user_code()), Some(1));
    Ok(())
}

#[tokio::test]
async fn cannot_be_upgraded() -> Result<()> {
    let store = install(&LocalChain::new()?).await?;
    assert!(store.upgrade(WASM, args! {}).await.unwrap_err().to_string().contains("is locked"));
    Ok(())
}
