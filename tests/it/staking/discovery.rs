use casper_sdk::{engine::LocalChain, prelude::*};

use crate::support::{
    data::cspr,
    local_chain::{behind_a_stock_node, chainspec_with, succeed},
};

fn key(seed: u32) -> PublicKey {
    let mut secret = [9; 32];
    secret[..4].copy_from_slice(&seed.to_le_bytes());
    SecretKey::new(Algorithm::Ed25519, &secret).unwrap().public_key()
}

/// The chain's own validator and 99 more, among which the delegators are spread.
async fn discovery_stays_within_its_reads(delegators: u32) {
    let bid = |index| {
        let account = format!("[[accounts]]\npublic_key = \"{}\"\nbalance = \"1\"\n", key(index));
        account + "[accounts.validator]\nbonded_amount = \"1000000000000000\"\ndelegation_rate = 5\n"
    };
    let delegation = |index| {
        let (validator, delegator) = (key(index % 99), key(1000 + index));
        format!(
            "[[delegators]]\nvalidator_public_key = \"{validator}\"\ndelegator_public_key = \"{delegator}\"\n\
             balance = \"1\"\ndelegated_amount = \"600000000000\"\n"
        )
    };
    let genesis: String = (0..99).map(bid).chain((0..delegators).map(delegation)).collect();
    let chain = LocalChain::builder().accounts_toml(genesis).build().unwrap();
    let staker = chain.key(0);
    for tx in
        [Tx::delegate(key(7), cspr("900")), Tx::delegate(key(80), cspr("700")), Tx::undelegate(key(7), cspr("100"))]
    {
        succeed(&chain.client(), tx, &staker).await;
    }

    let (spy, client) = behind_a_stock_node(&chain).await;
    let state = client.at(BlockId::Latest).await.unwrap();
    spy.take_requests();
    let stakes = state.stakes(staker.public_key(), &[]).await.unwrap();
    let reads = spy.take_requests().len();
    println!("{reads} reads");
    assert_eq!((stakes.staked(), stakes.unbonding(), stakes.searched.len()), (cspr("1500"), cspr("100"), 100));
    assert!(reads <= 10 + 2 * 100, "{reads}");

    assert_eq!(state.delegation(key(5), key(1005)).await.unwrap(), Some(cspr("600")));
    assert_eq!(state.delegation(key(6), key(1005)).await.unwrap(), None);
    assert_eq!(spy.take_requests().len(), 1 + 2);
}

#[tokio::test]
async fn discovery_takes_two_reads_for_each_validator() {
    discovery_stays_within_its_reads(100).await;
}

#[tokio::test]
#[ignore = "its genesis is slow"]
async fn discovery_takes_no_more_among_15000_delegators() {
    discovery_stays_within_its_reads(15_000).await;
}

#[tokio::test]
async fn a_validator_that_is_not_elected_is_found_only_when_named_or_listed() {
    let chain = LocalChain::builder().chainspec(chainspec_with(&["validator_slots = 1"])).build().unwrap();
    let (client, bidder, staker) = (chain.client(), chain.key(1), chain.key(0));
    succeed(&client, Tx::add_bid(cspr("200000"), 5), &bidder).await;
    succeed(&client, Tx::withdraw_bid(cspr("1000")), &bidder).await;
    succeed(&client, Tx::delegate(bidder.public_key(), cspr("600")), &staker).await;

    let state = client.at(BlockId::Latest).await.unwrap();
    let blind = state.stakes(staker.public_key(), &[]).await.unwrap();
    assert_eq!((blind.staked(), blind.may_be_partial), (Motes::ZERO, true));
    assert_eq!(state.stakes(staker.public_key(), &[bidder.public_key()]).await.unwrap().staked(), cspr("600"));
    let listed = state.all_stakes(staker.public_key()).await.unwrap();
    assert_eq!((listed.staked(), listed.may_be_partial), (cspr("600"), false));
    let own = state.stakes(bidder.public_key(), &[]).await.unwrap();
    assert_eq!((own.own_bid.unwrap().amount, own.unbonding()), (cspr("199000"), cspr("1000")));

    succeed(&client, Tx::change_bid_public_key(chain.key(2).public_key()), &bidder).await;
    let moved = client.at(BlockId::Latest).await.unwrap().delegation(bidder.public_key(), staker.public_key()).await;
    assert_eq!(moved.unwrap(), Some(cspr("600")));
}
