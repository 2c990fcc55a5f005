use casper_sdk::{
    codec::{ToBytes, from_json},
    rpc::reply,
    sse::Event,
    types::*,
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::support::{data::recorded, json::to_json};

/// Decodes `json`, which must be written back unchanged.
#[track_caller]
fn kept<T: DeserializeOwned + Serialize>(json: &Value) -> T {
    let value = from_json(json.to_string()).unwrap();
    assert_eq!(&to_json(&value), json);
    value
}

#[test]
fn unknown_keys_values_and_transforms_leave_their_neighbours_readable() {
    let hex = "ab".repeat(32);
    let effects: Vec<TransformV2> = kept(&json!([
        { "key": format!("evm-account-{hex}"), "kind": "Identity" },
        { "key": format!("bid-addr-7f{hex}"), "kind": "Touch" },
        { "key": "era-1", "kind": { "Ret": { "bytes": [1, 2] } } },
        { "key": "era-2", "kind": { "Write": { "EvmAccount": { "nonce": 3 } } } },
        { "key": "era-3", "kind": { "AddUInt512": "5" } },
    ]));
    assert!(matches!(&effects[0].key, Key::Unknown(key) if key.kind().starts_with("evm-account-")));
    assert!(matches!((&effects[1].key, &effects[1].kind), (Key::Unknown(_), TransformKindV2::Unknown(_))));
    assert!(matches!(&effects[2].kind, TransformKindV2::Unknown(kind) if kind.kind() == "Ret"));
    let TransformKindV2::Write(StoredValue::Unknown(value)) = &effects[3].kind else { panic!("{effects:?}") };
    assert_eq!((value.kind(), value.json()), ("EvmAccount", Some(r#"{"nonce":3}"#)));
    assert_eq!(effects[4].kind, TransformKindV2::AddUInt512(5.into()));
    assert!(effects[3].to_bytes().unwrap_err().to_string().contains("EvmAccount"));

    assert!(matches!(kept(&json!({ "WriteGadget": 1 })), TransformKindV1::Unknown(_)));
    assert!(format!("evm-account-{hex}").parse::<Key>().is_err());
}

#[test]
fn unknown_transactions_and_events_keep_their_json() {
    let event: Event = kept(&json!({ "TransactionAccepted": { "Evm": { "hash": "0a0b", "nonce": 1 } } }));
    let Event::TransactionAccepted(transaction) = event else { panic!("{event:?}") };
    assert_eq!(transaction.hash(), kept(&json!({ "Evm": "0a0b" })));
    assert_eq!(transaction.hash().to_string().parse(), Ok(transaction.hash()));
    assert_eq!(transaction.initiator(), None);
    assert!(matches!(transaction.verify(), Err(IntegrityError::Unhashable(_))));

    assert_eq!(kept::<InitiatorAddr>(&json!({ "Eoa": "0a0b" })).account_hash(), None);
    assert!(matches!(kept(&json!({ "Weather": { "rain": true } })), Event::Unknown(_)));
    assert!(matches!(kept(&json!("Pause")), Event::Unknown(_)));
}

#[test]
fn a_block_with_an_unknown_transaction_lists_the_others() {
    let mut reply: Value = recorded("v2/rpc/chain_get_block.with-transfer.json");
    let block = &mut reply["block_with_signatures"]["block"];
    let known = kept::<Block>(block).transactions().count();
    block["Version2"]["body"]["transactions"]["100"] = json!([{ "Evm": "0a0b" }]);
    let block: Block = kept(block);
    assert_eq!(block.transactions().filter_map(|transaction| transaction.hash.digest()).count(), known);
    assert_eq!(block.transactions().count(), known + 1);
    assert!(matches!(block.verify_hashes(), Err(IntegrityError::Unhashable(_))));
}

#[test]
fn unknown_fields_are_ignored() {
    fn add_fields(value: &mut Value) {
        match value {
            Value::Object(fields) => {
                fields.values_mut().for_each(add_fields);
                fields.insert("zz_new".into(), json!([{ "a": 1 }]));
            }
            Value::Array(items) => items.iter_mut().for_each(add_fields),
            _ => {}
        }
    }
    let path = "v2/rpc/info_get_transaction.delegate.json";
    let mut reply: Value = recorded(path);
    add_fields(&mut reply);
    assert_eq!(from_json::<reply::GetTransaction>(reply.to_string()).unwrap(), recorded(path));
}

#[test]
fn a_malformed_known_kind_is_an_error() {
    #[track_caller]
    fn refused<T: DeserializeOwned>(cases: &[Value]) {
        cases.iter().for_each(|case| assert!(from_json::<T>(case.to_string()).is_err(), "{case}"));
    }
    let hex = "ab".repeat(32);
    let keys =
        ["hash-abc", "era-x", "bid-addr-01ab", &format!("uref-{hex}-008"), &format!("named-key-entity-account-{hex}")];
    refused::<Key>(&keys.map(Value::from));
    refused::<Key>(&[json!(""), json!(hex), json!(format!("account-hash-{}", "zz".repeat(32)))]);
    refused::<StoredValue>(&[json!({ "CLValue": { "cl_type": "U8" } }), json!("Account"), json!({}), json!(1)]);
    refused::<TransformKindV2>(&[json!({ "AddUInt512": "-1" }), json!({ "Identity": 1 }), json!("Write")]);
    refused::<TransformKindV1>(&[json!({ "WriteTransfer": {} })]);
    refused::<Transaction>(&[json!({ "Deploy": {} }), json!({ "Version1": null })]);
    refused::<Event>(&[json!({ "BlockAdded": {} }), json!({ "DeployExpired": { "deploy_hash": "00" } })]);
}
