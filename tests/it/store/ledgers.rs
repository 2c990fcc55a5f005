//! The example ledgers, which enqueue in their own transactions, and a worker. Both get killed.

#[path = "../../../examples/ledger/ledger.rs"]
mod ledger;

use std::{
    env, fs,
    process::{Command, Stdio},
    time::{Duration, Instant},
};

use casper_sdk::{
    devnet::Devnet,
    engine::LocalChain,
    prelude::*,
    store::{EntryStatus, Outbox},
};
use tokio::time::sleep;

use super::{Place, place::on_both_databases, stranger};
use crate::{
    cli::shell::{Running, Shell},
    support::{data::cspr, local_chain::total},
};

const WITHDRAWALS: u64 = 1000;
const CUSTOMERS: u64 = 20;
const KILLS: usize = 20;

on_both_databases! {
    on_sqlx,
}

#[tokio::test]
#[ignore = "the child process of the tests on sqlx"]
async fn child() {
    let [location, requests] = ["LEDGER_DATABASE", "LEDGER_REQUESTS"].map(|name| env::var(name).expect(name));
    ledger::Ledger::open(&location).await.unwrap().serve(&fs::read_to_string(requests).unwrap()).await.unwrap();
}

async fn on_sqlx(place: Place) {
    ledger_and_chain_agree(place, |location, requests| {
        let mut command = Command::new(env::current_exe().unwrap());
        command.args(["--exact", "store::ledgers::child", "--ignored", "--nocapture"]);
        command.env("LEDGER_DATABASE", location).env("LEDGER_REQUESTS", requests);
        command
    })
    .await;
}

fn python(location: &str, requests: &str) -> Command {
    let mut command = Command::new(env::var("CASPER_PYTHON").unwrap_or("python3".into()));
    command.args([concat!(env!("CARGO_MANIFEST_DIR"), "/examples/ledger/ledger.py"), location, requests]);
    command
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Python 3"]
async fn in_python_on_sqlite() {
    ledger_and_chain_agree(Place::sqlite(), python).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Python 3 with psycopg2, and a PostgreSQL server at CASPER_POSTGRES_URL"]
async fn in_python_on_postgres() {
    ledger_and_chain_agree(Place::postgres().await, python).await;
}

/// Besides those that are paid, some are repeated, some overdraw and roll back, and some are too small for the chain.
fn requests() -> String {
    let line = |key: String, number: u64, motes: u64| {
        format!("{key} customer-{0} {1} {motes}\n", number % CUSTOMERS, stranger(number % CUSTOMERS))
    };
    let mut lines = String::new();
    for number in 0..WITHDRAWALS {
        lines += &line(format!("w-{number}"), number, 2_500_000_000 + number).repeat(1 + usize::from(number % 9 == 0));
        if number % 13 == 0 {
            lines += &line(format!("overdraws-{number}"), number, 2_000_000_000_000);
        }
        if number % 50 == 7 {
            lines += &line(format!("too-small-{number}"), number, 1 + number);
        }
    }
    lines
}

async fn ledger_and_chain_agree(place: Place, ledger: impl Fn(&str, &str) -> Command) {
    let (chain, shell, db) = (LocalChain::new().unwrap(), Shell::new(), &place.location);
    let (client, payer) = (chain.client(), chain.key(0));
    payer.write_files(shell.path("payer")).unwrap();
    shell.write("requests", requests());
    let before = total(&client, payer.public_key()).await;
    let devnet = Devnet::builder(chain).block_interval(Duration::from_millis(300)).start().await.unwrap();
    place.rows("CREATE TABLE events (theirs TEXT)").await;
    shell.ok(&format!("db init --db {db}"));

    let outbox = Outbox::open_offline(db).await.unwrap();
    let requests = shell.path("requests").display().to_string();
    let start_ledger = || Running(ledger(db, &requests).stdout(Stdio::null()).spawn().unwrap());
    let start_worker = || {
        let mut command =
            shell.command(&format!("outbox work --db {db} --key payer --node {} --lease 2s", devnet.rpc_url()));
        Running(command.stderr(Stdio::null()).spawn().unwrap())
    };
    let (mut running, mut random) = ([start_ledger(), start_worker()], fastrand::Rng::with_seed(25));
    for kill in 0..KILLS {
        sleep(Duration::from_millis(random.u64(50..700))).await;
        running[kill % 2].0.kill().unwrap();
        running[kill % 2] = if kill % 2 == 0 { start_ledger() } else { start_worker() };
        if kill == 4 {
            assert!(outbox.counts().await.unwrap().paid < WITHDRAWALS, "it finished before the kills began");
        }
    }
    let (deadline, all) = (Instant::now() + Duration::from_secs(300), WITHDRAWALS + WITHDRAWALS / 50);
    while outbox.counts().await.unwrap().paid < WITHDRAWALS
        || place.count("transfers WHERE status IN ('paid', 'cancelled')").await < all
    {
        let has_ended = running.iter_mut().any(|process| process.0.try_wait().unwrap().is_some());
        assert!(Instant::now() < deadline && !has_ended, "{has_ended} {:?}", outbox.status().await);
        for entry in outbox.entries(EntryStatus::NeedsAttention, None, 100).await.unwrap() {
            assert!(entry.key.starts_with("too-small") && outbox.cancel(&entry.key).await.unwrap(), "{entry:?}");
        }
        sleep(Duration::from_millis(200)).await;
    }

    devnet.chain().advance_blocks(10).unwrap();
    let (motes, mut withdrawn) = (|text: &String| Motes::new(text.parse().unwrap()), Motes::ZERO);
    for customer in 0..CUSTOMERS {
        let left =
            motes(&place.rows(&format!("SELECT motes FROM accounts WHERE name = 'customer-{customer}'")).await[0][0]);
        let received = client.balance(stranger(customer)).await.unwrap().unwrap().total;
        assert_eq!(left + received, cspr("1000"), "customer {customer}");
        withdrawn += received;
    }
    let fees = motes(&place.rows("SELECT fees FROM books").await[0][0]);
    assert_eq!((fees, before - total(&client, payer.public_key()).await), (cspr("100"), withdrawn + fees));
    assert_eq!(place.count("casper_outbox_entries").await, all);
}
