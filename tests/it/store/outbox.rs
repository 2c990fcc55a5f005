//! An outbox, against the balances of a chain that runs the real engine.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use casper_sdk::{
    Error,
    crypto::{SignRequest, SignatureFuture, SignerError},
    engine::LocalChain,
    prelude::*,
    rpc::Endpoint,
    store::{Drained, EntryStatus, Outbox, StoreError},
    types::{TimeDiff, Timestamp},
};
use serde_json::json;
use tokio::time::sleep;

use super::{Place, place::on_both_databases, stranger};
use crate::support::{
    data::cspr,
    faulty_node::{Fault, FaultyNode},
    local_chain::{chainspec_with, example_wasm, total},
};

on_both_databases! {
    a_key_holds_one_transaction,
    what_was_paid_on_a_fork_does_not_pass_for_paid,
    each_entry_ends_as_the_chain_says,
    only_an_entry_that_cannot_pay_is_cancelled,
    an_entry_that_is_cancelled_while_it_is_signed_is_not_sent,
    it_pauses_when_the_account_runs_short,
    it_keeps_no_more_in_flight_than_the_lane_takes,
    a_lost_transaction_is_replaced_only_after_it_has_expired,
    a_refused_transaction_needs_attention_and_is_sent_again_as_it_was,
    a_worker_that_stalls_past_its_lease_pays_nobody_twice,
}

pub(super) async fn balance(chain: &LocalChain, number: u64) -> Option<Motes> {
    chain.client().balance(stranger(number)).await.unwrap().map(|balance| balance.total)
}

pub(super) fn transfers(count: u64, amount: &str) -> impl Iterator<Item = (String, Tx)> {
    (0..count).map(move |number| (number.to_string(), Tx::transfer(stranger(number), cspr(amount))))
}

pub(super) async fn until(mut holds: impl AsyncFnMut() -> bool) {
    while !holds().await {
        sleep(Duration::from_millis(20)).await;
    }
}

/// Runs `script` while `work` goes on, and then finishes `work`.
pub(super) async fn alongside<T>(work: impl Future<Output = T>, script: impl Future<Output = ()>) -> T {
    tokio::time::timeout(Duration::from_secs(120), async { tokio::join!(work, script).0 }).await.unwrap()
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

async fn a_key_holds_one_transaction(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (outbox, validator) = (Outbox::open(&place.location, &chain.client()).await.unwrap(), chain.validator());
    let kinds = [
        Tx::transfer(validator, cspr("3")).id(u64::MAX).ttl(TimeDiff::from_secs(90)).gas_price_tolerance(2),
        Tx::call(PackageHash::new([1; 32]), "say", args! { "text" => "a\0'b\"", "sum" => U256::new(u128::MAX) }),
        Tx::install(example_wasm("counter"), args! {}).payment(cspr("300")).format(casper_sdk::builder::Format::Deploy),
        Tx::redelegate(validator, chain.key(1).public_key(), cspr("600")),
        Tx::add_bid(cspr("9"), 5).delegation_limits(cspr("500"), cspr("900")).reserved_slots(2),
        Tx::add_reservations([(validator, 3)]),
        Tx::activate_bid(),
    ];
    for (number, tx) in kinds.iter().enumerate() {
        let key = format!("'{number}\"; --");
        assert!(outbox.enqueue(&key, tx.clone()).await.unwrap());
        assert!(!outbox.enqueue(&key, tx.clone()).await.unwrap());
        assert_eq!(outbox.entry(&key).await.unwrap().unwrap().tx, *tx);
    }

    let with_a_clash = [("new", kinds[0].clone()), ("'0\"; --", kinds[0].clone().id(1))];
    assert!(matches!(outbox.enqueue_all(with_a_clash).await, Err(Error::Store(StoreError::KeyReused { .. }))));
    assert_eq!(outbox.entry("new").await.unwrap(), None);
    for (key, tx) in
        [("", kinds[0].clone()), ("a\0", kinds[0].clone()), ("a", kinds[0].clone().timestamp(Timestamp::now()))]
    {
        assert!(matches!(outbox.enqueue(key, tx).await, Err(Error::Store(StoreError::CannotEnqueue { .. }))));
    }

    let first = outbox.entries(EntryStatus::Queued, None, 4).await.unwrap();
    let rest = outbox.entries(EntryStatus::Queued, Some(&first[3].key), 4).await.unwrap();
    assert_eq!(Vec::from_iter(first.into_iter().chain(rest).map(|entry| entry.tx)), kinds);
}

async fn each_entry_ends_as_the_chain_says(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (client, payer) = (chain.client(), chain.key(0));
    let (outbox, before) =
        (Outbox::open(&place.location, &client).await.unwrap(), total(&client, payer.public_key()).await);
    let entries = [
        ("equal-1", Tx::transfer(stranger(0), cspr("3")), EntryStatus::Paid),
        ("equal-2", Tx::transfer(stranger(0), cspr("3")), EntryStatus::Paid),
        ("too-small", Tx::transfer(stranger(1), cspr("1")), EntryStatus::NeedsAttention),
        ("no-stake", Tx::undelegate(chain.validator(), cspr("500")), EntryStatus::Failed),
        ("estimated", Tx::install(example_wasm("counter"), args! {}), EntryStatus::Paid),
        ("trial-fails", Tx::install(example_wasm("club"), args! {}), EntryStatus::NeedsAttention),
        ("out-of-scope", Tx::transfer(stranger(2), cspr("3")), EntryStatus::Queued),
    ];
    outbox.enqueue_all(entries.iter().map(|(key, tx, _)| (*key, tx.clone()))).await.unwrap();
    let worker = outbox.worker(&payer).only(entries[..6].iter().map(|(key, ..)| *key));
    assert_eq!(worker.drain().await.unwrap(), Drained::Settled);

    let mut fees = Motes::ZERO;
    for (key, _, status) in &entries {
        let entry = outbox.entry(key).await.unwrap().unwrap();
        assert_eq!(
            (entry.status, entry.reason.is_some()),
            (*status, status.is_settled() && *status != EntryStatus::Paid),
            "{entry:?}"
        );
        if let Some(block) = entry.block_hash {
            assert!(client.block(block).await.unwrap().transactions().any(|listed| [listed.hash] == *entry.hashes));
            fees += entry.charged.unwrap();
        }
    }
    assert_eq!((balance(&chain, 0).await, balance(&chain, 2).await), (Some(cspr("6")), None));
    assert_eq!(before - total(&client, payer.public_key()).await, cspr("6") + fees);

    crate::support::local_chain::succeed(&client, Tx::delegate(chain.validator(), cspr("500")), &payer).await;
    let failure_fee = outbox.entry("no-stake").await.unwrap().unwrap().charged.unwrap();
    let before = total(&client, payer.public_key()).await;
    assert!(outbox.retry("no-stake").await.unwrap() && !outbox.retry("equal-1").await.unwrap());
    assert_eq!(worker.drain().await.unwrap(), Drained::Settled);
    let retried = outbox.entry("no-stake").await.unwrap().unwrap();
    assert_eq!((retried.status, retried.hashes.len(), retried.reason), (EntryStatus::Paid, 2, None));
    assert_eq!(retried.charged, Some(failure_fee + before - total(&client, payer.public_key()).await));
}

async fn only_an_entry_that_cannot_pay_is_cancelled(place: Place) {
    let chain = LocalChain::new().unwrap();
    let outbox = Outbox::open(&place.location, &chain.client()).await.unwrap();
    outbox.enqueue_all(transfers(2, "3")).await.unwrap();
    outbox.enqueue("too-small", Tx::transfer(stranger(2), cspr("1"))).await.unwrap();
    assert!(outbox.cancel("0").await.unwrap());

    let worker = outbox.worker(chain.key(0));
    assert_eq!(tokio::spawn(async move { worker.drain().await }).await.unwrap().unwrap(), Drained::Settled);
    for (key, is_cancelled) in [("0", true), ("1", false), ("too-small", true), ("unknown", false)] {
        assert_eq!(outbox.cancel(key).await.unwrap(), is_cancelled, "{key}");
        assert!(!outbox.retry(key).await.unwrap());
    }
    assert_eq!(outbox.enqueue_all(transfers(2, "3")).await.unwrap(), 0);
    assert_eq!((balance(&chain, 0).await, balance(&chain, 1).await), (None, Some(cspr("3"))));
    assert_eq!(outbox.counts().await.unwrap().cancelled, 2);
}

async fn it_pauses_when_the_account_runs_short(place: Place) {
    let (chain, payer) = (LocalChain::new().unwrap(), SecretKey::generate(Algorithm::Ed25519).unwrap());
    let outbox = Outbox::open(&place.location, &chain.client()).await.unwrap();
    outbox.enqueue_all(transfers(5, "10")).await.unwrap();
    for (funds, paid, left) in [(None, 0, "0"), (Some("35"), 3, "4.7")] {
        funds.inspect(|funds| chain.fund(payer.public_key(), cspr(funds)).unwrap());
        let Drained::Paused(short) = outbox.worker(&payer).drain().await.unwrap() else { panic!() };
        assert_eq!((short.available, short.needed, short.key), (cspr(left), cspr("10.1"), paid.to_string()));
        let counts = outbox.counts().await.unwrap();
        assert_eq!((counts.paid, counts.queued), (paid, 5 - paid));
    }
    chain.fund(payer.public_key(), cspr("15.5")).unwrap();
    assert_eq!(outbox.worker(&payer).drain().await.unwrap(), Drained::Settled);
    assert_eq!(
        (outbox.counts().await.unwrap().paid, total(&chain.client(), payer.public_key()).await),
        (5, Motes::ZERO)
    );
}

async fn it_keeps_no_more_in_flight_than_the_lane_takes(place: Place) {
    let spec = chainspec_with(&["native_mint_lane = [0, 2048, 1024, 100_000_000, 2]"]);
    let chain = LocalChain::builder().chainspec(spec).manual_blocks().build().unwrap();
    let (outbox, payer) = (Outbox::open(&place.location, &chain.client()).await.unwrap(), chain.key(0));
    outbox.enqueue_all(transfers(14, "3")).await.unwrap();
    // Of 90 seconds, 80 are left when it is built. That is 10 blocks of 2, and an outbox counts on half.
    let worker = outbox.worker(&payer).ttl(TimeDiff::from_secs(90));
    let make_blocks = async {
        until(async || outbox.counts().await.unwrap().sent > 0).await;
        let mut most = 0;
        while outbox.counts().await.unwrap().paid < 14 {
            sleep(Duration::from_millis(200)).await;
            most = most.max(outbox.counts().await.unwrap().sent);
            chain.advance_blocks(1).unwrap();
        }
        assert_eq!(most, 10);
    };
    assert_eq!(alongside(worker.drain(), make_blocks).await.unwrap(), Drained::Settled);
}

/// Answers the first submission itself, so that it never reaches the chain.
pub(super) async fn stopping_the_first_put(chain: &LocalChain, refuses: bool) -> (Client, Arc<AtomicUsize>) {
    let (node, to_stop) = (FaultyNode::before(chain.transport()), Arc::new(AtomicUsize::new(1)));
    let left = to_stop.clone();
    node.inject(move |call| {
        let hash = &call.json()["params"]["transaction"]["Version1"]["hash"];
        let is_stopped = hash.is_string() && left.swap(0, SeqCst) > 0;
        is_stopped.then(|| {
            Fault::Answer(match refuses {
                true => json!({ "error": { "code": -32016, "message": "Invalid transaction", "data": "not today" } }),
                false => json!({ "result": { "api_version": "2.0.0", "transaction_hash": { "Version1": hash } } }),
            })
        })
    });
    let client = Client::builder().node(node.endpoint()).poll_interval(Duration::from_millis(20));
    (client.connect().await.unwrap(), to_stop)
}

async fn a_lost_transaction_is_replaced_only_after_it_has_expired(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (client, to_stop) = stopping_the_first_put(&chain, false).await;
    let (outbox, payer) = (Outbox::open(&place.location, &client).await.unwrap(), chain.key(0));
    outbox.enqueue_all(transfers(1, "3")).await.unwrap();
    let worker = outbox.worker(&payer).ttl(TimeDiff::from_secs(18));
    let script = async {
        until(async || to_stop.load(SeqCst) == 0).await;
        let stored = Transaction::from_json(&place.rows("SELECT signed FROM outbox_attempts").await[0][0]).unwrap();
        stored.verify().unwrap();
        // This machine's clock passing the expiry proves nothing.
        until(async || Timestamp::now() > stored.expires_at().unwrap().saturating_add(TimeDiff::from_secs(2))).await;
        assert_eq!(outbox.entry("0").await.unwrap().unwrap().hashes, [stored.hash()]);
        chain.advance_blocks(1).unwrap();
    };
    assert_eq!(alongside(worker.drain(), script).await.unwrap(), Drained::Settled);
    let entry = outbox.entry("0").await.unwrap().unwrap();
    assert_eq!((entry.status, entry.hashes.len(), balance(&chain, 0).await), (EntryStatus::Paid, 2, Some(cspr("3"))));
}

async fn a_refused_transaction_needs_attention_and_is_sent_again_as_it_was(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (outbox, payer) =
        (Outbox::open(&place.location, &stopping_the_first_put(&chain, true).await.0).await.unwrap(), chain.key(0));
    outbox.enqueue_all(transfers(1, "3")).await.unwrap();
    assert_eq!(outbox.worker(&payer).drain().await.unwrap(), Drained::Settled);
    let refused = outbox.entry("0").await.unwrap().unwrap();
    assert!(refused.status == EntryStatus::NeedsAttention && refused.reason.unwrap().contains("not today"));
    assert!(!outbox.cancel("0").await.unwrap(), "another node may have taken it");

    assert!(outbox.retry("0").await.unwrap());
    assert_eq!(outbox.worker(&payer).drain().await.unwrap(), Drained::Settled);
    let paid = outbox.entry("0").await.unwrap().unwrap();
    assert_eq!(
        (paid.status, paid.hashes, balance(&chain, 0).await),
        (EntryStatus::Paid, refused.hashes, Some(cspr("3")))
    );
}

/// It signs once `go` has a permit, and refuses if that is closed.
struct SlowSigner {
    key: SecretKey,
    asked: AtomicUsize,
    go: tokio::sync::Semaphore,
}

impl Signer for SlowSigner {
    fn public_key(&self) -> PublicKey {
        self.key.public_key()
    }

    fn request_signature<'a>(&'a self, request: SignRequest<'a>) -> SignatureFuture<'a> {
        Box::pin(async move {
            self.asked.fetch_add(1, SeqCst);
            drop(self.go.acquire().await.map_err(SignerError::new)?);
            Ok(self.key.sign(request.bytes()))
        })
    }
}

async fn an_entry_that_is_cancelled_while_it_is_signed_is_not_sent(place: Place) {
    let chain = LocalChain::new().unwrap();
    let outbox = Outbox::open(&place.location, &chain.client()).await.unwrap();
    outbox.enqueue_all(transfers(2, "3")).await.unwrap();
    let signer = SlowSigner { key: chain.key(0), asked: AtomicUsize::new(0), go: tokio::sync::Semaphore::new(0) };
    let cancel = async {
        until(async || signer.asked.load(SeqCst) > 0).await;
        assert!(outbox.cancel("0").await.unwrap());
        signer.go.add_permits(1);
    };
    assert_eq!(alongside(outbox.worker(&signer).drain(), cancel).await.unwrap(), Drained::Settled);
    assert_eq!((balance(&chain, 0).await, balance(&chain, 1).await), (None, Some(cspr("3"))));
}

async fn a_worker_that_stalls_past_its_lease_pays_nobody_twice(place: Place) {
    let chain = LocalChain::new().unwrap();
    let open = async || Outbox::open(&place.location, &chain.client()).await.unwrap();
    let (first, second, payer) = (open().await, open().await, chain.key(0));
    let slow = SlowSigner { key: payer.clone(), asked: 0.into(), go: tokio::sync::Semaphore::new(0) };
    first.enqueue_all(transfers(3, "3")).await.unwrap();

    // A future that nobody polls is as still as a stopped process.
    let worker = first.worker(&slow).lease(Duration::from_secs(3));
    let mut stalled = Box::pin(worker.drain());
    tokio::select! {
        ended = &mut stalled => panic!("{ended:?}"),
        () = until(async || slow.asked.load(SeqCst) > 0) => {}
    }
    assert_eq!(second.worker(&payer).drain().await.unwrap(), Drained::Settled);
    slow.go.add_permits(1);
    assert_eq!(stalled.await.unwrap(), Drained::Settled);

    assert_eq!((slow.asked.load(SeqCst), place.count("outbox_attempts").await, chain.tip().height()), (3, 3, 3));
    for number in 0..3 {
        assert_eq!(balance(&chain, number).await, Some(cspr("3")));
    }
}

#[tokio::test]
async fn a_signer_that_refuses_loses_nothing() {
    let (chain, place) = (LocalChain::new().unwrap(), Place::sqlite());
    let (outbox, payer) = (Outbox::open(&place.location, &chain.client()).await.unwrap(), chain.key(0));
    let refusing = SlowSigner { key: payer.clone(), asked: 0.into(), go: tokio::sync::Semaphore::new(0) };
    refusing.go.close();
    outbox.enqueue_all(transfers(2, "3")).await.unwrap();
    assert!(matches!(outbox.worker(&refusing).drain().await, Err(Error::Signer(_))));
    assert_eq!(outbox.counts().await.unwrap().queued, 2);

    // A service runs its worker as a task, which takes what is enqueued later too.
    let service = outbox.clone();
    let task = tokio::spawn(async move { service.worker(&payer).run().await });
    until(async || outbox.counts().await.unwrap().paid == 2).await;
    outbox.enqueue_all(transfers(3, "3")).await.unwrap();
    until(async || outbox.counts().await.unwrap().paid == 3).await;
    task.abort();
}
