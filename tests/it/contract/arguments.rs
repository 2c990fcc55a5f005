use casper_sdk::{
    contract::Args,
    prelude::*,
    types::{CLType, RuntimeArgs},
};
use serde_json::{Value, json};

use super::{assert_fails, awkward_schema, club_schema};
use crate::support::data::{bob, fixture_text};

#[test]
fn json_text_and_rust_all_give_the_bytes_that_a_node_accepted() {
    let recorded: Value =
        serde_json::from_str(&fixture_text("v2/rpc/info_get_transaction.shop-token-transfer.json")).unwrap();
    let recorded = &recorded["result"]["transaction"]["Version1"]["payload"]["fields"]["args"]["Named"];
    let recorded: RuntimeArgs = serde_json::from_value(recorded.clone()).unwrap();

    let bob = bob().public_key();
    for args in [
        args! { "amount" => U256::from(250), "recipient" => Key::from(bob) }.into(),
        json!({ "recipient": Key::from(bob), "amount": "250" }).into(),
        json!({ "recipient": bob, "amount": 250 }).into(),
        Args::text([format!("recipient={bob}"), "amount=250".into()]),
        Args::text([format!("recipient:Key={}", Key::from(bob)), "amount:u256= 250".into()]),
    ] {
        assert_eq!(club_schema().args("transfer", args).unwrap(), recorded);
    }
}

#[test]
fn a_wrong_missing_or_unknown_argument_is_named_with_its_type() {
    let schema = club_schema();
    let bob = bob().public_key();
    for (args, message) in [
        (json!({}), r#"argument "motion" of type Motion is missing"#),
        (json!({ "motion": "Adjourn", "notes": "" }), r#"no argument "notes"; expected one of "motion", "note""#),
        (
            json!({ "motion": "Adjourn", "note": 5 }),
            r#""note" is not a valid String: expected a string, found a number"#,
        ),
        (json!({ "motion": "Dance" }), r#"no variant "Dance"; expected one of "Adjourn", "Rename""#),
        (json!({ "motion": "Rename" }), "with a value of type String"),
        (json!({ "motion": { "Meet": [1] } }), "in `Meet`: expected 2 items, found 1"),
        (json!({ "motion": { "Meet": [-1, ""] } }), "in `Meet[0]`: expected a whole number in the range of U64"),
        (json!({ "motion": { "Grant": { "to": bob } } }), "in `Grant.amount`: a member of type U256 is missing"),
        (json!({ "motion": { "Grant": { "to": bob, "amount": 1, "fee": 1 } } }), r#"no member "fee""#),
        (json!({ "motion": { "Grant": { "to": bob, "amount": 1e21 } } }), "as a string of digits"),
        (json!(["Adjourn"]), "expected a JSON object"),
    ] {
        assert_fails(schema.args("propose", args), message);
    }
    let bad_tag = CLValue::from_parts(CLType::Any, vec![9]);
    assert_fails(schema.args("propose", args! { "motion" => bad_tag }), "unknown Motion tag 9");
    assert_fails(schema.args("vote", Args::text(["id=1", "id=2"])), r#""id" is given twice"#);
    assert_fails(schema.args("vote", Args::text(["id=1", "in_favour"])), "argument 2 is not NAME=VALUE");
    assert_fails(schema.args("vote", Args::text(["id=1", "in_favour=yes"])), "expected true or false");
    assert_fails(schema.args("vote", Args::text(["id:U64=1", "in_favour=true"])), "not a valid U32");
    assert_fails(schema.args("vote", Args::text(["id:U33=1"])), r#""id" has an invalid type"#);
    assert_fails(Args::text(["id=1"]).unchecked(), "NAME:TYPE=VALUE");
}

#[test]
fn an_optional_argument_is_left_out_and_not_wrapped() {
    let note = |args: Value| club_schema().args("propose", args).unwrap().get("note").cloned();
    assert_eq!(note(json!({ "motion": "Adjourn" })), None);
    assert_eq!(note(json!({ "motion": "Adjourn", "note": null })), None);
    assert_eq!(note(json!({ "motion": "Adjourn", "note": "late" })), Some(CLValue::new("late").unwrap()));
}

#[test]
fn arguments_that_share_a_name_are_alternatives() {
    let schema = awkward_schema();
    let members = json!({
        "type": 1, "self": true, "type_": "", "Type": "", "": null, "9 lives\"); panic!(\"": [1], "größe": [1, 2],
    });
    let to = |to: Value| schema.args("new", json!({ "args": members, "attached": "1", "to": to }));
    assert_eq!(to(json!(7)).unwrap().get("to").unwrap().cl_type(), &CLType::U64);
    assert_eq!(to(json!(bob().public_key())).unwrap().get("to").unwrap().cl_type(), &CLType::Key);
    assert_fails(to(json!(true)), r#""to" is not a valid Key"#);
}

#[test]
fn text_needs_no_quotes() {
    let account = bob().public_key().account_hash();
    let typed = Args::text([
        r#"a:String= {"x"=null "#,
        "b:Option<String>=null",
        "c:Option<String>=7",
        "d:U512=2.5 CSPR",
        "e:List<U8>=00ff",
        r#"f:Map<U32, Bool>={"7": true}"#,
        &format!("g:ByteArray<32>={account}"),
        "h:I32=-3",
        r#"i:Option<Option<U8>>={"Some": null}"#,
    ]);
    let expected = args! {
        "a" => r#" {"x"=null "#,
        "b" => None::<String>,
        "c" => Some("7"),
        "d" => U512::from(2_500_000_000),
        "e" => vec![0u8, 255],
        "f" => std::collections::BTreeMap::from([(7u32, true)]),
        "g" => account,
        "h" => -3,
        "i" => Some(None::<u8>),
    };
    assert_eq!(typed.unchecked().unwrap(), expected);
    assert_fails(Args::text([r#"m:Map<U32, U8>={"7": 1, "07": 2}"#]).unchecked(), "the same key is given twice");
}

#[test]
fn an_install_needs_none_of_odras_settings() {
    let texts = ["name=Club", "symbol=CLB", "decimals=2", "initial_supply=1000", "motto=Onward"];
    assert_eq!(club_schema().install_args(Args::text(texts)).unwrap().len(), 5);
    assert_fails(
        club_schema().install_args(Args::text(texts.into_iter().take(4))),
        r#""motto" of type String is missing"#,
    );
}
