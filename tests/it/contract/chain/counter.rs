//! A test of the counter. It needs nothing else from this folder, so it can be copied.

use casper_sdk::{Result, engine::LocalChain, prelude::*};

const WASM: &[u8] = include_bytes!("../../../../contracts/wasm/counter.wasm");

async fn install(chain: &LocalChain) -> Result<Contract> {
    let (client, owner) = (chain.client(), chain.key(0));
    let install = Tx::install(WASM, args! {}).payment(Motes::from_cspr("200")?);
    client.send(install, &owner).await?.wait().await?.into_success()?;
    client.contract(ContractId::named(owner.public_key(), "counter_package")).await
}

async fn call(counter: &Contract, entry_point: &str, sender: &SecretKey) -> Result<Receipt> {
    counter.execute(counter.call(entry_point, args! {})?.payment(Motes::from_cspr("2.5")?), sender).await
}

#[tokio::test]
async fn anyone_can_count() -> Result<()> {
    let chain = LocalChain::new()?;
    let counter = install(&chain).await?;

    let first = call(&counter, "counter_inc", &chain.key(1)).await?;
    call(&counter, "counter_inc", &chain.key(2)).await?;

    assert_eq!(counter.view::<i32>("counter_get", args! {}).await?, 2);
    assert_eq!(counter.value("count").await?, Some(2));

    let earlier = counter.at(first.block_hash).await?;
    assert_eq!(earlier.view::<i32>("counter_get", args! {}).await?, 1);
    assert_eq!(earlier.value("count").await?, Some(1));
    Ok(())
}

#[tokio::test]
async fn does_not_go_below_zero() -> Result<()> {
    let chain = LocalChain::new()?;
    let counter = install(&chain).await?;

    let error = call(&counter, "counter_dec", &chain.key(1)).await.unwrap_err();

    assert_eq!(error.revert().and_then(|revert| revert.user_code()), Some(1));
    assert_eq!(counter.value("count").await?, Some(0));
    Ok(())
}

#[tokio::test]
async fn an_upgrade_keeps_the_count() -> Result<()> {
    let chain = LocalChain::new()?;
    let (counter, owner) = (install(&chain).await?, chain.key(0));
    call(&counter, "counter_inc", &owner).await?;

    let upgrade = counter.upgrade(WASM, args! {}).await?;
    counter.execute(upgrade.payment(Motes::from_cspr("200")?), &owner).await?;
    call(&counter, "counter_inc", &owner).await?;

    assert_ne!(counter.refresh().await?.hash(), counter.hash());
    assert_eq!(counter.package().await?.versions().len(), 2);
    assert_eq!(counter.view::<i32>("counter_get", args! {}).await?, 2);
    Ok(())
}
