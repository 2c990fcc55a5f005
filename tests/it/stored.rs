//! What each release stored still opens, whole. Never edit these fixtures; add a folder for a new release.

use std::fs;

use casper_sdk::{
    builder::Format,
    client::Config,
    engine::LocalChain,
    prelude::*,
    store::{Asset, EntryStatus, Index, Outbox, PayoutFile, PayoutPlan},
    types::{CallTarget, TimeDiff, URef},
};
use serde_json::{Value, json};

use crate::{
    store::Place,
    support::data::{alice, bob, cspr, fixture},
};

fn printed(path: &str) -> Value {
    serde_json::from_slice(&fs::read(fixture(path)).unwrap()).unwrap()
}

fn restored(dump: &str) -> (Place, rusqlite::Connection) {
    let place = Place::sqlite();
    let connection = rusqlite::Connection::open(&place.location).unwrap();
    connection.execute_batch(&fs::read_to_string(fixture(dump)).unwrap()).unwrap();
    (place, connection)
}

#[test]
fn the_key_files_of_0_1_open() {
    for folder in ["stored/0.1/ed25519", "stored/0.1/secp256k1"] {
        let expected = printed(&format!("{folder}.json"))["public_key"].clone();
        assert_eq!(json!(SecretKey::from_file(fixture(folder).join("secret_key.pem")).unwrap().public_key()), expected);
        for file in ["public_key.pem", "public_key_hex"] {
            assert_eq!(json!(PublicKey::from_file(fixture(folder).join(file)).unwrap()), expected);
        }
    }
}

#[test]
fn the_transaction_files_of_0_1_open() {
    for (file, approvals) in [("stored/0.1/signed.json", 1), ("stored/0.1/unsigned.json", 0)] {
        let transaction = Transaction::from_json(fs::read_to_string(fixture(file)).unwrap()).unwrap();
        assert_eq!(transaction.verify().is_ok(), approvals > 0);
        assert_eq!((json!(transaction), transaction.approvals().len()), (printed(file), approvals));
    }
}

#[test]
fn the_settings_of_0_1_are_read() {
    let folder = tempfile::tempdir().unwrap();
    fs::copy(fixture("stored/0.1/devnet.env"), folder.path().join("devnet.env")).unwrap();
    alice().write_files(folder.path().join("devnet-keys/0")).unwrap();
    let config = Config::load(folder.path(), [("CASPER_ENV", "devnet")]).unwrap();
    assert_eq!(config.secret_key().unwrap().public_key(), alice().public_key());
    assert_eq!(config.chain_name(), Some("casper-local"));
    assert!(config.node().is_some() && config.key_path(9).is_some());
}

/// One of each kind, under the keys `kind-0` and so on.
fn every_kind_of_tx() -> Vec<Tx> {
    let (key, other) = (alice().public_key(), bob().public_key());
    let purse: URef = format!("uref-{}-007", "05".repeat(32)).parse().unwrap();
    let args = args! { "text" => "a\"b", "sum" => U256::new(u128::MAX), "who" => Some(Key::from(key.account_hash())) };
    vec![
        Tx::transfer(key, cspr("3")).id(u64::MAX).ttl(TimeDiff::from_secs(90)).gas_price_tolerance(2),
        Tx::transfer(other.account_hash(), cspr("3")).source(purse).format(Format::TransactionV1),
        Tx::transfer(purse, cspr("3")).format(Format::Deploy),
        Tx::call(PackageHash::new([1; 32]), "say", args.clone()).payment(cspr("5")),
        Tx::call(ContractHash::new([2; 32]), "say", args! {}),
        Tx::call(CallTarget::ByName("club".into()), "say", args! {}),
        Tx::session(b"\0asm".to_vec(), args),
        Tx::install(b"\0asm".to_vec(), args! {}),
        Tx::delegate(key, cspr("600")),
        Tx::undelegate(key, cspr("600")),
        Tx::redelegate(key, other, cspr("600")),
        Tx::add_bid(cspr("9"), 5).delegation_limits(cspr("500"), cspr("900")).reserved_slots(2),
        Tx::withdraw_bid(cspr("9")),
        Tx::activate_bid(),
        Tx::change_bid_public_key(other),
        Tx::add_reservations([(key, 3)]),
        Tx::cancel_reservations([key]),
    ]
}

#[tokio::test]
async fn an_outbox_of_0_2_opens() {
    let ((place, connection), chain) = (restored("stored/0.2/outbox.sql"), LocalChain::new().unwrap());
    // The chain that it was made for is gone, so this one stands in for it.
    let sql = "UPDATE casper_sdk_schema SET anchor_height = 0, anchor_hash = ?";
    connection.execute(sql, [chain.tip().hash().to_string()]).unwrap();
    let client = chain.client();
    let outbox = Outbox::open(&place.location, &client).await.unwrap();

    for (number, tx) in every_kind_of_tx().into_iter().enumerate() {
        let entry = outbox.entry(&format!("kind-{number}")).await.unwrap().unwrap();
        assert_eq!((entry.tx, entry.status), (tx, EntryStatus::Queued));
    }

    let csv = fs::read(fixture("stored/0.2/may.csv")).unwrap();
    let file = PayoutFile::parse(csv, Asset::Cspr, &client.network().await.unwrap()).unwrap();
    let plan = PayoutPlan::new(file.clone(), "may", Some(&outbox)).await.unwrap();
    let expected = printed("stored/0.2/may.json");
    assert_eq!(plan.counts().paid, 3);
    for ((_, entry), row) in plan.rows().zip(expected["rows"].as_array().unwrap()) {
        assert_has(&json!(entry), &row["entry"]);
    }
    let renamed = PayoutPlan::new(file, "june", Some(&outbox)).await.unwrap();
    assert!(renamed.warnings().iter().any(|warning| warning.to_string().contains("they would be paid again")));
}

/// The columns of version 1.
const OUTBOX_QUERIES: [&str; 2] = [
    "SELECT position, key, contents, batch, memo, payout, REPLACE(status, 'signing', 'queued'), sender, lane, reserved, \
     transaction_hash, block_height, block_hash, reason FROM outbox_entries ORDER BY position",
    "SELECT position, transaction_hash, key, signed, charged FROM outbox_attempts ORDER BY position",
];

#[tokio::test]
async fn an_outbox_of_0_2_with_every_state_opens_on_sqlite() {
    every_state_opens(restored("stored/0.2/every-state.sql").0).await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server at CASPER_POSTGRES_URL"]
async fn an_outbox_of_0_2_with_every_state_opens_on_postgres() {
    let place = Place::postgres().await;
    place.rows(&fs::read_to_string(fixture("stored/0.2/every-state.postgres.sql")).unwrap()).await;
    every_state_opens(place).await;
}

async fn every_state_opens(place: Place) {
    let chain = LocalChain::new().unwrap();
    place
        .rows(&format!("UPDATE casper_sdk_schema SET anchor_height = 0, anchor_hash = '{}'", chain.tip().hash()))
        .await;
    let tables = async || [place.rows(OUTBOX_QUERIES[0]).await, place.rows(OUTBOX_QUERIES[1]).await];
    let (before, contents) = (tables().await, place.contents().await);
    let entries = async |outbox: Outbox| {
        let mut entries = Vec::new();
        for key in ["paid", "failed", "unsendable", "refused", "cancelled", "sent", "signing", "queued"] {
            entries.push(outbox.entry(key).await.unwrap().unwrap());
        }
        entries
    };

    let read = entries(Outbox::open_existing(&place.location, &chain.client()).await.unwrap().unwrap()).await;
    assert!(place.contents().await == contents, "a reader has migrated it");
    use EntryStatus::{Cancelled, Failed, NeedsAttention, Paid, Queued, Sent};
    let statuses = [Paid, Failed, NeedsAttention, NeedsAttention, Cancelled, Sent, Queued, Queued];
    assert_eq!(Vec::from_iter(read.iter().map(|entry| entry.status)), statuses);
    assert_eq!(Vec::from_iter(read.iter().map(|entry| entry.hashes.len())), [1, 1, 0, 1, 0, 1, 0, 0]);

    assert_eq!(entries(Outbox::open(&place.location, &chain.client()).await.unwrap()).await, read);
    assert!(before[0].len() == 8 && tables().await == before);
    assert_eq!(place.rows("SELECT version FROM casper_sdk_schema").await, [["2"]]);
    let outcomes = Outbox::open_offline(&place.location).await.unwrap().outcomes(0, 100).await.unwrap();
    let settled = read.iter().filter(|entry| entry.status.is_settled());
    let mut expected =
        Vec::from_iter(settled.map(|entry| (&entry.key, entry.status, entry.block_height, entry.charged)));
    let mut in_the_feed = Vec::from_iter(outcomes.iter().map(|it| (&it.key, it.status, it.block_height, it.fee)));
    [&mut expected, &mut in_the_feed].into_iter().for_each(|list| list.sort_by_key(|(key, ..)| *key));
    assert_eq!(in_the_feed, expected);
    // This is how a worker of 0.2 claims an entry.
    let claim =
        "UPDATE outbox_entries SET status = 'signing', worker = 'old' WHERE key = 'queued' AND status = 'queued'";
    assert!(place.try_rows(claim).await.unwrap_err().contains("this_outbox_needs_a_newer_worker"));
}

#[tokio::test]
async fn an_index_of_0_2_opens() {
    let (place, _) = restored("stored/0.2/index.sql");
    let (index, sender) = (Index::open(&place.location).await.unwrap(), LocalChain::new().unwrap().key(0).public_key());
    assert_has(&json!(index.history(sender, None, 100).await.unwrap()), &printed("stored/0.2/history.json"));
    assert!(index.coverage().await.unwrap().suspects.is_some());
}

/// A later release may add fields.
fn assert_has(now: &Value, then: &Value) {
    match then {
        Value::Object(fields) => fields.iter().for_each(|(name, value)| assert_has(&now[name], value)),
        Value::Array(items) => {
            assert_eq!(now.as_array().unwrap().len(), items.len());
            items.iter().enumerate().for_each(|(index, item)| assert_has(&now[index], item));
        }
        _ => assert_eq!(now, then),
    }
}
