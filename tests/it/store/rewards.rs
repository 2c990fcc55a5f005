//! An index that leaves rewards out, against one that keeps them.

use casper_sdk::{
    Error,
    engine::LocalChain,
    prelude::*,
    store::{Indexer, Period, StatementVerdict, StoreError},
};

use super::{Place, index_all, place::on_both_databases};
use crate::support::{data::cspr, local_chain::succeed};

on_both_databases! {
    a_statement_needs_its_accounts_rewards_and_a_repair_fetches_them,
}

async fn a_statement_needs_its_accounts_rewards_and_a_repair_fetches_them(place: Place) {
    let (chain, whole) = (LocalChain::new().unwrap(), Place::sqlite());
    let (client, [ada, bob]) = (chain.client(), [0, 1].map(|number| chain.key(number).public_key()));
    for number in 0..2 {
        succeed(&client, Tx::delegate(chain.validator(), cspr("90000")), &chain.key(number)).await;
    }
    chain.advance_eras(5).unwrap();
    let middle = chain.tip().height();
    chain.advance_eras(3).unwrap();
    let tip = chain.tip().height();
    index_all(&whole, &client).await;
    let rewards = async |place: &Place, condition: &str| {
        let query = format!("SELECT block_height, recipient, amount FROM rewards WHERE {condition}");
        let mut rows = place.rows(&query).await;
        rows.sort();
        rows
    };
    let indexer = Indexer::open(&place.location, &client).await.unwrap();
    let balances = async |who: PublicKey, from| match indexer
        .index()
        .statement(&client, who, None, Period::Heights(from..=tip))
        .await
    {
        Err(Error::Store(StoreError::RewardsLeftOut { .. })) => false,
        statement => {
            statement.map(|statement| assert_eq!(statement.verdict, StatementVerdict::Balanced)).map(|()| true).unwrap()
        }
    };

    indexer.clone().rewards_of([]).until(middle).run().await.unwrap();
    indexer.clone().rewards_of([ada.into()]).until(middle + 1).run().await.unwrap();
    indexer.clone().until(tip).run().await.unwrap();
    let adas = format!("recipient = '{}'", ada.account_hash());
    assert_eq!(rewards(&place, "TRUE").await, rewards(&whole, &format!("{adas} AND block_height > {middle}")).await);
    assert_eq!(
        [balances(ada, 1).await, balances(ada, middle + 1).await, balances(bob, middle + 1).await],
        [false, true, false]
    );

    assert_eq!(indexer.repair(|_, _| {}).await.unwrap(), 1 + 5);
    assert_eq!(rewards(&place, "TRUE").await, rewards(&whole, &adas).await);
    assert_eq!([balances(ada, 1).await, balances(bob, 1).await], [true, false]);

    indexer.clone().all_rewards().repair(|_, _| {}).await.unwrap();
    assert_eq!(rewards(&place, "TRUE").await, rewards(&whole, "TRUE").await);
    assert!(balances(bob, 1).await && !indexer.index().coverage().await.unwrap().omits_rewards);
}
