//! The recorded networks' transactions, run again on a local chain with the same genesis and block times.

use std::{collections::HashMap, fs};

use casper_sdk::{
    engine::LocalChain,
    prelude::*,
    rpc::{decode_reply, reply},
    types::{ExecutionResult, StoredValue},
};
use serde_json::Value;

use crate::support::data::{alice, bob, fixture, fixture_text, recorded, validator};

/// What 2.0.3 answers when a contract is called by its hash with entities on.
const NODE_FAULT: &str = "CannotProvideProofsOverCachedData";

pub(super) struct Replay {
    pub(super) chain: LocalChain,
    /// Each transaction with what it did here, in the order that they ran.
    results: Vec<(Transaction, ExecutionResult)>,
}

fn files(network: &str, prefix: &str, suffix: &str) -> Vec<String> {
    let names = fs::read_dir(fixture(&format!("{network}/rpc")))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let wanted = |name: &String| {
        name.starts_with(prefix) && name.ends_with(suffix) && name.contains(".request.") == suffix.contains(".request.")
    };
    names.filter(wanted).map(|name| fixture_text(&format!("{network}/rpc/{name}"))).collect()
}

pub(super) fn sent_transaction(request: &str) -> Transaction {
    let params = &serde_json::from_str::<Value>(request).unwrap()["params"];
    Transaction::from_json(params.get("transaction").unwrap_or(&params["deploy"]).to_string()).unwrap()
}

pub(super) fn recorded_blocks(network: &str) -> Vec<Block> {
    let block = |line| decode_reply::<reply::GetBlock>(line).unwrap().block_with_signatures.unwrap().block;
    fixture_text(&format!("{network}/blocks.jsonl")).lines().map(block).collect()
}

pub(super) fn at_genesis(network: &str) -> LocalChain {
    let account = |key: SecretKey| {
        format!("[[accounts]]\npublic_key = '{}'\nbalance = '1000000000000000000000'\n", key.public_key())
    };
    let stake = "validator = { bonded_amount = '500000000000000', delegation_rate = 10 }\n".to_owned();
    LocalChain::builder()
        .chainspec(fixture_text(&format!("{network}/chainspec.toml")).parse().unwrap())
        .accounts_toml([account(alice()), account(bob()), account(validator()), stake].concat())
        .validator(validator())
        .frozen_at(recorded_blocks(network)[0].timestamp())
        .manual_blocks()
        .build()
        .unwrap()
}

pub(super) async fn replay(network: &str) -> Replay {
    let requests = files(network, "account_put_", ".request.json");
    let sent: HashMap<_, _> =
        requests.iter().map(|request| sent_transaction(request)).map(|sent| (sent.hash(), sent)).collect();
    let (chain, mut results) = (at_genesis(network), Vec::new());
    let client = chain.client();
    for block in &recorded_blocks(network)[1..] {
        chain.set_time(block.timestamp());
        for listed in block.transactions() {
            drop(client.submit(&sent[&listed.hash]).await.unwrap());
        }
        if block.era_end().is_some() { chain.advance_eras(1) } else { chain.advance_blocks(1) }.unwrap();
        let ours = chain.tip();
        assert_eq!(
            (ours.timestamp(), ours.era_id(), ours.era_end().is_some()),
            (block.timestamp(), block.era_id(), block.era_end().is_some())
        );
        assert!(ours.transactions().eq(block.transactions()), "lanes or order differ at height {}", block.height());
        for listed in block.transactions() {
            let record = client.transaction(&listed.hash).await.unwrap().unwrap();
            results.push((record.transaction.clone(), record.result().unwrap().clone()));
        }
    }
    Replay { chain, results }
}

fn recorded_results(network: &str) -> HashMap<TransactionHash, ExecutionResult> {
    let replies = files(network, "info_get_transaction.", ".json");
    let executed = replies.iter().filter_map(|text| decode_reply::<reply::GetTransaction>(text).ok());
    executed.filter_map(|reply| Some((reply.transaction.hash(), reply.execution_info?.execution_result?))).collect()
}

/// Returns how many results were compared, and how many were passed over as the node's fault.
fn compare_results(replay: &Replay, network: &str) -> (usize, usize) {
    let recorded = recorded_results(network);
    let (mut compared, mut faulty) = (0, 0);
    for (transaction, ours) in &replay.results {
        let theirs = &recorded[&transaction.hash()];
        if theirs.error_message().is_some_and(|message| message.contains(NODE_FAULT)) {
            faulty += 1;
            continue;
        }
        let figures = |result: &ExecutionResult| {
            let ExecutionResult::V2(v2) = result else { panic!("a 1.x result") };
            let transfers: Vec<_> =
                result.transfers().iter().map(|transfer| (transfer.to(), transfer.amount(), transfer.id())).collect();
            (v2.consumed, v2.limit, v2.cost, v2.refund, v2.error_message.clone(), v2.size_estimate, transfers)
        };
        assert_eq!(figures(ours), figures(theirs), "{:?} in {}", transaction.entry_point(), transaction.hash());
        compared += 1;
    }
    (compared, faulty)
}

/// The key that a recorded request asks about.
fn recorded_purse(network: &str, name: &str) -> PublicKey {
    let request: Value = serde_json::from_str(&fixture_text(&format!("{network}/rpc/{name}.request.json"))).unwrap();
    request["params"]["purse_identifier"]["main_purse_under_public_key"].as_str().unwrap().parse().unwrap()
}

async fn compare_balances(replay: &Replay, network: &str) {
    let client = replay.chain.client();
    let balance = async |key| client.balance(key).await.unwrap().unwrap();

    let alices: reply::GetBalance = recorded(&format!("{network}/rpc/state_get_balance.json"));
    assert_eq!(balance(alice().public_key()).await.available, alices.balance_value);

    let recipients: reply::QueryBalance = recorded(&format!("{network}/rpc/query_balance.json"));
    assert_eq!(balance(recorded_purse(network, "query_balance")).await.available, recipients.balance);

    let bobs: reply::QueryBalanceDetails = recorded(&format!("{network}/rpc/query_balance_details.json"));
    assert_eq!(recorded_purse(network, "query_balance_details"), bob().public_key());
    let ours = balance(bob().public_key()).await;
    assert_eq!((ours.total, ours.available), (bobs.total_balance, bobs.available_balance));
    let amounts = |holds: &[casper_sdk::types::BalanceHold]| {
        holds.iter().map(|hold| (hold.time, hold.amount)).collect::<Vec<_>>()
    };
    assert_eq!(amounts(&ours.holds), amounts(&bobs.holds));
}

#[tokio::test]
async fn a_mainnet_like_network_replays_to_the_mote() {
    let replay = replay("v2").await;
    assert_eq!(compare_results(&replay, "v2"), (replay.results.len(), 0));
    assert_eq!(replay.results.len(), 15);
    compare_balances(&replay, "v2").await;

    // An address comes from the hash of the transaction that made it, so these records are the same.
    let state = replay.chain.client().at(BlockId::Latest).await.unwrap();
    for name in ["contract", "shop-contract", "package"] {
        let request: Value =
            serde_json::from_str(&fixture_text(&format!("v2/rpc/query_global_state.{name}.request.json"))).unwrap();
        let key: Key = request["params"]["key"].as_str().unwrap().parse().unwrap();
        let theirs: StoredValue =
            recorded::<reply::Query>(&format!("v2/rpc/query_global_state.{name}.json")).stored_value;
        assert_eq!(state.query(key, &[]).await.unwrap(), Some(theirs));
    }
}

#[tokio::test]
async fn a_network_with_entities_and_holds_replays_to_the_mote() {
    let replay = replay("v2-entities-nofee").await;
    assert_eq!(compare_results(&replay, "v2-entities-nofee"), (replay.results.len() - 2, 2));
    assert_eq!(replay.results.len(), 14);
    compare_balances(&replay, "v2-entities-nofee").await;
}
