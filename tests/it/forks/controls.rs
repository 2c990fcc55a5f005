//! Acting as anyone, editing state, and who may do so over HTTP.

use std::net::Ipv4Addr;

use base64::{Engine, prelude::BASE64_STANDARD};
use casper_sdk::{
    codec::ToBytes,
    devnet::Devnet,
    engine::{LocalChain, Replay},
    prelude::*,
    rpc::Endpoint,
    types::{TimeDiff, Timestamp},
};
use serde_json::{Value, json};

use super::scene::{forked, tokens_of};
use crate::support::{
    data::cspr,
    local_chain::{both_kinds_of_chain, succeed, total},
};

#[tokio::test]
async fn an_impersonated_account_needs_no_signature_until_that_stops() {
    let (real, scene, fork, _) = forked().await;
    let (owner, friend) = (scene.owner.public_key(), real.key(1).public_key());
    for chain in [fork, real] {
        let client = chain.client();
        let refusal = client.dev().send_as(scene.transfer(friend, 1), owner).await.unwrap_err();
        assert!(refusal.to_string().contains("no approvals"), "{refusal}");

        chain.impersonate(owner);
        let by_key = client.dev().send_as(scene.transfer(friend, 1), owner).await.unwrap();
        by_key.wait().await.unwrap().into_success().unwrap();
        let unpriced = Cep18::new(client.contract(scene.token).await.unwrap()).transfer(friend, U256::from(2)).unwrap();
        let by_hash = client.dev().send_as(unpriced, owner.account_hash()).await.unwrap();
        let receipt = by_hash.wait().await.unwrap().into_success().unwrap();
        assert_eq!(tokens_of(&client, scene.token, friend).await, U256::from(3));
        assert_eq!(client.trace(receipt.hash()).await.unwrap().replay, Replay::Matched);

        chain.stop_impersonating(owner);
        assert!(client.dev().send_as(scene.transfer(friend, 1), owner).await.is_err());
    }
}

#[tokio::test]
async fn an_account_with_other_keys_is_impersonated_or_signed_for_by_its_hash() {
    let key = |index| LocalChain::new().unwrap().key(index);
    let (shared, [first, second]) = (key(0).public_key(), [key(1), key(2)]);
    let keys = [(first.public_key(), 2), (second.public_key(), 1)];
    let chain = LocalChain::builder().associated_keys(shared, keys, 2).build().unwrap();
    let (client, payee) = (chain.client(), chain.key(20).public_key());

    let transfer = Tx::transfer(payee, cspr("5")).account(shared.account_hash());
    succeed(&client, transfer.clone(), &first).await;
    assert!(client.send(transfer.clone(), &second).await.is_err());
    chain.impersonate(shared);
    client.dev().send_as(transfer, shared).await.unwrap().wait().await.unwrap().into_success().unwrap();
    assert_eq!(total(&client, payee).await, cspr("10"));

    let staking = client.dev().send_as(Tx::delegate(chain.validator(), cspr("500")), shared.account_hash()).await;
    assert!(staking.unwrap_err().to_string().contains("needs a public key"));
}

#[tokio::test]
async fn a_balance_that_was_set_can_be_spent() {
    for chain in both_kinds_of_chain() {
        let (client, newcomer, old) = (chain.client(), chain.key(20), chain.key(1).public_key());
        client.dev().set_balance(newcomer.public_key(), cspr("50")).await.unwrap();
        client.dev().set_balance(old, cspr("1")).await.unwrap();
        succeed(&client, Tx::transfer(old, cspr("20")), &newcomer).await;
        assert_eq!(total(&client, old).await, cspr("21"));
    }
}

#[tokio::test]
async fn a_contract_reads_the_values_that_were_set() {
    let (real, scene, fork, _) = forked().await;
    let (client, friend) = (fork.client(), real.key(1));
    let named_keys = client.contract(scene.token).await.unwrap().named_keys().await.unwrap();
    let [Key::URef(supply), Key::URef(balances)] = ["total_supply", "balances"].map(|name| named_keys[name].clone())
    else {
        panic!("{named_keys:?}")
    };
    let item = BASE64_STANDARD.encode(Key::from(friend.public_key()).to_bytes().unwrap());
    client.dev().set_value(supply, U256::from(77)).await.unwrap();
    client.dev().set_dictionary_item(balances, &item, U256::from(40)).await.unwrap();

    assert_eq!(client.view::<U256>(scene.token, "total_supply", args! {}).await.unwrap(), U256::from(77));
    succeed(&client, scene.transfer(scene.owner.public_key(), 40), &friend).await;
    assert_eq!(tokens_of(&client, scene.token, scene.owner.public_key()).await, U256::from(1040));

    let height = fork.tip().height();
    for wrong in
        [client.dev().set_value(supply, "many").await, client.dev().set_dictionary_item(balances, &item, 1u8).await]
    {
        assert!(wrong.unwrap_err().to_string().contains("the stored value is a U256"));
    }
    assert_eq!(fork.tip().height(), height);
}

async fn post(devnet: &Devnet, origin: Option<&str>, method: &str, params: Value) -> Value {
    let body = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params }).to_string();
    let http = reqwest::Client::builder().no_proxy().build().unwrap();
    let mut request = http.post(devnet.rpc_url()).header("content-type", "application/json").body(body);
    if let Some(origin) = origin {
        request = request.header("origin", origin);
    }
    serde_json::from_slice(&request.send().await.unwrap().bytes().await.unwrap()).unwrap()
}

#[tokio::test]
async fn the_controls_are_plain_json_rpc() {
    let devnet = Devnet::builder(LocalChain::new().unwrap()).stock().start().await.unwrap();
    let (chain, newcomer) = (devnet.chain(), devnet.chain().key(20).public_key());
    let call = async |method, params| post(&devnet, None, method, params).await;

    assert_eq!(call("devnet_snapshot", json!([])).await["result"], json!({ "snapshot": 1 }));
    assert_eq!(call("devnet_advance_blocks", json!([3])).await["result"]["height"], 4);
    call("devnet_fund", json!({ "account": newcomer, "amount": "5000000000" })).await;
    assert_eq!(total(&chain.client(), newcomer).await, cspr("5"));
    call("devnet_advance_time", json!({ "by": "7days" })).await;
    assert!(chain.now().since(Timestamp::now()) > TimeDiff::from_secs(6 * 86_400));
    assert_eq!(call("devnet_revert", json!([1])).await["result"]["height"], 1);
    assert_eq!(chain.client().balance(newcomer).await.unwrap(), None);

    for (method, params) in
        [("devnet_revert", json!([2])), ("devnet_advance_blocks", json!([10_001])), ("devnet_fund", json!({}))]
    {
        assert_eq!(call(method, params).await["error"]["code"], -32602, "{method}");
    }
}

#[tokio::test]
async fn only_a_local_program_or_an_allowed_page_has_the_controls() {
    let chain = LocalChain::new().unwrap();
    let has_controls = async |devnet: &Devnet, origin| {
        post(devnet, origin, "devnet_status", json!([])).await["error"]["code"] != -32601
    };

    let local = Devnet::builder(chain.clone()).allow_origin("http://localhost:5173").start().await.unwrap();
    assert!(has_controls(&local, None).await && has_controls(&local, Some("http://localhost:5173")).await);
    assert!(!has_controls(&local, Some("http://other.example")).await && !has_controls(&local, Some("null")).await);

    let open = Devnet::builder(chain.clone()).host(Ipv4Addr::UNSPECIFIED.into());
    let (closed, allowed) = (open.clone().start().await.unwrap(), open.allow_control().start().await.unwrap());
    assert!(!has_controls(&closed, None).await && has_controls(&allowed, None).await);
    assert_eq!(closed.client().dev().status().await.unwrap(), None);

    let as_a_node = Client::connect(Endpoint::custom(chain.transport())).await.unwrap();
    assert!(as_a_node.dev().advance_blocks(1).await.is_err());
}
