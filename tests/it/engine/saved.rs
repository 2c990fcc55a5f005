//! A chain that is kept in a folder.

use std::{collections::BTreeMap, fs, path::Path};

use casper_sdk::{
    Error,
    client::SnapshotId,
    engine::{EngineError, FolderProblem, LocalChain, LocalChainBuilder},
    prelude::*,
    types::{TimeDiff, Timestamp},
};
use serde_json::{Value, json};
use tempfile::tempdir;

use crate::support::{
    data::{cspr, fixture, fixture_text},
    local_chain::{chainspec_with, example_wasm, install_coin, succeed, total},
};

fn open(folder: &Path) -> LocalChain {
    LocalChain::builder().state_dir(folder).build().unwrap()
}

fn problem<T: std::fmt::Debug>(result: casper_sdk::Result<T>) -> FolderProblem {
    match result {
        Err(Error::Engine(EngineError::StateFolder { problem, .. })) => problem,
        other => panic!("{other:?}"),
    }
}

fn files(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let entries = fs::read_dir(folder).unwrap().map(Result::unwrap);
    entries.map(|entry| (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap())).collect()
}

/// A copy of an open chain's folder is what a kill would leave.
fn copy_of(folder: &Path) -> tempfile::TempDir {
    let copy = tempdir().unwrap();
    files(folder).into_iter().for_each(|(name, contents)| fs::write(copy.path().join(name), contents).unwrap());
    copy
}

/// Its replies about each block and each of these transactions, errors included, and its events up to the tip.
async fn answers(chain: &LocalChain, sent: &[TransactionHash]) -> Vec<String> {
    let mut requests = vec![("info_get_chainspec", json!({})), ("devnet_status", json!({}))];
    for height in 0..=chain.tip().height() + 1 {
        let block = json!({ "block_identifier": { "Height": height } });
        let state = json!({ "BlockHeight": height });
        let purse = json!({ "main_purse_under_public_key": chain.key(1).public_key() });
        requests.extend([
            ("chain_get_block", block.clone()),
            ("chain_get_era_summary", block),
            ("query_balance_details", json!({ "state_identifier": state, "purse_identifier": purse })),
        ]);
    }
    requests.extend(sent.iter().map(|hash| ("info_get_transaction", json!({ "transaction_hash": hash }))));
    let (client, mut answers) = (chain.client(), Vec::new());
    for (method, params) in requests {
        let answer = client.rpc().call::<Value>(method, &params).await;
        answers.push(answer.map_or_else(|error| error.to_string(), |reply| reply.to_string()));
    }
    let mut events = client.events().start_from(0).subscribe();
    loop {
        let StreamItem::Event { id, event } = events.next().await.unwrap().unwrap() else { continue };
        answers.push(format!("{id} {}", json!(event)));
        if matches!(event, Event::FinalitySignature(signature) if signature.block_hash() == chain.tip().hash()) {
            return answers;
        }
    }
}

/// One thing that a user may do, as `seed` chooses. It gives any transaction that the chain accepted.
async fn act(chain: &LocalChain, seed: u64, snapshots: &mut Vec<SnapshotId>) -> Option<TransactionHash> {
    let (client, mut random) = (chain.client(), fastrand::Rng::with_seed(seed));
    let (dev, other) = (client.dev(), chain.key(1).public_key());
    let tx = match random.u8(..13) {
        0 => return dev.advance_eras(1).await.map(|_| None).unwrap(),
        1 => return dev.advance_time(TimeDiff::from_secs(7200)).await.map(|_| None).unwrap(),
        2 => return dev.set_balance(other, Motes::from_whole_cspr(random.u64(99..999))).await.map(|_| None).unwrap(),
        3 => return dev.impersonate(other).await.map(|_| None).unwrap(),
        4 => return dev.stop_impersonating(other).await.map(|_| None).unwrap(),
        5 if !snapshots.is_empty() => {
            return dev.revert(snapshots[random.usize(..snapshots.len())]).await.map(|_| None).unwrap();
        }
        5 | 6 => return dev.snapshot().await.map(|id| snapshots.push(id)).map(|()| None).unwrap(),
        7 => return dev.advance_blocks(2).await.map(|_| None).unwrap(),
        8 if !dev.status().await.unwrap().unwrap().impersonated.is_empty() => {
            let sent = dev.send_as(Tx::transfer(chain.validator(), cspr("3")), other).await.unwrap();
            return Some(sent.id().to_string().parse().unwrap());
        }
        9 | 10 => {
            let args = args! { "recipient" => Key::from(other), "amount" => U256::from(random.u64(..900_000_000)) };
            Tx::call(CallTarget::named_package("coin"), "transfer", args).payment(cspr("5"))
        }
        _ => Tx::transfer(other, cspr("2.5")),
    };
    Some(client.send(tx, &chain.key(0)).await.unwrap().id().to_string().parse().unwrap())
}

async fn a_restarted_chain_is_one_that_never_stopped(settings: LocalChainBuilder, seed: u64) {
    let (settings, mut folder) = (settings.frozen(), tempdir().unwrap());
    let twin = settings.clone().build().unwrap();
    let mut saved = settings.clone().state_dir(folder.path()).build().unwrap();
    for chain in [&twin, &saved] {
        let args = args! { "name" => "coin", "supply" => U256::from(1_000_000_000), "amount" => cspr("5") };
        let install = Tx::install(example_wasm("coin"), args.with("has_messages", true)).payment(cspr("800"));
        drop(chain.client().send(install, &chain.key(0)).await.unwrap());
        chain.advance_blocks(1).unwrap();
    }
    let (mut random, mut sent, mut snapshots) = (fastrand::Rng::with_seed(seed), Vec::new(), [vec![], vec![]]);
    for round in 0..60 {
        let action = random.u64(..);
        let hash = act(&twin, action, &mut snapshots[0]).await;
        assert_eq!(act(&saved, action, &mut snapshots[1]).await, hash, "round {round}");
        sent.extend(hash);
        if random.u8(..3) == 0 {
            let copy = copy_of(folder.path());
            saved = settings.clone().state_dir(copy.path()).build().unwrap();
            folder = copy;
        }
        if round % 20 == 19 {
            [&saved, &twin].iter().for_each(|chain| chain.advance_blocks(1).unwrap());
            let [ours, theirs] = [answers(&saved, &sent).await, answers(&twin, &sent).await];
            assert_eq!(ours.len(), theirs.len());
            ours.iter().zip(&theirs).for_each(|(ours, theirs)| assert_eq!(ours, theirs));
            assert!(ours.iter().any(|answer| answer.contains("BlockAdded")));
        }
    }
    assert!(sent.len() > 10 && snapshots[0] == snapshots[1] && !snapshots[0].is_empty());
}

#[tokio::test]
async fn restarts_change_no_answer() {
    a_restarted_chain_is_one_that_never_stopped(LocalChain::builder(), 1).await;
}

#[tokio::test]
async fn nor_do_they_with_transactions_that_wait_and_expire_and_a_short_memory() {
    let settings = LocalChain::builder().manual_blocks().event_buffer(25).keep_states(3);
    a_restarted_chain_is_one_that_never_stopped(settings, 2).await;
}

#[tokio::test]
async fn nor_do_they_with_entities_and_holds() {
    let chainspec = fixture_text("v2-entities-nofee/chainspec.toml").parse().unwrap();
    a_restarted_chain_is_one_that_never_stopped(LocalChain::builder().chainspec(chainspec), 3).await;
}

#[tokio::test]
async fn a_running_clock_and_reverts_in_this_process_come_back() {
    let folder = tempdir().unwrap();
    let chain = open(folder.path());
    let coin = install_coin(&chain, "coin", true).await.contract().package_hash();
    let first = chain.snapshot();
    chain.advance_blocks(2).unwrap();
    let (second, undone) = (chain.snapshot(), chain.tip());
    for snapshot in [&first, &second, &first] {
        chain.advance_eras(1).unwrap();
        chain.revert(snapshot).unwrap();
    }
    let next_year = Timestamp::now().saturating_add(TimeDiff::from_secs(365 * 86_400));
    chain.set_time(next_year);
    chain.close();

    let again = open(folder.path());
    assert!(again.tip() == chain.tip() && again.tip().height() == 1 && again.now() >= next_year);
    let error = again.client().block(undone.hash()).await.unwrap_err();
    assert_eq!(error.to_string(), chain.client().block(undone.hash()).await.unwrap_err().to_string());
    let coin = Cep18::new(again.client().contract(coin).await.unwrap());
    assert_eq!(coin.balance_of(again.key(0).public_key()).await.unwrap(), U256::from(1_000_000_000));
}

#[tokio::test]
async fn a_transaction_that_was_left_waiting_runs_at_the_next_start() {
    let folder = tempdir().unwrap();
    let chain = LocalChain::builder().manual_blocks().state_dir(folder.path()).build().unwrap();
    let recipient = chain.key(30).public_key();
    drop(chain.client().send(Tx::transfer(recipient, cspr("7")), &chain.key(0)).await.unwrap());
    chain.close();
    assert_eq!(total(&open(folder.path()).client(), recipient).await, cspr("7"));
}

#[tokio::test]
async fn the_folder_is_held_for_just_as_long_as_the_chain_or_a_client_of_it() {
    let folder = tempdir().unwrap();
    for height in 0..3 {
        let chain = open(folder.path());
        assert_eq!(chain.tip().height(), height);
        let (client, key, transfer) = (chain.client(), chain.key(0), Tx::transfer(chain.validator(), cspr("3")));
        drop(chain);
        succeed(&client, transfer, &key).await;
    }
}

#[cfg(feature = "devnet")]
#[tokio::test]
async fn dropping_a_devnet_lets_go_of_the_folder() {
    let folder = tempdir().unwrap();
    let settings = casper_sdk::devnet::Devnet::builder(open(folder.path()));
    let devnet = settings.block_interval(std::time::Duration::from_secs(600)).start().await.unwrap();
    let transfer = Tx::transfer(devnet.chain().validator(), cspr("3"));
    let receipt = succeed(&devnet.client(), transfer, &devnet.chain().key(0)).await;
    drop(devnet);
    assert_eq!(open(folder.path()).tip().hash(), receipt.block_hash);
}

#[tokio::test]
async fn a_change_that_cannot_be_saved_is_not_made() {
    let folder = tempdir().unwrap();
    let chain = LocalChain::builder().frozen().state_dir(folder.path()).build().unwrap();
    let before = answers(&chain, &[]).await;
    chain.close();
    assert_eq!(problem(chain.advance_blocks(1)), FolderProblem::Closed);
    assert_eq!(problem(chain.advance_time(TimeDiff::from_secs(5))), FolderProblem::Closed);
    assert_eq!(problem(chain.fund(chain.validator(), cspr("3"))), FolderProblem::Closed);
    let refusal = chain.client().dev().impersonate(chain.validator()).await.unwrap_err();
    assert!(refusal.to_string().contains("has been closed"), "{refusal}");
    assert!(answers(&chain, &[]).await == before);
}

#[test]
fn a_folder_in_use_or_newer_or_of_other_rules_is_refused_untouched() {
    let folder = tempdir().unwrap();
    let chain = open(folder.path());
    chain.advance_blocks(2).unwrap();
    let refused = |settings: LocalChainBuilder, folder: &Path| {
        let before = files(folder);
        let problem = problem(settings.state_dir(folder).build());
        assert!(files(folder) == before, "{problem}");
        problem
    };
    assert_eq!(refused(LocalChain::builder(), folder.path()), FolderProblem::InUse);

    let (killed, key) = (copy_of(folder.path()), chain.key(0).public_key());
    for (settings, words) in [
        (LocalChain::builder().mainnet_rules(), "without mainnet's rules"),
        (LocalChain::builder().chainspec(chainspec_with(&["minimum_era_height = 6"])), "another chainspec"),
        (LocalChain::builder().accounts_toml("accounts = []"), "without an accounts.toml"),
        (LocalChain::builder().account(key, cspr("1")), "other accounts"),
        (LocalChain::builder().associated_keys(key, [(key, 2)], 2), "other associated keys"),
        (LocalChain::builder().validator(chain.key(4)), "the validator"),
        (LocalChain::builder().frozen(), "a running clock"),
    ] {
        let problem = refused(settings, killed.path());
        assert!(matches!(&problem, FolderProblem::OtherRules(how) if how.contains(words)), "{problem}");
    }
    fs::write(killed.path().join("local-chain.json"), r#"{ "format": 2, "of": "another shape" }"#).unwrap();
    assert_eq!(refused(LocalChain::builder(), killed.path()), FolderProblem::Newer(2));
}

#[tokio::test]
async fn the_same_rules_in_other_bytes_open_it_and_the_first_bytes_are_served() {
    let folder = tempdir().unwrap();
    open(folder.path()).advance_blocks(1).unwrap();
    let (default, description) = (LocalChain::default_chainspec().unwrap(), folder.path().join("local-chain.json"));
    let as_on_windows = |text: &str| text.replace('\n', "\r\n");
    fs::write(&description, format!("\u{feff}{}", as_on_windows(&fs::read_to_string(&description).unwrap()))).unwrap();
    let resaved = as_on_windows(&format!("# Mine\n{}", default.toml())).parse().unwrap();
    let chain = LocalChain::builder().chainspec(resaved).state_dir(folder.path()).build().unwrap();
    let served = chain.client().rpc().info_get_chainspec().await.unwrap().chainspec_bytes.chainspec_bytes;
    assert!(chain.tip().height() == 1 && served[..] == *default.toml().as_bytes());
}

#[test]
fn damage_is_named_and_never_taken_for_a_new_chain() {
    let folder = tempdir().unwrap();
    open(folder.path()).advance_blocks(20).unwrap();
    let sql = |sql: &'static str| {
        move |folder: &Path| {
            rusqlite::Connection::open(folder.join("local-chain.sqlite")).unwrap().execute_batch(sql).unwrap()
        }
    };
    let cut = |file: &'static str, keep: fn(usize) -> usize| {
        move |folder: &Path| {
            let contents = fs::read(folder.join(file)).unwrap();
            fs::write(folder.join(file), &contents[..keep(contents.len())]).unwrap();
        }
    };
    type Harm<'a> = &'a dyn Fn(&Path);
    let harms: [(Harm<'_>, &str); 9] = [
        (&sql("DELETE FROM changes WHERE number = 7"), "record 7 is missing"),
        (&sql("UPDATE changes SET record = zeroblob(length(record)) WHERE number = 9"), "record 9 does not match"),
        (&sql("DELETE FROM changes"), "no blocks"),
        (&sql("DROP TABLE changes"), "no such table"),
        (&cut("local-chain.sqlite", |length| length / 2), "malformed"),
        (&cut("local-chain.sqlite", |_| 0), "missing or empty"),
        (&cut("local-chain.json", |length| length / 2), "description cannot be read"),
        (&|folder| fs::remove_file(folder.join("local-chain.sqlite")).unwrap(), "missing or empty"),
        (&|folder| fs::remove_file(folder.join("local-chain.json")).unwrap(), "local-chain.json is missing"),
    ];
    for (harm, words) in harms {
        let copy = copy_of(folder.path());
        harm(copy.path());
        let before = files(copy.path());
        let problem = problem(LocalChain::builder().state_dir(copy.path()).build());
        assert!(matches!(&problem, FolderProblem::Damaged(how) if how.contains(words)), "{words}: {problem}");
        assert!(files(copy.path()) == before, "{words}");
    }
    let file = folder.path().join("local-chain.json");
    assert!(matches!(problem(LocalChain::builder().state_dir(file).build()), FolderProblem::Io(_)));
}

#[test]
fn a_first_start_that_failed_or_was_killed_leaves_the_folder_usable() {
    let folder = tempdir().unwrap();
    assert!(LocalChain::builder().accounts_toml("accounts = 3").state_dir(folder.path()).build().is_err());
    assert_eq!(open(folder.path()).tip().height(), 0);
    fs::remove_file(folder.path().join("local-chain.json")).unwrap();
    let chain = LocalChain::builder().frozen().state_dir(folder.path()).build().unwrap();
    assert_eq!(chain.tip(), LocalChain::builder().frozen().build().unwrap().tip());
}

#[tokio::test]
async fn a_folder_of_format_1_opens() {
    let folder = copy_of(&fixture("stored/0.3/chain"));
    let (chain, then) = (open(folder.path()), fixture_text("stored/0.3/chain.json"));
    let (client, then) = (chain.client(), serde_json::from_str::<Value>(&then).unwrap());
    let status = json!(client.dev().status().await.unwrap());
    assert_eq!([&status["height"], &status["impersonated"]], [&then["height"], &then["impersonated"]]);
    assert_eq!(json!(chain.tip().timestamp()), then["tip_time"]);
    assert_eq!(json!(chain.tip().hash()), then["tip_hash"]);
    assert_eq!(total(&client, chain.key(2).public_key()).await, cspr("12"));

    client.dev().revert("1".parse().unwrap()).await.unwrap();
    assert_eq!(total(&client, chain.key(2).public_key()).await, cspr("1000040"));
    succeed(&client, Tx::transfer(chain.validator(), cspr("3")), &chain.key(0)).await;
}
