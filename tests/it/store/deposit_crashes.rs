//! Many deposits, while the process that watches and sweeps them is killed again and again.

use std::{
    collections::{BTreeMap, HashMap},
    env,
    process::{Command, Stdio},
    time::{Duration, Instant},
};

use casper_sdk::{devnet::Devnet, engine::LocalChain, prelude::*, store::Watcher, types::U512};
use tokio::time::sleep;

use super::{
    Place,
    deposits::{assert_reconciles, customer},
    place::on_both_databases,
};
use crate::{
    cli::shell::Running,
    support::{
        data::cspr,
        local_chain::{chainspec_with, install_club, install_coin, succeed, total},
    },
};

const KILLS: u64 = 25;
const HOT_WALLET: u64 = u64::MAX;

on_both_databases! {
    each_deposit_is_credited_once_and_swept_once,
}

async fn each_deposit_is_credited_once_and_swept_once(place: Place) {
    through_kills(place, 300, 100).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "takes minutes"]
async fn ten_thousand_addresses_with_sqlite() {
    through_kills(Place::sqlite(), 10_000, 2_000).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "takes minutes, and needs a PostgreSQL server at CASPER_POSTGRES_URL"]
async fn ten_thousand_addresses_with_postgres() {
    through_kills(Place::postgres().await, 10_000, 2_000).await;
}

#[tokio::test]
#[ignore = "the child process of the tests of deposits"]
async fn child() {
    let [location, node, tokens, keys] =
        ["DATABASE", "NODE", "TOKENS", "KEYS"].map(|name| env::var(format!("WATCHER_{name}")).expect(name));
    let client = Client::connect(node).await.unwrap();
    let mut watcher =
        Watcher::open(location, &client).await.unwrap().sweep_to(customer(HOT_WALLET).public_key(), cspr("3"));
    for token in tokens.split(' ') {
        watcher = watcher.sweep_token(token.parse().unwrap(), U256::from(1));
    }
    let keys = keys.split(' ').map(|number| customer(number.parse().unwrap())).chain([customer(HOT_WALLET)]);
    let worker = watcher.outbox().worker_for(HashMap::<_, _>::from_iter(keys.map(|key| (key.public_key(), vec![key]))));
    let worker = worker.lease(Duration::from_secs(2));
    tokio::select! {
        ended = watcher.run() => panic!("{ended:?}"),
        ended = worker.run() => panic!("{ended:?}"),
    }
}

async fn through_kills(place: Place, addresses: u64, deposits: u64) {
    let roomy = chainspec_with(&["block_gas_limit = 8_125_000_000_000"]);
    let (chain, hot) = (LocalChain::builder().chainspec(roomy).build().unwrap(), customer(HOT_WALLET).public_key());
    let tokens = [
        install_club(&chain).await,
        install_coin(&chain, "loud", true).await,
        install_coin(&chain, "mute", false).await,
    ];
    let (client, owner, packages) =
        (chain.client(), chain.key(0), tokens.each_ref().map(|token| token.contract().package_hash()));
    // Each token is also paid out by a contract, which is not that token itself.
    let payers = [2, 2, 1].map(|index| tokens[index].contract());
    for (token, payer) in tokens.iter().zip(payers) {
        succeed(&client, token.transfer(payer.package_hash(), U256::from(500)).unwrap(), &owner).await;
    }
    let funded_at = succeed(&client, Tx::transfer(hot, cspr("10000")), &owner).await.block_height;
    let watcher = Watcher::open(&place.location, &client).await.unwrap();
    watcher
        .add_addresses((0..addresses).map(|number| (customer(number).public_key(), number.to_string())))
        .await
        .unwrap();
    for package in packages {
        watcher.add_token(package).await.unwrap();
    }
    watcher.clone().start_from(funded_at + 1).until(funded_at).run().await.unwrap();
    let devnet = Devnet::builder(chain).block_interval(Duration::from_millis(500)).start().await.unwrap();

    let mut random = fastrand::Rng::with_seed(26);
    // A fifth of them go to a few addresses, so that equal deposits meet each other's sweeps.
    let numbers = Vec::from_iter((0..deposits).map(|index| random.u64(..if index % 5 == 0 { 10 } else { addresses })));
    let start = || {
        let mut command = Command::new(env::current_exe().unwrap());
        command.args(["--exact", "store::deposit_crashes::child", "--ignored", "--nocapture"]).stdout(Stdio::null());
        command.env("WATCHER_DATABASE", &place.location).env("WATCHER_NODE", devnet.rpc_url());
        command.env("WATCHER_TOKENS", packages.map(|package| package.to_string()).join(" "));
        Running(
            command.env("WATCHER_KEYS", Vec::from_iter(numbers.iter().map(u64::to_string)).join(" ")).spawn().unwrap(),
        )
    };
    let (mut child, mut expected, mut pending) = (start(), BTreeMap::new(), Vec::new());
    for (index, number) in (1..).zip(&numbers) {
        let (to, asset, is_by_a_contract) = (customer(*number).public_key(), random.usize(..6), random.u8(..3) == 0);
        let (motes, units) = (Motes::from_whole_cspr(random.u64(5..7)), U256::from(1));
        let tx = match (tokens.get(asset), is_by_a_contract) {
            (None, false) => Ok(Tx::transfer(to, motes)),
            (None, true) => payers[0].call("pay_cspr", args! { "target" => to.account_hash(), "motes" => motes }),
            (Some(token), false) => token.transfer(to, units),
            (Some(_), true) => {
                let args =
                    args! { "token" => *packages[asset].as_bytes(), "recipient" => Key::from(to), "amount" => units };
                payers[asset].call("pay_token", args)
            }
        };
        let tx = if asset < 3 || is_by_a_contract { tx.unwrap().payment(cspr("5")) } else { tx.unwrap() };
        let sent = client.send(tx, &owner).await.unwrap();
        let amount = if asset < 3 { units.widen() } else { motes.value() };
        expected.insert(sent.id().to_string(), (number.to_string(), packages.get(asset).copied(), amount));
        pending.push(sent);
        if index % (deposits / KILLS) == 0 {
            sleep(Duration::from_millis(random.u64(100..1500) * deposits.div_ceil(1000))).await;
            assert!(child.0.try_wait().unwrap().is_none(), "it ended by itself");
            child.0.kill().unwrap();
            child = start();
        }
    }
    println!(
        "after the kills: {} credits, {:?}",
        place.count("watcher_deposits").await,
        watcher.outbox().counts().await.unwrap()
    );
    for sent in pending {
        sent.wait().await.unwrap().into_success().unwrap();
    }
    let deadline = Instant::now() + Duration::from_secs(120 + deposits);
    while place.count("watcher_deposits WHERE sweep_key IS NOT NULL").await < deposits
        || place.count("watcher_accounts WHERE entry_key IS NOT NULL").await > 0
    {
        let has_ended = child.0.try_wait().unwrap().is_some();
        assert!(
            Instant::now() < deadline && !has_ended,
            "{:?} {:?}",
            watcher.status().await,
            watcher.outbox().status().await
        );
        sleep(Duration::from_millis(500)).await;
    }
    drop(child);

    let credits = watcher.credits(0, usize::MAX).await.unwrap();
    let found = credits
        .iter()
        .map(|it| (it.transaction.as_ref().unwrap().to_string(), (it.label.clone().unwrap(), it.token, it.amount)));
    assert!(credits.len() == expected.len() && BTreeMap::from_iter(found) == expected);
    let sum = |token| credits.iter().filter(|it| it.token == token).fold(U512::ZERO, |sum, it| sum + it.amount);
    for (token, package) in tokens.iter().zip(packages) {
        assert_eq!(token.balance_of(hot).await.unwrap().widen(), sum(Some(package)));
    }
    // Whatever CSPR is not in the hot wallet is a fee, or is left of a top-up.
    let counts = watcher.outbox().counts().await.unwrap();
    assert_eq!(counts.paid, place.count("outbox_entries").await);
    let sql = "SELECT CAST(a.amount AS TEXT), CAST(a.charged AS TEXT), e.purpose FROM outbox_entries AS e \
               JOIN outbox_attempts AS a ON a.transaction_hash = e.transaction_hash WHERE a.amount IS NOT NULL";
    let mut accounted_for = total(&client, hot).await;
    for row in place.rows(sql).await {
        let [amount, fee] = [&row[0], &row[1]].map(|text| Motes::new(text.parse().unwrap()));
        accounted_for += if row[2] == "top_up" { amount + fee } else { fee };
    }
    assert_eq!(accounted_for, cspr("10000") + sum(None).into());
    assert_eq!(assert_reconciles(&place, &client).await, addresses + 1);
    println!("{deposits} deposits took {} entries", counts.paid);
}
