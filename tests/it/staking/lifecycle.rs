use casper_sdk::{
    client::{UnbondDestination, Watchlist},
    engine::LocalChain,
    prelude::*,
    types::{DelegatorKind, EraId},
};

use crate::support::{
    data::{alice, cspr, validator},
    local_chain::{behind_a_stock_node, both_kinds_of_chain, succeed},
};

/// Waits until an era has ended, or on a local chain makes it end.
async fn end_of(era: EraId, client: &Client, chain: Option<&LocalChain>) -> Block {
    loop {
        if let Some(switch) = client.switch_block(era).await.unwrap() {
            return switch;
        }
        match chain {
            Some(chain) => chain.advance_eras(1).unwrap(),
            None => tokio::time::sleep(std::time::Duration::from_secs(2)).await,
        }
    }
}

async fn delegate_undelegate_redelegate_and_release(
    client: &Client,
    funder: &SecretKey,
    validator: PublicKey,
    chain: Option<&LocalChain>,
) {
    let staker = SecretKey::generate(Algorithm::Secp256k1).unwrap();
    let me = staker.public_key();
    succeed(client, Tx::transfer(me, cspr("20000")), funder).await;
    let staked = succeed(client, Tx::delegate(validator, cspr("10000")), &staker).await;
    let first_era = client.block(staked.block_hash).await.unwrap().era_id();
    succeed(client, Tx::undelegate(validator, cspr("1000.000000001")), &staker).await;
    let last = succeed(client, Tx::redelegate(validator, validator, cspr("2000")), &staker).await;

    let stakes = client.at(last.block_hash).await.unwrap().stakes(me, &[]).await.unwrap();
    let said = Vec::from_iter(stakes.unbonds.iter().map(|it| (it.validator, it.amount, it.destination)));
    let to_purse = (validator, cspr("1000.000000001"), UnbondDestination::MainPurse);
    assert_eq!(said, [to_purse, (validator, cspr("2000"), UnbondDestination::Validator(validator))]);
    assert!(stakes.may_be_partial && stakes.own_bid.is_none() && stakes.unbonds[0].estimated_release.is_some());

    // The purse grows in the predicted block, and in no other.
    let released_in = end_of(stakes.unbonds[0].release_era, client, chain).await;
    let balance_at = async |hash: BlockHash| client.at(hash).await.unwrap().balance(me).await.unwrap().unwrap().total;
    let before = balance_at(last.block_hash).await;
    assert_eq!(balance_at(released_in.parent_hash()).await, before);
    assert_eq!(balance_at(released_in.hash()).await, before + stakes.unbonds[0].amount);
    let block = client.executed_block(released_in.hash()).await.unwrap();
    let mut watchlist = Watchlist::new();
    let released =
        watchlist.add_account(me).add_account(funder.public_key()).released_stake(client, &block).await.unwrap();
    let released = Vec::from_iter(released.iter().map(|it| (it.account, it.amount)));
    assert_eq!(released, [(Some(me.account_hash()), stakes.unbonds[0].amount)]);

    // In the end the stake is what was left in it, and every reward.
    let last_era = stakes.unbonds[1].release_era;
    let end = end_of(last_era, client, chain).await;
    let rewards = client.rewards(me, first_era..=last_era).await.unwrap();
    let earned = rewards.last().unwrap().running_total;
    let stakes = client.at(end.hash()).await.unwrap().stakes(me, &[]).await.unwrap();
    assert_eq!((stakes.staked(), stakes.unbonds.len()), (cspr("8999.999999999") + earned, 0));
    assert!(earned > Motes::ZERO && balance_at(end.hash()).await == before + to_purse.1);
    assert_eq!(rewards.len() as u64, last_era.value() - first_era.value() + 1);

    for era in &rewards {
        let summary = client.rpc().chain_get_era_summary(era.block_height).await.unwrap().era_summary;
        let own = summary.allocations().unwrap().iter().filter(|it| it.delegator() == Some(DelegatorKind::from(me)));
        assert_eq!(own.filter_map(|it| it.amount()).sum::<Motes>(), era.amount);
        if !end.protocol_version().is_1x() {
            let reply = client.rpc().info_get_reward(validator, Some(me), era.era_id).await.unwrap();
            assert_eq!(reply.reward_amount, era.amount, "era {}", era.era_id);
        }
    }
    println!("{earned} over {} eras; released in block {}", rewards.len(), released_in.height());
}

#[tokio::test]
async fn what_is_reported_matches_the_balances_that_follow() {
    let with_a_fund = LocalChain::builder().mainnet_rules().build().unwrap();
    for chain in both_kinds_of_chain().into_iter().chain([with_a_fund]) {
        let (_, client) = behind_a_stock_node(&chain).await;
        delegate_undelegate_redelegate_and_release(&client, &chain.key(0), chain.validator(), Some(&chain)).await;
    }
}

#[tokio::test]
async fn it_all_can_be_proved() {
    let chain = LocalChain::new().unwrap();
    let trusting = chain.client_builder().chain_name("casper-local").trusted_hash(chain.tip().hash());
    let client = trusting.connect().await.unwrap();
    delegate_undelegate_redelegate_and_release(&client, &chain.key(0), chain.validator(), Some(&chain)).await;
}

#[tokio::test]
#[ignore = "needs a real node, of either version"]
async fn what_a_real_node_pays_was_reported() {
    let url = std::env::var("CASPER_STAKING_NODE_URL").expect("set CASPER_STAKING_NODE_URL");
    let plain = Client::connect(&url).await.unwrap();
    let (name, tip) = (plain.status().await.unwrap().chainspec_name, plain.block(BlockId::Latest).await.unwrap());
    let client = Client::builder().node(&url).chain_name(name).trusted_hash(tip.hash()).connect().await.unwrap();
    delegate_undelegate_redelegate_and_release(&client, &alice(), validator().public_key(), None).await;
}

#[tokio::test]
async fn a_release_is_told_apart_from_the_transfers_of_its_block() {
    let chain = LocalChain::builder().manual_blocks().build().unwrap();
    let (client, staker) = (chain.client(), chain.key(0));
    for tx in [Tx::delegate(chain.validator(), cspr("600")), Tx::undelegate(chain.validator(), cspr("600"))] {
        drop(client.send(tx, &staker).await.unwrap());
        chain.advance_blocks(1).unwrap();
    }
    let unbond =
        client.at(BlockId::Latest).await.unwrap().unbonds(chain.validator(), staker.public_key()).await.unwrap()[0];
    chain.advance_eras(unbond.release_era.value() - unbond.request_era.value()).unwrap();
    drop(client.send(Tx::transfer(chain.key(1).public_key(), cspr("70")), &staker).await.unwrap());
    drop(client.send(Tx::transfer(staker.public_key(), cspr("5")), &chain.key(2)).await.unwrap());
    chain.advance_eras(1).unwrap();

    let block = client.executed_block(BlockId::Latest).await.unwrap();
    assert_eq!((block.transactions.len(), block.block.era_id()), (2, unbond.release_era));
    let released = Watchlist::new().add_account(staker.public_key()).released_stake(&client, &block).await.unwrap();
    assert_eq!(Vec::from_iter(released.iter().map(|it| it.amount)), [cspr("600")]);
}
