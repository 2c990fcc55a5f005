//! JSON and text for the types that hold no other.

use std::str::FromStr;

use serde_json::Value;

use super::Type;
use crate::{
    codec::{ParseError, ToBytes, Writer, hex},
    contract::{ContractNames, ValueError, names::DEPLOYER},
    crypto::{AccountHash, PublicKey},
    types::{CLType, ContractHash, Key, Motes, PackageHash, U128, U256, U512, URef},
};

/// Reads what a person typed as the JSON of a `ty`. Only lists, maps, tuples, structs and enums
/// with data need JSON's own syntax.
pub(in crate::contract) fn text_to_json(ty: &Type, text: &str) -> Result<Value, ValueError> {
    Ok(match (ty, text.trim()) {
        (Type::Simple(CLType::String), _) => text.into(),
        (Type::Option(_), "null") | (Type::Simple(CLType::Unit), "" | "null") => Value::Null,
        (Type::Option(inner), _) if !inner.is_nullable() => text_to_json(inner, text)?,
        (Type::Simple(CLType::Bool), word @ ("true" | "false")) => (word == "true").into(),
        (_, json) if json.starts_with(['[', '{', '"']) => serde_json::from_str(json).map_err(ValueError::new)?,
        (_, word) => word.into(),
    })
}

pub(super) fn write(cl_type: &CLType, json: &Value, out: &mut Writer) -> Result<(), ValueError> {
    match cl_type {
        CLType::Bool => json.as_bool().ok_or_else(|| expected("true or false", json))?.write(out),
        CLType::I32 => integer::<i32>(cl_type, json)?.write(out),
        CLType::I64 => integer::<i64>(cl_type, json)?.write(out),
        CLType::U8 => integer::<u8>(cl_type, json)?.write(out),
        CLType::U32 => integer::<u32>(cl_type, json)?.write(out),
        CLType::U64 => integer::<u64>(cl_type, json)?.write(out),
        CLType::U128 => integer::<U128>(cl_type, json)?.write(out),
        CLType::U256 => integer::<U256>(cl_type, json)?.write(out),
        CLType::U512 => match json.as_str().filter(|text| text.ends_with(char::is_alphabetic)) {
            Some(amount) => parse::<Motes>(amount)?.write(out),
            None => integer::<U512>(cl_type, json)?.write(out),
        },
        CLType::Unit => json.as_null().ok_or_else(|| expected("null", json))?,
        CLType::String => string(json)?.write(out),
        CLType::Key => key(string(json)?)?.write(out),
        CLType::URef => parse::<URef>(string(json)?)?.write(out),
        CLType::PublicKey => parse::<PublicKey>(string(json)?)?.write(out),
        CLType::ByteArray(length) => out.raw(&byte_array(*length, json)?),
        _ => out.raw(&bytes(json)?),
    }
    Ok(())
}

/// The address that `@name` stands for. Only a type that holds an address takes one, so text stays text.
pub(super) fn named(
    cl_type: &CLType,
    json: &Value,
    names: Option<&ContractNames>,
) -> Result<Option<Value>, ValueError> {
    let Some((name, names)) = json.as_str().and_then(|text| text.strip_prefix('@')).zip(names) else { return Ok(None) };
    Ok(match cl_type {
        CLType::Key | CLType::ByteArray(32) => Some(names.key(name).map_err(ValueError::new)?.to_string().into()),
        CLType::PublicKey if name == DEPLOYER => names.0.deployer.map(|key| key.to_string().into()),
        _ => None,
    })
}

pub(super) fn expected(what: &str, found: &Value) -> ValueError {
    // The value is left out on purpose: people paste secrets into the wrong field.
    let kind = match found {
        Value::Null => "null",
        Value::Bool(_) => "a boolean",
        Value::Number(_) => "a number",
        Value::String(_) => "a string",
        Value::Array(_) => "an array",
        Value::Object(_) => "an object",
    };
    ValueError::new(format_args!("expected {what}, found {kind}"))
}

/// Hex, or an array of numbers.
pub(super) fn bytes(json: &Value) -> Result<Vec<u8>, ValueError> {
    match json {
        Value::String(text) => hex::decode(text).map_err(ValueError::new),
        Value::Array(items) => {
            let byte = |(index, item)| integer(&CLType::U8, item).map_err(|error| error.at(index));
            items.iter().enumerate().map(byte).collect()
        }
        _ => Err(expected("bytes in hex", json)),
    }
}

fn byte_array(length: u32, json: &Value) -> Result<Vec<u8>, ValueError> {
    let bytes = match json.as_str().filter(|text| length == 32 && text.contains('-')) {
        Some(account) if account.starts_with("account-") => parse::<AccountHash>(account)?.as_bytes().to_vec(),
        Some(package) if package.contains("package-") => parse::<PackageHash>(package)?.as_bytes().to_vec(),
        Some(contract) => parse::<ContractHash>(contract)?.as_bytes().to_vec(),
        None => bytes(json)?,
    };
    match bytes.len() {
        found if found == length as usize => Ok(bytes),
        found => Err(ValueError::new(format_args!("expected {length} bytes, found {found}"))),
    }
}

/// Also takes a public key for its account, and the record spellings of a contract or a package.
fn key(text: &str) -> Result<Key, ValueError> {
    match text.split_once('-') {
        None if matches!(text.len(), 66 | 68) => parse::<PublicKey>(text).map(Key::from),
        Some(("contract", rest)) if rest.starts_with("package-") => parse::<PackageHash>(text).map(Key::from),
        Some(("contract", _)) => parse::<ContractHash>(text).map(Key::from),
        _ => parse(text),
    }
}

fn integer<T: FromStr>(cl_type: &CLType, json: &Value) -> Result<T, ValueError> {
    let digits = match json {
        // JSON parsers round what does not fit 64 bits, so such a number is already wrong.
        Value::Number(number) if number.is_f64() => {
            return Err(ValueError::new("expected a whole number; write one above 64 bits as a string of digits"));
        }
        Value::Number(number) => number.to_string(),
        Value::String(digits) => digits.clone(),
        _ => return Err(expected("a whole number", json)),
    };
    digits.parse().map_err(|_| ValueError::new(format_args!("expected a whole number in the range of {cl_type}")))
}

fn string(json: &Value) -> Result<&str, ValueError> {
    json.as_str().ok_or_else(|| expected("a string", json))
}

fn parse<T: FromStr<Err = ParseError>>(text: &str) -> Result<T, ValueError> {
    text.parse().map_err(ValueError::new)
}
