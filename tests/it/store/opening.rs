//! Which databases are refused.

use std::fs;

use casper_sdk::{
    Error,
    store::{Index, Indexer, Outbox, StoreError},
    types::Timestamp,
};

use super::{Place, client_of, model_chain, place::on_both_databases};
use crate::support::model_chain::ModelChain;

on_both_databases! {
    another_programs_database_is_left_untouched,
    a_newer_database_is_left_untouched,
    a_database_serves_only_its_own_chain,
    many_processes_can_create_it_at_once,
}

async fn refusal(place: &Place, chain: &ModelChain) -> StoreError {
    let before = place.contents().await;
    let outbox = Outbox::open(&place.location, &client_of(chain).await).await.unwrap_err();
    let indexer = Indexer::open(&place.location, &client_of(chain).await).await.unwrap_err();
    assert_eq!(outbox.to_string(), indexer.to_string());
    assert!(place.contents().await == before);
    let Error::Store(error) = outbox else { panic!("{outbox:?}") };
    error
}

async fn another_programs_database_is_left_untouched(place: Place) {
    place.rows("CREATE TABLE blocks (colour TEXT)").await;
    assert!(matches!(refusal(&place, &model_chain()).await, StoreError::NotOurs { .. }));
    // This would fail if the table had been made.
    place.rows("CREATE TABLE casper_sdk_schema (unused TEXT)").await;
}

async fn a_newer_database_is_left_untouched(place: Place) {
    let chain = model_chain();
    Outbox::open(&place.location, &client_of(&chain).await).await.unwrap();
    place.rows("UPDATE casper_sdk_schema SET version = 99").await;
    assert!(matches!(refusal(&place, &chain).await, StoreError::TooNew { found: 99, known: 2, .. }));
    assert_eq!(place.rows("SELECT part, version FROM casper_sdk_schema").await, [["outbox", "99"]]);
}

async fn a_database_serves_only_its_own_chain(place: Place) {
    let chain = model_chain();
    chain.advance(20);
    Outbox::open(&place.location, &client_of(&chain).await).await.unwrap();

    let [renamed, new, as_long] =
        ["casper", "model", "model"].map(|name| ModelChain::new(name, 1, Timestamp::now(), &[]));
    as_long.advance(20);
    for (other, cause) in
        [(renamed, "the node is on \"casper\""), (new, "only reached 0"), (as_long, "another block 4")]
    {
        let error = refusal(&place, &other).await;
        assert!(matches!(error, StoreError::OtherChain { .. }) && error.to_string().contains(cause), "{error}");
    }
    drop(Indexer::open(&place.location, &client_of(&chain).await).await.unwrap());
}

async fn many_processes_can_create_it_at_once(place: Place) {
    let client = client_of(&model_chain()).await;
    futures_util::future::try_join_all((0..6).map(|_| Indexer::open(&place.location, &client))).await.unwrap();
    assert_eq!(place.count("index_state").await, 1);
}

#[tokio::test]
async fn a_file_that_is_no_database_is_left_untouched() {
    let place = Place::sqlite();
    fs::write(&place.location, "to,amount\n".repeat(200)).unwrap();
    assert!(matches!(refusal(&place, &model_chain()).await, StoreError::NotOurs { .. }));
}

#[tokio::test]
async fn reading_creates_no_file() {
    let (place, client) = (Place::sqlite(), client_of(&model_chain()).await);
    assert!(Outbox::open_existing(&place.location, &client).await.unwrap().is_none());
    assert!(Index::open(&place.location).await.unwrap_err().to_string().contains("no index there"));
    assert!(!fs::exists(&place.location).unwrap());
}

#[cfg(feature = "postgres")]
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
