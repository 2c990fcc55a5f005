//! Moving deposits to the hot wallet.

use std::{collections::HashMap, env, time::Duration};

use casper_sdk::{
    crypto::Algorithm,
    engine::LocalChain,
    prelude::*,
    store::{EntryStatus, StatementVerdict, Watcher, reconcile},
};
use tokio::time::{sleep, timeout};

use super::{
    Place,
    deposits::{assert_reconciles, catch_up, customer},
    index_all,
    place::on_both_databases,
    stranger,
};
use crate::{
    cli::shell::Shell,
    support::{
        data::{alice, cspr},
        local_chain::{both_kinds_of_chain, example_wasm, install, install_coin, succeed, total},
    },
};

on_both_databases! {
    equal_deposits_are_both_swept_and_the_rest_is_reported,
}

/// Runs the watcher and a worker until `is_done`.
async fn sweep_until(watcher: &Watcher, keys: &[&SecretKey], is_done: impl AsyncFn() -> bool) {
    let signers = HashMap::<_, _>::from_iter(keys.iter().map(|key| (key.public_key(), vec![*key])));
    let worker = watcher.outbox().worker_for(signers);
    let done = timeout(Duration::from_secs(120), async {
        while !is_done().await {
            sleep(Duration::from_millis(200)).await;
        }
    });
    tokio::select! {
        ended = watcher.run() => panic!("{ended:?}"),
        ended = worker.run() => panic!("{ended:?}"),
        done = done => assert!(done.is_ok(), "{:?} {:?}", watcher.status().await, watcher.outbox().status().await),
    }
}

async fn equal_deposits_are_both_swept_and_the_rest_is_reported(place: Place) {
    let (chain, [hot, ada, ben, cy]) = (LocalChain::new().unwrap(), [0, 1, 2, 3].map(customer));
    let (client, coin) = (chain.client(), install_coin(&chain, "coin", false).await);
    let watcher = Watcher::open(&place.location, &client).await.unwrap().sweep_to(hot.public_key(), cspr("10"));
    watcher.add_addresses([&ada, &ben, &cy].map(|key| (key.public_key(), ""))).await.unwrap();
    watcher.add_addresses([(stranger(0), "")]).await.unwrap();
    watcher.add_token(coin.contract().package_hash()).await.unwrap();
    let pay = async |to: Recipient, amount| succeed(&client, Tx::transfer(to, cspr(amount)), &chain.key(0)).await;
    let has = async |amount| client.balance(hot.public_key()).await.unwrap().is_some_and(|it| it.total == cspr(amount));

    pay(ben.public_key().into(), "6").await;
    pay(stranger(0).into(), "50").await;
    succeed(&client, coin.transfer(cy.public_key(), U256::from(5)).unwrap(), &chain.key(0)).await;
    for expected in ["19.9", "39.8"] {
        pay(ada.public_key().into(), "20").await;
        sweep_until(&watcher, &[&ada, &ben], async || has(expected).await).await;
    }
    let unswept = watcher.status().await.unwrap().unswept;
    for (account, cause) in
        [(ben.public_key().into(), "threshold"), (stranger(0), "public key"), (cy.public_key().into(), "not set")]
    {
        assert!(unswept.iter().any(|it| it.account == account && it.reason.contains(cause)), "{unswept:?}");
    }
    assert_eq!(unswept.len(), 3);

    // Somebody spends from an address whose sweep is waiting for a signer.
    pay(ben.public_key().into(), "6").await;
    let stuck = async || watcher.status().await.unwrap().unswept.into_iter().find_map(|it| it.entry);
    sweep_until(&watcher, &[&ada], async || stuck().await.is_some()).await;
    succeed(&client, Tx::transfer(stranger(9), cspr("3")), &ben).await;
    catch_up(&watcher, &chain).await;
    assert!(watcher.outbox().cancel(&stuck().await.unwrap()).await.unwrap());
    sweep_until(&watcher, &[&ben], async || has("48.6").await).await;
    assert_eq!((catch_up(&watcher, &chain).await.len(), total(&client, ben.public_key()).await), (6, Motes::ZERO));
    assert_reconciles(&place, &client).await;
}

#[tokio::test]
async fn a_tokens_sweep_gets_the_least_gas_and_that_is_no_deposit() {
    // With fixed pricing a sweep costs 5 CSPR, which only a trial run after the first top-up shows.
    for (chain, top_ups) in both_kinds_of_chain().into_iter().zip([2, 4]) {
        let (client, place, hot, ada) = (chain.client(), Place::sqlite(), chain.key(1), customer(0));
        let coin = install_coin(&chain, "coin", true).await;
        let token = coin.contract().package_hash();
        let watcher = Watcher::open(&place.location, &client).await.unwrap();
        let watcher = watcher.sweep_to(hot.public_key(), cspr("10")).sweep_token(token, U256::from(5));
        watcher
            .add_addresses([(ada.public_key(), "ada"), (hot.public_key(), "the hot wallet takes deposits too")])
            .await
            .unwrap();
        watcher.add_token(token).await.unwrap();
        succeed(&client, Tx::transfer(ada.public_key(), cspr("4")), &chain.key(0)).await;
        for expected in [5, 10] {
            succeed(&client, coin.transfer(ada.public_key(), U256::from(5)).unwrap(), &chain.key(0)).await;
            let is_swept = async || coin.balance_of(hot.public_key()).await.unwrap() == U256::from(expected);
            sweep_until(&watcher, &[&hot, &ada], is_swept).await;
        }
        assert_eq!(catch_up(&watcher, &chain).await.len(), 3);
        let sent =
            place.rows("SELECT amount FROM watcher_changes WHERE cause = 'top_up' AND amount NOT LIKE '-%'").await;
        assert_eq!(sent, vec![["2500000000"]; top_ups]);
        assert!(
            client.balance(ada.public_key()).await.unwrap().unwrap().available >= cspr("4"),
            "a deposit paid for gas"
        );
        assert_reconciles(&place, &client).await;

        // A database that has forgotten its top-ups still does not credit them.
        let restored = Place::sqlite();
        let again = Watcher::open(&restored.location, &client).await.unwrap().start_from(1);
        again.add_addresses([(ada.public_key(), "ada")]).await.unwrap();
        restored.rows(&format!("INSERT INTO outbox_payers (payer) VALUES ('{}')", hot.public_key())).await;
        assert_eq!(catch_up(&again, &chain).await.len(), 1);
    }
}

#[tokio::test]
async fn a_payer_with_no_watcher_is_reconciled_by_the_index() {
    let (chain, place) = (LocalChain::new().unwrap(), Place::sqlite());
    let (client, outbox) =
        (chain.client(), casper_sdk::store::Outbox::open(&place.location, &chain.client()).await.unwrap());
    outbox.enqueue("1", Tx::transfer(stranger(0), cspr("5"))).await.unwrap();
    drop(outbox.worker(chain.key(0)).drain().await.unwrap());
    let found = reconcile(&place.location, &client).await.unwrap().discrepancies;
    assert!(matches!(found[..], [ref only] if matches!(only.verdict, StatementVerdict::NotIndexed { .. })));
    index_all(&place, &client).await;
    assert_eq!(assert_reconciles(&place, &client).await, 1);
}

#[test]
fn the_commands_go_from_a_phrase_to_books_that_balance() {
    let (shell, _) = Shell::on_devnet("");
    shell.write("phrase", "abandon ".repeat(11) + "about");
    let xpub = shell.ok("key xpub --from phrase");
    shell.ok("key import ada --from phrase --index 4");
    let derived = shell.json(&format!("key derive {} --range 3..5", xpub.trim()));
    let address = derived["accounts"][1]["public_key"].as_str().unwrap();
    assert_eq!(
        (derived["accounts"].as_array().unwrap().len(), address),
        (2, shell.json("key show ada")["public_key"].as_str().unwrap())
    );
    shell.fails(&format!("key derive {} --range 0..2000000", xpub.trim()), 2, "1,000,000");
    shell.fails("key xpub abandon abandon about", 2, "never an argument");

    shell.fails("deposits status", 2, "--db");
    shell.ok(&format!("deposits add {address} --label ada"));
    shell.ok("transfer ada 50");
    shell.ok("key new hot");
    shell.ok(&format!("deposits watch --to {} --sweep-to hot --sweep-above 10", shell.height()));
    assert_eq!(shell.json("outbox work --drain --payers ada")["paid"], 1);
    shell.ok(&format!("deposits watch --to {}", shell.height()));
    let listed = shell.json("deposits list");
    assert_eq!(
        (&listed["deposits"][0]["label"], &listed["deposits"][0]["amount"]),
        (&"ada".into(), &"50000000000".into())
    );
    assert_eq!(shell.json("balance hot")["total"], "49900000000");
    assert!(shell.ok("reconcile").contains("agree with the chain"));

    rusqlite::Connection::open(shell.path("payouts.sqlite"))
        .unwrap()
        .execute("DELETE FROM watcher_changes WHERE cause = 'fee'", [])
        .unwrap();
    shell.fails("reconcile", 1, "differ from the chain");
}

async fn deposits_are_swept_on(variable: &str) {
    let (client, place) = (Client::connect(env::var(variable).expect(variable)).await.unwrap(), Place::sqlite());
    let [hot, ada] = [(); 2].map(|()| SecretKey::generate(Algorithm::Secp256k1).unwrap());
    let tip = client.block(BlockId::Latest).await.unwrap();
    let mut watcher = Watcher::open(&place.location, &client)
        .await
        .unwrap()
        .start_from(tip.height())
        .sweep_to(hot.public_key(), cspr("10"));
    watcher.add_addresses([(ada.public_key(), "ada")]).await.unwrap();
    succeed(&client, Tx::transfer(ada.public_key(), cspr("50")), &alice()).await;
    let (name, supply) = (hot.public_key().to_string(), U256::from(100));
    let args = args! { "name" => name.as_str(), "supply" => supply, "amount" => cspr("3"), "has_messages" => true };
    // Its Wasm imports what only 2.x has.
    let coin = if tip.protocol_version().is_1x() {
        None
    } else {
        Some(install(&client, example_wasm("coin"), args, &name, &alice()).await)
    };
    if let Some(token) = coin {
        watcher.add_token(token).await.unwrap();
        watcher = watcher.sweep_token(token, U256::ZERO);
        let coin = Cep18::new(client.contract(token).await.unwrap());
        succeed(&client, coin.transfer(ada.public_key(), supply).unwrap(), &alice()).await;
    }
    let (outbox, entries) = (watcher.outbox(), if coin.is_some() { 3 } else { 1 });
    let is_done = async || {
        let paid = outbox.entries(EntryStatus::Paid, None, 10).await.unwrap();
        let next_height = watcher.status().await.unwrap().next_height;
        paid.len() == entries && paid.iter().all(|entry| entry.block_height < next_height)
    };
    sweep_until(&watcher, &[&hot, &ada], is_done).await;
    assert_eq!(watcher.credits(0, 10).await.unwrap().len(), 1 + coin.iter().len());
    assert_eq!(total(&client, hot.public_key()).await, cspr(if coin.is_some() { "47.3" } else { "49.9" }));
    assert_eq!(assert_reconciles(&place, &client).await, 2);
}

#[tokio::test]
#[ignore = "needs a real 2.x node"]
async fn deposits_are_swept_on_a_real_node() {
    deposits_are_swept_on("CASPER_V2_NODE_URL").await;
}

#[tokio::test]
#[ignore = "needs a real 1.5 node"]
async fn deposits_are_swept_on_a_real_1x_node() {
    deposits_are_swept_on("CASPER_V1_NODE_URL").await;
}

#[test]
fn the_recipe_shows_the_example_as_it_is() {
    assert!(include_str!("../../../docs/wallet-service.md").contains(include_str!("../../../examples/wallet.rs")));
}
