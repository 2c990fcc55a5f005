use casper_sdk::{Error, prelude::*, rpc::ErrorCode, types::StoredValue};
use serde_json::{Value, json};

use super::{builder, connect, node};
use crate::support::{
    data::{alice, bob, fixture_text},
    http::{Reply, Server},
    recording::{Recording, block_in, error, throttled},
};

const NETWORKS: [&str; 3] = ["v1", "v2", "v2-entities-nofee"];

/// Serves the recorded state by key, at the recorded root only. Any other key is absent.
fn by_key(recording: &Recording, method: &str, params: &Value) -> Option<Reply> {
    let root = &recording.named("query_global_state.account").request["params"]["state_identifier"];
    let reply = match method {
        "query_global_state" if params["state_identifier"] != *root => {
            recording.reply("query_global_state.error-missing-root")
        }
        "query_global_state" => {
            let found = recording.exchanges.iter().find_map(|exchange| {
                let (asked, result) = (&exchange.request["params"], exchange.reply.get("result")?);
                let is_same = asked["key"] == params["key"] && asked["path"] == params["path"];
                (is_same || result["dictionary_key"] == params["key"]).then(|| exchange.reply.clone())
            });
            found.unwrap_or_else(|| recording.reply("query_global_state.error-missing"))
        }
        "query_balance_details" if recording.answer(method, params).get("error").is_some() => {
            recording.reply("query_balance.error-missing")
        }
        "state_get_entity" => {
            let addr = params["entity_identifier"]["EntityAddr"].as_str()?;
            if addr.ends_with(&alice().public_key().account_hash().to_string()["account-hash-".len()..]) {
                recording.reply("state_get_entity.account")
            } else {
                recording.answer(method, &json!({ "entity_identifier": params["entity_identifier"] }))
            }
        }
        _ => return None,
    };
    Some(Reply::ok(reply))
}

async fn recorded_node(network: &str) -> Server {
    node(Recording::of(network), by_key).await
}

#[tokio::test]
async fn the_counter_reads_the_same_on_1x_and_in_both_entity_modes() {
    for network in NETWORKS {
        let (node, recording) = (recorded_node(network).await, Recording::of(network));
        let recorded = |name| recording.reply(name)["result"]["stored_value"]["CLValue"]["parsed"].clone();
        let client = connect(&node).await;
        let state = client.at(BlockId::Latest).await.unwrap();

        let account = client.account(alice().public_key()).await.unwrap().unwrap();
        let counter = account.named_keys()["counter"].clone();
        let hash: ContractHash = counter.to_string().rsplit('-').next().unwrap().parse().unwrap();
        let contract = state.entity(hash).await.unwrap().unwrap();
        assert!(contract.entry_points().iter().any(|entry| entry.name == "counter_inc"), "{network}");

        let count: Option<i32> = state.value(counter, &["count"]).await.unwrap();
        assert_eq!(json!(count.unwrap()), recorded("query_global_state.count"), "{network}");
        let note = state.dictionary_item::<CLValue>(hash, "notes", "last").await.unwrap().unwrap();
        assert_eq!(json!(note)["parsed"], recorded("state_get_dictionary_item.counter-note"), "{network}");
        let recorded_key = recording.named("query_global_state.package").request["params"]["key"].to_string();
        let package = recorded_key.trim_matches('"').rsplit('-').next().unwrap().parse().unwrap();
        assert_eq!(state.package(package).await.unwrap().unwrap().versions().len(), 1, "{network}");

        assert_eq!(state.dictionary_item::<CLValue>(hash, "notes", "absent").await.unwrap(), None);
        assert!(matches!(state.dictionary_item::<CLValue>(hash, "absent", "last").await, Err(Error::NotFound(_))));
        assert_eq!(state.named_key(hash, "absent").await.unwrap(), None);
        assert_eq!(state.query(hash, &["absent"]).await.unwrap(), None::<StoredValue>);
        assert!(matches!(state.value::<String>(hash, &["count"]).await, Err(Error::CLValue(_))));
        let stranger = SecretKey::new(Algorithm::Ed25519, &[9; 32]).unwrap().public_key();
        assert_eq!(client.account(stranger).await.unwrap(), None);
        assert_eq!(client.balance(stranger).await.unwrap(), None);
    }
}

#[tokio::test]
async fn a_balance_is_the_nodes_with_its_holds() {
    for network in ["v2", "v2-entities-nofee"] {
        let node = recorded_node(network).await;
        let balance = connect(&node).await.balance(bob().public_key()).await.unwrap().unwrap();
        let recorded = &Recording::of(network).reply("query_balance_details")["result"];
        assert_eq!(json!(balance.total), recorded["total_balance"]);
        assert_eq!(json!(balance.available), recorded["available_balance"]);
        assert_eq!(balance.holds.len(), recorded["holds"].as_array().unwrap().len());
    }
}

#[tokio::test]
async fn a_pinned_read_asks_at_its_blocks_root_and_a_pruned_state_is_an_error() {
    for network in NETWORKS {
        let node = recorded_node(network).await;
        let state = connect(&node).await.at(2).await.unwrap();
        let Err(Error::Rpc(error)) = state.entity(alice().public_key()).await else { panic!("{network}") };
        assert_eq!(error.code(), Some(ErrorCode::NO_SUCH_STATE_ROOT));
        let asked = node.calls("query_global_state")[0].json();
        let blocks = Recording::of(network).blocks;
        let root = &block_in(&blocks[2])["header"]["state_root_hash"];
        assert_eq!(asked["params"]["state_identifier"]["StateRootHash"], *root);
    }
}

#[tokio::test]
async fn a_failed_read_is_never_absent() {
    let faults: [fn() -> Reply; 10] = [
        || Reply::ok(throttled()),
        || Reply::status(404, ""),
        || Reply::status(503, ""),
        || Reply::ok("<html>"),
        || Reply::ok(r#"{"jsonrpc":"2.0","id":1,"result":null}"#),
        || Reply::ok(fixture_text("v2/rpc/query_global_state.error-missing-root.json")),
        || Reply::ok(fixture_text("v2/rpc/chain_get_block.error-missing.json")),
        || Reply::ok(error(-32003, "Query failed", "DepthLimit { depth: 5 }")),
        // A gateway's own errors, under codes that a node uses for what is absent.
        || Reply::ok(error(-32000, "Server error", "upstream not found")),
        || Reply::ok(error(-32003, "Daily quota exceeded", "")),
    ];
    for (network, (index, fault)) in
        NETWORKS.into_iter().flat_map(|network| faults.into_iter().enumerate().map(move |fault| (network, fault)))
    {
        let works = |method: &str| matches!(method, "info_get_status" | "chain_get_block");
        let node = node(Recording::of(network), move |_, method, _| (!works(method)).then(fault)).await;
        let mut retry = crate::support::http::quick_retries();
        retry.max_refusal_time = Some(std::time::Duration::ZERO);
        let client = super::builder(&node).retry(retry).connect().await.unwrap();
        let (state, key) = (client.at(BlockId::Latest).await.unwrap(), alice().public_key());
        let hash: TransactionHash = format!("deploy-{}", "ab".repeat(32)).parse().unwrap();
        let failed = [
            state.balance(key).await.is_err(),
            state.entity(key).await.is_err(),
            state.query(key, &["counter"]).await.is_err(),
            state.package(PackageHash::new([1; 32])).await.is_err(),
            state.dictionary_item::<CLValue>(key, "notes", "last").await.is_err(),
            client.transaction(hash).await.is_err(),
        ];
        assert_eq!(failed, [true; 6], "{network}, fault {index}");
    }
}

#[tokio::test]
async fn another_block_than_was_asked_for_is_an_error() {
    let node = node(Recording::of("v2"), |recording, method, _| {
        (method == "chain_get_block").then(|| Reply::ok(&recording.blocks[7]))
    })
    .await;
    assert!(matches!(connect(&node).await.block(8).await, Err(Error::UnexpectedReply(_))));
}

#[tokio::test]
async fn rest_status_comes_from_the_rest_server() {
    for (network, major) in [("v1", 1), ("v2", 2)] {
        let rest = Server::start(move |request| match (&*request.verb, &*request.path) {
            ("GET", "/status") => Reply::ok(fixture_text(&format!("{network}/rest-status.json"))),
            _ => Reply::status(404, ""),
        })
        .await;
        let node = recorded_node(network).await;
        let status = builder(&node).rest(&rest.url).connect().await.unwrap().rest_status().await.unwrap();
        assert_eq!(
            (status.protocol_version().major, &*status.chainspec_name, rest.requests().len()),
            (major, "casper-local", 1)
        );
    }
}
