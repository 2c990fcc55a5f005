//! Events of the recorded shop, as recorded and as they could also come.

use casper_sdk::{
    codec::{ToBytes, hex},
    contract::{Cep18Event, ContractEvent, EventDecoder},
    prelude::*,
    types::{ExecutionResult, Message},
};
use serde_json::{Value, json};

use super::{
    assert_fails,
    shop_node::{MODES, ShopNode, result_json},
};
use crate::support::data::{alice, bob};

fn summary(events: &[ContractEvent]) -> Vec<Value> {
    events.iter().map(|event| json!([event.index, event.name, event.data.as_ref().ok()])).collect()
}

fn listed() -> Value {
    json!([1, "Listed", { "id": 0, "title": "tea" }])
}

async fn shop_decoder() -> (EventDecoder, Contract) {
    let node = ShopNode::start("v2").await;
    let shop = node.shop().await;
    (shop.event_decoder().await.unwrap(), shop)
}

fn edited_listing(edit: impl FnOnce(&mut Value)) -> ExecutionResult {
    let mut result = result_json("v2", "shop-list");
    edit(&mut result);
    serde_json::from_value(result).unwrap()
}

/// The listing, with other bytes of the same length in its event.
fn listing_with(from: &[u8], to: &[u8]) -> ExecutionResult {
    edited_listing(|result| {
        *result = serde_json::from_str(&result.to_string().replace(&hex::encode(from), &hex::encode(to))).unwrap();
    })
}

fn message(from: ContractHash, payload: Value) -> Message {
    let addr = format!("entity-contract-{}", hex::encode(from));
    let message = json!({
        "entity_addr": addr, "message": payload, "topic_name": "EVENTS", "topic_name_hash": "00".repeat(32),
        "topic_index": 0, "block_index": 0,
    });
    serde_json::from_value(message).unwrap()
}

#[tokio::test]
async fn the_shop_gives_listed_and_transfer() {
    for mode in MODES {
        let node = ShopNode::start(mode).await;
        let shop = node.shop().await;
        let mut decoder = shop.event_decoder().await.unwrap();

        let listing = decoder.decode(&node.result("shop-list"), &[]);
        assert_eq!(summary(&listing), [listed()], "{mode}");
        assert_eq!(listing[0].decode::<(u32, String)>().unwrap(), (0, "tea".into()));
        assert_eq!(listing[0].to_string(), r#"Listed {"id":0,"title":"tea"}"#);
        assert_eq!(Cep18Event::decode(&listing[0]).unwrap(), None);
        assert_eq!(shop.event(1).await.unwrap().as_ref(), listing.first());
        assert_eq!(shop.event_count().await.unwrap(), 3);
        assert_eq!(shop.event(3).await.unwrap(), None);

        let transfer = decoder.decode(&node.result("shop-token-transfer"), &[]);
        let (sender, recipient) = (alice().public_key().into(), bob().public_key().into());
        let expected = Cep18Event::Transfer { sender, recipient, amount: 250.into() };
        assert_eq!(
            transfer.iter().map(|event| Cep18Event::decode(event).unwrap()).collect::<Vec<_>>(),
            [Some(expected)]
        );

        assert_eq!(decoder.decode(&node.result("shop-token-transfer-too-much"), &[]), []);
        assert_eq!(decoder.decode(&node.result("counter-inc"), &[]), [], "another contract's dictionary");

        let schemas = shop.event_schemas().await.unwrap();
        let fields = &schemas.iter().find(|schema| schema.name == "Listed").unwrap().fields;
        assert_eq!(
            json!(fields),
            json!([{ "name": "id", "cl_type": "U32" }, { "name": "title", "cl_type": "String" }])
        );
    }
}

/// No recorded 1.x contract uses CES, so this puts the recorded 2.x writes in a 1.x result's form.
#[tokio::test]
async fn a_version_1_result_gives_the_same_events_in_order() {
    let results = ["shop-token-transfer", "shop-list"].map(|name| result_json("v2", name));
    let effects = results.iter().flat_map(|result| result["Version2"]["effects"].as_array().unwrap());
    let as_v1 = |effect: &Value| {
        Some(
            json!({ "key": effect["key"], "transform": { "WriteCLValue": effect["kind"].get("Write")?.get("CLValue")? } }),
        )
    };
    let effect = json!({ "operations": [], "transforms": effects.filter_map(as_v1).collect::<Vec<_>>() });
    let result = json!({ "Version1": { "Success": { "effect": effect, "transfers": [], "cost": "1" } } });

    let events = shop_decoder().await.0.decode(&serde_json::from_value(result).unwrap(), &[]);
    assert_eq!(summary(&events)[0], listed());
    assert_eq!((events.len(), events[1].name.as_deref()), (2, Some("Transfer")));
}

#[tokio::test]
async fn a_failed_transaction_has_none_whatever_its_effects_say() {
    let (mut decoder, shop) = shop_decoder().await;
    let failed = edited_listing(|result| result["Version2"]["error_message"] = "Out of gas error".into());
    assert_eq!(decoder.decode(&failed, &[message(shop.hash(), json!({ "String": "hello" }))]), []);
}

#[tokio::test]
async fn an_unknown_or_malformed_event_keeps_its_bytes() {
    let (mut decoder, _) = shop_decoder().await;
    let [unknown] = &decoder.decode(&listing_with(b"event_Listed", b"event_Lifted"), &[])[..] else { panic!() };
    assert_eq!(unknown.name.as_deref(), Some("Lifted"));
    assert_eq!(unknown.decode::<(u32, String)>().unwrap(), (0, "tea".into()));
    assert_fails(unknown.data.clone(), "no schema for this event");

    let [malformed] = &decoder.decode(&listing_with(b"\x03\0\0\0tea", b"\x09\0\0\0tea"), &[])[..] else { panic!() };
    assert_eq!(malformed.data.as_ref().unwrap_err().path(), "Listed.title");
    assert_eq!(json!(malformed)["bytes"], hex::encode(b"\x0c\0\0\0event_Listed\0\0\0\0\x09\0\0\0tea"));
}

#[tokio::test]
async fn the_same_bytes_under_another_key_are_not_an_event() {
    let copied = edited_listing(|result| {
        for effect in result["Version2"]["effects"].as_array_mut().unwrap() {
            effect["key"] = format!("dictionary-{}", "ab".repeat(32)).into();
        }
    });
    assert_eq!(shop_decoder().await.0.decode(&copied, &[]), []);
}

#[tokio::test]
async fn an_event_emitted_both_ways_counts_once() {
    let (mut decoder, shop) = shop_decoder().await;
    let twin = json!({ "Bytes": hex::encode(("event_Listed", 0u32, "tea").to_bytes().unwrap()) });
    let messages = [
        message(ContractHash::new([9; 32]), json!({ "String": "from another contract" })),
        message(shop.hash(), twin.clone()),
        message(shop.hash(), twin),
        message(shop.hash(), json!({ "String": "hello" })),
        message(shop.hash(), json!({ "Bytes": "ff" })),
    ];
    let events = decoder.decode(&edited_listing(|_| {}), &messages);
    let second_listing = json!([null, "Listed", { "id": 0, "title": "tea" }]);
    assert_eq!(summary(&events), [listed(), second_listing, json!([null, null, "hello"]), json!([null, null, null])]);
    assert!(events.iter().all(|event| event.topic.as_deref() == Some("EVENTS")));
}
