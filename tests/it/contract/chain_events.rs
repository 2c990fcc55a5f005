//! The stream of a set of contracts, against a scan that looks up every emitter of every transaction.

use casper_sdk::{
    contract::{ChainEvent, ChainEventStream, OdraInstall},
    engine::LocalChain,
    prelude::*,
};
use futures_util::TryStreamExt;

use crate::{
    support::{
        data::{alice, cspr},
        faulty_node::FaultyNode,
        local_chain::{both_kinds_of_chain, example_wasm, install_coin, run, succeed},
        log::Warnings,
    },
    tokens::third_party::exchange,
};

type Seen = (u64, TransactionHash, PackageHash, String);

async fn install_club(chain: &LocalChain, name: &str) -> Contract {
    let (client, owner) = (chain.client(), chain.key(0));
    let args = args! { "name" => "C", "symbol" => "C", "decimals" => 0u8, "initial_supply" => U256::from(9999), "motto" => "" };
    succeed(&client, OdraInstall::new(example_wasm("club"), name, args).upgradable().into_tx(), &owner).await;
    client.contract(ContractId::named(owner.public_key(), name)).await.unwrap()
}

fn transfer(club: &Contract, to: Key, amount: u64) -> Tx {
    club.call("transfer", args! { "recipient" => to, "amount" => U256::from(amount) }).unwrap().payment(cspr("5"))
}

async fn scan(client: &Client, packages: &[PackageHash], first: u64, last: u64) -> Vec<Seen> {
    let (mut blocks, mut seen) = (client.follow_blocks(first).until(last).with_transactions(), Vec::new());
    while let Some(block) = blocks.try_next().await.unwrap() {
        for receipt in &block.transactions {
            for it in
                client.at(receipt.block_hash).await.unwrap().emitted_events(&receipt.result, &[], None).await.unwrap()
            {
                let package = it.package.filter(|package| packages.contains(package));
                seen.extend(
                    package.map(|package| (receipt.block_height, receipt.hash(), package, it.event.to_string())),
                );
            }
        }
    }
    seen
}

async fn all(events: ChainEventStream) -> Vec<ChainEvent> {
    events.try_collect().await.unwrap()
}

fn seen(events: &[ChainEvent]) -> Vec<Seen> {
    events.iter().map(|it| (it.block_height, it.transaction.clone(), it.package, it.event.to_string())).collect()
}

#[tokio::test]
async fn a_search_finds_what_a_scan_does_from_any_height_or_cursor() {
    for (chain, seed) in both_kinds_of_chain().into_iter().zip(1..) {
        let (client, owner, mut random) = (chain.client(), chain.key(0), fastrand::Rng::with_seed(seed));
        let mut clubs = Vec::new();
        for step in 0..40 {
            chain.advance_blocks(if random.bool() { random.u64(..40) } else { 0 }).unwrap();
            if step % 15 == 0 {
                let name = format!("club{step}");
                clubs.push((install_club(&chain, &name).await, name));
            }
            let ((club, name), to) = (&clubs[random.usize(..clubs.len())], chain.key(1).public_key().into());
            match step % 8 {
                2 => assert!(!run(&client, transfer(club, to, 99_999), &owner).await.result.is_success()),
                // Odra cannot upgrade with entities on, as the second chain has them.
                5 if seed == 1 => drop(
                    succeed(&client, club.upgrade_odra(example_wasm("club"), name, args! {}).await.unwrap(), &owner)
                        .await,
                ),
                _ => drop(succeed(&client, transfer(club, to, 1), &owner).await),
            }
        }
        let (packages, tip) = ([clubs[0].0.package_hash(), clubs[2].0.package_hash()], chain.tip().height());
        let whole = all(client.follow_contracts(packages, 0).until(tip)).await;
        assert!(whole.len() > 10 && whole.is_sorted_by(|a, b| a.cursor < b.cursor));
        assert_eq!(seen(&whole), scan(&client, &packages, 0, tip).await);
        assert!(whole.iter().all(|it| it.sender == Some(owner.public_key().into())));
        for _ in 0..6 {
            let (from, passed) = (random.u64(..tip), random.usize(..whole.len()));
            let later = Vec::from_iter(whole.iter().filter(|it| it.block_height >= from).cloned());
            assert_eq!(all(client.follow_contracts(packages, from).until(tip)).await, later);
            let cursor = whole[passed].cursor.to_string().parse().unwrap();
            assert_eq!(all(client.follow_contracts(packages, 0).after(cursor).until(tip)).await, whole[passed + 1..]);
        }
    }
}

#[tokio::test]
async fn children_are_followed_on_into_the_tip_and_after_a_restart() {
    let chain = LocalChain::new().unwrap();
    let (client, owner, ada) = (chain.client(), chain.key(0), Key::from(chain.key(1).public_key()));
    let [parent, child, grandchild] =
        [install_club(&chain, "a").await, install_club(&chain, "b").await, install_club(&chain, "c").await];
    let from = chain.tip().height() + 1;
    let follow = || client.follow_contracts([parent.package_hash()], from).with_children("Transfer", "recipient");
    let mut events = follow();
    for tx in [transfer(&child, ada.clone(), 1), transfer(&parent, child.package_hash().into(), 2)] {
        succeed(&client, tx, &owner).await;
    }
    let announcement = events.next().await.unwrap().unwrap();
    chain.advance_blocks(50).unwrap();
    for tx in [
        transfer(&child, grandchild.package_hash().into(), 3),
        transfer(&grandchild, ada.clone(), 4),
        transfer(&child, ada, 5),
    ] {
        succeed(&client, tx, &owner).await;
    }
    let rest = all(events.until(chain.tip().height())).await;
    let amounts = Vec::from_iter(
        [&announcement].into_iter().chain(&rest).map(|it| it.event.data.as_ref().unwrap()["amount"].clone()),
    );
    assert_eq!(amounts, ["2", "3", "5"]);
    assert_eq!(all(follow().after(rest[0].cursor).until(chain.tip().height())).await, rest[1..]);

    let mut mistyped = client.follow_contracts([parent.package_hash()], from).with_children("Transfer", "pair");
    assert!(mistyped.next().await.unwrap().unwrap_err().to_string().contains("no field \"pair\""));
    assert!(mistyped.next().await.is_none());
}

#[tokio::test]
async fn with_no_counter_or_no_old_state_it_scans_and_says_so() {
    let (chain, warnings) = (LocalChain::builder().keep_states(30).build().unwrap(), Warnings::capture());
    let (client, club, coin) =
        (chain.client(), install_club(&chain, "club").await, install_coin(&chain, "coin", true).await);
    let mut heights = Vec::new();
    for _ in 0..5 {
        heights.push(
            succeed(&client, transfer(&club, chain.key(1).public_key().into(), 1), &chain.key(0)).await.block_height,
        );
        chain.advance_blocks(15).unwrap();
    }
    let (tip, packages) = (chain.tip().height(), [club.package_hash(), coin.contract().package_hash()]);
    for (packages, first, words) in
        [(&packages[..1], 0, "has pruned the states"), (&packages[..], 4, "has no count of CES events")]
    {
        let found = all(client.follow_contracts(packages.to_vec(), heights[first]).until(tip)).await;
        assert_eq!(Vec::from_iter(found.iter().map(|it| it.block_height)), heights[first..]);
        warnings.assert_says(words);
    }
}

/// A backfill's requests over those of a scan, where `count` blocks at random places have an event of one of two contracts.
async fn share_of_a_scans_requests(blocks: u64, count: u64) -> f64 {
    let (chain, mut random) = (LocalChain::new().unwrap(), fastrand::Rng::with_seed(27));
    let (clubs, first) = ([install_club(&chain, "a").await, install_club(&chain, "b").await], chain.tip().height() + 1);
    let mut heights = random.choose_multiple(first..first + blocks, count as usize);
    heights.sort_unstable();
    for height in heights {
        chain.advance_blocks(height - 1 - chain.tip().height()).unwrap();
        succeed(
            &chain.client(),
            transfer(&clubs[random.usize(..2)], chain.key(1).public_key().into(), 1),
            &chain.key(0),
        )
        .await;
    }
    let (last, node) = (first + blocks - 1, FaultyNode::before(chain.transport()));
    chain.advance_blocks(last - chain.tip().height()).unwrap();
    let connect = async || Client::connect(node.endpoint()).await.unwrap();
    let events =
        all(connect().await.follow_contracts(clubs.each_ref().map(Contract::package_hash), first).until(last)).await;
    assert_eq!(events.len() as u64, count);
    // A scan takes a request for each block, and one for each transaction.
    node.take_requests().len() as f64 / (blocks + count) as f64
}

#[tokio::test]
async fn a_backfill_skips_what_it_can_and_costs_little_where_it_cannot() {
    let (sparse, dense) = (share_of_a_scans_requests(3000, 3).await, share_of_a_scans_requests(100, 100).await);
    assert!(sparse < 0.05 && dense <= 1.2, "{sparse} {dense}");
}

#[tokio::test]
#[ignore = "takes minutes"]
async fn a_backfill_of_100_000_blocks_takes_3_percent_of_a_scans_requests() {
    let share = share_of_a_scans_requests(100_000, 100).await;
    println!("{share}");
    assert!(share <= 0.03, "{share}");
}

async fn a_pair_emits_before_its_factory_announces_it(client: &Client, owner: &SecretKey) {
    let first = client.block(BlockId::Latest).await.unwrap().height();
    let ([_, _, pair], [factory, _]) = exchange(client, owner).await;
    let (packages, tip) =
        ([factory.package_hash(), pair.package_hash()], client.block(BlockId::Latest).await.unwrap().height());
    let events =
        all(client.follow_contracts([packages[0]], first).with_children("PairCreated", "pair").until(tip)).await;
    assert_eq!(seen(&events), scan(client, &packages, first, tip).await);
    let announced = events.iter().position(|it| it.event.name.as_deref() == Some("PairCreated")).unwrap();
    assert_eq!(
        (events[announced - 1].package, &events[announced - 1].transaction),
        (packages[1], &events[announced].transaction)
    );
}

#[tokio::test]
#[ignore = "needs CASPER_TOKEN_WASM"]
async fn an_exchanges_pairs_are_followed() {
    let chain = LocalChain::new().unwrap();
    a_pair_emits_before_its_factory_announces_it(&chain.client(), &chain.key(0)).await;
}

#[tokio::test]
#[ignore = "needs CASPER_TOKEN_WASM and a real 2.x node"]
async fn an_exchanges_pairs_are_followed_on_a_real_chain() {
    let client = Client::connect(std::env::var("CASPER_V2_NODE_URL").expect("set CASPER_V2_NODE_URL")).await.unwrap();
    let owner = SecretKey::generate(casper_sdk::crypto::Algorithm::Ed25519).unwrap();
    succeed(&client, Tx::transfer(owner.public_key(), cspr("20000")), &alice()).await;
    a_pair_emits_before_its_factory_announces_it(&client, &owner).await;
}
