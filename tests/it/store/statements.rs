//! Statements, against the chain's own balances.

use std::{collections::BTreeSet, env, time::Duration};

use casper_sdk::{
    Error,
    contract::OdraInstall,
    crypto::Algorithm,
    engine::LocalChain,
    prelude::*,
    store::{Amounts, Index, Indexer, LineKind, Period, SignedAmount, Statement, StatementVerdict},
    types::{EraId, ProtocolVersion},
};

use super::{Place, index_all, place::on_both_databases};
use crate::{
    cli::shell::Shell,
    support::{
        data::{alice, cspr, fixture_text, validator},
        local_chain::{chainspec_with, example_wasm, install_club, install_coin, run, succeed},
    },
};

on_both_databases! {
    a_deleted_row_is_named_by_its_block,
}

async fn statement(index: &Index, client: &Client, who: PublicKey, from: u64, to: u64) -> Statement {
    index.statement(client, who, None, Period::Heights(from..=to)).await.unwrap()
}

/// The chain's figures by the public reads, which a statement does not use.
async fn on_the_chain(client: &Client, who: PublicKey, validators: &[PublicKey], height: u64) -> [SignedAmount; 3] {
    let state = client.at(height).await.unwrap();
    let (balance, stakes) = (state.balance(who).await.unwrap(), state.stakes(who, validators).await.unwrap());
    [balance.map(|balance| balance.total).unwrap_or_default(), stakes.staked(), stakes.unbonding()]
        .map(SignedAmount::from)
}

fn figures(amounts: Amounts) -> [SignedAmount; 3] {
    [amounts.liquid, amounts.staked, amounts.unbonding]
}

async fn assert_balances(
    index: &Index,
    client: &Client,
    who: PublicKey,
    validators: &[PublicKey],
    from: u64,
    to: u64,
) -> Statement {
    let found = statement(index, client, who, from, to).await;
    assert_eq!(found.verdict, StatementVerdict::Balanced, "{who} from {from} to {to}: {:#?}", found.lines);
    assert_eq!(figures(found.opening), on_the_chain(client, who, validators, from.saturating_sub(1)).await);
    assert_eq!(figures(found.closing), on_the_chain(client, who, validators, to).await);
    let mut sum = found.opening;
    for line in &found.lines {
        sum += line.change;
        assert_eq!(sum, line.balance);
    }
    assert_eq!(sum, found.closing);
    found
}

/// Twenty eras of every kind of transaction, among seven accounts, of which two are validators and one is new.
async fn random_history(chain: &LocalChain, seed: u64) -> (Vec<PublicKey>, [PublicKey; 2]) {
    let (client, mut random) = (chain.client(), fastrand::Rng::with_seed(seed));
    let mut keys = Vec::from_iter((0..4).map(|index| chain.key(index)));
    keys.push(SecretKey::new(Algorithm::Secp256k1, &[7; 32]).unwrap());
    keys.extend([validator(), chain.key(4)]);
    let validators = [chain.validator(), keys[3].public_key()];
    let is_fixed = client.network().await.unwrap().chainspec().unwrap().toml().contains("type = 'fixed'");
    let args =
        args! { "name" => "C", "symbol" => "C", "decimals" => 0u8, "initial_supply" => U256::from(9), "motto" => "" };
    let bid = Tx::add_bid(cspr("150000"), 10).delegation_limits(cspr("500"), cspr("1500"));
    for (tx, key) in [
        (OdraInstall::new(example_wasm("club"), "club", args).into_tx(), 0),
        (bid.clone(), 3),
        (bid, 5),
        (Tx::transfer(keys[4].public_key(), cspr("9000")), 1),
        (Tx::delegate(validators[0], cspr("1100")), 1),
        (Tx::redelegate(validators[0], validators[1], cspr("550")), 1),
        // Its first reward lifts it over the validator's maximum.
        (Tx::delegate(validators[0], cspr("1500")), 6),
    ] {
        drop(client.send(tx, &keys[key]).await.unwrap());
        chain.advance_blocks(1).unwrap();
    }
    let club = client.contract(ContractId::named(keys[0].public_key(), "club")).await.unwrap();
    while chain.tip().era_id() < EraId::new(20) {
        for _ in 0..random.usize(..4) {
            let (key, other) = (&keys[random.usize(..5)], keys[random.usize(..5)].public_key());
            let (motes, first) = (Motes::new(random.u128(500_000_000_000..900_000_000_000)), random.usize(..2));
            let (from, to) = (validators[first], validators[1 - first]);
            let tx = match random.u8(..24) {
                0..5 => Tx::transfer(other, motes).id(random.u64(..)),
                5 => Tx::transfer(other, cspr("900000000000")),
                6 => Tx::install(example_wasm("counter"), args! {}).payment(cspr("300")),
                7 => club.call("vote", args! { "id" => 5u32, "in_favour" => true }).unwrap().payment(cspr("3")),
                8 | 9 => club.call_with_cspr("pay_dues", args! {}, motes).unwrap().payment(cspr("12")),
                10..16 => Tx::delegate(from, motes),
                16..20 => Tx::undelegate(from, if random.bool() { motes } else { cspr("100") }),
                20..23 => Tx::redelegate(from, to, motes),
                _ => Tx::withdraw_bid(cspr("50")),
            };
            // A node refuses some of them outright.
            drop(client.send(if is_fixed { tx } else { tx.gas_price_tolerance(3) }, key).await);
        }
        if random.u8(..5) == 0 { chain.advance_eras(1) } else { chain.advance_blocks(1) }.unwrap();
    }
    (keys.iter().map(SecretKey::public_key).collect(), validators)
}

async fn every_statement_balances(builder: casper_sdk::engine::LocalChainBuilder, seed: u64, expected: &[LineKind]) {
    let (chain, place) = (builder.validator(validator()).manual_blocks().build().unwrap(), Place::sqlite());
    let (accounts, validators) = random_history(&chain, seed).await;
    let (client, tip, mut random) = (chain.client(), chain.tip().height(), fastrand::Rng::with_seed(seed));
    let (index, mut kinds, mut was_forced) = (index_all(&place, &client).await, BTreeSet::new(), false);
    assert!(place.count("transactions WHERE NOT is_success").await > 5);
    for who in accounts {
        let whole = assert_balances(&index, &client, who, &validators, 0, tip).await;
        kinds.extend(whole.lines.iter().map(|line| format!("{:?}", line.kind)));
        was_forced |= whole.lines.iter().any(|line| line.kind == LineKind::Unbonded && line.transaction.is_none());
        // If the running balance is right after every block, so is a statement between any two.
        for height in 0..=tip {
            let last = whole.lines.iter().take_while(|line| line.block_height <= height).last();
            let running = figures(last.map_or(whole.opening, |line| line.balance));
            assert_eq!(running, on_the_chain(&client, who, &validators, height).await, "{who} after block {height}");
        }
        for _ in 0..4 {
            let from = random.u64(..=tip);
            assert_balances(&index, &client, who, &validators, from, random.u64(from..=tip)).await;
        }
    }
    assert!(was_forced, "the auction never unbonded anything by itself");
    assert_eq!(kinds, expected.iter().map(|kind| format!("{kind:?}")).collect());
}

const WITH_HOLDS: [LineKind; 7] = {
    use LineKind::*;
    [Received, Sent, Staked, Unbonded, StakeMoved, Released, Reward]
};

#[tokio::test]
async fn twenty_random_eras_balance_with_fees_that_are_burned() {
    every_statement_balances(LocalChain::builder(), 1, &[&WITH_HOLDS[..], &[LineKind::Fee]].concat()).await;
}

#[tokio::test]
async fn twenty_random_eras_balance_with_fees_for_the_proposer_and_refunds_that_are_burned() {
    let rules =
        ["fee_handling = { type = 'pay_to_proposer' }", "refund_handling = { type = 'burn', refund_ratio = [1, 2] }"];
    let kinds = [&WITH_HOLDS[..], &[LineKind::Fee, LineKind::FeeReceived]].concat();
    every_statement_balances(LocalChain::builder().chainspec(chainspec_with(&rules)), 2, &kinds).await;
}

#[tokio::test]
async fn twenty_random_eras_balance_with_holds() {
    let spec = fixture_text("v2-entities-nofee/chainspec.toml").parse().unwrap();
    every_statement_balances(LocalChain::builder().chainspec(spec), 3, &WITH_HOLDS).await;
}

async fn a_deleted_row_is_named_by_its_block(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (client, key, other) = (chain.client(), chain.key(0), chain.key(1));
    let (who, coin) = (key.public_key(), install_coin(&chain, "coin", false).await);
    let token = coin.contract().package_hash();
    succeed(&client, Tx::transfer(who, cspr("7")), &other).await;
    succeed(&client, Tx::delegate(chain.validator(), cspr("600000")), &key).await;
    succeed(&client, coin.transfer(other.public_key(), U256::from(5)).unwrap(), &key).await;
    chain.advance_eras(4).unwrap();
    succeed(&client, Tx::undelegate(chain.validator(), cspr("700")), &key).await;
    chain.advance_eras(9).unwrap();
    let (index, tip) = (index_all(&place, &client).await, chain.tip().height());
    let whole = assert_balances(&index, &client, who, &[], 0, tip).await;
    let released = whole.lines.iter().find(|line| line.kind == LineKind::Released).unwrap();
    assert_eq!((released.change.liquid, &released.transaction), (cspr("700").into(), &None));

    let account = who.account_hash();
    for (table, condition, token) in [
        ("transfers", "CAST(amount AS TEXT) = '7000000000'".into(), None),
        ("transactions", "entry_point = 'undelegate'".into(), None),
        ("balance_changes", "CAST(staked AS TEXT) = '600000000000000'".into(), None),
        ("balance_changes", "CAST(unbonding AS TEXT) = '700000000000'".into(), None),
        ("rewards", format!("recipient = '{account}' AND era_id = 4"), None),
        ("rewards", format!("recipient = '{account}' AND block_height = {}", released.block_height), None),
        ("token_transfers", "CAST(amount AS TEXT) = '5'".to_owned(), Some(token)),
    ] {
        let check = async || index.statement(&client, who, token, Period::Heights(0..=tip)).await.unwrap().verdict;
        assert_eq!(check().await, StatementVerdict::Balanced);
        place
            .rows(&format!("CREATE TABLE kept AS SELECT * FROM {table} WHERE {condition} ORDER BY ordinal LIMIT 1"))
            .await;
        let height: u64 = place.rows("SELECT block_height FROM kept").await[0][0].parse().unwrap();
        place
            .rows(&format!(
                "DELETE FROM {table} WHERE (block_height, ordinal) IN (SELECT block_height, ordinal FROM kept)"
            ))
            .await;
        let verdict = check().await;
        assert!(
            matches!(verdict, StatementVerdict::Differs { block_height, .. } if block_height == height),
            "{table} at {height}: {verdict}"
        );
        place.rows(&format!("INSERT INTO {table} SELECT * FROM kept")).await;
        place.rows("DROP TABLE kept").await;
    }
}

#[tokio::test]
async fn it_says_what_the_index_or_the_node_lacks() {
    let (chain, place) = (LocalChain::builder().keep_states(6).build().unwrap(), Place::sqlite());
    let (client, who) = (chain.client(), chain.key(1).public_key());
    let pay = async || succeed(&client, Tx::transfer(who, cspr("5")), &chain.key(0)).await.block_height;
    let (first, before) = (pay().await, on_the_chain(&client, who, &[], 0).await);
    let index = index_all(&place, &client).await;
    let second = pay().await;
    let verdict = statement(&index, &client, who, first, second).await.verdict;
    assert!(matches!(verdict, StatementVerdict::NotIndexed { blocks, .. } if blocks.low == second), "{verdict}");

    index_all(&place, &client).await;
    place.rows(&format!("INSERT INTO index_without_fees VALUES ({second})")).await;
    let verdict = statement(&index, &client, who, first, second).await.verdict;
    assert!(
        matches!(verdict, StatementVerdict::NeedsRepair { block_height, .. } if block_height == second),
        "{verdict}"
    );
    assert_eq!(Indexer::open(&place.location, &client).await.unwrap().repair(|_, _| {}).await.unwrap(), 1);

    for _ in 0..8 {
        pay().await;
        index_all(&place, &client).await;
    }
    let unchecked = statement(&index, &client, who, first, second).await;
    assert!(matches!(unchecked.verdict, StatementVerdict::NoState { .. }), "{}", unchecked.verdict);
    assert_eq!((figures(unchecked.opening), unchecked.lines.len()), (before, 2));
    chain.advance_blocks(10).unwrap();
    let error = index.statement(&client, who, None, Period::Heights(first..=second)).await.unwrap_err();
    assert!(matches!(error, Error::StateUnavailable { .. }), "{error}");
}

#[tokio::test]
async fn dates_include_the_whole_of_both_days() {
    let chain = LocalChain::builder().frozen_at("2026-03-01T12:00:00Z".parse().unwrap()).build().unwrap();
    let (client, who, shell) = (chain.client(), super::stranger(1), Shell::new());
    let club = install_club(&chain).await;
    for (time, amount) in [("01T23:59:50", "3"), ("02T00:00:00", "4"), ("03T23:59:40", "5"), ("04T00:00:00", "6")] {
        chain.set_time(format!("2026-03-{time}Z").parse().unwrap());
        succeed(&client, Tx::transfer(who, cspr(amount)).id(7), &chain.key(0)).await;
    }
    succeed(&client, club.transfer(who, U256::from(12)).unwrap(), &chain.key(0)).await;
    let (tip, token, sender) = (chain.tip().height(), club.contract().package_hash(), chain.key(0).public_key());
    let devnet = casper_sdk::devnet::Devnet::builder(chain).start().await.unwrap();
    let node = format!("--node {}", devnet.rpc_url());
    let commands = move || {
        shell.ok(&format!("index --to {tip} {node}"));
        let json = shell.json(&format!("statement {who} --from 2026-03-02 --to 2026-03-03 {node}"));
        let amounts = |liquid: &str| serde_json::json!({ "liquid": liquid, "staked": "0", "unbonding": "0" });
        assert_eq!((&json["opening"], &json["closing"]), (&amounts("3000000000"), &amounts("12000000000")));
        assert_eq!(
            Vec::from_iter(json["lines"].as_array().unwrap().iter().map(|line| &line["liquid"])),
            ["4000000000", "5000000000"]
        );
        assert_eq!(json["lines"][0]["cause"], format!("Received from {}, with id 7", sender.account_hash()));
        assert_eq!(shell.json(&format!("statement {who} --token {token} {node}"))["closing"], amounts("12"));
        let csv = shell.ok(&format!("statement {sender} --from 2026-03-04 --to 2026-03-31 --csv {node}"));
        assert!(csv.contains(",Transaction fee,-0.1,0,0,") && csv.contains(",-6,0,0,"), "{csv}");

        rusqlite::Connection::open(shell.path("index.sqlite"))
            .unwrap()
            .execute("DELETE FROM transfers WHERE block_height = 3", [])
            .unwrap();
        let table = shell.fails(&format!("statement {who} --from 0 --to {tip} {node}"), 1, "part at block 3;").stdout;
        assert!(table.contains("Opening balance") && table.contains("+6"), "{table}");
        shell.fails(&format!("statement {who} --from 5 --to 4 {node}"), 2, "ends before it begins");
        shell.fails(&format!("statement {who} --from 03/02/2026 {node}"), 2, "RFC 3339");
    };
    tokio::task::spawn_blocking(commands).await.unwrap();
}

/// Fees, a failure, an install, a delegation and its release. If the chain is to upgrade, it does so while the stake unbonds.
async fn statements_balance_on(variable: &str, is_to_upgrade: bool) {
    let (client, place) = (Client::connect(env::var(variable).expect(variable)).await.unwrap(), Place::sqlite());
    let (key, validator) = (SecretKey::generate(Algorithm::Secp256k1).unwrap(), validator().public_key());
    let (who, first) = (key.public_key(), client.block(BlockId::Latest).await.unwrap());
    assert!(!is_to_upgrade || first.protocol_version().is_1x(), "begin before the upgrade");
    succeed(&client, Tx::transfer(who, cspr("5000")).id(1), &alice()).await;
    succeed(&client, Tx::delegate(validator, cspr("2000")), &key).await;
    succeed(&client, Tx::install(example_wasm("counter"), args! {}).payment(cspr("200")), &key).await;
    assert!(!run(&client, Tx::transfer(validator, cspr("99999")), &key).await.result.is_success());
    succeed(&client, Tx::undelegate(validator, cspr("700")), &key).await;
    loop {
        tokio::time::sleep(Duration::from_secs(5)).await;
        // The ports are closed during an upgrade.
        let Ok(state) = client.at(BlockId::Latest).await else { continue };
        if state.unbonds(validator, who).await.is_ok_and(|unbonds| unbonds.is_empty()) {
            assert!(!is_to_upgrade || state.protocol_version() >= ProtocolVersion::new(2, 0, 0));
            break;
        }
    }
    let last = succeed(&client, Tx::transfer(alice().public_key(), cspr("10")), &key).await.block_height;

    let indexer = Indexer::open(&place.location, &client).await.unwrap().start_from(first.height()).until(last);
    indexer.run().await.unwrap();
    let (index, from) = (indexer.index(), first.height() + 1);
    for account in [alice().public_key(), validator] {
        assert_balances(&index, &client, account, &[validator], from, last).await;
    }
    let found = assert_balances(&index, &client, who, &[validator], from, last).await;
    found.lines.iter().for_each(|line| {
        println!("{} {:?} {}", line.block_height, figures(line.change).map(|it| it.to_string()), line.cause)
    });
    for kind in [
        LineKind::Received,
        LineKind::Sent,
        LineKind::Fee,
        LineKind::Staked,
        LineKind::Unbonded,
        LineKind::Released,
        LineKind::Reward,
    ] {
        assert!(found.lines.iter().any(|line| line.kind == kind), "{kind:?}");
    }
    let staked = found.lines.iter().find(|line| line.kind == LineKind::Staked).unwrap().block_height;
    place.rows(&format!("DELETE FROM transfers WHERE block_height = {staked} AND amount = '2000000000000'")).await;
    let verdict = statement(&index, &client, who, from, last).await.verdict;
    assert!(matches!(verdict, StatementVerdict::Differs { block_height, .. } if block_height == staked), "{verdict}");
}

#[tokio::test]
#[ignore = "needs a real 2.x node"]
async fn statements_balance_on_a_real_node() {
    statements_balance_on("CASPER_V2_NODE_URL", false).await;
}

#[tokio::test]
#[ignore = "needs a real 1.5 node"]
async fn statements_balance_on_a_real_1x_node() {
    statements_balance_on("CASPER_V1_NODE_URL", false).await;
}

#[tokio::test]
#[ignore = "needs a real 1.5 node that upgrades within the unbonding delay"]
async fn statements_balance_across_a_real_upgrade() {
    statements_balance_on("CASPER_UPGRADING_NODE_URL", true).await;
}
