//! Which databases are refused.

use std::fs;

use casper_sdk::{
    Error,
    engine::LocalChain,
    prelude::*,
    rpc::Endpoint,
    store::{Drained, Index, Indexer, Outbox, StoreError},
};

use super::{Place, place::on_both_databases, stranger};
use crate::engine::kit::{chainspec_with, cspr};

on_both_databases! {
    another_programs_database_is_left_untouched,
    a_newer_database_is_left_untouched,
    a_database_serves_only_its_own_chain,
    what_was_paid_on_a_fork_does_not_pass_for_paid,
    many_processes_can_create_it_at_once,
}

async fn refusal(place: &Place, chain: &LocalChain) -> StoreError {
    let before = fs::read(&place.location).ok();
    let outbox = Outbox::open(&place.location, &chain.client()).await.unwrap_err();
    let indexer = Indexer::open(&place.location, &chain.client()).await.unwrap_err();
    assert_eq!(outbox.to_string(), indexer.to_string());
    assert!(fs::read(&place.location).ok() == before);
    let Error::Store(error) = outbox else { panic!("{outbox:?}") };
    error
}

async fn another_programs_database_is_left_untouched(place: Place) {
    place.rows("CREATE TABLE blocks (colour TEXT)").await;
    assert!(matches!(refusal(&place, &LocalChain::new().unwrap()).await, StoreError::NotOurs { .. }));
    // This would fail if the table had been made.
    place.rows("CREATE TABLE casper_sdk_schema (unused TEXT)").await;
}

async fn a_newer_database_is_left_untouched(place: Place) {
    let chain = LocalChain::new().unwrap();
    Outbox::open(&place.location, &chain.client()).await.unwrap();
    place.rows("UPDATE casper_sdk_schema SET version = 99").await;
    assert!(matches!(refusal(&place, &chain).await, StoreError::TooNew { found: 99, known: 1, .. }));
    assert_eq!(place.rows("SELECT part, version FROM casper_sdk_schema").await, [["outbox", "99"]]);
}

async fn a_database_serves_only_its_own_chain(place: Place) {
    let chain = LocalChain::new().unwrap();
    chain.advance_blocks(20).unwrap();
    Outbox::open(&place.location, &chain.client()).await.unwrap();

    let renamed = LocalChain::builder().chainspec(chainspec_with(&["name = 'casper'"])).build().unwrap();
    let (new, as_long) = (LocalChain::new().unwrap(), LocalChain::new().unwrap());
    as_long.advance_blocks(20).unwrap();
    for (other, cause) in
        [(renamed, "the node is on \"casper\""), (new, "only reached 0"), (as_long, "another block 4")]
    {
        let error = refusal(&place, &other).await;
        assert!(matches!(error, StoreError::OtherChain { .. }) && error.to_string().contains(cause), "{error}");
    }
    drop(Indexer::open(&place.location, &chain.client()).await.unwrap());
}

async fn what_was_paid_on_a_fork_does_not_pass_for_paid(place: Place) {
    let chain = LocalChain::new().unwrap();
    chain.advance_blocks(20).unwrap();
    let name = chain.client().status().await.unwrap().chainspec_name;
    let fork = LocalChain::fork(Endpoint::custom(chain.transport())).chain_name(name).await.unwrap();
    let outbox = Outbox::open(&place.location, &fork.client()).await.unwrap();
    outbox.enqueue("rehearsed", Tx::transfer(stranger(0), cspr("3"))).await.unwrap();
    assert_eq!(outbox.worker(fork.key(0)).drain().await.unwrap(), Drained::Settled);
    Outbox::open(&place.location, &fork.client()).await.unwrap();

    chain.advance_blocks(5).unwrap();
    let error = Outbox::open_existing(&place.location, &chain.client()).await.unwrap_err();
    assert!(
        matches!(error, Error::Store(StoreError::OtherChain { .. })) && error.to_string().contains("fork"),
        "{error}"
    );
}

async fn many_processes_can_create_it_at_once(place: Place) {
    let client = LocalChain::new().unwrap().client();
    futures_util::future::try_join_all((0..6).map(|_| Indexer::open(&place.location, &client))).await.unwrap();
    assert_eq!(place.count("index_state").await, 1);
}

#[tokio::test]
async fn a_file_that_is_no_database_is_left_untouched() {
    let place = Place::sqlite();
    fs::write(&place.location, "to,amount\n".repeat(200)).unwrap();
    assert!(matches!(refusal(&place, &LocalChain::new().unwrap()).await, StoreError::NotOurs { .. }));
}

#[tokio::test]
async fn reading_creates_no_file() {
    let (place, client) = (Place::sqlite(), LocalChain::new().unwrap().client());
    assert!(Outbox::open_existing(&place.location, &client).await.unwrap().is_none());
    assert!(Index::open(&place.location).await.unwrap_err().to_string().contains("no index there"));
    assert!(!fs::exists(&place.location).unwrap());
}

#[tokio::test]
async fn no_error_shows_a_password() {
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    for url in [
        "postgres://ada:hunter2@ADDRESS/db",
        "postgres://ada:hunter2@ADDRESS/db?colour=1",
        "mysql://ada:hunter2@ADDRESS",
        "postgres://ada:p@hunter2@ADDRESS",
        "postgres://ADDRESS?password=p@hunter2",
        "postgres:/ada:hunter2@ADDRESS",
        "host=127.0.0.1 user=ada password=hunter2",
    ] {
        let error = Index::open(url.replace("ADDRESS", &closed.to_string())).await.unwrap_err();
        assert!(!format!("{error} {error:?}").contains("hunter2"), "{error}");
        assert_eq!(error.is_retryable(), url.ends_with("/db"), "{error}");
    }
}
