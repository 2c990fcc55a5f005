//! Gas snapshots.

use std::{env, fs, process::Command};

use casper_sdk::{
    Error,
    engine::{EngineError, GasSnapshot, LocalChain},
    prelude::*,
};

use crate::{
    support::{
        data::cspr,
        local_chain::{both_kinds_of_chain, example_wasm, install_club, install_coin, run, succeed},
    },
    tokens::third_party::exchange,
};

fn frozen() -> LocalChain {
    LocalChain::builder().frozen().build().unwrap()
}

/// Counts up, and then down once too often. It also gives the receipts.
async fn count_to(chain: &LocalChain, number: usize) -> Vec<Receipt> {
    let (client, owner) = (chain.client(), chain.key(0));
    let mut receipts = vec![succeed(&client, Tx::install(example_wasm("counter"), args! {}), &owner).await];
    let counter = client.contract(ContractId::named(owner.public_key(), "counter")).await.unwrap();
    for _ in 0..number {
        receipts.push(succeed(&client, counter.call("counter_inc", args! {}).unwrap(), &chain.key(1)).await);
    }
    for _ in 0..=number {
        let call = Tx::call(CallTarget::named_package("counter_package"), "counter_dec", args! {});
        receipts.push(run(&client, call.payment(cspr("3")), &owner).await);
    }
    receipts
}

async fn snapshot_of_counting(number: usize) -> GasSnapshot {
    let chain = frozen();
    count_to(&chain, number).await;
    chain.gas_snapshot().await.unwrap()
}

#[tokio::test]
async fn it_has_each_receipts_gas_under_the_contracts_name() {
    for rules in both_kinds_of_chain() {
        let chainspec = rules.client().rpc().info_get_chainspec().await.unwrap().chainspec_bytes.chainspec_bytes;
        let chainspec = String::from_utf8(chainspec.to_vec()).unwrap().parse().unwrap();
        let chain = LocalChain::builder().chainspec(chainspec).frozen().build().unwrap();
        chain.fund(chain.key(20).public_key(), cspr("5")).unwrap();
        let mut receipts = count_to(&chain, 2).await;
        receipts.push(succeed(&chain.client(), Tx::upgrade(example_wasm("counter"), args! {}), &chain.key(0)).await);
        let gas = Vec::from_iter(receipts.iter().map(|receipt| receipt.result.consumed()));
        let expected = format!(
            "format = 1\n\n[gas.counter]\n\"(install)\" = [{}]\n\"(upgrade)\" = [{}]\ncounter_dec = [{}, {}]\n\
             \"counter_dec (failed)\" = [{}]\ncounter_inc = [{}, {}]\n",
            gas[0], gas[6], gas[3], gas[4], gas[5], gas[1], gas[2]
        );
        let snapshot = chain.gas_snapshot().await.unwrap();
        assert_eq!(snapshot.to_string().split_once('\n').unwrap().1, expected);
        assert_eq!(snapshot.of("counter", "counter_inc").unwrap(), gas[1..3]);
        assert_eq!(snapshot.of("counter", "counter_get"), None);
    }
}

#[tokio::test]
async fn runs_repeat_exactly_and_a_running_clock_is_refused() {
    let play = async || {
        let chain = LocalChain::builder().frozen().keep_states(2).build().unwrap();
        let club = install_club(&chain).await;
        let transfer = club.transfer(chain.key(1).public_key(), U256::from(5)).unwrap();
        succeed(&chain.client(), transfer, &chain.key(0)).await;
        let dues = club.contract().call_with_cspr("pay_dues", args! {}, cspr("5")).unwrap();
        succeed(&chain.client(), dues, &chain.key(0)).await;
        chain.advance_blocks(3).unwrap();
        (chain.gas_snapshot().await.unwrap(), chain.tip().hash())
    };
    let first = play().await;
    assert!(["(install)", "transfer", "pay_dues"].iter().all(|name| first.0.of("club", name).is_some()), "{}", first.0);
    assert_eq!(play().await, first);
    let error = LocalChain::new().unwrap().gas_snapshot().await.unwrap_err();
    assert!(error.to_string().contains("frozen()"), "{error}");
}

#[tokio::test]
async fn a_difference_fails_with_a_table() {
    let folder = tempfile::tempdir().unwrap();
    let (file, snapshot) = (folder.path().join("gas/counter.toml"), snapshot_of_counting(1).await);
    let missing = snapshot.check(&file).unwrap_err();
    assert!(missing.to_string().contains("UPDATE_GAS=1") && !file.exists(), "{missing}");
    snapshot.save(&file).unwrap();
    snapshot_of_counting(1).await.check(&file).unwrap();

    let [inc, dec] = ["counter_inc", "counter_dec"].map(|name| snapshot.of("counter", name).unwrap()[0]);
    let twice = inc.saturating_add(inc);
    let text = snapshot.to_string().replace(&format!("counter_inc = [{inc}]"), &format!("counter_inc = [{twice}, 7]"));
    let edited = text.replace(&format!("counter_dec = [{dec}]\n"), "");
    fs::write(&file, &edited).unwrap();
    let error = snapshot.check(&file).unwrap_err();
    assert!(matches!(error, Error::Engine(EngineError::GasChanged(_))));
    for shown in [error.to_string(), format!("{error:?}")] {
        let rows = shown.lines().skip(2).take(5).map(|row| Vec::from_iter(row.split_whitespace()).join(" "));
        let expected = [
            "Contract Entry point Call Recorded Now Change".into(),
            format!("counter counter_dec 1 - {dec} new"),
            format!("counter counter_inc 1 {twice} {inc} -{inc} (-50.00%)"),
            "counter counter_inc 2 7 - gone".into(),
            String::new(),
        ];
        assert_eq!(Vec::from_iter(rows), expected, "{shown}");
    }
    assert_eq!(fs::read_to_string(&file).unwrap(), edited);
}

/// A test cannot set a variable for itself, so this one runs itself again in another process.
#[tokio::test]
async fn the_variable_makes_a_check_record_the_file() {
    const FILE: &str = "GAS_FILE_OF_THIS_TEST";
    let snapshot = snapshot_of_counting(0).await;
    if let Some(file) = env::var_os(FILE) {
        snapshot.check(file).unwrap();
    } else {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("gas.toml");
        snapshot_of_counting(1).await.save(&file).unwrap();
        let mut again = Command::new(env::current_exe().unwrap());
        again.arg("the_variable_makes_a_check_record_the_file").env(FILE, &file);
        assert!(!again.env("UPDATE_GAS", "0").output().unwrap().status.success());
        assert!(again.env("UPDATE_GAS", "1").output().unwrap().status.success());
        assert_eq!(fs::read_to_string(file).unwrap(), snapshot.to_string());
    }
}

#[tokio::test]
async fn files_as_people_save_them_are_read_and_others_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (file, snapshot) = (folder.path().join("gas.toml"), snapshot_of_counting(0).await);
    let text = format!("\u{feff}{}", snapshot.to_string().replace('\n', "\r\n"));
    for bytes in [text.clone().into_bytes(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        fs::write(&file, bytes).unwrap();
        snapshot.check(&file).unwrap();
    }
    for (contents, words) in [
        ("format = 2\nother = 1", "is in format 2"),
        ("format = 1\n[gas.counter]\ncounter_inc = [-1]", "line 3"),
        ("format = 1\n[gass.counter]", "gass"),
        ("[package]\nname = 'mine'", "format"),
    ] {
        fs::write(&file, contents).unwrap();
        let error = snapshot.check(&file).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
    assert!(snapshot.save(&file).unwrap_err().to_string().contains("another kind of file"));
    assert_eq!(fs::read_to_string(&file).unwrap(), "[package]\nname = 'mine'");
}

#[tokio::test]
async fn any_name_stays_text_and_no_two_contracts_share_one() {
    let (chain, folder) = (frozen(), tempfile::tempdir().unwrap());
    let odd = "a\"]\n[gas.b\\ \u{1b}é";
    let mut packages = Vec::new();
    for name in ["replaced", "replaced", odd, "renamed"] {
        packages.push(install_coin(&chain, name, false).await.contract().package_hash());
    }
    let snapshot = chain.gas_snapshot().await.unwrap().name(packages[3], "replaced");
    for name in ["contract #1", "replaced", odd, "replaced #2"] {
        assert_eq!(snapshot.of(name, "(install)").map(|calls| calls.len()), Some(1), "{name} in {snapshot}");
    }
    snapshot.save(folder.path().join("gas.toml")).unwrap();
    snapshot.check(folder.path().join("gas.toml")).unwrap();
}

#[tokio::test]
#[ignore = "needs CASPER_TOKEN_WASM"]
async fn a_swap_takes_the_same_gas_in_six_runs() {
    let mut snapshots = Vec::new();
    for _ in 0..6 {
        let chain = frozen();
        let (client, owner) = (chain.client(), chain.key(0));
        let ([token, wrapped, _], [_, router]) = exchange(&client, &owner).await;
        let amount = U256::from(1000);
        succeed(&client, Cep18::new(token.clone()).approve(router.package_hash(), amount).unwrap(), &owner).await;
        let args = args! {
            "amount_in" => amount,
            "amount_out_min" => U256::from(1),
            "path" => vec![Key::from(token.package_hash()), Key::from(wrapped.package_hash())],
            "to" => Key::from(owner.public_key()),
            "deadline" => u64::MAX,
        };
        succeed(&client, router.call("swap_exact_tokens_for_tokens", args).unwrap(), &owner).await;
        snapshots.push(chain.gas_snapshot().await.unwrap());
    }
    println!("{}", snapshots[0]);
    assert!(snapshots[0].of("router", "swap_exact_tokens_for_tokens").is_some());
    assert!(snapshots.iter().all(|snapshot| *snapshot == snapshots[0]));
}
