//! The generator. What it writes for two schemas is committed, so that these tests compile and run it.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use casper_sdk::{
    codec::{FromBytes, ToBytes},
    contract::{Bindgen, Schema, schema::Type},
    prelude::*,
};
use serde_json::{Value, json};

use super::{assert_fails, awkward_schema, club, club_schema};
use crate::support::data::{bob, fixture, reference};

mod awkward {
    include!("../../fixtures/contract/awkward.rs");
}

#[test]
fn the_committed_clients_are_what_the_generator_writes() {
    for (name, schema) in [("club", club_schema()), ("awkward", awkward_schema())] {
        let generator = Bindgen::new(schema);
        let path = fixture(&format!("contract/{name}.rs"));
        if env::var_os("UPDATE_CLIENTS").is_some() {
            generator.write(&path).unwrap();
        }
        let is_current = fs::read_to_string(path).unwrap() == generator.generate().unwrap();
        assert!(is_current, "{name}.rs is out of date; run this test with UPDATE_CLIENTS=1");
    }
}

#[test]
fn an_entry_point_can_be_marked_payable() {
    let source = Bindgen::new(club_schema()).payable("vote").generate().unwrap();
    assert!(source.contains("pub fn vote(&self, id: u32, in_favour: bool, attached: Motes)"));
    assert_fails(Bindgen::new(club_schema()).payable("pay").generate(), "no entry point \"pay\"");
}

#[test]
fn generated_types_have_the_same_bytes_as_their_json() {
    fn check<T: ToBytes + FromBytes + PartialEq + std::fmt::Debug>(schema: Schema, name: &str, value: T, json: Value) {
        let encoded = schema.encode(&Type::Named(name.into()), &json).unwrap();
        assert_eq!(value.to_bytes().unwrap(), encoded.bytes());
        assert_eq!(T::from_bytes(encoded.bytes()).unwrap(), value);
    }
    let to = Key::from(bob().public_key());
    let grant = club::Motion::Grant(club::MotionGrant { to: to.clone(), amount: 5.into() });
    check(club_schema(), "Motion", grant, json!({ "Grant": { "to": to, "amount": 5 } }));

    let number = |number| Box::new(awkward::Expr::Number(number));
    let sum = awkward::Expr::Sum((number(1), number(2)));
    check(awkward_schema(), "Expr", sum, json!({ "Sum": [{ "Number": 1 }, { "Number": 2 }] }));
}

#[test]
fn a_generated_recursive_type_cannot_overflow_the_stack() {
    assert_fails(awkward::Node::from_bytes(&[7, 1].repeat(100_000)), "nests deeper than 64");
    assert_fails(awkward::Endless::from_bytes(&[]), "nests deeper than 64");
}

#[test]
fn text_from_a_schema_stays_text() {
    assert_eq!(awkward::Result2::schema().unwrap(), awkward_schema());
    let source = Bindgen::new(awkward_schema()).generate().unwrap();
    assert!(!source.contains(['\r', '\u{202e}', '\u{2066}']));
    for line in source.lines().map(str::trim).filter(|line| !line.starts_with("const SCHEMA")) {
        match line.strip_prefix("/// ") {
            Some(doc) => {
                assert!(!doc.starts_with([' ', '~']) && !doc.contains("``") && !doc.starts_with('<'), "{line}")
            }
            None => {
                let unescaped = line.replace("\\\"", "");
                let code: String = unescaped.split('"').step_by(2).collect();
                assert!(!["injected", "panic!", "exit("].iter().any(|word| code.contains(word)), "{line}");
            }
        }
    }
}

/// Each `.json` file in the folders of `SCHEMA_FOLDERS`, a list in the form of `PATH`, loads and
/// gives a client that clippy passes with warnings denied.
#[test]
#[ignore = "runs the compiler on the schemas in SCHEMA_FOLDERS"]
fn outside_schemas_give_clients_that_compile() {
    let folders = env::var_os("SCHEMA_FOLDERS").expect("set SCHEMA_FOLDERS");
    let files: Vec<_> = env::split_paths(&folders).flat_map(|folder| schemas_in(&folder)).collect();
    let scratch = tempfile::tempdir().unwrap();
    let mut root = String::from("//! Clients.\n");
    for (index, file) in files.iter().enumerate() {
        let schema = Schema::from_file(file).unwrap_or_else(|error| panic!("{}: {error}", file.display()));
        Bindgen::new(schema).write(scratch.path().join(format!("client_{index}.rs"))).unwrap();
        root +=
            &format!("/// Used.\npub mod client_{index};\nmod unused_{index} {{ include!(\"client_{index}.rs\"); }}\n");
        println!("client_{index}: {}", file.display());
    }
    fs::write(scratch.path().join("lib.rs"), root).unwrap();

    let library = this_library();
    for edition in ["2021", "2024"] {
        let mut clippy = Command::new("clippy-driver");
        clippy.args(["--crate-type=lib", "--emit=metadata", "--edition", edition, "-Dwarnings", "-Dmissing_docs"]);
        clippy.arg(format!("--extern=casper_sdk={}", library.display()));
        clippy.arg(format!("-Ldependency={}", library.parent().unwrap().display()));
        let output = clippy.arg("--out-dir").arg(scratch.path()).arg(scratch.path().join("lib.rs")).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
}

#[test]
#[ignore = "needs CASPER_REFERENCE_DATA"]
fn the_schemas_in_the_reference_data_load() {
    let files = schemas_in(&reference("public/contract-schemas"));
    assert!(!files.is_empty());
    for file in files {
        let schema = Schema::from_file(&file).unwrap_or_else(|error| panic!("{}: {error}", file.display()));
        assert!(!schema.entry_points().is_empty());
    }
}

fn schemas_in(folder: &Path) -> Vec<PathBuf> {
    let files = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let schemas: Vec<_> = files.filter(|file| file.extension().is_some_and(|extension| extension == "json")).collect();
    assert!(!schemas.is_empty(), "{} has no schemas", folder.display());
    schemas
}

/// The library as `cargo test --all-features` builds it.
fn this_library() -> PathBuf {
    let build = ["test", "--all-features", "--test", "it", "--no-run", "--message-format=json"];
    let output = Command::new(env!("CARGO")).args(build).current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
    let mut messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>().map(Result::unwrap);
    let library = messages.find(|message| message["target"]["name"] == "casper_sdk" && message["filenames"].is_array());
    library.unwrap()["filenames"][0].as_str().unwrap().into()
}

#[test]
fn a_description_keeps_its_accents_and_vowel_signs() {
    let text = "cafe\u{301} नमस्ते";
    let json = include_str!("../../../contracts/schemas/club.json").replace("Only the founder may do this.", text);
    assert!(Bindgen::new(Schema::from_json(json).unwrap()).generate().unwrap().contains(&format!("/// {text}")));
}
