//! Several payers, entries that wait, limits, and what the status says of each.

use std::{collections::HashMap, future::pending, time::Duration};

use casper_sdk::{
    engine::LocalChain,
    prelude::*,
    signer::{Policy, SignRequest, SignatureFuture, SignerError},
    store::{Drained, EntryCause, EntryStatus, NewEntry, Outbox},
};

use super::{
    Place,
    outbox::{alongside, balance, transfers, until},
    place::on_both_databases,
    stranger,
};
use crate::support::{
    data::cspr,
    local_chain::{behind_a_stock_node, install_club, succeed, total},
};

on_both_databases! {
    only_the_named_account_pays_and_a_short_one_delays_nobody_else,
    an_entry_waits_for_another_and_sends_a_whole_balance,
    the_limit_for_a_day_holds_across_workers,
    the_status_tells_apart_what_all_looks_queued,
}

fn new_key(number: u64) -> SecretKey {
    SecretKey::new(Algorithm::Ed25519, &[[7; 24].as_slice(), &number.to_le_bytes()].concat()).unwrap()
}

fn source(keys: impl IntoIterator<Item = SecretKey>) -> HashMap<PublicKey, Vec<SecretKey>> {
    keys.into_iter().map(|key| (key.public_key(), vec![key])).collect()
}

fn paid_by(payer: &SecretKey, number: u64, amount: &str) -> NewEntry {
    NewEntry::new(number.to_string(), Tx::transfer(stranger(number), cspr(amount))).payer(payer.public_key())
}

async fn causes(outbox: &Outbox) -> Vec<EntryCause> {
    outbox.status().await.unwrap().problems.iter().map(|problem| problem.cause).collect()
}

async fn only_the_named_account_pays_and_a_short_one_delays_nobody_else(place: Place) {
    let (chain, short) = (LocalChain::new().unwrap(), new_key(0));
    chain.fund(short.public_key(), cspr("10")).unwrap();
    let outbox = Outbox::open(&place.location, &chain.client()).await.unwrap();
    let entries = [paid_by(&short, 0, "50"), paid_by(&short, 1, "3"), paid_by(&chain.key(1), 2, "3")];
    outbox.enqueue_entries(entries).await.unwrap();
    assert!(outbox.enqueue_entries([paid_by(&chain.key(0), 0, "50")]).await.is_err());

    assert_eq!(outbox.worker(chain.key(0)).drain().await.unwrap(), Drained::Settled);
    assert_eq!(outbox.counts().await.unwrap().queued, 3);

    let signers = source([short.clone(), chain.key(1)]);
    let Drained::Paused(shortfall) = outbox.worker_for(&signers).drain().await.unwrap() else { panic!() };
    assert_eq!((shortfall.account, shortfall.key.as_str()), (short.public_key(), "0"));
    assert_eq!((balance(&chain, 1).await, balance(&chain, 2).await), (None, Some(cspr("3"))));

    assert!(matches!(outbox.worker_for(&signers).allow_overtaking().drain().await.unwrap(), Drained::Paused(_)));
    assert_eq!(total(&chain.client(), short.public_key()).await, cspr("6.9"));
    assert_eq!(outbox.entry("0").await.unwrap().unwrap().cause, Some(EntryCause::ShortOfCspr));
}

async fn an_entry_waits_for_another_and_sends_a_whole_balance(place: Place) {
    let (chain, empty) = (LocalChain::new().unwrap(), new_key(0));
    let outbox = Outbox::open(&place.location, &chain.client()).await.unwrap();
    let entries = [
        paid_by(&empty, 0, "3").after("refill"),
        paid_by(&empty, 1, "0").after("refill").whole_balance(),
        NewEntry::new("refill", Tx::transfer(empty.public_key(), cspr("20"))),
        paid_by(&chain.key(0), 2, "3").after("too small"),
        NewEntry::new("too small", Tx::transfer(stranger(9), cspr("1"))),
    ];
    outbox.enqueue_entries(entries).await.unwrap();
    let worker = outbox.worker_for(source([empty.clone(), chain.key(0)])).default_payer(chain.key(0).public_key());
    assert!(
        matches!(worker.drain().await.unwrap(), Drained::Waiting { key, after, .. } if key == "2" && after == "too small")
    );
    assert_eq!((balance(&chain, 0).await, balance(&chain, 1).await), (Some(cspr("3")), Some(cspr("16.8"))));
    assert_eq!(total(&chain.client(), empty.public_key()).await, Motes::ZERO);

    assert!(outbox.cancel("too small").await.unwrap());
    assert_eq!(worker.drain().await.unwrap(), Drained::Settled);
    let entry = outbox.entry("2").await.unwrap().unwrap();
    assert_eq!((entry.status, entry.cause), (EntryStatus::NeedsAttention, Some(EntryCause::WaitsInVain)));
}

async fn the_limit_for_a_day_holds_across_workers(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (token, outbox) = (install_club(&chain).await, Outbox::open(&place.location, &chain.client()).await.unwrap());
    outbox.enqueue("huge", Tx::transfer(stranger(9), cspr("35"))).await.unwrap();
    outbox.enqueue_all(transfers(5, "10")).await.unwrap();
    let [first, second] = [0, 1].map(|index| outbox.worker(chain.key(index)).daily_limit(cspr("35")).max_in_flight(2));
    let (first_ended, second_ended) = tokio::join!(first.drain(), second.drain());
    assert!(matches!((first_ended, second_ended), (Ok(Drained::DailyLimit { .. }), Ok(Drained::DailyLimit { .. }))));
    let counts = outbox.counts().await.unwrap();
    assert_eq!((counts.paid, counts.queued, counts.needs_attention), (3, 2, 1));
    assert!(causes(&outbox).await.contains(&EntryCause::DailyLimit));

    place.rows("UPDATE outbox_attempts SET signed_at = signed_at - 86400000").await;
    assert_eq!(first.drain().await.unwrap(), Drained::Settled);

    outbox
        .enqueue_all(["a", "b", "c"].map(|key| (key, token.transfer(stranger(0), U256::from(40)).unwrap())))
        .await
        .unwrap();
    let worker = outbox.worker(chain.key(0)).daily_token_limit(token.contract().package_hash(), U256::from(100));
    assert!(matches!(worker.drain().await.unwrap(), Drained::DailyLimit { key, .. } if key == "c"));
    assert_eq!(token.balance_of(stranger(0)).await.unwrap(), U256::from(80));
}

/// It hangs, or else says that it is down.
struct BrokenSigner(PublicKey, bool);

impl Signer for BrokenSigner {
    fn public_key(&self) -> PublicKey {
        self.0
    }

    fn request_signature<'a>(&'a self, _: SignRequest<'a>) -> SignatureFuture<'a> {
        Box::pin(async { if self.1 { pending().await } else { Err(SignerError::unavailable("the HSM is locked")) } })
    }
}

async fn the_status_tells_apart_what_all_looks_queued(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (outbox, payer) = (Outbox::open(&place.location, &chain.client()).await.unwrap(), chain.key(0).public_key());
    let offline = Outbox::open_offline(&place.location).await.unwrap();
    assert!(!offline.status().await.unwrap().needs_a_person());
    outbox.enqueue_all(transfers(1, "3")).await.unwrap();
    assert_eq!(causes(&offline).await, [EntryCause::NoWorker]);

    let signers: [(Box<dyn Signer>, _); 3] = [
        (Box::new(new_key(0)), EntryCause::ShortOfCspr),
        (Box::new(BrokenSigner(payer, false)), EntryCause::SignerFailed),
        (Box::new(BrokenSigner(payer, true)), EntryCause::SignerSilent),
    ];
    for (signer, cause) in signers {
        let worker = outbox.worker(signer).lease(Duration::from_secs(2));
        tokio::select! {
            ended = worker.run() => panic!("{ended:?}"),
            () = alongside(until(async || causes(&offline).await == [cause]), async {}) => {}
        }
        assert!(offline.status().await.unwrap().needs_a_person());
        until(async || causes(&offline).await.contains(&EntryCause::NoWorker)).await;
    }

    let (waiting, other) = (|number, after: &str| paid_by(&chain.key(0), number, "3").after(after), chain.key(1));
    outbox
        .enqueue_entries([paid_by(&other, 1, "3"), waiting(2, "3"), waiting(3, "2"), waiting(4, "1"), waiting(5, "x")])
        .await
        .unwrap();
    let worker = outbox.worker(chain.key(0)).lease(Duration::from_secs(3));
    let expected = [(EntryCause::NoSigner, 1), (EntryCause::WaitsInVain, 3), (EntryCause::WaitsForEntry, 1)];
    let problems =
        async || Vec::from_iter(offline.status().await.unwrap().problems.iter().map(|it| (it.cause, it.entries)));
    tokio::select! {
        ended = worker.run() => panic!("{ended:?}"),
        () = alongside(until(async || problems().await == expected), async {}) => {}
    }
}

#[tokio::test]
async fn a_signer_that_is_down_or_refuses_delays_only_its_own_payer() {
    let (chain, place) = (LocalChain::new().unwrap(), Place::sqlite());
    let (outbox, [down, strict, good]) =
        (Outbox::open(&place.location, &chain.client()).await.unwrap(), [0, 1, 2].map(|index| chain.key(index)));
    outbox.enqueue_entries((0..150).map(|number| paid_by(&down, number, "3"))).await.unwrap();
    outbox.enqueue_entries([paid_by(&strict, 200, "3"), paid_by(&good, 201, "3")]).await.unwrap();
    let signers: [Box<dyn Signer>; 3] = [
        Box::new(BrokenSigner(down.public_key(), false)),
        Box::new(Policy::new(strict, "casper-local")),
        Box::new(good),
    ];
    let worker = outbox.worker_for(HashMap::from(signers.map(|signer| (signer.public_key(), vec![signer]))));
    tokio::select! {
        ended = worker.run() => panic!("{ended:?}"),
        () = alongside(until(async || outbox.counts().await.unwrap().settled() == 2), async {}) => {}
    }
    assert_eq!(outbox.entry("200").await.unwrap().unwrap().cause, Some(EntryCause::SignerRefused));
    assert_eq!(balance(&chain, 201).await, Some(cspr("3")));
}

#[tokio::test]
async fn two_hundred_payers_take_at_most_six_requests_each() {
    let (chain, place) = (LocalChain::new().unwrap(), Place::sqlite());
    let keys = Vec::from_iter((0..200).map(new_key));
    keys.iter().for_each(|key| chain.fund(key.public_key(), cspr("10")).unwrap());
    chain.advance_blocks(2000).unwrap();
    let (node, client) = behind_a_stock_node(&chain).await;
    let outbox = Outbox::open(&place.location, &client).await.unwrap();
    outbox.enqueue_entries(keys.iter().zip(0..).map(|(key, number)| paid_by(key, number, "3"))).await.unwrap();
    assert_eq!(outbox.worker_for(source(keys)).drain().await.unwrap(), Drained::Settled);
    let requests = node.take_counts();
    println!("{requests:?}");
    assert!(outbox.counts().await.unwrap().paid == 200 && requests.all <= 6 * 200, "{requests:?}");
}

#[tokio::test]
async fn a_payment_that_is_not_on_record_holds_only_its_own_payers_entry() {
    let (chain, place) = (LocalChain::new().unwrap(), Place::sqlite());
    let (transfer, keys) = (Tx::transfer(stranger(0), cspr("3")), [0, 1].map(|index| chain.key(index)));
    succeed(&chain.client(), transfer.clone(), &keys[1]).await;
    let outbox = Outbox::open(&place.location, &chain.client()).await.unwrap();
    let entries =
        [0, 1].map(|index| NewEntry::new(index.to_string(), transfer.clone()).payer(keys[index].public_key()));
    outbox.enqueue_entries(entries).await.unwrap();
    assert_eq!(outbox.worker_for(source(keys)).drain().await.unwrap(), Drained::Settled);
    assert_eq!(outbox.entry("0").await.unwrap().unwrap().status, EntryStatus::Paid);
    assert_eq!(outbox.entry("1").await.unwrap().unwrap().cause, Some(EntryCause::Held));
}
