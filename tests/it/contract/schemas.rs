//! Loading schemas.

use casper_sdk::{
    Error,
    contract::{ContractError, Schema},
};
use serde_json::{Value, json};

use super::{assert_fails, awkward_schema, club_schema};

const CLUB: &str = include_str!("../../../contracts/schemas/club.json");

fn path_of_fault(json: &str) -> String {
    match Schema::from_json(json) {
        Err(Error::Contract(error)) => match *error {
            ContractError::Schema(error) => error.path().into(),
            other => panic!("{other}"),
        },
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_malformed_schema_gives_the_path_to_the_fault() {
    let club: Value = serde_json::from_str(CLUB).unwrap();
    let motion = club["types"].as_array().unwrap().iter().position(|it| it["enum"]["name"] == "Motion").unwrap();
    let variant = format!("/types/{motion}/enum/variants/1");
    let in_variant = format!("types[{motion}].enum.variants[1]");
    for (pointer, value, path) in [
        ("/entry_points/1/arguments/0/ty", json!(5), "entry_points[1].arguments[0].ty"),
        ("/entry_points/0/return_ty", json!({ "Option": { "List": null } }), "entry_points[0].return_ty.Option.List"),
        ("/entry_points/0/return_ty", json!({ "Tuple2": ["U8"] }), "entry_points[0].return_ty.Tuple2"),
        ("/entry_points/2/name", json!("propose"), "entry_points[2]"),
        ("/entry_points/1/arguments/1/name", json!("motion"), "entry_points[1].arguments[1]"),
        ("/errors/0/discriminant", json!(70000), "errors[0].discriminant"),
        (&format!("{variant}/discriminant"), json!(256), &format!("{in_variant}.discriminant")),
        (&format!("{variant}/discriminant"), json!(0), &in_variant),
        ("/casper_contract_schema_version", json!(2), "casper_contract_schema_version"),
    ] {
        let mut edited = club.clone();
        *edited.pointer_mut(pointer).unwrap() = value;
        assert_eq!(path_of_fault(&edited.to_string()), path);
    }
}

#[test]
fn what_is_not_a_schema_is_refused() {
    assert_fails(Schema::from_json("{}"), "missing field `contract_name`");
    assert_fails(Schema::from_json("7"), "expected a contract schema");
    assert_fails(Schema::from_json(&CLUB[..500]), "EOF while parsing");
    assert_fails(Schema::from_file("no/such/schema.json"), "no/such/schema.json");

    let deep = format!("{}\"U8\"{}", "{\"List\":".repeat(100), "}".repeat(100));
    assert_fails(Schema::from_json(CLUB.replacen("\"Unit\"", &deep, 1)), "nests deeper than 64");
}

#[test]
fn a_schema_reads_the_same_however_it_was_saved() {
    let utf16: Vec<u8> = format!("\u{feff}{CLUB}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [format!("\u{feff}{}", CLUB.replace('\n', "\r\n")).into_bytes(), utf16] {
        assert_eq!(Schema::from_json(saved).unwrap(), club_schema());
    }
    for schema in [club_schema(), awkward_schema()] {
        assert_eq!(Schema::from_json(serde_json::to_vec(&schema).unwrap()).unwrap(), schema);
    }
}

#[test]
fn reads_odras_older_format() {
    let argument = |name, ty, required| json!({ "name": name, "ty": ty, "is_required": required });
    let function = |name, ty, attributes: &[&str]| {
        let args = [argument("to", "Key", true), argument("memo", "String", false)];
        json!({ "name": name, "args": args, "is_mutable": true, "return_ty": "Unit", "ty": ty, "attributes": attributes })
    };
    let blueprint = json!({
        "name": "Till",
        "events": [{ "name": "Paid", "args": [argument("amount", "U512", true)] }],
        "entrypoints": [function("init", "Constructor", &[]), function("pay", "Public", &["Payable"])],
    });
    let schema = Schema::from_json(blueprint.to_string()).unwrap();
    let [pay] = schema.entry_points() else { panic!() };
    assert_eq!((pay.is_payable, pay.arguments[0].optional, pay.arguments[1].optional), (Some(true), false, true));
    assert_eq!(schema.installer().unwrap().arguments, pay.arguments);
    assert_eq!(schema.decode(schema.events()[0].ty(), &[1, 7]).unwrap(), json!({ "amount": "7" }));
}

#[test]
fn two_types_of_one_name_are_an_error_only_where_that_name_is_used() {
    let mut document: serde_json::Value =
        serde_json::from_slice(include_bytes!("../../../contracts/schemas/club.json")).unwrap();
    let twin = serde_json::json!({ "struct": { "name": "Motion", "description": null, "members": [] } });
    document["types"].as_array_mut().unwrap().push(twin);
    let schema = Schema::from_json(document.to_string()).unwrap();
    schema.args("vote", serde_json::json!({ "id": 7, "in_favour": true })).unwrap();
    assert_fails(schema.args("propose", serde_json::json!({ "motion": "Adjourn" })), "Motion");
}
