//! An index of chosen contracts, against an index of the whole chain.

use casper_sdk::{
    Error,
    devnet::Devnet,
    engine::LocalChain,
    prelude::*,
    store::{Activity, Direction, Indexer, Period, StatementVerdict, StoreError},
};
use serde_json::json;

use super::{Place, index::busy_chain, index_all, place::on_both_databases, stranger};
use crate::{
    cli::shell::Shell,
    support::{
        data::cspr,
        faulty_node::FaultyNode,
        local_chain::{behind_a_stock_node, install_club, install_coin, succeed},
    },
};

on_both_databases! {
    it_has_the_whole_indexs_rows_for_its_contracts_and_no_others,
    it_keeps_its_contracts_until_it_is_reset,
    children_are_stored_and_join_the_events_that_name_them,
    a_block_that_was_not_read_whole_is_repaired,
}

/// Without the ordinals, which count only the rows that are stored.
async fn rows_of(place: &Place, packages: &[PackageHash]) -> Vec<Vec<String>> {
    let packages = Vec::from_iter(packages.iter().map(|package| format!("'{package}'"))).join(", ");
    let mut all = Vec::new();
    for (table, columns) in [
        ("events", "event_index, name, data, bytes"),
        ("token_transfers", "sender, recipient, amount, is_inferred"),
        ("nft_transfers", "sender, recipient, token_id"),
    ] {
        let sql = format!(
            "SELECT b.hash, b.transaction_count, t.hash, t.initiator, t.lane, t.charged, x.package, {columns} FROM {table} AS x \
             JOIN blocks AS b ON b.height = x.block_height JOIN transactions AS t ON t.hash = x.transaction_hash \
             WHERE x.package IN ({packages}) ORDER BY x.block_height, x.ordinal"
        );
        all.extend(place.rows(&sql).await);
    }
    all
}

async fn it_has_the_whole_indexs_rows_for_its_contracts_and_no_others(place: Place) {
    let busy = busy_chain(9).await;
    let (chain, client, ada) = (&busy.chain, busy.chain.client(), busy.chain.key(0));
    let mute = install_coin(chain, "mute", false).await;
    succeed(&client, mute.transfer(busy.contracts[0].package_hash(), 5.into()).unwrap(), &ada).await;
    let [club, gallery, shop] = busy.contracts.each_ref().map(Contract::package_hash);
    let (chosen, whole, tip) = ([club, gallery, mute.contract().package_hash()], Place::sqlite(), chain.tip().height());
    let whole_index = index_all(&whole, &client).await;

    let indexer = Indexer::open(&place.location, &client).await.unwrap();
    indexer.clone().contracts(chosen).until(tip / 2).run().await.unwrap();
    indexer.clone().until(tip).run().await.unwrap();
    assert_eq!(rows_of(&place, &chosen).await, rows_of(&whole, &chosen).await);
    assert!(rows_of(&place, &chosen).await.len() > 12 && !rows_of(&whole, &[shop]).await.is_empty());
    assert_eq!((rows_of(&place, &[shop]).await.len(), place.count("rewards").await), (0, 0));
    assert!(place.count("blocks").await < tip / 3 && place.count("transfers").await > 0);

    let index = indexer.index();
    let coverage = index.coverage().await.unwrap();
    assert_eq!((coverage.complete_below, coverage.contracts.unwrap().len()), (tip + 1, 3));
    let statement = async |token| index.statement(&client, ada.public_key(), token, Period::Heights(0..=tip)).await;
    assert_eq!(statement(Some(club)).await.unwrap().verdict, StatementVerdict::Balanced);
    for refusal in [
        statement(None).await.unwrap_err(),
        statement(Some(shop)).await.unwrap_err(),
        index.contract_history(shop, None, 5).await.unwrap_err(),
    ] {
        assert!(matches!(refusal, Error::Store(StoreError::NotIndexed { .. })), "{refusal}");
    }

    let history = whole_index.contract_history(busy.contracts[0].hash(), None, 100).await.unwrap().items;
    let count =
        |is_wanted: fn(&Activity) -> bool| history.iter().filter(|item| is_wanted(&item.activity)).count() as u64;
    assert_eq!(
        count(|it| matches!(it, Activity::Event { .. })),
        whole.count(&format!("events WHERE package = '{club}'")).await
    );
    assert_eq!(count(|it| matches!(it, Activity::Token { direction: Direction::In, .. })), 1);
    assert_eq!(count(|it| matches!(it, Activity::Transaction { .. })), 5);
}

async fn it_keeps_its_contracts_until_it_is_reset(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (club, other) = (install_club(&chain).await.contract().package_hash(), PackageHash::new([7; 32]));
    let indexer = Indexer::open(&place.location, &chain.client()).await.unwrap().until(chain.tip().height());
    let is_refused =
        async |indexer: Indexer| matches!(indexer.run().await, Err(Error::Store(StoreError::OtherContracts { .. })));
    assert!(is_refused(indexer.clone().contracts([])).await);
    indexer.clone().contracts([club]).start_from(1).run().await.unwrap();
    assert!(is_refused(indexer.clone().contracts([club, other])).await);
    assert!(is_refused(indexer.clone().contracts([club]).with_children("Made", "child")).await);
    assert!(is_refused(indexer.clone().start_from(0)).await);

    indexer.reset().await.unwrap();
    indexer.run().await.unwrap();
    assert_eq!((indexer.index().coverage().await.unwrap().contracts, place.count("blocks").await), (None, 2));
    assert!(is_refused(indexer.contracts([club])).await);
}

async fn children_are_stored_and_join_the_events_that_name_them(place: Place) {
    let busy = busy_chain(0).await;
    let (chain, client, ada) = (&busy.chain, busy.chain.client(), busy.chain.key(0));
    let [club, _, shop] = busy.contracts.each_ref().map(Contract::package_hash);
    let list = || busy.contracts[2].call("list", args! { "title" => "", "price" => 1u64 }).unwrap();
    // Sending tokens to the shop stands in for announcing it.
    let announced_at = succeed(&client, busy.token.transfer(shop, 1.into()).unwrap(), &ada).await.block_height;
    chain.advance_blocks(40).unwrap();
    succeed(&client, list(), &ada).await;

    let devnet = Devnet::builder(chain.clone()).start().await.unwrap();
    let (shell, db) = (Shell::new(), format!("--db {} --node {}", place.location, devnet.rpc_url()));
    let cspr = |line: String| tokio::task::block_in_place(|| shell.run(&format!("{line} {db}")));
    let first = cspr(format!("index --contract {club} --children Transfer.recipient --to {announced_at}"));
    assert!(first.stdout.contains(&shop.to_string()), "{}", first.stderr);
    assert_eq!(cspr(format!("index --to {}", chain.tip().height())).code, Some(0));
    assert_eq!(place.count(&format!("events WHERE package = '{shop}'")).await, 1);

    let recipient = if place.is_sqlite() { "e.data ->> 'recipient'" } else { "CAST(e.data AS JSON) ->> 'recipient'" };
    let sql = format!("SELECT k.package FROM events AS e JOIN contract_keys AS k ON k.key = {recipient}");
    assert_eq!(place.rows(&sql).await, [[shop.to_string()]]);

    let history = cspr(format!("history {}", Key::from(shop)));
    assert!(history.stdout.contains("Listed {") && history.stdout.contains("token from"), "{}", history.stdout);
    assert!(cspr(format!("history {}", ada.public_key())).stderr.contains("not the whole history"));
    assert!(cspr(format!("statement {} --from 1 --to 2", ada.public_key())).stderr.contains("does not hold"));
}

async fn a_block_that_was_not_read_whole_is_repaired(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (token, (spy, client)) = (install_club(&chain).await, behind_a_stock_node(&chain).await);
    for number in 0..3 {
        succeed(&chain.client(), token.transfer(stranger(number), 1.into()).unwrap(), &chain.key(0)).await;
    }
    spy.tamper(|_, reply| {
        if let Some(info) = reply.pointer_mut("/result/execution_info").filter(|info| info["block_height"] == 3) {
            info["execution_result"]["Version2"]["transfers"] = json!([{ "Version9": {} }]);
        }
        Ok(())
    });
    let (packages, tip) = ([token.contract().package_hash()], chain.tip().height());
    Indexer::open(&place.location, &client).await.unwrap().contracts(packages).until(tip).run().await.unwrap();
    let (indexer, rows) =
        (Indexer::open(&place.location, &chain.client()).await.unwrap(), rows_of(&place, &packages).await);
    assert_eq!(indexer.index().coverage().await.unwrap().first_unreadable, Some(3));
    assert_eq!(indexer.repair(|_, _| {}).await.unwrap(), 2);
    assert_eq!(
        (indexer.index().coverage().await.unwrap().first_unreadable, rows_of(&place, &packages).await),
        (None, rows)
    );
}

#[tokio::test]
async fn it_needs_no_old_state_for_events() {
    let (chain, place) = (LocalChain::builder().keep_states(5).build().unwrap(), Place::sqlite());
    let token = install_club(&chain).await;
    for number in 0..3 {
        succeed(&chain.client(), token.transfer(stranger(number), 1.into()).unwrap(), &chain.key(0)).await;
        chain.advance_blocks(10).unwrap();
    }
    let indexer = Indexer::open(&place.location, &chain.client()).await.unwrap().until(chain.tip().height());
    indexer.contracts([token.contract().package_hash()]).run().await.unwrap();
    assert_eq!((place.count("events").await, place.count("token_transfers").await), (4, 4));
}

/// The requests of an index of one contract over those of a scan, where `count` blocks at random places have an event.
async fn share_of_a_scans_requests(blocks: u64, count: u64) -> f64 {
    let (chain, place) = (LocalChain::new().unwrap(), Place::sqlite());
    let token = install_club(&chain).await;
    let mut heights = fastrand::Rng::with_seed(27).choose_multiple(2..2 + blocks, count as usize);
    heights.sort_unstable();
    for height in heights {
        chain.advance_blocks(height - 1 - chain.tip().height()).unwrap();
        let transfer = token.transfer(stranger(0), 1.into()).unwrap().payment(cspr("5"));
        succeed(&chain.client(), transfer, &chain.key(0)).await;
    }
    chain.advance_blocks(1 + blocks - chain.tip().height()).unwrap();
    let node = FaultyNode::before(chain.transport());
    let indexer = Indexer::open(&place.location, &Client::connect(node.endpoint()).await.unwrap()).await.unwrap();
    indexer.contracts([token.contract().package_hash()]).start_from(2).until(1 + blocks).run().await.unwrap();
    assert_eq!(place.count("events").await, count);
    node.take_requests().len() as f64 / (blocks + count) as f64
}

#[tokio::test]
async fn it_costs_little_more_than_a_scan_where_every_block_has_an_event() {
    let share = share_of_a_scans_requests(200, 200).await;
    println!("{share}");
    assert!(share <= 1.2, "{share}");
}

#[tokio::test]
#[ignore = "takes minutes"]
async fn an_index_of_100_000_blocks_takes_3_percent_of_a_scans_requests() {
    let share = share_of_a_scans_requests(100_000, 100).await;
    println!("{share}");
    assert!(share <= 0.03, "{share}");
}
