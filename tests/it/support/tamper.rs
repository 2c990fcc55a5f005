//! Small lies in a node's JSON.

use serde_json::Value;

/// A copy of `json` for each of its fields, with that one field changed, and the field's path.
pub fn each_field(json: &Value) -> impl Iterator<Item = (String, Value)> {
    let mut paths = Vec::new();
    collect(json, String::new(), &mut paths);
    paths.into_iter().map(|path| {
        let mut copy = json.clone();
        change(copy.pointer_mut(&path).unwrap());
        (path, copy)
    })
}

/// Changes a value in a way that usually keeps its type: a digit, a flag or a list's length.
pub fn change(value: &mut Value) {
    match value {
        Value::Bool(flag) => *flag = !*flag,
        Value::Number(number) => *value = (number.as_u64().unwrap_or(0) ^ 1).into(),
        Value::String(text) => {
            if let Some(at) = text.rfind(|character: char| character.is_ascii_digit()) {
                let digit = char::from(text.as_bytes()[at] ^ 1);
                text.replace_range(at..=at, &digit.to_string());
            }
        }
        Value::Array(items) => items.extend(items.last().cloned()),
        Value::Null | Value::Object(_) => {}
    }
}

fn collect(json: &Value, path: String, paths: &mut Vec<String>) {
    match json {
        Value::Object(fields) => {
            fields.iter().for_each(|(name, field)| collect(field, format!("{path}/{name}"), paths))
        }
        Value::Array(items) => {
            (0..).zip(items).for_each(|(index, item)| collect(item, format!("{path}/{index}"), paths))
        }
        _ => {}
    }
    paths.push(path);
}
