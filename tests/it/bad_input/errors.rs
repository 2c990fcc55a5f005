use casper_sdk::{
    codec::{DecodeLimits, FromBytes, Reader, ToBytes, from_json},
    rpc::{decode_reply, reply},
    types::*,
};
use serde_json::{Value, json};

use crate::support::data::{fixture_text, recorded};

#[test]
fn an_error_in_json_names_its_field() {
    let text = fixture_text("v2/rpc/chain_get_block.genesis.json").replace(r#""height":0"#, r#""height":"0""#);
    let error = decode_reply::<reply::GetBlock>(text).unwrap_err().to_string();
    assert!(error.contains("`result.block_with_signatures.block.Version2.header.height`"), "{error}");
    assert!(from_json::<Block>(r#"{"Version2":{"#).unwrap_err().is_syntax());
}

#[test]
fn an_error_in_bytes_names_its_field_and_offset() {
    let reply: reply::GetDeploy = recorded("v1/rpc/info_get_deploy.transfer-ed25519.json");
    let bytes = reply.deploy.to_bytes().unwrap();
    let error = Deploy::from_bytes(&bytes[..36]).unwrap_err();
    assert_eq!((error.path().as_str(), error.offset()), ("header.timestamp", 33));
    assert!(Deploy::from_bytes(&[&bytes[..], &[0]].concat()).unwrap_err().to_string().contains("left over"));
}

#[test]
fn an_error_quotes_outside_text_briefly_and_on_one_line() {
    let name = format!("V\u{1b}[2J\n{}", "x".repeat(100_000));
    let error = from_json::<Block>(json!({ name: 1 }).to_string()).unwrap_err().to_string();
    assert!(error.len() < 1000 && !error.contains(char::is_control), "{error}");
}

#[test]
fn a_result_with_no_verdict_is_not_a_success() {
    let mut reply: Value = recorded("v2/rpc/info_get_transaction.counter-revert.json");
    reply["execution_info"]["execution_result"]["Version2"].as_object_mut().unwrap().remove("error_message");
    assert!(from_json::<reply::GetTransaction>(reply.to_string()).unwrap_err().to_string().contains("error_message"));
}

#[test]
fn a_repeated_entry_is_not_dropped_silently() {
    let entry = json!({ "name": "a", "key": "era-1" });
    assert!(from_json::<NamedKeys>(json!([entry, entry]).to_string()).unwrap_err().to_string().contains("twice"));
}

fn dynamic_error(cl_type: &str, bytes: &[u8]) -> String {
    CLValue::from_parts(cl_type.parse().unwrap(), bytes).to_dynamic().unwrap_err().to_string()
}

#[test]
fn a_count_is_compared_with_the_bytes_left() {
    let billion = 1_000_000_000u32.to_le_bytes();
    for cl_type in ["List<U512>", "Map<String, Key>", "String", "ByteArray<4000000000>"] {
        assert!(dynamic_error(cl_type, &billion).contains("are left"), "{cl_type}");
    }
    assert!(Vec::<u64>::from_bytes(&billion).unwrap_err().to_string().contains("1000000000 items are claimed"));
    assert!(Bytes::from_bytes(&billion).is_err());
    assert!(TransactionV1::from_bytes(&billion).is_err());
}

#[test]
fn items_that_take_no_bytes_have_an_adjustable_limit() {
    let many = u32::MAX.to_le_bytes();
    for cl_type in ["List<Unit>", "Map<Unit, ByteArray<0>>", "List<Tuple3<Unit, Unit, Tuple1<Unit>>>"] {
        assert!(dynamic_error(cl_type, &many).contains("max_empty_items"), "{cl_type}");
    }
    // The limit is for the whole value, so lists of lists cannot multiply it.
    assert!(dynamic_error("List<List<Unit>>", &vec![60_000u32; 100].to_bytes().unwrap()).contains("max_empty_items"));

    let (bytes, mut limits) = (70_000u32.to_le_bytes(), DecodeLimits::default());
    assert!(Vec::<()>::from_bytes(&bytes).is_err());
    limits.max_empty_items = 70_000;
    assert_eq!(Reader::with_limits(&bytes, limits).read_all::<Vec<()>>().unwrap().len(), 70_000);
}

#[test]
fn nesting_has_an_adjustable_limit() {
    let bytes = |depth: usize| [vec![13; depth - 1], vec![0]].concat();
    let wrapped =
        |open: &str, core, close: &str, depth| format!("{}{core}{}", open.repeat(depth - 1), close.repeat(depth - 1));
    let json = |depth: usize| wrapped(r#"{"Option":"#, r#""Bool""#, "}", depth);
    let text = |depth: usize| wrapped("Option<", "Bool", ">", depth);

    let deepest = CLType::from_bytes(&bytes(64)).unwrap();
    assert_eq!(from_json::<CLType>(json(64)).unwrap(), deepest);
    assert_eq!(text(64).parse(), Ok(deepest));
    for depth in [65, 100_000] {
        assert!(CLType::from_bytes(&bytes(depth)).unwrap_err().to_string().contains("max_type_depth"));
        assert!(from_json::<CLType>(json(depth)).unwrap_err().to_string().contains("max_type_depth"));
        assert!(text(depth).parse::<CLType>().is_err());
    }

    let mut limits = DecodeLimits::default();
    limits.max_type_depth = u8::MAX;
    assert!(Reader::with_limits(&bytes(255), limits).read_all::<CLType>().is_ok());
    assert!(Reader::with_limits(&bytes(256), limits).read_all::<CLType>().is_err());
}

#[test]
fn a_bad_argument_fails_only_its_own_decoding() {
    let arguments = json!([
        ["lying", { "cl_type": "Key", "bytes": "052a000000", "parsed": 42 }],
        ["endless", { "cl_type": { "List": "U8" }, "bytes": "00ca9a3b" }],
        ["fine", { "cl_type": "U8", "bytes": "07", "parsed": "ignored" }],
    ]);
    let args: RuntimeArgs = from_json(arguments.to_string()).unwrap();
    assert!(matches!(args.get("lying").unwrap().decode::<Key>(), Err(CLValueError::Malformed { .. })));
    assert!(args.get("endless").unwrap().to_dynamic().is_err());
    assert_eq!(args.get("fine").unwrap().decode(), Ok(7u8));
    assert_eq!(
        args.get("fine").unwrap().decode::<u64>().unwrap_err().to_string(),
        "expected a value of type U64, found U8"
    );

    let theirs: casper_types::RuntimeArgs = serde_json::from_str(&serde_json::to_string(&args).unwrap()).unwrap();
    assert_eq!(args.to_bytes().unwrap(), casper_types::bytesrepr::serialize(theirs).unwrap());
    assert_eq!(args.get("lying").unwrap().bytes(), [5, 42, 0, 0, 0]);
}
