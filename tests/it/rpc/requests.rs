//! What the typed functions send, against what real nodes took and what their OpenRPC documents say.

use std::{
    collections::BTreeSet,
    fs,
    sync::{Arc, Mutex},
};

use casper_sdk::{
    rpc::{
        AccountId, Approvals, DictionaryId, EntityId, EraSelector, PackageId, PurseId, RpcClient, RpcError, StateId,
        Wasm,
    },
    types::{BlockId, EraId},
};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::client;
use crate::support::{
    data::{fixture, reference, reference_if_any},
    http::{Reply, Server},
    recording::{Exchange, NETWORKS, error, exchanges, rpc_server},
};

fn typed<T: DeserializeOwned>(value: &Value) -> T {
    serde_json::from_str(&value.to_string()).unwrap_or_else(|error| panic!("{value}: {error}"))
}

/// The one field of an object that stands for an enum.
fn variant(value: &Value) -> Option<(&str, &Value)> {
    value.as_object()?.iter().next().map(|(name, value)| (name.as_str(), value))
}

fn block(id: &Value) -> BlockId {
    match variant(id) {
        None => BlockId::Latest,
        Some(("Height" | "BlockHeight", height)) => BlockId::Height(typed(height)),
        Some((_, hash)) => BlockId::Hash(typed(hash)),
    }
}

fn state(id: &Value) -> StateId {
    id.get("StateRootHash").map_or_else(|| block(id).into(), |root| StateId::Root(typed(root)))
}

fn purse(id: &Value) -> PurseId {
    match variant(id).unwrap() {
        ("main_purse_under_public_key", key) => PurseId::PublicKey(typed(key)),
        ("main_purse_under_account_hash", hash) => PurseId::AccountHash(typed(hash)),
        ("main_purse_under_entity_addr", addr) => PurseId::EntityAddr(typed(addr)),
        (_, purse) => PurseId::URef(typed(purse)),
    }
}

fn entity(text: &Value) -> EntityId {
    text.as_str().unwrap().parse().unwrap()
}

fn dictionary(id: &Value) -> DictionaryId {
    let item = |fields: &Value| typed(&fields["dictionary_item_key"]);
    match variant(id).unwrap() {
        ("Dictionary", addr) => DictionaryId::Address(typed(addr)),
        ("URef", fields) => DictionaryId::Seeded { seed: typed(&fields["seed_uref"]), item: item(fields) },
        (_, fields) => DictionaryId::Named {
            owner: entity(&fields["key"]),
            dictionary: typed(&fields["dictionary_name"]),
            item: item(fields),
        },
    }
}

/// Makes the call that `params` describes through its typed function.
async fn call(rpc: &RpcClient, method: &str, params: &Value) -> Result<(), RpcError> {
    let (at, state) = (block(&params["block_identifier"]), state(&params["state_identifier"]));
    let root = || typed(&params["state_root_hash"]);
    let path: Vec<_> = params["path"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
    let finalized = params["finalized_approvals"] == true;
    let finalized = if finalized { Approvals::Finalized } else { Approvals::Received };
    let wasm = if params["include_bytecode"] == true { Wasm::Include } else { Wasm::Omit };
    macro_rules! dispatch {
        ($($function:ident($($argument:expr),*),)*) => {
            match method {
                $(stringify!($function) => rpc.$function($($argument),*).await.map(drop),)*
                _ => panic!("{method} has no typed function"),
            }
        };
    }
    dispatch! {
        account_put_deploy(&typed(&params["deploy"])),
        account_put_transaction(&typed(&params["transaction"])),
        speculative_exec(&typed(&params["deploy"]), at),
        speculative_exec_txn(&typed(&params["transaction"])),
        info_get_deploy(typed(&params["deploy_hash"]), finalized),
        info_get_transaction(&typed(&params["transaction_hash"]), finalized),
        info_get_status(),
        info_get_peers(),
        info_get_validator_changes(),
        info_get_chainspec(),
        info_get_reward(
            typed(&params["validator"]),
            typed(&params["delegator"]),
            match typed::<Option<EraId>>(&params["era_identifier"]["Era"]) {
                Some(era) => EraSelector::Era(era),
                None => block(&params["era_identifier"]["Block"]).into(),
            }
        ),
        chain_get_block(at),
        chain_get_block_transfers(at),
        chain_get_state_root_hash(at),
        chain_get_era_info_by_switch_block(at),
        chain_get_era_summary(at),
        state_get_auction_info(at),
        state_get_auction_info_v2(at),
        state_get_account_info(
            match entity(params.get("public_key").unwrap_or(&params["account_identifier"])) {
                EntityId::PublicKey(key) => AccountId::PublicKey(key),
                _ => AccountId::AccountHash(typed(&params["account_identifier"])),
            },
            at
        ),
        state_get_entity(entity(variant(&params["entity_identifier"]).unwrap().1), at, wasm),
        state_get_package(
            match variant(&params["package_identifier"]).unwrap() {
                ("PackageAddr", addr) => PackageId::PackageAddr(typed(addr)),
                (_, hash) => PackageId::ContractPackageHash(typed(hash)),
            },
            at
        ),
        state_get_dictionary_item(root(), &dictionary(&params["dictionary_identifier"])),
        state_get_balance(root(), typed(&params["purse_uref"])),
        state_get_item(root(), &typed(&params["key"]), &path),
        state_get_trie(typed(&params["trie_key"])),
        query_global_state(state, &typed(&params["key"]), &path),
        query_balance(state, purse(&params["purse_identifier"])),
        query_balance_details(state, purse(&params["purse_identifier"])),
    }
}

/// Evens out what is the same to a node: `parsed` or not, a null `version` or none, `3day` or `3days`.
fn essence(value: &Value) -> Value {
    match value {
        Value::Object(fields) => {
            let field = |(name, value): (&String, &Value)| match name.as_str() {
                "parsed" => None,
                "version" if value.is_null() => None,
                "ttl" => Some((name.clone(), typed::<casper_types::TimeDiff>(value).millis().into())),
                _ => Some((name.clone(), essence(value))),
            };
            fields.iter().filter_map(field).collect()
        }
        Value::Array(items) => items.iter().map(essence).collect(),
        other => other.clone(),
    }
}

fn last_request(server: &Server) -> Value {
    server.requests().pop().unwrap().json()
}

#[tokio::test]
async fn each_recorded_request_is_sent_as_the_node_took_it_and_errors_keep_everything() {
    let all = NETWORKS.iter().flat_map(|network| {
        let folder = reference_if_any(&format!("captures/{network}/rpc")).unwrap_or(fixture(network).join("rpc"));
        exchanges(&folder).into_iter().map(move |exchange| (network, exchange))
    });
    let (mut calls, mut errors) = (0, 0);
    for (network, Exchange { name, request, reply }) in all {
        let (method, params) = (request["method"].as_str().unwrap(), &request["params"]);
        let answer = reply.clone();
        let server = rpc_server(move |_, _| Reply::ok(&answer)).await;
        let rpc = client(&[&server.url]);
        // These two are wrong on purpose, in ways that the types rule out.
        let result = if name == "no_such_method.error" || name.ends_with("error-bad-params") {
            rpc.call::<Value>(method, params).await.map(drop)
        } else {
            call(&rpc, method, params).await
        };
        let sent = last_request(&server);
        assert_eq!(
            (&sent["method"], essence(&sent["params"])),
            (&request["method"], essence(params)),
            "{network} {name}"
        );
        assert_eq!(server.requests().len(), 1, "{network} {name} was repeated");
        match result {
            Ok(()) => assert!(reply.get("result").is_some(), "{network} {name}"),
            Err(error) => {
                assert_eq!((error.method(), json!(error.node_error())), (method, reply["error"].clone()), "{error}");
                let is_absent = name.ends_with("error-missing") && reply["error"]["code"] != -32601
                    || ["missing-item", "with-entities-on", "entity.contract"].iter().any(|end| name.ends_with(end));
                assert_eq!(error.is_not_found(), is_absent, "{network} {name}: {error}");
                assert!(!(method.starts_with("account_put") && error.may_have_taken_effect()), "{error}");
                errors += 1;
            }
        }
        calls += 1;
    }
    println!("{calls} calls, {errors} errors");
    assert!(calls > 200 && errors > 50);
}

#[tokio::test]
#[ignore = "needs CASPER_REFERENCE_DATA"]
async fn every_openrpc_method_in_the_reference_data_has_a_function_that_sends_its_example() {
    for document in ["public/node-1.5.8/openrpc.json", "public/sidecar/openrpc.json"] {
        let path = reference(document);
        let document: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
        let server = rpc_server(|_, _| Reply::ok(error(-32019, "Disabled", ""))).await;
        let rpc = client(&[&server.url]);
        for method in document["methods"].as_array().unwrap() {
            let name = method["name"].as_str().unwrap();
            let list = |value: &Value| value["params"].as_array().unwrap().clone();
            let text = |value: &Value| value.as_str().unwrap().to_owned();
            let declared: BTreeSet<_> = list(method).iter().map(|param| text(&param["name"])).collect();
            let example = list(&method["examples"][0]).into_iter();
            let mut params: Value = example.map(|param| (text(&param["name"]), param["value"].clone())).collect();
            // Every parameter is given, so that every name is seen.
            for (param, value) in [
                ("finalized_approvals", json!(true)),
                ("include_bytecode", json!(true)),
                ("account_identifier", json!(format!("account-hash-{}", "07".repeat(32)))),
            ] {
                if declared.contains(param) {
                    params[param] = value;
                }
            }

            call(&rpc, name, &params).await.unwrap_err();

            let sent = last_request(&server)["params"].as_object().cloned().unwrap_or_default();
            assert_eq!(sent.keys().cloned().collect::<BTreeSet<_>>(), declared, "{name}");
            assert_eq!(essence(&sent.into()), essence(&params), "{name}");
        }
    }
}

#[tokio::test]
async fn the_system_registry_is_asked_for_again_under_its_1x_name() {
    let keys = Arc::new(Mutex::new(Vec::new()));
    let seen = keys.clone();
    let server = rpc_server(move |_, params| {
        seen.lock().unwrap().push(params["key"].as_str().unwrap().trim_end_matches('0').to_owned());
        Reply::ok(error(-32002, "Failed to parse query key", ""))
    })
    .await;
    let key = casper_sdk::types::Key::SystemRegistry;
    client(&[&server.url]).query_global_state(BlockId::Latest, &key, &[]).await.unwrap_err();
    assert_eq!(*keys.lock().unwrap(), ["system-entity-registry-", "system-contract-registry-"]);
}
