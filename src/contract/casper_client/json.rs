//! `--session-args-json '[{"name": …, "type": …, "value": …}]'`.
//!
//! It is read from the raw text, because a map's entries must keep the order in which they are written.

use std::fmt;

use serde::{
    Deserialize, Deserializer,
    de::{self, DeserializeOwned},
};
use serde_json::{Value, value::RawValue};

use crate::{
    codec::{ToBytes, Writer, from_json},
    contract::{ContractError, Schema, ValueError},
    types::{CLType, CLValue},
};

pub(in crate::contract) fn json_arguments(json: &[u8]) -> Result<Vec<(String, CLValue)>, ContractError> {
    #[derive(Deserialize)]
    struct Argument {
        name: String,
        #[serde(rename = "type")]
        cl_type: CLType,
        value: Box<RawValue>,
    }

    let arguments: Vec<Argument> = from_json(json).map_err(|error| ContractError::Arguments(error.to_string()))?;
    let encode = |Argument { name, cl_type, value }| {
        if let Some(misspelt) = misspelt_type_in(&cl_type) {
            return Err(ContractError::Arguments(format!("the argument {name:?} has {misspelt}")));
        }
        let mut out = Writer::default();
        match write(&cl_type, &value, &mut out).and_then(|()| out.finish().map_err(ValueError::new)) {
            Ok(bytes) => Ok((name, CLValue::from_parts(cl_type, bytes))),
            Err(error) => Err(ContractError::WrongArgument { name, expected: (&cl_type).into(), error }),
        }
    };
    arguments.into_iter().map(encode).collect()
}

/// A type's name in other letters would pass for a type that is new, whose value is hex.
fn misspelt_type_in(cl_type: &CLType) -> Option<String> {
    const WITH_PARAMETERS: [&str; 8] = ["Option", "List", "ByteArray", "Result", "Map", "Tuple1", "Tuple2", "Tuple3"];
    let CLType::Unknown(unknown) = cl_type else { return cl_type.parameters().find_map(misspelt_type_in) };
    let right = match unknown.kind().parse::<CLType>() {
        Ok(known) => serde_json::to_string(&known).ok()?,
        Err(_) => format!("{:?}", WITH_PARAMETERS.iter().find(|name| name.eq_ignore_ascii_case(unknown.kind()))?),
    };
    Some(format!("the type {:?}, which is written {right}", unknown.kind()))
}

fn write(cl_type: &CLType, json: &RawValue, out: &mut Writer) -> Result<(), ValueError> {
    let (is_array, is_object) = (json.get().starts_with('['), json.get().starts_with('{'));
    match cl_type {
        CLType::Option(_) if json.get() == "null" => 0u8.write(out),
        CLType::Option(inner) => {
            1u8.write(out);
            write(inner, json, out)?;
        }
        CLType::Result { ok, err } => {
            let (tag, inner, value) = match only_entry(json)? {
                (name, value) if name.eq_ignore_ascii_case("ok") => (1u8, ok, value),
                (name, value) if name.eq_ignore_ascii_case("err") => (0, err, value),
                _ => return Err(ValueError::new(r#"expected {"Ok": …} or {"Err": …}"#)),
            };
            tag.write(out);
            write(inner, &value, out)?;
        }
        CLType::List(item) if is_array => {
            let items: Vec<Box<RawValue>> = read(json)?;
            out.count(items.len());
            write_each(std::iter::repeat(&**item), &items, out)?;
        }
        CLType::Tuple1(_) | CLType::Tuple2(_) | CLType::Tuple3(_) => {
            let (items, count): (Vec<Box<RawValue>>, _) = (read(json)?, cl_type.parameters().count());
            if items.len() != count {
                return Err(ValueError::new(format_args!("expected {count} items, found {}", items.len())));
            }
            write_each(cl_type.parameters(), &items, out)?;
        }
        CLType::Map { key, value } => {
            let entries = map_entries(json, is_object)?;
            out.count(entries.len());
            for (index, entry) in entries.iter().enumerate() {
                let written = write(key, &entry.key, out).and_then(|()| write(value, &entry.value, out));
                written.map_err(|error| error.at(index))?;
            }
        }
        // The older form names the key's kind, which its text also says.
        CLType::Key if is_object => write(cl_type, &only_entry(json)?.1, out)?,
        _ => out.raw(Schema::default().encode(&cl_type.into(), &read::<Value>(json)?)?.bytes()),
    }
    Ok(())
}

fn write_each<'a>(
    types: impl Iterator<Item = &'a CLType>,
    items: &[Box<RawValue>],
    out: &mut Writer,
) -> Result<(), ValueError> {
    let mut typed = types.zip(items).enumerate();
    typed.try_for_each(|(index, (cl_type, item))| write(cl_type, item, out).map_err(|error| error.at(index)))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct MapEntry {
    key: Box<RawValue>,
    value: Box<RawValue>,
}

fn map_entries(json: &RawValue, is_object: bool) -> Result<Vec<MapEntry>, ValueError> {
    if !is_object {
        return read(json);
    }
    let entry = |(key, value): (String, _)| {
        Ok(MapEntry { key: serde_json::value::to_raw_value(&key).map_err(ValueError::new)?, value })
    };
    read::<Entries<_>>(json)?.0.into_iter().map(entry).collect()
}

fn only_entry(json: &RawValue) -> Result<(String, Box<RawValue>), ValueError> {
    let [entry] = read::<Entries<_>>(json)?.0.try_into().map_err(|_| ValueError::new("expected exactly one member"))?;
    Ok(entry)
}

fn read<T: DeserializeOwned>(json: &RawValue) -> Result<T, ValueError> {
    // serde's own message would quote the value, and people paste secrets into the wrong field.
    serde_json::from_str(json.get()).map_err(|_| ValueError::new("its JSON has the wrong shape, or repeats a key"))
}

/// An object's members in the order written, with none twice.
pub(in crate::contract) struct Entries<T>(pub(in crate::contract) Vec<(String, T)>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Entries<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor<T>(Vec<(String, T)>);

        impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Visitor<T> {
            type Value = Entries<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: de::MapAccess<'de>>(mut self, mut map: A) -> Result<Entries<T>, A::Error> {
                let mut seen = std::collections::HashSet::new();
                while let Some((name, value)) = map.next_entry::<String, T>()? {
                    if !seen.insert(name.clone()) {
                        return Err(de::Error::custom(format_args!("{name:?} is given twice")));
                    }
                    self.0.push((name, value));
                }
                Ok(Entries(self.0))
            }
        }

        deserializer.deserialize_map(Visitor(Vec::new()))
    }
}
