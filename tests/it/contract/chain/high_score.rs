//! A test of the high-score table. It needs nothing else from this folder, so it can be copied.

use casper_sdk::{Result, engine::LocalChain, prelude::*};

const WASM: &[u8] = include_bytes!("../../../../contracts/wasm/high_score.wasm");

async fn install(chain: &LocalChain) -> Result<Contract> {
    let (client, owner) = (chain.client(), chain.key(0));
    let install = Tx::install(WASM, args! {}).payment(Motes::from_cspr("200")?);
    client.send(install, &owner).await?.wait().await?.into_success()?;
    client.contract(ContractId::named(owner.public_key(), "high_score")).await
}

async fn play(chain: &LocalChain, table: &Contract, name: &str, score: i32) -> Result<Receipt> {
    let call = table.call("highscore_set", args! { "name" => name, "value" => score })?;
    table.execute(call.payment(Motes::from_cspr("2.5")?), &chain.key(1)).await
}

async fn leader(table: &Contract) -> Result<Option<(String, i32)>> {
    table.view("highscore_leader", args! {}).await
}

#[tokio::test]
async fn keeps_each_players_best() -> Result<()> {
    let chain = LocalChain::new()?;
    let table = install(&chain).await?;

    for score in [10, 30, 20] {
        play(&chain, &table, "ada", score).await?;
    }

    assert_eq!(table.view::<i32>("highscore_get", args! { "name" => "ada" }).await?, 30);
    assert_eq!(table.dictionary_item("scores", "ada").await?, Some(30));
    assert_eq!(table.dictionary_item::<i32>("scores", "grace").await?, None);
    Ok(())
}

#[tokio::test]
async fn only_a_higher_score_takes_the_lead() -> Result<()> {
    let chain = LocalChain::new()?;
    let table = install(&chain).await?;
    assert_eq!(leader(&table).await?, None);

    play(&chain, &table, "ada", 30).await?;
    play(&chain, &table, "grace", 30).await?;
    assert_eq!(leader(&table).await?, Some(("ada".into(), 30)));

    play(&chain, &table, "grace", 31).await?;
    assert_eq!(leader(&table).await?, Some(("grace".into(), 31)));
    Ok(())
}

#[tokio::test]
async fn a_player_needs_a_name() -> Result<()> {
    let chain = LocalChain::new()?;
    let table = install(&chain).await?;

    let error = play(&chain, &table, "", 99).await.unwrap_err();

    assert_eq!(error.revert().and_then(|revert| revert.user_code()), Some(2));
    assert_eq!(leader(&table).await?, None);
    Ok(())
}
