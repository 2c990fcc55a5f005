//! Local chains that are taken back, are forked, or prune their state.

use std::time::Duration;

use casper_sdk::{
    Error, client::Watchlist, engine::LocalChain, prelude::*, rpc::Endpoint, store::Indexer, verify::VerifyError,
};
use tokio::time::{sleep, timeout};

use crate::{
    store::{Place, stranger},
    support::{
        data::cspr,
        local_chain::{install_club, succeed},
    },
};

const LONG_ENOUGH: Duration = Duration::from_secs(20);

async fn pay(chain: &LocalChain, token: &Cep18) {
    token.execute(token.transfer(stranger(0), 1.into()).unwrap(), &chain.key(0)).await.unwrap();
}

#[tokio::test]
async fn every_reader_notices_a_revert_at_once() {
    let (chain, place) = (LocalChain::new().unwrap(), Place::sqlite());
    let (client, token) = (chain.client(), install_club(&chain).await);
    let (snapshot, first_event) = (chain.snapshot(), token.contract().event_count().await.unwrap());
    pay(&chain, &token).await;
    chain.advance_blocks(3).unwrap();

    let (mut blocks, mut events) =
        (client.follow_blocks(chain.tip().height()), token.contract().follow_events(first_event));
    blocks.next().await.unwrap().unwrap();
    events.next().await.unwrap().unwrap();
    let indexer = Indexer::open(&place.location, &client).await.unwrap();
    indexer.clone().until(chain.tip().height()).run().await.unwrap();
    let running = indexer.clone();
    let running = tokio::spawn(async move { running.run().await });
    sleep(Duration::from_millis(500)).await;

    chain.revert(&snapshot).unwrap();
    let errors = async {
        let [blocks, events] = [blocks.next().await.unwrap().map(drop), events.next().await.unwrap().map(drop)];
        [blocks, events, running.await.unwrap(), indexer.run().await]
    };
    for ended in timeout(LONG_ENOUGH, errors).await.unwrap() {
        assert!(matches!(ended, Err(Error::Verify(VerifyError::BlockUndone(_)))), "{ended:?}");
    }
}

#[tokio::test]
async fn a_fork_with_no_block_of_its_own_is_not_taken_for_the_chain() {
    let chain = LocalChain::new().unwrap();
    let name = chain.client().status().await.unwrap().chainspec_name;
    let fork = LocalChain::fork(Endpoint::custom(chain.transport())).chain_name(name).await.unwrap();
    let client = Client::builder().node(Endpoint::custom(chain.transport())).node(Endpoint::custom(fork.transport()));
    let (client, next) = (client.connect().await.unwrap(), chain.tip().height() + 1);
    assert!(client.block(next).await.is_err());
    fork.advance_blocks(2).unwrap();
    assert!(client.block(next).await.is_err());
}

#[tokio::test]
async fn pruned_state_is_done_without_or_named() {
    let (chain, place) = (LocalChain::builder().keep_states(5).build().unwrap(), Place::sqlite());
    let client = chain.client();
    let deposit = succeed(&client, Tx::transfer(stranger(1), cspr("3")), &chain.key(0)).await;
    let token = install_club(&chain).await;
    for _ in 0..8 {
        pay(&chain, &token).await;
    }

    let block = client.executed_block(deposit.block_height).await.unwrap();
    assert_eq!(Watchlist::new().add_account(stranger(1)).deposits(&client, &block).await.unwrap().len(), 1);
    let indexer = Indexer::open(&place.location, &client).await.unwrap().until(chain.tip().height());
    let error = timeout(LONG_ENOUGH, indexer.run()).await.unwrap().unwrap_err();
    let Error::StateUnavailable { height, first_usable, .. } = error else { panic!("{error}") };
    assert_eq!((height, first_usable), (deposit.block_height + 1, chain.tip().height() - 3));
    indexer.start_from(first_usable).run().await.unwrap();
}
