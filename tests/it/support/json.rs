//! Comparing JSON documents, with a message that says where they differ.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

/// Goes through text, as a node's JSON does.
pub fn to_json(value: &impl Serialize) -> Value {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}

/// The first place where two documents differ.
pub fn difference(ours: &Value, theirs: &Value) -> Option<String> {
    match (ours, theirs) {
        _ if ours == theirs => None,
        (Value::Object(a), Value::Object(b)) => a.keys().chain(b.keys()).find_map(|key| {
            let inner = match (a.get(key), b.get(key)) {
                (Some(a), Some(b)) => difference(a, b)?,
                (Some(_), None) => ": only ours has it".into(),
                (None, _) => ": only theirs has it".into(),
            };
            Some(format!(".{key}{inner}"))
        }),
        (Value::Array(a), Value::Array(b)) if a.len() == b.len() => {
            a.iter().zip(b).enumerate().find_map(|(index, (a, b))| Some(format!("[{index}]{}", difference(a, b)?)))
        }
        _ => Some(format!(": ours is {:.200}, theirs is {:.200}", ours.to_string(), theirs.to_string())),
    }
}

/// A string, number or boolean that `theirs` has more often than `ours`, whatever their shapes.
pub fn lost_leaf(ours: &Value, theirs: &Value) -> Option<String> {
    fn count(value: &Value, step: i64, counts: &mut BTreeMap<String, i64>) {
        match value {
            Value::Null => {}
            Value::Array(items) => items.iter().for_each(|item| count(item, step, counts)),
            Value::Object(fields) => fields.values().for_each(|field| count(field, step, counts)),
            leaf => *counts.entry(leaf.to_string()).or_default() += step,
        }
    }
    let mut counts = BTreeMap::new();
    count(ours, 1, &mut counts);
    count(theirs, -1, &mut counts);
    counts.into_iter().find(|(_, surplus)| *surplus < 0).map(|(leaf, _)| format!(": {leaf:.200} is lost"))
}
