//! Payments that a database has forgotten.

use casper_sdk::{
    Error,
    builder::Format,
    engine::LocalChain,
    prelude::*,
    store::{Drained, EntryStatus, Outbox, StoreError},
    types::TimeDiff,
};

use super::{
    Place,
    outbox::{alongside, balance, transfers, until},
    place::on_both_databases,
    stranger,
};
use crate::support::{
    data::cspr,
    local_chain::{example_wasm, run, succeed},
};

on_both_databases! {
    a_new_record_holds_what_an_earlier_one_paid,
    the_procedure_finds_what_a_top_up_hides_and_what_is_still_pending,
}

async fn drain(outbox: &Outbox, payer: &SecretKey) {
    assert_eq!(outbox.worker(payer).drain().await.unwrap(), Drained::Settled);
}

async fn held_by(outbox: &Outbox, key: &str) -> Option<TransactionHash> {
    outbox.entry(key).await.unwrap().unwrap().held_by
}

async fn a_new_record_holds_what_an_earlier_one_paid(place: Place) {
    let (chain, lost_place) = (LocalChain::new().unwrap(), Place::sqlite());
    let (client, payer) = (chain.client(), chain.key(0));
    let lost = Outbox::open(&lost_place.location, &client).await.unwrap();
    lost.enqueue_all(transfers(2, "3")).await.unwrap();
    drain(&lost, &payer).await;
    chain.advance_blocks(50).unwrap();

    let outbox = Outbox::open(&place.location, &client).await.unwrap();
    outbox.enqueue_all(transfers(3, "3")).await.unwrap();
    outbox.enqueue("equal to 0", Tx::transfer(stranger(0), cspr("3"))).await.unwrap();
    drain(&outbox, &payer).await;
    let [first, second] = [lost.entry("0").await, lost.entry("1").await].map(|entry| entry.unwrap().unwrap());
    assert_eq!(held_by(&outbox, "0").await.as_ref(), first.hashes.first());
    let counts = outbox.counts().await.unwrap();
    assert_eq!((counts.needs_attention, counts.paid, outbox.unrecorded(9).await.unwrap().len()), (2, 2, 2));
    assert!(!outbox.retry("0").await.unwrap() && !outbox.cancel("0").await.unwrap());

    let by_another = succeed(&client, Tx::transfer(stranger(0), cspr("3")), &chain.key(1)).await.hash();
    let own = outbox.entry("equal to 0").await.unwrap().unwrap().hashes[0].clone();
    for (wrong, cause) in [
        (&second.hashes[0], "another recipient"),
        (&by_another, "never paid for this outbox"),
        (&own, "on record already"),
    ] {
        let error = outbox.settle("0", wrong).await.unwrap_err();
        assert!(
            matches!(error, Error::Store(StoreError::CannotSettle { .. })) && error.to_string().contains(cause),
            "{error}"
        );
    }
    for _ in 0..2 {
        outbox.settle("0", &first.hashes[0]).await.unwrap();
    }
    let settled = outbox.entry("0").await.unwrap().unwrap();
    assert_eq!(
        (settled.status, settled.hashes, settled.block_hash, settled.charged),
        (EntryStatus::Paid, first.hashes, first.block_hash, first.charged)
    );

    assert!(outbox.release("1").await.unwrap() && !outbox.release("2").await.unwrap());
    drain(&outbox, &payer).await;
    assert_eq!((balance(&chain, 0).await, balance(&chain, 1).await), (Some(cspr("9")), Some(cspr("6"))));
}

#[tokio::test]
async fn every_kind_of_entry_is_recognised_in_either_format() {
    let (chain, place) = (LocalChain::new().unwrap(), Place::sqlite());
    let (client, payer, payee) = (chain.client(), chain.key(0), chain.key(1).public_key());
    let install = Tx::install(example_wasm("counter"), args! {});
    let delegate = Tx::delegate(chain.validator(), cspr("600"));
    succeed(&client, Tx::transfer(payee.account_hash(), cspr("3")).id(7).format(Format::Deploy), &payer).await;
    succeed(&client, delegate.clone().format(Format::Deploy).payment(cspr("5")), &payer).await;
    succeed(&client, install.clone(), &payer).await;
    let failing = Tx::undelegate(payee, cspr("600"));
    assert!(!run(&client, failing.clone(), &payer).await.result.is_success());

    let outbox = Outbox::open(&place.location, &client).await.unwrap();
    let entries = [
        ("another id", Tx::transfer(payee, cspr("3")).id(8), false),
        ("transfer", Tx::transfer(payee, cspr("3")).id(7), true),
        ("delegate", delegate, true),
        ("install", install, true),
        ("it failed", failing, false),
    ];
    outbox.enqueue_all(entries.iter().map(|(key, tx, _)| (*key, tx.clone()))).await.unwrap();
    drain(&outbox, &payer).await;
    for (key, _, is_held) in entries {
        assert_eq!(held_by(&outbox, key).await.is_some(), is_held, "{key}");
    }
}

async fn the_procedure_finds_what_a_top_up_hides_and_what_is_still_pending(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (client, payer) = (chain.client(), chain.key(0));
    let outbox = Outbox::open(&place.location, &client).await.unwrap();
    outbox.enqueue_all(transfers(1, "3")).await.unwrap();
    drain(&outbox, &payer).await;

    // This much happened after the backup.
    let hidden = succeed(&client, Tx::transfer(stranger(1), cspr("3")), &payer).await.hash();
    chain.fund(payer.public_key(), cspr("3.1")).unwrap();
    let mut pending = client.prepare(Tx::transfer(stranger(2), cspr("3")), payer.public_key()).await.unwrap();
    pending.sign(&payer).await.unwrap();

    let until_then = outbox.restored(None).await.unwrap();
    assert!(until_then.since(chain.tip().timestamp()) > TimeDiff::from_secs(2 * 3600));
    outbox.enqueue_all(transfers(5, "3")).await.unwrap();
    assert!(!outbox.cancel("4").await.unwrap());
    let meanwhile = async {
        until(async || !outbox.unrecorded(1).await.unwrap().is_empty()).await;
        client.submit_and_wait(&pending).await.unwrap().into_success().unwrap();
        until(async || outbox.unrecorded(2).await.unwrap().len() == 2).await;
        assert_eq!(place.count("outbox_attempts").await, 1);
        chain.advance_time(TimeDiff::from_secs(2 * 3600 + 120)).unwrap();
        chain.advance_blocks(1).unwrap();
    };
    alongside(drain(&outbox, &payer), meanwhile).await;

    assert_eq!((held_by(&outbox, "1").await, held_by(&outbox, "2").await), (Some(hidden), Some(pending.hash())));
    assert!(outbox.cancel("4").await.unwrap());
    for (number, expected) in [(1, Some(cspr("3"))), (2, Some(cspr("3"))), (3, Some(cspr("3"))), (4, None)] {
        assert_eq!(balance(&chain, number).await, expected);
    }
}
