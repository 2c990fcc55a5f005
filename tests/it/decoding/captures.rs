use casper_sdk::{
    rpc::{RpcErrorKind, decode_reply, reply},
    sse::Event,
    types::NodeStatus,
};
use serde_json::Value;

use super::{Decoder, assert_none, bare, enveloped, events, is_reply, recordings, reply_decoder};
use crate::support::json::{difference, lost_leaf};

/// We write 2.x's shapes, so those must come back exactly; any other must keep every value.
fn fault(name: &str, decoder: Decoder, text: &str, theirs: &Value) -> Option<String> {
    let is_our_shape = name.starts_with("v2")
        && !name.ends_with("events-main-until-shutdown.sse")
        && !["/state_get_auction_info.", "/state_get_item.", "/speculative_exec"].iter().any(|old| name.contains(old));
    let fault = match decoder(text) {
        Ok(ours) if is_our_shape => difference(&ours, theirs)?,
        Ok(ours) => lost_leaf(&ours, theirs)?,
        Err(error) => error,
    };
    Some(format!("{name} {fault}"))
}

fn json(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn every_reply_decodes_whole() {
    let replies = recordings(is_reply);
    let mut faults = Vec::new();
    for (name, text) in &replies {
        // We write this 1.x word by its 2.x name.
        let theirs = json(&text.replace(r#""entry_point_type":"Contract""#, r#""entry_point_type":"Called""#));
        if let Some(error) = theirs.get("error") {
            let Err(RpcErrorKind::Node(ours)) = decode_reply::<Value>(text) else { panic!("{name} is an error") };
            assert_eq!(ours.message, error["message"], "{name}");
        } else {
            let method = name.rsplit('/').next().unwrap().split('.').next().unwrap();
            faults.extend(fault(name, reply_decoder(method), text, &theirs["result"]));
        }
    }
    assert_none(&faults);
    assert!(replies.len() > 250, "{}", replies.len());
    println!("{} replies", replies.len());
}

#[test]
fn every_block_and_status_decodes_whole() {
    let (mut faults, mut blocks) = (Vec::new(), 0);
    for (name, text) in recordings(|name| name.ends_with("blocks.jsonl")) {
        for line in text.lines() {
            faults.extend(fault(&name, enveloped::<reply::GetBlock>, line, &json(line)["result"]));
            blocks += 1;
        }
    }
    for (name, text) in recordings(|name| name.ends_with("rest-status.json")) {
        faults.extend(fault(&name, bare::<NodeStatus>, &text, &json(&text)));
    }
    assert_none(&faults);
    assert!(blocks > 100, "{blocks}");
    println!("{blocks} blocks");
}

#[test]
fn every_event_decodes_whole() {
    let (mut faults, mut count) = (Vec::new(), 0);
    for (name, stream) in recordings(|name| name.ends_with(".sse")) {
        for data in events(&stream) {
            faults.extend(fault(&name, bare::<Event>, data, &json(data)));
            count += 1;
        }
    }
    assert_none(&faults);
    assert!(count > 200, "{count}");
    println!("{count} events");
}
