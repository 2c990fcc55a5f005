//! `--session-arg "NAME:TYPE='VALUE'"`.

use serde_json::Value;

use crate::{
    contract::{ContractError, Schema, schema::Type},
    types::{CLType, CLValue},
};

const QUOTE: char = '\'';

/// Whether text that could be in our own form is casper-client's instead.
///
/// Its type names ignore case, as ours do. Only `NAME:String='…'` is valid in both, and that one is ours.
pub(in crate::contract) fn is_simple_argument(text: &str) -> bool {
    let Some((_, type_name, value)) = parts(text) else { return false };
    let is_quoted = value.len() >= 2 && value.starts_with(QUOTE) && value.ends_with(QUOTE);
    let is_only_theirs = type_name.parse::<CLType>().is_err();
    cl_type(type_name).is_some() && type_name != "String" && (is_quoted || is_only_theirs)
}

pub(in crate::contract) fn simple_argument(text: &str, place: usize) -> Result<(String, CLValue), ContractError> {
    let malformed = |reason: String| ContractError::Arguments(reason);
    let (name, type_name, quoted) =
        parts(text).ok_or_else(|| malformed(format!("argument {place} is not NAME:TYPE='VALUE' or NAME:TYPE=null")))?;
    let cl_type = cl_type(type_name).ok_or_else(|| {
        malformed(format!("{name:?} has a type that casper-client does not know; expected one such as u64 or opt_key"))
    })?;
    let value = quoted.trim_matches(QUOTE);
    let json = match &cl_type {
        CLType::Option(_) if quoted.eq_ignore_ascii_case("null") => Value::Null,
        _ if value == quoted => return Err(malformed(format!("the value of {name:?} must be in single quotes"))),
        CLType::Option(inner) if **inner == CLType::Unit => serde_json::json!({ "Some": as_json(inner, value) }),
        CLType::Option(inner) => as_json(inner, value),
        plain => as_json(plain, value),
    };
    let expected = Type::from(&cl_type);
    match Schema::default().encode(&expected, &json) {
        Ok(value) => Ok((name.into(), value)),
        Err(error) => Err(ContractError::WrongArgument { name: name.into(), expected, error }),
    }
}

fn parts(text: &str) -> Option<(&str, &str, &str)> {
    let (head, value) = text.split_once('=')?;
    let (name, type_name) = head.split_once(':')?;
    Some((name, type_name, value))
}

fn cl_type(name: &str) -> Option<CLType> {
    let name = name.to_ascii_lowercase();
    match name.strip_prefix("opt_") {
        Some(inner) => plain_type(inner).map(|inner| CLType::Option(inner.into())),
        None => plain_type(&name),
    }
}

fn plain_type(name: &str) -> Option<CLType> {
    match name {
        "account_hash" => Some(CLType::ByteArray(32)),
        "public_key" => Some(CLType::PublicKey),
        "byte_list" => Some(CLType::List(CLType::U8.into())),
        "bool" | "i32" | "i64" | "u8" | "u32" | "u64" | "u128" | "u256" | "u512" | "unit" | "string" | "key"
        | "uref" => name.parse().ok(),
        _ => name.strip_prefix("byte_array_")?.parse().ok().map(CLType::ByteArray),
    }
}

fn as_json(cl_type: &CLType, value: &str) -> Value {
    match (cl_type, value.to_ascii_lowercase().as_str()) {
        (CLType::Bool, "true" | "t") => true.into(),
        (CLType::Bool, "false" | "f") => false.into(),
        (CLType::Unit, "") => Value::Null,
        _ => value.into(),
    }
}
