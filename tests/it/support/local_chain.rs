//! What the engine's tests share.

#![allow(unreachable_pub, reason = "the devnet's tests use these too")]

use std::{
    fs,
    path::Path,
    sync::{Arc, Mutex},
};

use casper_sdk::{
    engine::LocalChain,
    prelude::*,
    rpc::{Body, Endpoint, ErrorCode, Request, RetryPolicy, RpcClient, Transport, TransportError, TransportFuture},
    types::{Chainspec, RuntimeArgs},
};
use serde_json::{Value, json};

use crate::support::data::{fixture, fixture_text};

pub fn cspr(amount: &str) -> Motes {
    Motes::from_cspr(amount).unwrap()
}

pub fn example_wasm(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("contracts/wasm/{name}.wasm"))).unwrap()
}

pub fn recorded_wasm(name: &str) -> Vec<u8> {
    fs::read(fixture(&format!("wasm/{name}.wasm"))).unwrap()
}

pub fn endless_loop() -> Vec<u8> {
    wat::parse_str(r#"(module (memory (export "memory") 1) (func (export "call") (loop (br 0))))"#).unwrap()
}

/// The default chainspec with some settings' lines replaced.
pub fn chainspec_with(lines: &[&str]) -> Chainspec {
    let default = LocalChain::default_chainspec().unwrap();
    let name = |line: &str| line.split_once(" = ").map(|(name, _)| name.to_owned());
    assert!(lines.iter().all(|new| default.toml().lines().any(|old| name(old) == name(new))));
    let edited = default.toml().lines().map(|old| *lines.iter().find(|new| name(new) == name(old)).unwrap_or(&old));
    edited.collect::<Vec<_>>().join("\n").parse().unwrap()
}

/// A chain like mainnet, and one with entities, fixed pricing and holds.
pub fn both_kinds_of_chain() -> [LocalChain; 2] {
    let other = fixture_text("v2-entities-nofee/chainspec.toml").parse().unwrap();
    [LocalChain::new().unwrap(), LocalChain::builder().chainspec(other).build().unwrap()]
}

pub async fn run(client: &Client, tx: Tx, signer: &SecretKey) -> Receipt {
    match client.send(tx, signer).await.unwrap().wait().await.unwrap() {
        Outcome::Executed(receipt) => receipt,
        other => panic!("{other:?}"),
    }
}

pub async fn succeed(client: &Client, tx: Tx, signer: &SecretKey) -> Receipt {
    Outcome::Executed(run(client, tx, signer).await).into_success().unwrap()
}

/// Installs Wasm that saves its package under `named_key`.
pub async fn install(
    client: &Client,
    wasm: Vec<u8>,
    args: RuntimeArgs,
    named_key: &str,
    owner: &SecretKey,
) -> PackageHash {
    succeed(client, Tx::install(wasm, args).payment(cspr("800")), owner).await;
    let state = client.at(BlockId::Latest).await.unwrap();
    state.named_key(owner.public_key(), named_key).await.unwrap().unwrap().to_string().parse().unwrap()
}

/// Installs the recorded Odra shop, which holds a CEP-18 token, with the recorded arguments.
pub async fn install_shop(client: &Client, owner: &SecretKey) -> PackageHash {
    let request: Value =
        serde_json::from_str(&fixture_text("v2/rpc/account_put_transaction.install-shop.request.json")).unwrap();
    let recorded: Transaction = serde_json::from_value(request["params"]["transaction"].clone()).unwrap();
    let args = recorded.args().unwrap().clone();
    let name: String = args.get("odra_cfg_package_hash_key_name").unwrap().decode().unwrap();
    install(client, recorded_wasm("shop"), args, &name, owner).await
}

pub async fn total(client: &Client, key: PublicKey) -> Motes {
    client.balance(key).await.unwrap().unwrap().total
}

type Tamper = Box<dyn Fn(&Value, &mut Value) -> Result<(), TransportError> + Send + Sync>;

/// Stands between a client and a chain. It notes each request and may change each reply.
/// Like a stock node, it has `state_get_trie` turned off.
#[derive(Clone)]
pub struct Spy {
    upstream: RpcClient,
    requests: Arc<Mutex<Vec<Value>>>,
    tamper: Arc<Mutex<Option<Tamper>>>,
}

impl Spy {
    pub async fn on(chain: &LocalChain) -> (Self, Client) {
        let spy = Self { upstream: chain.client().rpc().clone(), requests: Arc::default(), tamper: Arc::default() };
        let client =
            Client::builder().node(Endpoint::custom(spy.clone())).retry(RetryPolicy::never()).connect().await.unwrap();
        spy.take_requests();
        (spy, client)
    }

    pub fn take_requests(&self) -> Vec<Value> {
        std::mem::take(&mut self.requests.lock().unwrap())
    }

    pub fn take_state_reads(&self) -> Vec<Value> {
        let reads_state = |request: &Value| {
            ["query_", "state_"].iter().any(|prefix| request["method"].as_str().unwrap().starts_with(prefix))
        };
        self.take_requests().into_iter().filter(reads_state).collect()
    }

    pub fn tamper(&self, change: impl Fn(&Value, &mut Value) -> Result<(), TransportError> + Send + Sync + 'static) {
        *self.tamper.lock().unwrap() = Some(Box::new(change));
    }
}

impl std::fmt::Debug for Spy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Spy")
    }
}

impl Transport for Spy {
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
        Box::pin(async move {
            let Request::Rpc(body) = request else {
                return Err(TransportError::Status { status: 404, retry_after: None, detail: String::new() });
            };
            let request: Value = serde_json::from_slice(body).unwrap();
            self.requests.lock().unwrap().push(request.clone());
            let mut reply = match request["method"].as_str().unwrap() {
                "state_get_trie" => json!({ "error": { "code": ErrorCode::FUNCTION_DISABLED, "message": "disabled" } }),
                method => match self.upstream.call::<Value>(method, &request["params"]).await {
                    Ok(result) => json!({ "result": result }),
                    Err(error) => json!({ "error": error.node_error().unwrap() }),
                },
            };
            if let Some(tamper) = &*self.tamper.lock().unwrap() {
                tamper(&request, &mut reply)?;
            }
            Ok(Body::from(reply.to_string().into_bytes()))
        })
    }
}
