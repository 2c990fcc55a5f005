//! Seeded properties of the conversion between JSON and bytes.

use casper_sdk::{
    codec::{FromBytes, hex},
    contract::{Schema, schema::Type},
    types::CLValue,
};
use casper_types::bytesrepr::ToBytes;
use fastrand::Rng;
use proptest::{
    strategy::{Strategy, ValueTree},
    test_runner::TestRunner,
};
use serde_json::{Map, Value, json};

use super::{assert_fails, awkward_schema};

const DEFINED_TYPES: usize = 4;

/// Makes schemas, and values in both forms at once. casper-types writes each scalar's bytes.
struct Generator {
    rng: Rng,
    types: Vec<Value>,
}

impl Generator {
    fn new(seed: u64) -> Self {
        let mut generator = Self { rng: Rng::with_seed(seed), types: Vec::new() };
        for index in 0..DEFINED_TYPES {
            let parts = (0..generator.rng.u8(1..4)).map(|part| (part, generator.ty(3, index)));
            let parts =
                parts.map(|(part, ty)| json!({ "name": format!("p{part}"), "discriminant": part * 100, "ty": ty }));
            let (kind, list) = if index % 2 == 0 { ("struct", "members") } else { ("enum", "variants") };
            let definition = json!({ kind: { "name": format!("T{index}"), list: parts.collect::<Vec<_>>() } });
            generator.types.push(definition);
        }
        generator
    }

    /// Only a type that can be empty may hold a later definition, so that every type has a finite value.
    fn ty(&mut self, depth: u8, defined: usize) -> Value {
        match self.rng.u8(..if depth == 0 { 2 } else { 8 }) {
            0 if defined > 0 => format!("T{}", self.rng.usize(..defined)).into(),
            0 | 1 => self.rng.choice(["Bool", "I32", "I64", "U8", "U64", "U512", "Unit", "String", "Key"]).into(),
            2 => json!({ "Option": self.ty(depth - 1, DEFINED_TYPES) }),
            3 => json!({ "List": self.ty(depth - 1, DEFINED_TYPES) }),
            4 => json!({ "Map": { "key": self.ty(0, defined), "value": self.ty(depth - 1, DEFINED_TYPES) } }),
            5 => json!({ "Result": { "ok": self.ty(depth - 1, defined), "err": self.ty(depth - 1, defined) } }),
            6 => json!({ "Tuple2": [self.ty(depth - 1, defined), self.ty(depth - 1, defined)] }),
            _ => json!({ "ByteArray": self.rng.u32(..40) }),
        }
    }

    fn value(&mut self, ty: &Value, depth: u8, out: &mut Vec<u8>) -> Value {
        let Some((kind, inner)) = ty.as_object().and_then(|object| object.iter().next()) else {
            return self.named(ty.as_str().unwrap(), depth, out);
        };
        let count = if depth > 8 { 0 } else { self.rng.u32(..3) };
        let depth = depth + 1;
        match kind.as_str() {
            "Option" => match put(count > 0, out) {
                false => Value::Null,
                true if inner == "Unit" || inner.get("Option").is_some() => json!({ "Some": self.value(inner, depth, out) }),
                true => self.value(inner, depth, out),
            },
            "Result" => match put(self.rng.bool(), out) {
                true => json!({ "Ok": self.value(&inner["ok"], depth, out) }),
                false => json!({ "Err": self.value(&inner["err"], depth, out) }),
            },
            "List" if inner == "U8" => self.bytes(put(count, out).into(), out),
            "List" => (0..put(count, out)).map(|_| self.value(inner, depth, out)).collect(),
            "Map" => (0..put(count.min(1), out))
                .map(|_| json!({ "key": self.value(&inner["key"], depth, out), "value": self.value(&inner["value"], depth, out) }))
                .collect(),
            "Tuple2" => inner.as_array().unwrap().iter().map(|item| self.value(item, depth, out)).collect(),
            _ => self.bytes(inner.as_u64().unwrap(), out),
        }
    }

    fn named(&mut self, name: &str, depth: u8, out: &mut Vec<u8>) -> Value {
        let rng = &mut self.rng;
        match name {
            "Bool" => put(rng.bool(), out).into(),
            "I32" => put(rng.i32(..), out).into(),
            "I64" => put(rng.i64(..), out).into(),
            "U8" => put(rng.u8(..), out).into(),
            "U64" => put(rng.u64(..), out).into(),
            "U512" => put(casper_types::U512::from(rng.u128(..)) << rng.usize(..384), out).to_string().into(),
            "Unit" => Value::Null,
            "String" => put((0..rng.u8(..5)).map(|_| rng.char(..)).collect::<String>(), out).into(),
            "Key" => put(casper_types::Key::Hash([rng.u8(..); 32]), out).to_formatted_string().into(),
            _ => self.defined(&self.types[name[1..].parse::<usize>().unwrap()].clone(), depth + 1, out),
        }
    }

    fn defined(&mut self, definition: &Value, depth: u8, out: &mut Vec<u8>) -> Value {
        let name = |part: &Value| part["name"].as_str().unwrap().to_owned();
        if let Some(members) = definition["struct"]["members"].as_array() {
            return members
                .iter()
                .map(|it| (name(it), self.value(&it["ty"], depth, out)))
                .collect::<Map<_, _>>()
                .into();
        }
        let variant = self.rng.choice(definition["enum"]["variants"].as_array().unwrap()).unwrap();
        out.push(variant["discriminant"].as_u64().unwrap() as u8);
        if variant["ty"] == "Unit" {
            name(variant).into()
        } else {
            json!({ name(variant): self.value(&variant["ty"], depth, out) })
        }
    }

    fn bytes(&mut self, length: u64, out: &mut Vec<u8>) -> Value {
        let bytes: Vec<_> = (0..length).map(|_| self.rng.u8(..)).collect();
        out.extend(&bytes);
        hex::encode(bytes).into()
    }
}

fn put<T: ToBytes>(value: T, out: &mut Vec<u8>) -> T {
    value.write_bytes(out).unwrap();
    value
}

#[test]
fn generated_schema_values_round_trip_and_survive_damage() {
    for seed in 0..300 {
        let mut generator = Generator::new(seed);
        let document = json!({ "contract_name": "", "types": generator.types, "entry_points": [] });
        let schema = Schema::from_json(document.to_string()).unwrap();
        for _ in 0..10 {
            let (spelled, mut bytes) = (generator.ty(2, DEFINED_TYPES), Vec::new());
            let json = generator.value(&spelled, 0, &mut bytes);
            let ty: Type = serde_json::from_value(spelled).unwrap();
            assert_eq!(schema.encode(&ty, &json).unwrap().bytes(), bytes, "seed {seed}: {ty} {json}");
            assert_eq!(schema.decode(&ty, &bytes).unwrap(), json, "seed {seed}: {ty}");

            if !bytes.is_empty() {
                let cut = generator.rng.usize(..bytes.len());
                assert!(schema.decode(&ty, &bytes[..cut]).is_err(), "seed {seed}: {ty} cut at {cut}");
                bytes[cut] ^= generator.rng.u8(1..);
                // Either answer is right, so long as there is one.
                let _ = schema.decode(&ty, &bytes);
            }
        }
    }
}

#[test]
fn the_values_of_casper_types_round_trip() {
    let (mut runner, schema) = (TestRunner::deterministic(), Schema::default());
    let values = casper_types::gens::cl_value_arb();
    for _ in 0..1000 {
        let theirs = values.new_tree(&mut runner).unwrap().current();
        let value = CLValue::from_bytes(&theirs.to_bytes().unwrap()).unwrap();
        let ty = value.cl_type().into();
        let json = schema.decode(&ty, value.bytes()).unwrap();
        assert_eq!(schema.encode(&ty, &json).unwrap_or_else(|error| panic!("{json}: {error}")), value, "{json}");
    }
}

#[test]
fn recursion_stops_at_64_levels() {
    let (schema, node) = (awkward_schema(), Type::Named("Node".into()));
    let chain = |length: usize| {
        let json = (0..length).fold(Value::Null, |next, _| json!({ "value": 7, "next": next }));
        (json, [[7, 1].repeat(length - 1), vec![7, 0]].concat())
    };
    // Each node is two levels: the struct and its Option.
    let (json, bytes) = chain(32);
    assert_eq!(schema.encode(&node, &json).unwrap().bytes(), bytes);
    assert_eq!(schema.decode(&node, &bytes).unwrap(), json);

    let (json, bytes) = chain(33);
    assert_fails(schema.encode(&node, &json), "deeper than 64");
    assert_fails(schema.decode(&node, &bytes), "deeper than 64");
    assert_fails(schema.decode(&Type::Named("Endless".into()), &[]), "deeper than 64");
}

#[test]
fn a_claimed_length_costs_nothing() {
    let list_of = |name: &str| Type::List(Type::Named(name.into()).into());
    assert_fails(awkward_schema().decode(&list_of("option"), &[0xff; 4]), "take no bytes");
    assert_fails(awkward_schema().decode(&list_of("Node"), &[0xff; 4]), "in `[0].value`");
}

#[test]
fn an_undefined_type_is_hex_and_only_decodes_at_the_end() {
    let (schema, opaque) = (awkward_schema(), Type::Named("NeverDefined".into()));
    assert_eq!(schema.decode(&Type::Named("Event".into()), &[1, 2]).unwrap(), json!({ "rest": "0102" }));
    assert_fails(schema.decode(&Type::List(opaque.into()), &[2, 0, 0, 0, 1, 2]), "in `[1]`");
}
