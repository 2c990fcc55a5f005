//! A later node may fill any enum with a kind that we have never seen.

use std::collections::BTreeSet;

use casper_sdk::{
    codec::from_json,
    rpc::{decode_reply, reply},
    sse::Event,
};
use serde_json::Value;

use super::{assert_none, events, is_reply, recordings, reply_decoder};

const NEW_KIND: &str = "Newfangled";

/// serde writes a variant as a capitalised string, or as an object with one capitalised member.
fn is_variant(name: &str) -> bool {
    name.starts_with(char::is_uppercase) && name.chars().all(|character| character.is_ascii_alphanumeric())
}

/// The JSON pointer of each variant, with a name for its place that leaves out list positions.
fn find_variants(value: &Value, pointer: &str, place: &str, found: &mut Vec<(String, String)>) {
    match value {
        Value::String(name) if is_variant(name) => found.push((pointer.into(), format!("{place}/{name}"))),
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                find_variants(item, &format!("{pointer}/{index}"), place, found);
            }
        }
        Value::Object(members) => {
            for (name, member) in members {
                let place = format!("{place}/{name}");
                if members.len() == 1 && is_variant(name) {
                    found.push((pointer.into(), place.clone()));
                }
                find_variants(member, &format!("{pointer}/{name}"), &place, found);
            }
        }
        _ => {}
    }
}

/// `document` once for each variant in a place that has not been tried yet, with that variant renamed.
fn renamings(label: &str, document: &Value, tried: &mut BTreeSet<String>) -> Vec<(String, String)> {
    let mut found = Vec::new();
    find_variants(document, "", label, &mut found);
    found.retain(|(_, place)| tried.insert(place.clone()));
    let rename = |(pointer, place): (String, String)| {
        let mut changed = document.clone();
        let variant = changed.pointer_mut(&pointer).unwrap();
        *variant = match variant.take() {
            Value::Object(members) => members.into_iter().map(|(_, content)| (NEW_KIND, content)).collect(),
            _ => NEW_KIND.into(),
        };
        (place, changed.to_string())
    };
    found.into_iter().map(rename).collect()
}

#[test]
fn every_recorded_variant_can_be_renamed() {
    let (mut tried, mut faults) = (BTreeSet::new(), Vec::new());
    let json = |text: &str| serde_json::from_str::<Value>(text).unwrap();
    for (name, text) in recordings(is_reply).into_iter().filter(|(_, text)| json(text).get("error").is_none()) {
        let method = name.rsplit('/').next().unwrap().split('.').next().unwrap();
        for (place, changed) in renamings(method, &json(&text), &mut tried) {
            let fault = reply_decoder(method)(&changed).err().filter(|it| !it.starts_with("it has an unknown kind"));
            faults.extend(fault.map(|fault| format!("{place}: {fault}")));
        }
    }
    for (_, blocks) in recordings(|name| name.ends_with("blocks.jsonl")) {
        for (place, changed) in blocks.lines().flat_map(|line| renamings("block", &json(line), &mut tried)) {
            faults.extend(decode_reply::<reply::GetBlock>(changed).err().map(|fault| format!("{place}: {fault}")));
        }
    }
    for (_, stream) in recordings(|name| name.ends_with(".sse")) {
        for (place, changed) in events(&stream).flat_map(|data| renamings("event", &json(data), &mut tried)) {
            faults.extend(from_json::<Event>(changed).err().map(|fault| format!("{place}: {fault}")));
        }
    }
    assert_none(&faults);
    assert!(tried.len() > 400, "{}", tried.len());
}
