//! The block and the transaction of a stored event.

use casper_sdk::{engine::LocalChain, prelude::*};
use futures_util::TryStreamExt;
use serde_json::{Value, json};

use crate::support::{
    faulty_node::{Fault, FaultyNode},
    local_chain::{behind_a_stock_node, install_club, succeed},
};

/// Event 0 is the install's. It gives the receipts of the next ones, which have `gap` blocks after each.
async fn club_with_transfers(chain: &LocalChain, count: usize, gap: u64) -> (PackageHash, Vec<Receipt>) {
    let (club, mut receipts) = (install_club(chain).await, Vec::new());
    for _ in 0..count {
        let transfer = club.transfer(chain.key(1).public_key(), U256::from(1)).unwrap();
        receipts.push(succeed(&chain.client(), transfer.payment(Motes::from_whole_cspr(3)), &chain.key(0)).await);
        chain.advance_blocks(gap).unwrap();
    }
    (club.contract().package_hash(), receipts)
}

async fn places(client: &Client, club: PackageHash, indices: &[u32]) -> Vec<Option<(u64, TransactionHash)>> {
    let club = client.contract(club).await.unwrap();
    let events: Vec<_> = club.event_history(..).await.unwrap().try_collect().await.unwrap();
    let (mut locator, mut places) = (club.event_locator(), Vec::new());
    for index in indices {
        let found = locator.locate(&events[*index as usize].1).await.unwrap();
        places.push(found.map(|found| (found.block_height, found.transaction)));
    }
    places
}

fn place(receipt: &Receipt) -> Option<(u64, TransactionHash)> {
    Some((receipt.block_height, receipt.hash()))
}

#[tokio::test]
async fn events_are_found_in_any_order_and_skipped_ones_are_not_read() {
    let chain = LocalChain::new().unwrap();
    let (club, receipts) = club_with_transfers(&chain, 24, 3).await;
    let (node, client) = behind_a_stock_node(&chain).await;
    assert_eq!(places(&client, club, &[1, 24]).await, [place(&receipts[0]), place(&receipts[23])]);
    assert!(node.take_counts().of("info_get_transaction") < 12);

    let indices = [2, 3, 3, 9, 4, 23, 24];
    let expected = indices.map(|index| place(&receipts[index as usize - 1]));
    assert_eq!(places(&client, club, &indices).await, expected);
    assert_eq!(places(&client, club, &[0]).await[0].as_ref().unwrap().0, 1);
}

#[tokio::test]
async fn a_long_run_of_pruned_states_is_not_read() {
    let chain = LocalChain::builder().keep_states(150).build().unwrap();
    let (club, receipts) = club_with_transfers(&chain, 5, 100).await;
    let (node, client) = behind_a_stock_node(&chain).await;
    assert_eq!(places(&client, club, &[0, 1, 2, 3, 4, 5]).await, [None, None, None, None, None, place(&receipts[4])]);
    assert!(node.take_counts().of("chain_get_block") < 100);
}

#[tokio::test]
async fn a_short_one_is_and_pruned_blocks_are_not_waited_for() {
    let chain = LocalChain::builder().keep_states(3).build().unwrap();
    let (club, receipts) = club_with_transfers(&chain, 4, 5).await;
    assert_eq!(places(&chain.client(), club, &[1, 2, 3, 4]).await, Vec::from_iter(receipts.iter().map(place)));

    let (node, held) = (FaultyNode::before(chain.transport()), receipts[2].block_height);
    let range = json!({ "low": held, "high": chain.tip().height() });
    let error = json!({ "code": -32001, "message": "No such block", "data": { "available_block_range": range } });
    node.inject(move |call| {
        let height = call.json().pointer("/params/block_identifier/Height").and_then(Value::as_u64);
        let reply = json!({ "jsonrpc": "2.0", "id": call.json()["id"], "error": error });
        height.is_some_and(|height| height < held).then_some(Fault::Answer(reply))
    });
    node.tamper(move |_, reply| {
        reply.pointer_mut("/result/available_block_range/low").into_iter().for_each(|low| *low = held.into());
        Ok(())
    });
    let client = Client::connect(node.endpoint()).await.unwrap();
    assert_eq!(places(&client, club, &[1, 2, 3, 4]).await, [None, None, place(&receipts[2]), place(&receipts[3])]);
}
