//! A 1.x node, through its JSON-RPC.

use std::fs;

use casper_sdk::{
    Error,
    client::PendingTransaction,
    prelude::*,
    types::{TimeDiff, Timestamp},
};

use super::{cspr, fresh_key, setting};
use crate::support::data::{alice, bob, fixture, validator};

async fn connect() -> Client {
    let builder = Client::builder()
        .node(setting("CASPER_V1_NODE_URL"))
        .events(setting("CASPER_V1_EVENTS_URL"))
        .rest(setting("CASPER_V1_REST_URL"))
        .speculative(setting("CASPER_V1_SPECULATIVE_URL"));
    builder.connect().await.unwrap()
}

async fn succeeds(pending: casper_sdk::Result<PendingTransaction>) -> Receipt {
    pending.unwrap().wait().await.unwrap().into_success().unwrap_or_else(|error| panic!("{error}"))
}

async fn funded(client: &Client, algorithm: Algorithm, amount: Motes) -> SecretKey {
    let key = fresh_key(algorithm);
    succeeds(client.send(Tx::transfer(key.public_key(), amount), &alice()).await).await;
    key
}

#[tokio::test]
#[ignore = "needs a 1.x node"]
async fn reads() {
    let client = connect().await;
    assert!(client.status().await.unwrap().protocol_version().is_1x());
    assert_eq!(client.rest_status().await.unwrap().chainspec_name, client.network().await.unwrap().name());
    let tip = client.block(BlockId::Latest).await.unwrap();
    tip.verify_hashes().unwrap();
    assert_eq!(client.block(tip.height()).await.unwrap(), tip);
    assert!(client.block(tip.height() + 1_000_000).await.unwrap_err().to_string().contains("it holds blocks"));

    let (state, key) = (client.at(tip.hash()).await.unwrap(), alice().public_key());
    let balance = state.balance(key).await.unwrap().unwrap();
    assert_eq!(balance.total, client.rpc().query_balance(state.root(), key).await.unwrap().balance);
    let by_hash = client.rpc().state_get_account_info(key.account_hash(), tip.hash()).await.unwrap();
    assert_eq!(state.balance(by_hash.account.main_purse).await.unwrap(), Some(balance));
    assert_eq!(state.balance(fresh_key(Algorithm::Ed25519).public_key()).await.unwrap(), None);
    assert_eq!(state.package(PackageHash::new([7; 32])).await.unwrap(), None);
    assert_eq!(state.query(Key::Package(PackageHash::new([7; 32])), &[]).await.unwrap(), None);
    let validators = state.auction().await.unwrap().validators();
    assert!(validators.iter().any(|bid| bid.public_key == validator().public_key()));
    state.era_summary().await.unwrap();
    let unknown: casper_sdk::types::TransactionId = "ab".repeat(32).parse().unwrap();
    assert_eq!(client.transaction(unknown).await.unwrap(), None);
}

#[tokio::test]
#[ignore = "needs a 1.x node"]
async fn transfers_reach_a_key_an_account_hash_and_a_purse() {
    let (client, to) = (connect().await, fresh_key(Algorithm::Secp256k1).public_key());
    let first = succeeds(client.send(Tx::transfer(to, cspr(3)).id(0), &alice()).await).await;
    succeeds(client.send(Tx::transfer(to.account_hash(), cspr(4)), &bob()).await).await;
    let purse = client.account(to).await.unwrap().unwrap().main_purse().unwrap();
    let last = succeeds(client.send(Tx::transfer(purse, cspr(5)), &bob()).await).await;

    let held_at = async |height| client.at(height).await.unwrap().balance(to).await.unwrap().map(|held| held.total);
    assert_eq!(held_at(first.block_height - 1).await, None);
    assert_eq!(held_at(first.block_height).await, Some(cspr(3)));
    assert_eq!(held_at(last.block_height).await, Some(cspr(12)));
    let listed = client.rpc().chain_get_block_transfers(first.block_hash).await.unwrap().transfers.unwrap();
    assert!(listed.contains(&first.result.transfers()[0]));
}

#[tokio::test]
#[ignore = "needs a 1.x node"]
async fn a_contract_is_installed_called_and_read() {
    let client = connect().await;
    let owner = funded(&client, Algorithm::Ed25519, cspr(1000)).await;
    let wasm = fs::read(fixture("wasm/counter_v1.wasm")).unwrap();
    succeeds(client.send(Tx::install(wasm, args! {}).payment(cspr(300)), &owner).await).await;
    let state = client.at(BlockId::Latest).await.unwrap();
    let key = state.named_key(owner.public_key(), "counter").await.unwrap().unwrap();
    let hash: ContractHash = key.to_string().parse().unwrap();
    let package = state.entity(hash).await.unwrap().unwrap().package_hash().unwrap();

    for target in
        [hash.into(), CallTarget::named("counter"), package.into(), CallTarget::named_package("counter_package")]
    {
        succeeds(client.send(Tx::call(target, "counter_inc", args! {}).payment(cspr(3)), &owner).await).await;
    }
    let reverted = client.send(Tx::call(hash, "fail", args! {}).payment(cspr(3)), &owner).await.unwrap();
    let error = reverted.wait().await.unwrap().into_success().unwrap_err();
    assert!(error.to_string().contains("User error: 7"), "{error}");

    let now = client.at(BlockId::Latest).await.unwrap();
    assert_eq!(now.value(owner.public_key(), &["counter", "count"]).await.unwrap(), Some(4));
    assert_eq!(state.value(hash, &["count"]).await.unwrap(), Some(0));
    assert!(now.dictionary_item::<CLValue>(hash, "notes", "last").await.unwrap().is_some());
    assert_eq!(now.dictionary_item::<CLValue>(hash, "notes", "absent").await.unwrap(), None);
}

#[tokio::test]
#[ignore = "needs a 1.x node"]
async fn the_auction_calls_succeed_with_their_default_payments() {
    let client = connect().await;
    // The stock 1.5.8 chainspec charges 5,000 CSPR for `add_bid`.
    let (bidder, delegator) = tokio::join!(
        funded(&client, Algorithm::Ed25519, cspr(16_000)),
        funded(&client, Algorithm::Secp256k1, cspr(3000))
    );
    let bid = bidder.public_key();
    let mut failures = Vec::new();
    for (name, tx, signer) in [
        ("add_bid", Tx::add_bid(cspr(10_000), 10), &bidder),
        ("activate_bid", Tx::activate_bid(), &bidder),
        ("delegate", Tx::delegate(bid, cspr(2000)), &delegator),
        ("undelegate", Tx::undelegate(bid, cspr(500)), &delegator),
        ("redelegate", Tx::redelegate(bid, validator().public_key(), cspr(500)), &delegator),
        ("withdraw_bid", Tx::withdraw_bid(cspr(10_000)), &bidder),
    ] {
        // A failure must not leave the bid in place.
        let result = async { client.send(tx, signer).await?.wait().await?.into_success() }.await;
        failures.extend(result.err().map(|error| format!("{name}: {error}")));
    }
    assert_eq!(failures, [""; 0]);
}

#[tokio::test]
#[ignore = "needs a 1.x node"]
async fn a_deploy_is_signed_offline_tried_and_submitted_twice_but_paid_once() {
    let (client, to) = (connect().await, fresh_key(Algorithm::Ed25519).public_key());
    let exported = client.prepare(Tx::transfer(to, cspr(3)), bob().public_key()).await.unwrap().to_json().unwrap();

    let mut offline = Transaction::from_json(exported).unwrap();
    let signature = bob().sign(offline.bytes_to_sign().unwrap());
    offline.add_approval(bob().public_key(), signature).unwrap();
    let signed = Transaction::from_json(offline.to_json().unwrap()).unwrap();

    let Transaction::Deploy(deploy) = &signed else { panic!("expected a deploy") };
    let trial = client.speculative_rpc().unwrap().speculative_exec(deploy, BlockId::Latest).await.unwrap();
    assert_eq!((trial.execution_result.error_message(), client.balance(to).await.unwrap()), (None, None));

    let receipt = succeeds(client.submit(&signed).await).await;
    assert_eq!(receipt.result.consumed(), trial.execution_result.consumed());
    assert_eq!(succeeds(client.submit(&signed).await).await, receipt);
    assert_eq!(succeeds(Ok(client.pending(signed.hash().digest().unwrap()))).await, receipt);
    assert_eq!(client.balance(to).await.unwrap().unwrap().total, cspr(3));
}

#[tokio::test]
#[ignore = "needs a 1.x node"]
async fn a_timestamp_in_the_future_is_clock_drift() {
    let ahead = Timestamp::now().saturating_add(TimeDiff::from_secs(600));
    let sent = connect().await.send(Tx::transfer(bob().public_key(), cspr(3)).timestamp(ahead), &alice()).await;
    assert!(matches!(sent, Err(Error::ClockDrift(_))), "{sent:?}");
}

#[tokio::test]
#[ignore = "needs a 1.x node"]
async fn a_deploy_that_is_accepted_too_late_for_a_block_expires() {
    let (client, to) = (connect().await, fresh_key(Algorithm::Ed25519).public_key());
    // It runs only if a block happens to be proposed within its short life.
    for _ in 0..10 {
        let tx = Tx::transfer(to, cspr(3)).timestamp(Timestamp::now()).ttl(TimeDiff::from_millis(400));
        let Ok(pending) = client.send(tx, &alice()).await else { continue };
        let before = client.balance(to).await.unwrap();
        if let Outcome::Expired(id) = pending.wait().await.unwrap() {
            assert_eq!(client.transaction(id).await.unwrap().unwrap().result(), None);
            return assert_eq!(client.balance(to).await.unwrap(), before);
        }
    }
    panic!("none expired");
}
