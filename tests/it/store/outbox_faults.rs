//! What a worker does about gateways, clocks, signers and accounts that let it down.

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
    rpc::TransportError,
    store::{Drained, EntryStatus, Outbox, StoreError},
    types::TimeDiff,
};
use serde_json::json;
use tokio::time::timeout;

use super::{
    Place,
    outbox::{alongside, balance, stopping_the_first_put, transfers, until},
    place::on_both_databases,
    stranger,
};
use crate::support::{
    data::cspr,
    faulty_node::{Call, Fault, FaultyNode},
    local_chain::install_club,
    log::Warnings,
};

on_both_databases! {
    a_refused_entry_can_be_cancelled_once_it_has_expired,
    tokens_in_flight_are_reserved,
    a_worker_whose_signer_hangs_gives_its_entries_up,
    payouts_that_a_revert_has_undone_are_refused,
}

async fn open(client: &Client) -> (Outbox, Place) {
    let place = Place::sqlite();
    (Outbox::open(&place.location, client).await.unwrap(), place)
}

async fn behind_faults(chain: &LocalChain) -> (FaultyNode, Client) {
    let node = FaultyNode::before(chain.transport());
    let client = Client::builder().node(node.endpoint()).poll_interval(Duration::from_millis(20));
    (node, client.connect().await.unwrap())
}

fn is_a_put_to(call: &Call, number: u64) -> bool {
    let recipient = stranger(number).to_string().replace("account-hash-", "");
    call.method == "account_put_transaction" && call.json().to_string().contains(&recipient)
}

async fn statuses(outbox: &Outbox, count: u64) -> Vec<EntryStatus> {
    let mut statuses = Vec::new();
    for number in 0..count {
        statuses.push(outbox.entry(&number.to_string()).await.unwrap().unwrap().status);
    }
    statuses
}

#[tokio::test]
async fn an_entry_that_is_refused_on_its_way_stops_no_other() {
    let status =
        |status| Fault::LoseRequest(TransportError::Status { status, retry_after: None, detail: String::new() });
    let too_large = json!({ "error": { "code": -32018, "message": "Node request failure",
        "data": "request error: Request too large: allowed 10 bytes, got 500 bytes" } });
    let refusals: [(Box<dyn Fn() -> Fault + Send>, _); 3] = [
        (Box::new(move || status(413)), "413"),
        (Box::new(move || status(400)), "400"),
        (Box::new(move || Fault::Answer(too_large.clone())), "max_message_size_bytes"),
    ];
    for (refusal, cause) in refusals {
        let chain = LocalChain::new().unwrap();
        let (node, client) = behind_faults(&chain).await;
        node.inject(move |call| is_a_put_to(call, 1).then(&refusal));
        let (outbox, _place) = open(&client).await;
        outbox.enqueue_all(transfers(3, "3")).await.unwrap();
        assert_eq!(outbox.worker(chain.key(0)).drain().await.unwrap(), Drained::Settled);
        assert_eq!(statuses(&outbox, 3).await, [EntryStatus::Paid, EntryStatus::NeedsAttention, EntryStatus::Paid]);
        assert!(outbox.entry("1").await.unwrap().unwrap().reason.unwrap().contains(cause));
    }
}

async fn a_refused_entry_can_be_cancelled_once_it_has_expired(place: Place) {
    let chain = LocalChain::new().unwrap();
    let outbox = Outbox::open(&place.location, &stopping_the_first_put(&chain, true).await.0).await.unwrap();
    outbox.enqueue_all(transfers(1, "3")).await.unwrap();
    assert_eq!(outbox.worker(chain.key(0)).drain().await.unwrap(), Drained::Settled);
    chain.advance_blocks(40).unwrap();
    assert!(!outbox.cancel("0").await.unwrap());

    chain.advance_time(TimeDiff::from_secs(31 * 60)).unwrap();
    chain.advance_blocks(1).unwrap();
    assert!(outbox.cancel("0").await.unwrap());
    assert!(!outbox.entry("0").await.unwrap().unwrap().may_have_run());
}

#[tokio::test]
async fn a_refused_entry_that_ran_after_all_is_paid_and_not_cancelled() {
    let chain = LocalChain::new().unwrap();
    let (outbox, place) = open(&stopping_the_first_put(&chain, true).await.0).await;
    outbox.enqueue_all(transfers(1, "3")).await.unwrap();
    assert_eq!(outbox.worker(chain.key(0)).drain().await.unwrap(), Drained::Settled);
    let stored = Transaction::from_json(&place.rows("SELECT signed FROM outbox_attempts").await[0][0]).unwrap();
    chain.client().submit_and_wait(&stored).await.unwrap().into_success().unwrap();

    assert!(!outbox.cancel("0").await.unwrap());
    assert_eq!(statuses(&outbox, 1).await, [EntryStatus::Paid]);
}

#[tokio::test]
async fn a_clock_that_is_behind_pauses_it_before_anything_is_signed() {
    let chain = LocalChain::new().unwrap();
    chain.advance_time(TimeDiff::from_secs(3600)).unwrap();
    chain.advance_blocks(1).unwrap();
    let (outbox, place) = open(&behind_faults(&chain).await.1).await;
    outbox.enqueue_all(transfers(2, "3")).await.unwrap();
    let drained = outbox.worker(chain.key(0)).drain().await.unwrap();
    assert!(matches!(drained, Drained::ClockBehind { by, .. } if by > TimeDiff::from_secs(3500)), "{drained}");
    assert!(drained.to_string().contains("clock") && place.count("outbox_attempts").await == 0);
}

#[tokio::test]
async fn replacements_have_a_bound() {
    let chain = LocalChain::new().unwrap();
    let (node, expiring) = (FaultyNode::before(chain.transport()), chain.clone());
    node.inject(move |call| {
        let hash = call.json()["params"]["transaction"]["Version1"]["hash"].take();
        hash.is_string().then(|| {
            expiring.advance_time(TimeDiff::from_secs(31 * 60)).and_then(|_| expiring.advance_blocks(1)).unwrap();
            Fault::Answer(json!({ "result": { "api_version": "2.0.0", "transaction_hash": { "Version1": hash } } }))
        })
    });
    let client = chain.client_builder().wrap(move |inner| node.moved_before(inner)).connect().await.unwrap();
    let (outbox, _place) = open(&client).await;
    outbox.enqueue_all(transfers(1, "3")).await.unwrap();
    assert_eq!(outbox.worker(chain.key(0)).drain().await.unwrap(), Drained::Settled);
    let entry = outbox.entry("0").await.unwrap().unwrap();
    assert_eq!((entry.status, entry.hashes.len()), (EntryStatus::NeedsAttention, 10));
    assert!(entry.reason.unwrap().contains("expired") && outbox.cancel("0").await.unwrap());
}

#[tokio::test]
async fn with_a_trusted_hash_it_goes_on_past_a_transaction_of_an_unknown_kind() {
    for is_listed_as_unknown in [false, true] {
        let (chain, warnings) = (LocalChain::builder().manual_blocks().build().unwrap(), Warnings::capture());
        let other = chain.client().send(Tx::transfer(stranger(9), cspr("3")), &chain.key(1)).await.unwrap();
        let (node, digits) =
            (FaultyNode::before(chain.transport()), other.id().to_string().replace("transaction-", ""));
        node.tamper(move |request, reply| {
            if is_listed_as_unknown {
                let [known, unknown] = ["Version1", "Evm"].map(|kind| json!({ kind: digits }).to_string());
                *reply = reply.to_string().replace(&known, &unknown).parse().unwrap();
            } else if request["params"]["transaction_hash"]["Version1"] == digits.as_str() {
                reply["result"]["transaction"]["Version1"]["payload"]["fields"]["target"] = json!({ "Evm": {} });
            }
            Ok(())
        });
        let name = chain.client().status().await.unwrap().chainspec_name;
        let client = Client::builder().node(node.endpoint()).chain_name(name).trusted_hash(chain.tip().hash());
        let (outbox, _place) = open(&client.poll_interval(Duration::from_millis(20)).connect().await.unwrap()).await;
        outbox.enqueue_all(transfers(1, "3")).await.unwrap();
        let make_a_block = async {
            until(async || node.take_counts().of("account_put_transaction") > 0).await;
            tokio::time::sleep(Duration::from_millis(300)).await;
            chain.advance_blocks(1).unwrap();
        };
        assert_eq!(alongside(outbox.worker(chain.key(0)).drain(), make_a_block).await.unwrap(), Drained::Settled);
        assert_eq!(statuses(&outbox, 1).await, [EntryStatus::Paid]);
        warnings.assert_says("only the node's word");
    }
}

fn token_transfers(token: &Cep18, count: u64, units: u64) -> Vec<(String, Tx)> {
    (0..count).map(|number| (number.to_string(), token.transfer(stranger(number), units.into()).unwrap())).collect()
}

async fn tokens_in_flight_are_reserved(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (token, outbox) = (install_club(&chain).await, Outbox::open(&place.location, &chain.client()).await.unwrap());
    outbox.enqueue_all(token_transfers(&token, 10, 400)).await.unwrap();
    let drained = outbox.worker(chain.key(0)).payment(cspr("2.5")).drain().await.unwrap();
    let Drained::TooFewTokens { key, available, needed, .. } = drained else { panic!("{drained}") };
    assert_eq!((key.as_str(), available, needed), ("2", 200.into(), 400.into()));
    let counts = outbox.counts().await.unwrap();
    assert_eq!((counts.paid, counts.queued, place.count("outbox_attempts").await), (2, 8, 2));
}

#[tokio::test]
async fn too_little_gas_is_a_pause() {
    let (chain, payer) = (LocalChain::new().unwrap(), SecretKey::generate(Algorithm::Ed25519).unwrap());
    let (token, (outbox, _place)) = (install_club(&chain).await, open(&chain.client()).await);
    token.execute(token.transfer(payer.public_key(), 100.into()).unwrap(), &chain.key(0)).await.unwrap();
    outbox.enqueue_all(token_transfers(&token, 6, 1)).await.unwrap();
    for funds in [None, Some("4")] {
        funds.inspect(|funds| chain.fund(payer.public_key(), cspr(funds)).unwrap());
        let Drained::Paused(short) = outbox.worker(&payer).drain().await.unwrap() else { panic!("{funds:?}") };
        let counts = outbox.counts().await.unwrap();
        assert!(short.available < short.needed && counts.paid + counts.queued == 6, "{short} {counts:?}");
    }
    chain.fund(payer.public_key(), cspr("40")).unwrap();
    assert_eq!(outbox.worker(&payer).drain().await.unwrap(), Drained::Settled);
    assert_eq!(outbox.counts().await.unwrap().paid, 6);
}

#[tokio::test]
async fn a_setting_that_the_chain_forbids_is_refused_and_the_entries_stay_queued() {
    let chain = LocalChain::new().unwrap();
    let (token, (outbox, _place)) = (install_club(&chain).await, open(&chain.client()).await);
    outbox.enqueue_all(token_transfers(&token, 2, 1)).await.unwrap();
    let worker = || outbox.worker(chain.key(0));
    for (worker, setting) in
        [(worker().ttl(TimeDiff::from_secs(3 * 86_400)), "`ttl`"), (worker().payment(cspr("900000")), "`payment`")]
    {
        let error = worker.drain().await.unwrap_err();
        assert!(matches!(error, Error::Config(_)) && error.to_string().contains(setting), "{error}");
        assert_eq!(outbox.counts().await.unwrap().queued, 2);
    }
}

/// It answers its nth request as `answer` says, with `None` for a signature.
struct ScriptedSigner {
    key: SecretKey,
    asked: Arc<AtomicUsize>,
    answer: fn(usize) -> Option<SignerError>,
    hangs: bool,
}

impl Signer for ScriptedSigner {
    fn public_key(&self) -> PublicKey {
        self.key.public_key()
    }

    fn request_signature<'a>(&'a self, request: SignRequest<'a>) -> SignatureFuture<'a> {
        Box::pin(async move {
            let number = self.asked.fetch_add(1, SeqCst);
            if self.hangs {
                std::future::pending::<()>().await;
            }
            (self.answer)(number).map_or_else(|| Ok(self.key.sign(request.bytes())), Err)
        })
    }
}

async fn a_worker_whose_signer_hangs_gives_its_entries_up(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (outbox, asked) =
        (Outbox::open(&place.location, &chain.client()).await.unwrap(), Arc::<AtomicUsize>::default());
    outbox.enqueue_all(transfers(2, "3")).await.unwrap();
    let signer = ScriptedSigner { key: chain.key(0), asked: asked.clone(), answer: |_| None, hangs: true };
    let hanging = outbox.worker(signer).lease(Duration::from_secs(1));
    let task = tokio::spawn(async move { hanging.run().await });
    until(async || asked.load(SeqCst) > 0).await;
    let drained = timeout(Duration::from_secs(60), outbox.worker(chain.key(0)).drain()).await;
    assert_eq!((drained.unwrap().unwrap(), outbox.counts().await.unwrap().paid), (Drained::Settled, 2));
    task.abort();
}

#[tokio::test]
async fn a_signers_error_says_whether_to_wait_or_to_go_on() {
    let (chain, warnings) = (LocalChain::new().unwrap(), Warnings::capture());
    let (outbox, _place) = open(&chain.client()).await;
    outbox.enqueue_all(transfers(4, "3")).await.unwrap();
    let answer = |number| match number {
        0 | 1 => Some(SignerError::unavailable("the HSM restarts")),
        3 => Some(SignerError::refused("over the cap")),
        4 => Some(SignerError::new("who knows")),
        _ => None,
    };
    let worker = outbox.worker(ScriptedSigner { key: chain.key(0), asked: Arc::default(), answer, hangs: false });
    tokio::select! {
        ended = worker.run() => panic!("{ended:?}"),
        () = until(async || outbox.counts().await.unwrap().paid == 2) => {}
    }
    use EntryStatus::{NeedsAttention, Paid, Queued};
    assert_eq!(statuses(&outbox, 4).await, [Paid, NeedsAttention, Queued, Paid]);
    assert!(outbox.entry("1").await.unwrap().unwrap().reason.unwrap().contains("over the cap"));
    warnings.assert_says("no signature for \"2\"");
}

async fn payouts_that_a_revert_has_undone_are_refused(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (outbox, snapshot) = (Outbox::open(&place.location, &chain.client()).await.unwrap(), chain.snapshot());
    outbox.enqueue_all(transfers(2, "3")).await.unwrap();
    assert_eq!(outbox.worker(chain.key(0)).drain().await.unwrap(), Drained::Settled);
    chain.revert(&snapshot).unwrap();
    outbox.enqueue_all(transfers(3, "3")).await.unwrap();
    for blocks in [0, 10] {
        chain.advance_blocks(blocks).unwrap();
        let opened = Outbox::open(&place.location, &chain.client()).await.map(drop);
        for refused in [opened, outbox.worker(chain.key(0)).drain().await.map(drop)] {
            assert!(matches!(refused, Err(Error::Store(StoreError::OtherChain { .. }))), "{refused:?}");
        }
    }
    assert_eq!(balance(&chain, 2).await, None);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_payment_takes_at_most_two_and_a_half_requests() {
    for builder in [LocalChain::builder(), LocalChain::builder().manual_blocks()] {
        let chain = builder.build().unwrap();
        let node = FaultyNode::before(chain.transport());
        let (outbox, _place) = open(&Client::connect(node.endpoint()).await.unwrap()).await;
        outbox.enqueue_all(transfers(300, "3")).await.unwrap();
        let make_blocks = async {
            while outbox.counts().await.unwrap().paid < 300 {
                tokio::time::sleep(Duration::from_secs(2)).await;
                chain.advance_blocks(1).unwrap();
            }
        };
        assert_eq!(alongside(outbox.worker(chain.key(0)).drain(), make_blocks).await.unwrap(), Drained::Settled);
        let counts = node.take_counts();
        assert!(counts.all <= 750, "{counts:?}");
    }
}
