//! What the tests of a `LocalChain` share.

use std::{fs, path::Path};

use casper_sdk::{
    contract::OdraInstall,
    engine::LocalChain,
    prelude::*,
    rpc::RetryPolicy,
    types::{Chainspec, RuntimeArgs},
};
use serde_json::Value;

use super::{
    data::{cspr, fixture, fixture_text},
    faulty_node::FaultyNode,
};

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

/// Installs the example token. Key 0 holds all of its 1,000 units.
pub async fn install_club(chain: &LocalChain) -> Cep18 {
    let supply = U256::from(1000);
    let args = args! { "name" => "C", "symbol" => "C", "decimals" => 0u8, "initial_supply" => supply, "motto" => "" };
    succeed(&chain.client(), OdraInstall::new(example_wasm("club"), "club", args).into_tx(), &chain.key(0)).await;
    Cep18::new(chain.client().contract(ContractId::named(chain.key(0).public_key(), "club")).await.unwrap())
}

/// Installs a token that emits native messages or nothing. Key 0 holds its billion units, and its purse 100,000 CSPR.
pub async fn install_coin(chain: &LocalChain, name: &str, has_messages: bool) -> Cep18 {
    let (supply, motes) = (U256::from(1_000_000_000), cspr("100000"));
    let args = args! { "name" => name, "supply" => supply, "amount" => motes, "has_messages" => has_messages };
    let package = install(&chain.client(), example_wasm("coin"), args, name, &chain.key(0)).await;
    Cep18::new(chain.client().contract(package).await.unwrap())
}

pub async fn total(client: &Client, key: PublicKey) -> Motes {
    client.balance(key).await.unwrap().unwrap().total
}

/// A client that does not retry, behind a node that has `state_get_trie` turned off, as a stock one has.
pub async fn behind_a_stock_node(chain: &LocalChain) -> (FaultyNode, Client) {
    let node = FaultyNode::before(chain.transport());
    node.disable("state_get_trie");
    let client = Client::builder().node(node.endpoint()).retry(RetryPolicy::never()).connect().await.unwrap();
    node.take_requests();
    (node, client)
}
