//! The index's feed, against the chain's own results.

use casper_sdk::{
    Error,
    engine::LocalChain,
    prelude::*,
    store::{FeedCursor, FeedItem, FeedRecord, Index, Indexer, StoreError},
};
use futures_util::TryStreamExt;

use super::{Place, index::busy_chain, index_all, place::on_both_databases, stranger};
use crate::support::data::cspr;

on_both_databases! {
    pages_of_any_size_give_each_item_once_and_in_order,
    it_stops_at_a_gap_and_tells_of_blocks_added_below,
    it_tells_only_of_a_repair_that_changed_what_was_read,
}

/// The cursor passes through its text between pages.
async fn read_all(index: &Index, mut after: Option<FeedCursor>, limit: usize) -> (Vec<FeedItem>, Option<FeedCursor>) {
    let mut items = Vec::new();
    loop {
        let page = index.feed(after, limit).await.unwrap();
        after = page.next.map(|next| next.to_string().parse().unwrap());
        if page.items.is_empty() {
            return (items, after);
        }
        assert!(page.items.len() <= limit);
        items.extend(page.items);
    }
}

fn heights(items: &[FeedItem]) -> Vec<u64> {
    items.iter().map(|item| item.block_height).collect()
}

async fn pages_of_any_size_give_each_item_once_and_in_order(place: Place) {
    let chain = busy_chain(5).await.chain;
    let (client, index) = (chain.client(), index_all(&place, &chain.client()).await);
    let (all, _) = read_all(&index, None, 1000).await;
    for limit in [1, 2, 7] {
        assert_eq!(read_all(&index, None, limit).await.0, all);
    }
    assert_eq!(read_all(&index, Some(all[4].cursor), 3).await.0, all[5..]);
    assert_eq!(index.follow_feed(None).take(all.len()).try_collect::<Vec<_>>().await.unwrap(), all);

    let mut expected = Vec::new();
    let mut blocks = client.follow_blocks(0).until(chain.tip().height()).with_transactions();
    while let Some(executed) = blocks.try_next().await.unwrap() {
        for receipt in &executed.transactions {
            let state = client.at(receipt.block_hash).await.unwrap();
            let events = state.emitted_events(&receipt.result, &[], None).await.unwrap();
            let transfers = receipt.result.transfers().into_iter().map(|transfer| transfer.amount().to_string());
            let sender = receipt.transaction.initiator().unwrap().account_hash();
            let what = transfers.chain(events.iter().map(|it| it.event.bytes.to_string()));
            expected.extend(
                what.map(|what| (receipt.block_hash, executed.block.timestamp(), receipt.hash(), sender, what)),
            );
        }
    }
    let found = all.iter().filter_map(|item| {
        let what = match &item.record {
            FeedRecord::Transfer(transfer) => transfer.amount.to_string(),
            FeedRecord::Event(event) => event.bytes.to_string(),
            _ => return None,
        };
        Some((item.block_hash, item.timestamp, item.transaction.clone(), item.sender, what))
    });
    assert_eq!(Vec::from_iter(found), expected);
    let movements = place.count("token_transfers").await + place.count("nft_transfers").await;
    assert_eq!((all.len() - expected.len()) as u64, movements);
}

fn chain_with_a_transfer_in_each_block() -> LocalChain {
    let chain = LocalChain::new().unwrap();
    (1..=9).for_each(|number| chain.fund(stranger(number), cspr("3")).unwrap());
    chain
}

async fn it_stops_at_a_gap_and_tells_of_blocks_added_below(place: Place) {
    let indexer = Indexer::open(&place.location, &chain_with_a_transfer_in_each_block().client()).await.unwrap();
    let (index, store) =
        (indexer.index(), async |from, until| indexer.clone().start_from(from).until(until).run().await.unwrap());
    assert_eq!(read_all(&index, None, 10).await, (vec![], None));
    store(3, 4).await;
    store(6, 7).await;
    let (items, cursor) = read_all(&index, None, 10).await;
    assert_eq!(heights(&items), [3, 4]);
    assert_eq!(read_all(&index, Some(FeedCursor::start_of_block(1)), 10).await.0, []);

    let mut live = index.subscribe().await.unwrap();
    store(3, 8).await;
    let (items, cursor) = read_all(&index, cursor, 10).await;
    assert_eq!(heights(&items), [5, 6, 7, 8]);

    store(1, 9).await;
    let changed = index.feed(cursor, 10).await.unwrap_err();
    assert!(matches!(changed, Error::Store(StoreError::IndexChanged { height: 1, resume: None, .. })), "{changed}");
    assert_eq!(heights(&live.by_ref().take(2).try_collect::<Vec<_>>().await.unwrap()), [8, 9]);
    let ahead = index.feed(Some("20:0:1".parse().unwrap()), 10).await.unwrap_err();
    assert!(matches!(ahead, Error::Store(StoreError::CursorAhead { .. })), "{ahead}");
}

async fn it_tells_only_of_a_repair_that_changed_what_was_read(place: Place) {
    let client = chain_with_a_transfer_in_each_block().client();
    let (index, indexer) = (index_all(&place, &client).await, Indexer::open(&place.location, &client).await.unwrap());
    let (right, end) = read_all(&index, None, 10).await;
    place.rows("INSERT INTO index_suspects VALUES (2), (5)").await;
    assert_eq!(indexer.repair(|_, _| {}).await.unwrap(), 2);
    assert_eq!(read_all(&index, end, 10).await, (vec![], end));

    place.rows("INSERT INTO index_suspects VALUES (2), (5)").await;
    place.rows("DELETE FROM transfers WHERE block_height = 5").await;
    indexer.repair(|_, _| {}).await.unwrap();
    assert_eq!(heights(&read_all(&index, Some(right[3].cursor), 10).await.0), [5, 6, 7, 8, 9]);
    let Err(Error::Store(StoreError::IndexChanged { height: 5, resume, .. })) = index.feed(end, 10).await else {
        panic!()
    };
    assert_eq!(heights(&read_all(&index, resume, 10).await.0), [5, 6, 7, 8, 9]);
}
