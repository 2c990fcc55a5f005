//! A node that serves the recorded shop's state: the recorded replies, and where there is none, what
//! the recorded transactions wrote.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use casper_sdk::{prelude::*, types::ExecutionResult};
use serde_json::{Value, json};

use crate::support::{
    data::fixture_text,
    http::{Reply, Server},
    recording::{Recording, rpc_server},
};

pub(super) const MODES: [&str; 2] = ["v2", "v2-entities-nofee"];

pub(super) struct ShopNode {
    pub(super) server: Server,
    pub(super) client: Client,
    /// The key of the shop's one version, as the recording spells it.
    pub(super) key: String,
    pub(super) is_failing: Arc<AtomicBool>,
    network: &'static str,
}

impl ShopNode {
    pub(super) async fn start(network: &'static str) -> Self {
        let recording = Recording::of(network);
        let key = recording.named("query_global_state.shop-contract").request["params"]["key"].as_str().unwrap().into();
        let state = state_of(network, &recording);
        let is_failing = Arc::new(AtomicBool::new(false));
        let fails = is_failing.clone();
        let server = rpc_server(move |method, params| {
            let found = |result: Value| json!({ "jsonrpc": "2.0", "id": 1, "result": result });
            Reply::ok(match method {
                _ if fails.load(Ordering::Relaxed) => recording.reply("query_global_state.error-missing-root"),
                "query_global_state" => match state.get(without_rights(params["key"].as_str().unwrap())) {
                    Some(value) => found(json!({ "api_version": "2.0.0", "stored_value": value, "merkle_proof": "" })),
                    None => recording.reply("query_global_state.error-missing"),
                },
                "state_get_entity" => {
                    let entity = entity(&state, params["entity_identifier"]["EntityAddr"].as_str().unwrap());
                    found(json!({ "api_version": "2.0.0", "entity": entity, "merkle_proof": "" }))
                }
                _ => recording.answer(method, params),
            })
        })
        .await;
        let client = Client::connect(server.url.as_str()).await.unwrap();
        Self { server, client, key, is_failing, network }
    }

    pub(super) async fn shop(&self) -> Contract {
        self.client.contract(&self.key).await.unwrap()
    }

    pub(super) fn result(&self, name: &str) -> ExecutionResult {
        serde_json::from_value(result_json(self.network, name)).unwrap()
    }
}

pub(super) fn result_json(network: &str, name: &str) -> Value {
    let json = |path: String| serde_json::from_str::<Value>(&fixture_text(&path)).unwrap();
    match name {
        "install-shop" => json(format!("contract/install-shop.{network}.json")),
        _ => json(format!("{network}/rpc/info_get_transaction.{name}.json"))["result"]["execution_info"]["execution_result"]
            .take(),
    }
}

fn state_of(network: &str, recording: &Recording) -> BTreeMap<String, Value> {
    let mut state = BTreeMap::new();
    for name in ["install-shop", "shop-list", "shop-token-transfer"] {
        for effect in result_json(network, name)["Version2"]["effects"].as_array().unwrap() {
            let key = without_rights(effect["key"].as_str().unwrap());
            // Dictionary items come only from the node's own replies, so that it vouches for our keys.
            if let Some(value) = effect["kind"].get("Write").filter(|_| !key.starts_with("dictionary-")) {
                state.insert(key.to_owned(), value.clone());
            }
        }
    }
    for exchange in recording.exchanges.iter().filter(|exchange| exchange.name.contains(".shop-")) {
        let (params, result) = (&exchange.request["params"], &exchange.reply["result"]);
        let queried = params["key"].as_str().filter(|_| params["path"] == json!([]));
        if let Some(key) = result["dictionary_key"].as_str().or(queried) {
            state.insert(key.to_owned(), result["stored_value"].clone());
        }
    }
    state
}

fn entity(state: &BTreeMap<String, Value>, addr: &str) -> Value {
    let records = |kind: &'static str| {
        state.iter().filter(move |(key, _)| key.contains(addr)).filter_map(move |(_, value)| value.get(kind))
    };
    let named_key = |record: &Value| json!({ "name": record["name"]["parsed"], "key": record["named_key"]["parsed"] });
    json!({ "AddressableEntity": {
        "entity": state[addr]["AddressableEntity"],
        "named_keys": records("NamedKey").map(named_key).collect::<Vec<_>>(),
        "entry_points": records("EntryPoint").collect::<Vec<_>>(),
    } })
}

fn without_rights(key: &str) -> &str {
    if key.starts_with("uref-") { &key[..key.len() - 4] } else { key }
}
