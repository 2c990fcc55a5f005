//! Each caution about a stake, against what the network's own auction then does.

use casper_sdk::{
    client::{Caution, Lapse},
    engine::LocalChain,
    prelude::*,
};

use crate::support::{
    data::cspr,
    local_chain::{run, succeed, total},
};

async fn cautions(client: &Client, tx: &Tx, sender: &SecretKey) -> Vec<Caution> {
    client.review(&client.prepare(tx.clone(), sender.public_key()).await.unwrap()).await.unwrap()
}

#[tokio::test]
async fn only_mainnets_rules_give_the_validator_a_minimum() {
    let chains = [LocalChain::new().unwrap(), LocalChain::builder().mainnet_rules().build().unwrap()];
    for (chain, is_taken) in chains.into_iter().zip([true, false]) {
        let receipt = run(&chain.client(), Tx::delegate(chain.validator(), cspr("100")), &chain.key(0)).await;
        assert_eq!(receipt.result.is_success(), is_taken);
    }
}

#[tokio::test]
async fn a_redelegation_below_the_new_validators_minimum_lands_in_the_main_purse() {
    let chain = LocalChain::builder().mainnet_rules().build().unwrap();
    let (client, staker, bidder) = (chain.client(), chain.key(0), chain.key(1));
    succeed(&client, Tx::add_bid(cspr("1000"), 5), &bidder).await;
    succeed(&client, Tx::delegate(chain.validator(), cspr("2000")), &staker).await;

    let redelegate = |amount| Tx::redelegate(chain.validator(), bidder.public_key(), cspr(amount));
    assert_eq!(cautions(&client, &redelegate("500"), &staker).await, []);
    let said = cautions(&client, &redelegate("300"), &staker).await;
    let [Caution::RedelegationLapses { amount, reason, .. }] = &said[..] else { panic!("{said:?}") };
    assert_eq!((*amount, *reason), (cspr("300"), Lapse::BelowMinimum(cspr("500"))));

    succeed(&client, redelegate("300"), &staker).await;
    let before = total(&client, staker.public_key()).await;
    chain.advance_eras(8).unwrap();
    assert_eq!(total(&client, staker.public_key()).await - before, cspr("300"));
}

#[tokio::test]
async fn a_withdrawal_that_leaves_less_than_the_minimum_bid_closes_it() {
    let chain = LocalChain::builder().mainnet_rules().build().unwrap();
    let (client, bidder) = (chain.client(), chain.key(1));
    succeed(&client, Tx::add_bid(cspr("600"), 5), &bidder).await;
    assert_eq!(cautions(&client, &Tx::withdraw_bid(cspr("100")), &bidder).await, []);
    let said = cautions(&client, &Tx::withdraw_bid(cspr("101")), &bidder).await;
    assert!(matches!(said[..], [Caution::BidCloses { leaves, .. }] if leaves == cspr("600")), "{said:?}");
    succeed(&client, Tx::withdraw_bid(cspr("101")), &bidder).await;
    assert_eq!(client.at(BlockId::Latest).await.unwrap().validator(bidder.public_key()).await.unwrap(), None);
}
