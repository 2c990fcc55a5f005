//! The store beside a user's tables: enqueueing by SQL, and the feed of outcomes.

use casper_sdk::{
    Error,
    engine::LocalChain,
    prelude::*,
    store::{self, Drained, EntryCause, EntryStatus, Index, Indexer, NewEntry, Outbox, StoreError},
    types::Timestamp,
};

use super::{
    Place, client_of, model_chain,
    outbox::{balance, transfers},
    place::on_both_databases,
    stranger,
};
use crate::support::{data::cspr, local_chain::install_club};

on_both_databases! {
    the_store_leaves_tables_of_the_same_names_alone,
    tables_with_plain_names_keep_them,
    a_bad_row_is_set_aside_and_the_others_are_paid,
    the_feed_has_each_outcome_and_marks_the_final_ones,
}

async fn the_store_leaves_tables_of_the_same_names_alone(place: Place) {
    let theirs = ["accounts", "events", "transfers", "blocks", "outbox_entries"];
    for table in theirs {
        place.rows(&format!("CREATE TABLE {table} AS SELECT 'mine' AS whose")).await;
    }
    let chain = LocalChain::new().unwrap();
    let error = Outbox::open(&place.location, &chain.client()).await.unwrap_err();
    assert!(matches!(error, Error::Store(StoreError::NotOurs { .. })) && error.to_string().contains("db init"));

    let prefixes = futures_util::future::try_join_all((0..3).map(|_| store::init(&place.location))).await.unwrap();
    assert_eq!(prefixes, ["casper_"; 3]);
    let offline = Outbox::open_offline(&place.location).await.unwrap();
    offline.enqueue_all(transfers(2, "3")).await.unwrap();
    assert!(matches!(offline.worker(chain.key(0)).drain().await, Err(Error::Config(_))));

    install_club(&chain).await;
    let outbox = Outbox::open(&place.location, &chain.client()).await.unwrap();
    assert_eq!(outbox.worker(chain.key(0)).drain().await.unwrap(), Drained::Settled);
    Indexer::open(&place.location, &chain.client()).await.unwrap().until(chain.tip().height()).run().await.unwrap();
    let index = Index::open(&place.location).await.unwrap();
    assert_eq!(index.history(stranger(1), None, 10).await.unwrap().items.len(), 1);
    assert_eq!(place.count("casper_transfers").await, 2);
    for table in theirs {
        assert_eq!(place.rows(&format!("SELECT * FROM {table}")).await, [["mine"]]);
    }
    let other_chain = Outbox::open(&place.location, &client_of(&model_chain()).await).await;
    assert!(matches!(other_chain, Err(Error::Store(StoreError::OtherChain { .. }))));
}

async fn tables_with_plain_names_keep_them(place: Place) {
    let outbox = Outbox::open(&place.location, &client_of(&model_chain()).await).await.unwrap();
    outbox.enqueue_all(transfers(1, "3")).await.unwrap();
    assert_eq!(store::init(&place.location).await.unwrap(), "");
    assert_eq!((place.count("outbox_entries").await, place.count("blocks").await), (1, 0));
}

async fn a_bad_row_is_set_aside_and_the_others_are_paid(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (token, to) = (install_club(&chain).await, stranger(0));
    let (package, nothing) = (token.contract().package_hash(), PackageHash::new([9; 32]));
    store::init(&place.location).await.unwrap();
    let insert = async |key: &str, columns: &str, values: &str| {
        let sql = format!("INSERT INTO casper_outbox_entries (key, {columns}) VALUES ({key}, {values})");
        place.try_rows(&sql).await
    };
    let (plain, three) = ("contents, recipient, amount", format!("'transfer', '{to}', 3000000000"));
    let with = |column: &str| format!("{plain}, {column}");
    let bad = [
        (plain.into(), "'transfer', 'bob', '3000000000'".into(), "`recipient`"),
        (plain.into(), format!("'transfer', '{to}', 2.5"), "`amount`"),
        (plain.into(), format!("'transfer', '{to}', -3000000000"), "`amount`"),
        (plain.into(), format!("'transfer', '{to}', ''"), "`amount`"),
        (plain.into(), format!("'transfer', '{to}', '{}'", "9".repeat(200)), "`amount`"),
        (plain.into(), format!("'transfer', '{to}', NULL"), "needs a `recipient` and an `amount`"),
        (plain.into(), format!("'transfer', '{to}', 1"), "minimum"),
        (plain.into(), format!("'Transfer', '{to}', 3000000000"), "`contents`"),
        ("contents".into(), "'{\"action\":'".into(), "`contents`"),
        (with("payer"), format!("{three}, '{to}'"), "`payer`"),
        (with("transfer_id"), format!("{three}, 'memo'"), "`transfer_id`"),
        (with("package"), format!("{three}, 'CLB'"), "`package`"),
        (with("package"), format!("{three}, '{nothing}'"), ""),
        (with("package, transfer_id"), format!("{three}, '{package}', 7"), "cannot carry"),
        (with("package, whole_balance"), format!("{three}, '{package}', TRUE"), "whole balance"),
    ];
    for (number, (columns, values, _)) in bad.iter().enumerate() {
        let (columns, values): (&String, &String) = (columns, values);
        insert(&format!("'bad-{number}'"), columns, values).await.unwrap();
    }
    assert!(insert("''", plain, &three).await.is_err() && insert("'bad-0'", plain, &three).await.is_err());
    if place.is_sqlite() {
        assert!(insert("x'6b'", plain, &three).await.is_err());
        insert("CAST(x'6bff' AS TEXT)", plain, &three).await.unwrap();
        insert("'k' || char(0)", plain, &three).await.unwrap();
        insert("'blob'", plain, "'transfer', x'00ff', x'01'").await.unwrap();
    }
    insert("'cspr'", plain, &format!("'transfer', ' {to}?transferId=77', 3000000000")).await.unwrap();
    insert("'tokens'", &with("package"), &format!("'transfer', '{to}', 40, '{package}'")).await.unwrap();

    let outbox = Outbox::open(&place.location, &chain.client()).await.unwrap();
    assert_eq!(outbox.worker(chain.key(0)).drain().await.unwrap(), Drained::Settled);
    assert_eq!((balance(&chain, 0).await, token.balance_of(to).await.unwrap()), (Some(cspr("3")), U256::from(40)));
    assert_eq!(outbox.counts().await.unwrap().paid, 2);
    let paid = outbox.entry("cspr").await.unwrap().unwrap();
    assert_eq!(paid.tx, Tx::transfer(to, cspr("3")).id(77));
    assert!(
        paid.enqueued_at.unwrap() <= paid.changed_at.unwrap()
            && Timestamp::now().since(paid.enqueued_at.unwrap()).millis() < 120_000
    );
    for (number, (.., words)) in bad.iter().enumerate() {
        let entry = outbox.entry(&format!("bad-{number}")).await.unwrap().unwrap();
        assert!(
            entry.cause == Some(EntryCause::CannotBeSent) && entry.reason.as_ref().unwrap().contains(words),
            "{entry:?}"
        );
        assert!(outbox.cancel(&entry.key).await.unwrap());
    }
}

async fn the_feed_has_each_outcome_and_marks_the_final_ones(place: Place) {
    use EntryStatus::{Cancelled, Failed, NeedsAttention, Paid};
    let chain = LocalChain::new().unwrap();
    let (outbox, payer) = (Outbox::open(&place.location, &chain.client()).await.unwrap(), chain.key(0));
    let mut followed = outbox.follow_outcomes(0).await.unwrap();
    for (key, tx) in [
        ("small", Tx::transfer(stranger(0), cspr("1"))),
        ("paid", Tx::transfer(stranger(0), cspr("3"))),
        ("fails", Tx::undelegate(chain.validator(), cspr("500"))),
    ] {
        outbox.enqueue(key, tx).await.unwrap();
        assert_eq!(outbox.worker(&payer).drain().await.unwrap(), Drained::Settled);
    }
    assert!(outbox.retry("fails").await.unwrap());
    assert_eq!(outbox.worker(&payer).drain().await.unwrap(), Drained::Settled);
    for _ in 0..2 {
        assert!(outbox.cancel("fails").await.unwrap());
    }

    let outcomes = outbox.outcomes(0, 100).await.unwrap();
    assert_eq!(
        Vec::from_iter(outcomes.iter().map(|it| (
            it.position,
            it.key.as_str(),
            it.status,
            it.is_final,
            it.amount,
            it.fee
        ))),
        [
            (1, "small", NeedsAttention, false, None, None),
            (2, "paid", Paid, true, Some(cspr("3")), Some(cspr("0.1"))),
            (3, "fails", Failed, false, None, Some(cspr("2.5"))),
            (4, "fails", Failed, false, None, Some(cspr("2.5"))),
            (5, "fails", Cancelled, true, None, None),
        ]
    );
    for outcome in &outcomes {
        assert_eq!(followed.next().await.unwrap().unwrap(), *outcome);
    }
    let first_failure = outbox.entry_of_transaction(outcomes[2].transaction.clone().unwrap()).await.unwrap().unwrap();
    assert_eq!((first_failure.key.as_str(), first_failure.payer), ("fails", Some(payer.public_key())));
    assert!(outbox.outcomes(5, 9).await.unwrap().is_empty());
    assert!(matches!(outbox.outcomes(6, 9).await, Err(Error::Store(StoreError::CursorAhead { last: 5, .. }))));
}

/// A trigger keeps the first writer's transaction open after it has taken its number, while a second one begins.
#[cfg(feature = "postgres")]
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs a PostgreSQL server at CASPER_POSTGRES_URL"]
async fn interleaved_transactions_leave_no_gap_in_the_feed_on_postgres() {
    let place = Place::postgres().await;
    store::init(&place.location).await.unwrap();
    place
        .rows(
            "CREATE FUNCTION linger() RETURNS trigger LANGUAGE plpgsql AS \
               $$ BEGIN PERFORM pg_sleep(CASE WHEN NEW.key::int % 3 = 0 THEN 0.05 ELSE 0 END); RETURN NEW; END $$; \
             CREATE TRIGGER linger AFTER INSERT ON casper_outbox_outcomes FOR EACH ROW EXECUTE FUNCTION linger()",
        )
        .await;
    let open = async || Outbox::open_offline(&place.location).await.unwrap();
    let reader = open().await;
    reader.enqueue_all(transfers(90, "3")).await.unwrap();
    let cancel_every_third = async |first: u64| {
        let writer = open().await;
        for number in (first..90).step_by(3) {
            assert!(writer.cancel(&number.to_string()).await.unwrap());
        }
    };
    let read = async {
        let (mut cursor, mut keys) = (0, std::collections::BTreeSet::new());
        while cursor < 90 {
            for outcome in reader.outcomes(cursor, 100).await.unwrap() {
                assert!(outcome.position == cursor + 1 && keys.insert(outcome.key));
                cursor = outcome.position;
            }
        }
    };
    tokio::join!(cancel_every_third(0), cancel_every_third(1), cancel_every_third(2), read);
}

#[tokio::test]
async fn a_check_with_no_node_finds_what_the_chain_could_never_take() {
    let network = Network::from(LocalChain::default_chainspec().unwrap());
    let check = |tx: Tx| NewEntry::new("key", tx).check(&network).map_err(|error| error.to_string());
    assert_eq!(check(Tx::transfer(stranger(0), cspr("2.5"))), Ok(()));
    assert_eq!(check(Tx::call(PackageHash::new([1; 32]), "pay", args! {})), Ok(()));
    assert!(check(Tx::transfer(stranger(0), cspr("2.4"))).unwrap_err().contains("minimum"));
    assert!(check(Tx::transfer(stranger(0), cspr("3")).timestamp(Timestamp::now())).unwrap_err().contains("timestamp"));
    NewEntry::new("key", Tx::transfer(stranger(0), Motes::ZERO)).whole_balance().check(&network).unwrap();
}
