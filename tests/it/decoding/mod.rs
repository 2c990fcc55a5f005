//! What real nodes sent decodes, with nothing lost.

mod captures;
mod go_sdk;
mod integrity;
mod openrpc;
mod renamed_kinds;

use std::{
    fmt::Debug,
    fs,
    path::{Path, PathBuf},
};

use casper_sdk::{
    codec::from_json,
    rpc::{decode_reply, reply},
    types::NodeStatus,
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use crate::support::{
    data::{fixture, reference_if_any},
    json::to_json,
};

/// Decodes text as one type, and gives it back as we write it.
type Decoder = fn(&str) -> Result<Value, String>;

trait Model: DeserializeOwned + Serialize + Debug + PartialEq {}
impl<T: DeserializeOwned + Serialize + Debug + PartialEq> Model for T {}

fn bare<T: Model>(text: &str) -> Result<Value, String> {
    rewritten(from_json::<T>(text).map_err(|error| error.to_string())?)
}

fn enveloped<T: Model>(text: &str) -> Result<Value, String> {
    rewritten(decode_reply::<T>(text).map_err(|error| error.to_string())?)
}

fn rewritten<T: Model>(value: T) -> Result<Value, String> {
    if let Some((_, unknown)) = format!("{value:?}").split_once("Unknown { kind") {
        return Err(format!("it has an unknown kind{unknown:.200}"));
    }
    match from_json::<T>(serde_json::to_string(&value).unwrap()) {
        Ok(again) if again == value => Ok(to_json(&value)),
        Ok(_) => Err("what we write reads back as another value".into()),
        Err(error) => Err(format!("what we write does not read back: {error}")),
    }
}

fn reply_decoder(method: &str) -> Decoder {
    match method {
        "account_put_deploy" => enveloped::<reply::PutDeploy>,
        "account_put_transaction" => enveloped::<reply::PutTransaction>,
        "chain_get_block" => enveloped::<reply::GetBlock>,
        "chain_get_block_transfers" => enveloped::<reply::GetBlockTransfers>,
        "chain_get_era_info_by_switch_block" => enveloped::<reply::GetEraInfo>,
        "chain_get_era_summary" => enveloped::<reply::GetEraSummary>,
        "chain_get_state_root_hash" => enveloped::<reply::GetStateRootHash>,
        "info_get_chainspec" => enveloped::<reply::GetChainspec>,
        "info_get_deploy" => enveloped::<reply::GetDeploy>,
        "info_get_peers" => enveloped::<reply::GetPeers>,
        "info_get_reward" => enveloped::<reply::GetReward>,
        "info_get_status" => enveloped::<NodeStatus>,
        "info_get_transaction" => enveloped::<reply::GetTransaction>,
        "info_get_validator_changes" => enveloped::<reply::GetValidatorChanges>,
        "query_balance" => enveloped::<reply::QueryBalance>,
        "query_balance_details" => enveloped::<reply::QueryBalanceDetails>,
        "query_global_state" | "state_get_item" => enveloped::<reply::Query>,
        "speculative_exec" | "speculative_exec_txn" => enveloped::<reply::SpeculativeExec>,
        "state_get_account_info" => enveloped::<reply::GetAccountInfo>,
        "state_get_auction_info" | "state_get_auction_info_v2" => enveloped::<reply::GetAuctionInfo>,
        "state_get_balance" => enveloped::<reply::GetBalance>,
        "state_get_dictionary_item" => enveloped::<reply::GetDictionaryItem>,
        "state_get_entity" => enveloped::<reply::GetEntity>,
        "state_get_package" => enveloped::<reply::GetPackage>,
        "state_get_trie" => enveloped::<reply::GetTrie>,
        other => panic!("no type is listed for {other}"),
    }
}

/// Every file under `root`, as its path from there and its text.
fn files(root: &Path) -> Vec<(String, String)> {
    fn walk(path: PathBuf) -> Vec<PathBuf> {
        match fs::read_dir(&path) {
            Ok(entries) => entries.flat_map(|entry| walk(entry.unwrap().path())).collect(),
            Err(_) => vec![path],
        }
    }
    let mut paths = walk(root.into());
    paths.sort();
    let name = |path: &Path| path.strip_prefix(root).unwrap().to_str().unwrap().replace('\\', "/");
    paths.iter().map(|path| (name(path), String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned())).collect()
}

/// The recorded files whose names `wanted` picks: the fixtures, and the rest where those are at hand.
fn recordings(wanted: fn(&str) -> bool) -> Vec<(String, String)> {
    let roots = [Some(fixture("")), reference_if_any("captures")];
    let mut all: Vec<_> = roots.iter().flatten().flat_map(|root| files(root)).collect();
    all.retain(|(name, _)| name.starts_with('v') && wanted(name));
    all.sort();
    all.dedup();
    all
}

fn is_reply(name: &str) -> bool {
    name.contains("/rpc/") && !name.ends_with(".request.json")
}

/// The JSON of each event in a stream, after the greeting.
fn events(stream: &str) -> impl Iterator<Item = &str> {
    stream.lines().filter_map(|line| line.strip_prefix("data:")).filter(|data| !data.starts_with(r#"{"ApiVersion""#))
}

#[track_caller]
fn assert_none(faults: &[String]) {
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults[..faults.len().min(60)].join("\n"));
}
