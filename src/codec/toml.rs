//! TOML, read through the JSON decoder so that each model is compiled for one format only.

use serde::de::DeserializeOwned;
use serde_json::{Map, Number, Value};
use toml::de::{DeTable, DeValue};

use super::{DecodeLimits, JsonError, json};

/// Decodes TOML, and describes a fault in one line that names its setting.
pub(crate) fn decode<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    let document = parse(text)?;
    json::decode(table_to_json(&document).to_string().as_bytes(), &DecodeLimits::DEFAULT)
        .map_err(|error| describe(&error, offset_of(&document, error.path()).map(|offset| line_at(text, offset))))
}

/// Decodes settings that were changed after they were parsed, so a fault has no line.
#[cfg(feature = "engine")]
pub(crate) fn decode_value<T: DeserializeOwned>(settings: &Value) -> Result<T, String> {
    json::decode(settings.to_string().as_bytes(), &DecodeLimits::DEFAULT).map_err(|error| describe(&error, None))
}

/// Where in the text each member of a top-level table is first named, which gives their order.
#[cfg(feature = "project")]
pub(crate) fn offsets_in(text: &str, table: &str) -> Result<std::collections::HashMap<String, usize>, String> {
    let document = parse(text)?;
    let members = document.get(table).and_then(|table| table.get_ref().as_table()).into_iter().flatten();
    Ok(members.map(|(name, _)| (name.get_ref().to_string(), name.span().start)).collect())
}

fn parse(text: &str) -> Result<DeTable<'_>, String> {
    DeTable::parse(text).map(|document| document.into_inner()).map_err(|error| match error.span() {
        Some(span) => format!("{} (line {})", error.message(), line_at(text, span.start)),
        None => error.message().to_owned(),
    })
}

fn table_to_json(table: &DeTable<'_>) -> Value {
    let mut object = Map::new();
    for (name, value) in table {
        object.insert(name.get_ref().to_string(), to_json(value.get_ref()));
    }
    object.into()
}

/// A number that JSON cannot hold becomes text, which no numeric setting accepts.
fn to_json(value: &DeValue<'_>) -> Value {
    match value {
        DeValue::String(text) => text.as_ref().into(),
        DeValue::Integer(integer) => {
            let number = i128::from_str_radix(integer.as_str(), integer.radix()).ok().and_then(Number::from_i128);
            number.map_or_else(|| integer.to_string().into(), Value::Number)
        }
        DeValue::Float(float) => {
            let number = float.as_str().parse().ok().and_then(Number::from_f64);
            number.map_or_else(|| float.as_str().into(), Value::Number)
        }
        DeValue::Boolean(flag) => (*flag).into(),
        DeValue::Datetime(time) => time.to_string().into(),
        DeValue::Array(items) => items.iter().map(|item| to_json(item.get_ref())).collect(),
        DeValue::Table(table) => table_to_json(table),
    }
}

/// Where the setting at a path such as `accounts[1].balance` begins.
fn offset_of(document: &DeTable<'_>, path: &str) -> Option<usize> {
    let mut steps = path.split(['.', '[']);
    let mut value = document.get(steps.next()?)?;
    for step in steps {
        value = match step.strip_suffix(']') {
            Some(index) => value.get_ref().as_array()?.get(index.parse::<usize>().ok()?)?,
            None => value.get_ref().as_table()?.get(step)?,
        };
    }
    Some(value.span().start)
}

pub(crate) fn line_at(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|byte| *byte == b'\n').count() + 1
}

fn describe(error: &JsonError, line: Option<usize>) -> String {
    let setting = if error.path().is_empty() { String::new() } else { format!("in `{}`: ", error.path()) };
    let line = line.map(|line| format!(" (line {line})")).unwrap_or_default();
    format!("{setting}{}{line}", error.reason())
}
