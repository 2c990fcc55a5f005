//! casper-client's forms of arguments. The expected bytes are `casper-types`', and `interop/run`
//! compares every form with casper-client itself.

use casper_sdk::contract::Args;
use casper_types::{CLTyped, Key, U256, account::AccountHash, bytesrepr::ToBytes};

use super::assert_fails;

#[track_caller]
fn gives(args: Args, expected: impl CLTyped + ToBytes) {
    let theirs = casper_types::CLValue::from_t(expected).unwrap().to_bytes().unwrap();
    let args = args.unchecked().unwrap();
    assert_eq!(casper_sdk::codec::ToBytes::to_bytes(args.get("a").unwrap()).unwrap(), theirs);
}

#[test]
fn simple_arguments_need_no_option_of_their_own() {
    let account = AccountHash::new([7; 32]);
    gives(Args::text(["a:string='Tea'"]), "Tea");
    gives(Args::text(["a:u64='10'"]), 10u64);
    gives(Args::text(["a:U256='10'"]), U256::from(10));
    gives(Args::text(["a:opt_key=null"]), None::<Key>);
    gives(Args::text(["a:opt_bool='t'"]), Some(true));
    gives(Args::text([format!("a:account_hash='{}'", account.to_formatted_string())]), account);
    gives(Args::text([format!("a:key='{}'", account.to_formatted_string())]), Key::Account(account));
    gives(Args::text(["a:byte_array_2='0102'"]), [1u8, 2]);
}

#[test]
fn a_value_in_our_own_form_keeps_its_quotes() {
    gives(Args::text(["a:String='Tea'"]), "'Tea'");
    gives(Args::casper_client(["a:String='Tea'"]), "Tea");
    gives(Args::literal("a:string", "'Tea'"), "'Tea'");
    assert_fails(Args::casper_client(["a:u64=10"]).unchecked(), "single quotes");
}

#[test]
fn json_arguments_nest() {
    let json = r#"[{"name": "a", "type": {"List": {"Tuple2": ["U8", {"Option": "String"}]}}, "value": [[1, null], [2, "b"]]}]"#;
    gives(Args::from_json(json).unwrap(), vec![(1u8, None), (2, Some("b".to_owned()))]);
    assert_fails(Args::from_json(r#"[{"name": "a", "type": "U8", "value": 256}]"#), "\"a\" is not a valid U8");
}
