//! Each caution about a stake, against what the network's own auction then does.

use casper_sdk::{
    client::{Caution, Lapse},
    engine::LocalChain,
    prelude::*,
};

use crate::support::{
    data::{alice, cspr, validator},
    local_chain::{chainspec_with, run, succeed, total},
};
use crate::tokens::scenarios::funded;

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

#[tokio::test]
async fn a_redelegation_to_a_validator_with_no_room_lands_in_the_main_purse() {
    let chain = LocalChain::builder().chainspec(chainspec_with(&["max_delegators_per_validator = 1"])).build().unwrap();
    let (client, staker, bidder) = (chain.client(), chain.key(0), chain.key(1));
    succeed(&client, Tx::add_bid(cspr("200000"), 5), &bidder).await;
    succeed(&client, Tx::delegate(bidder.public_key(), cspr("2000")), &staker).await;
    let redelegate = Tx::redelegate(bidder.public_key(), chain.validator(), cspr("600"));
    assert_eq!(cautions(&client, &redelegate, &staker).await, []);

    succeed(&client, Tx::delegate(chain.validator(), cspr("600")), &chain.key(2)).await;
    chain.advance_eras(1).unwrap();
    let said = cautions(&client, &redelegate, &staker).await;
    assert!(matches!(said[..], [Caution::RedelegationLapses { reason: Lapse::NoRoom(1), .. }]), "{said:?}");
    succeed(&client, redelegate, &staker).await;
    let before = total(&client, staker.public_key()).await;
    chain.advance_eras(8).unwrap();
    assert_eq!(total(&client, staker.public_key()).await - before, cspr("600"));
}

#[tokio::test]
async fn a_redelegation_to_a_validators_old_key_fails() {
    let chain = LocalChain::new().unwrap();
    redelegate_to_an_old_key(&chain.client(), &chain.key(0), chain.validator()).await;
}

#[tokio::test]
#[ignore = "needs a real 2.0 node"]
async fn a_redelegation_to_a_validators_old_key_fails_on_a_real_node() {
    let client = Client::connect(std::env::var("CASPER_V2_NODE_URL").expect("set CASPER_V2_NODE_URL")).await.unwrap();
    redelegate_to_an_old_key(&client, &alice(), validator().public_key()).await;
}

async fn redelegate_to_an_old_key(client: &Client, funder: &SecretKey, validator: PublicKey) {
    let (bidder, staker) = (funded(client, funder).await, funded(client, funder).await);
    let new_key = SecretKey::generate(Algorithm::Ed25519).unwrap().public_key();
    succeed(client, Tx::transfer(bidder.public_key(), cspr("100000")), funder).await;
    succeed(client, Tx::add_bid(cspr("100000"), 5), &bidder).await;
    succeed(client, Tx::change_bid_public_key(new_key), &bidder).await;
    succeed(client, Tx::delegate(validator, cspr("2000")), &staker).await;

    let redelegate = |to| Tx::redelegate(validator, to, cspr("600"));
    let said = cautions(client, &redelegate(bidder.public_key()), &staker).await;
    assert!(
        matches!(said[..], [Caution::RedelegationFails { current_key: Some(key), .. }] if key == new_key),
        "{said:?}"
    );
    let offline = client.prepare(redelegate(bidder.public_key()), staker.public_key()).await.unwrap();
    let refused = redelegate(bidder.public_key()).payment(offline.payment().unwrap());
    assert!(!run(client, refused, &staker).await.result.is_success());
    assert_eq!(cautions(client, &redelegate(new_key), &staker).await, []);
    succeed(client, redelegate(new_key), &staker).await;
}
