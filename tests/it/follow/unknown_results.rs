//! A result of a kind that a later node adds.

use casper_sdk::{
    Error,
    client::Watchlist,
    rpc::{decode_reply, reply::GetTransaction},
    types::{ExecutionResult, URefAddr},
};
use serde_json::Value;

use super::{Node, client, drain};
use crate::support::{data::fixture_text, json::to_json};

const RESULT: &str = "/result/execution_info/execution_result";

fn reply() -> Value {
    serde_json::from_str(&fixture_text("edge/unknown-result.json")).unwrap()
}

#[test]
fn it_keeps_its_json_and_is_never_a_success() {
    let decoded: GetTransaction = decode_reply(reply().to_string()).unwrap();
    let result: ExecutionResult = decoded.execution_info.unwrap().execution_result.unwrap();
    assert_eq!((result.unknown_kind().unwrap().kind(), result.is_success()), ("Evm", false));
    assert_eq!(&to_json(&result), reply().pointer(RESULT).unwrap());
}

#[tokio::test]
async fn a_follower_goes_on_and_a_watchlist_says_that_it_cannot_judge() {
    let node = Node::of("v2").await;
    node.lie(|_, _, answer| {
        if let Some(result) = answer.pointer_mut(RESULT) {
            *result = reply().pointer(RESULT).unwrap().clone();
        }
    });
    let client = client(&[&node]).await;
    let (blocks, error) = drain(client.follow_blocks(0).until(10).with_transactions()).await;
    assert!(blocks.len() == 11 && error.is_none(), "{error:?}");

    let block = blocks.iter().find(|block| !block.transactions.is_empty()).unwrap();
    let judged = Watchlist::new().add_purse(URefAddr::new([7; 32])).deposits(&client, block).await;
    assert!(matches!(&judged, Err(Error::UnknownResult { kind, .. }) if kind == "Evm"), "{judged:?}");
}
