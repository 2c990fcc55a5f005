//! A recorded network's RPC traffic, served again to whoever makes the same request.

use std::{fs, path::Path};

use serde_json::{Value, json};

use super::{
    data::{fixture, fixture_text},
    http::{Reply, Request, Server},
};

pub const NETWORKS: [&str; 4] = ["v1", "v2", "v2-entities-nofee", "v2-serving-v1"];

pub struct Exchange {
    pub name: String,
    pub request: Value,
    pub reply: Value,
}

/// Every request and reply in a folder, by name.
pub fn exchanges(folder: &Path) -> Vec<Exchange> {
    let read = |file: String| serde_json::from_slice(&fs::read(folder.join(file)).unwrap()).unwrap();
    let files = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut names: Vec<_> = files.filter_map(|file| Some(file.strip_suffix(".request.json")?.to_owned())).collect();
    names.sort();
    let exchange =
        |name| Exchange { request: read(format!("{name}.request.json")), reply: read(format!("{name}.json")), name };
    names.into_iter().map(exchange).collect()
}

pub struct Recording {
    pub exchanges: Vec<Exchange>,
    /// The `chain_get_block` reply for each height. The last is the tip.
    pub blocks: Vec<Value>,
}

impl Recording {
    pub fn of(network: &str) -> Self {
        let blocks = fixture_text(&format!("{network}/blocks.jsonl"));
        let blocks = blocks.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        Self { exchanges: exchanges(&fixture(network).join("rpc")), blocks }
    }

    pub fn named(&self, name: &str) -> &Exchange {
        self.exchanges.iter().find(|exchange| exchange.name == name).unwrap_or_else(|| panic!("no {name}"))
    }

    pub fn reply(&self, name: &str) -> Value {
        self.named(name).reply.clone()
    }

    /// What the node answered to this call. One that was never recorded is refused.
    pub fn answer(&self, method: &str, params: &Value) -> Value {
        if method == "chain_get_block" {
            let id = &params["block_identifier"];
            let is_wanted = |reply: &&Value| {
                let block = block_in(reply);
                id.is_null() || id["Height"] == block["header"]["height"] || id["Hash"] == block["hash"]
            };
            let missing = || error(-32001, "No such block", "no block found for the provided identifier");
            return self.blocks.iter().rfind(is_wanted).cloned().unwrap_or_else(missing);
        }
        let is_same = |exchange: &&Exchange| {
            exchange.request["method"] == method
                && exchange.request["params"] == *params
                && !exchange.name.ends_with(".pending")
        };
        let refused = || error(-32602, "Invalid params", &format!("never recorded: {method} {params}"));
        self.exchanges.iter().find(is_same).map_or_else(refused, |exchange| exchange.reply.clone())
    }
}

/// The block in a `chain_get_block` reply of either version.
pub fn block_in(reply: &Value) -> &Value {
    let wrapped = &reply["result"]["block_with_signatures"]["block"];
    wrapped.get("Version2").or(wrapped.get("Version1")).unwrap_or(&reply["result"]["block"])
}

pub fn error(code: i64, message: &str, data: &str) -> Value {
    json!({ "jsonrpc": "2.0", "id": 1, "error": { "code": code, "message": message, "data": data } })
}

/// The sidecar's reply when its node turns a request away for being one too many.
pub fn throttled() -> Value {
    error(-32018, "Node request failure", "request for block has failed: request was throttled by the node")
}

/// A JSON-RPC server that is as strict about the request's form as a node is.
pub async fn rpc_server(mut answer: impl FnMut(&str, &Value) -> Reply + Send + 'static) -> Server {
    Server::start(move |request: &Request| {
        let call = request.json();
        if (&*request.verb, &*request.path) != ("POST", "/rpc") {
            return Reply::status(404, "");
        }
        if request.headers.get("content-type").is_none_or(|kind| kind != "application/json") {
            return Reply::status(415, "");
        }
        match call["method"].as_str() {
            Some(method) if call["jsonrpc"] == "2.0" && call.get("params") != Some(&Value::Null) => {
                answer(method, &call["params"])
            }
            _ => Reply::ok(error(-32600, "Invalid Request", "")),
        }
    })
    .await
}
