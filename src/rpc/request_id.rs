//! Telling a reply to this request from one that a proxy has mixed up with it.
//!
//! Above HTTP every request has the id 1, so that a transport of the user's sees the same bytes for the same call. On
//! the wire the id is a digest of the request, so that every attempt still sends the same bytes.

use serde::{Deserialize, de::IgnoredAny};
use serde_json::Value;

use crate::crypto::Digest;

const BEFORE_ID: &[u8] = br#"{"jsonrpc":"2.0","id":"#;
const PLAIN_ID: u32 = 1;

/// What a reply's id says about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Match {
    ThisRequest,
    /// It has the plain id, as a saved reply has.
    SavedResult,
    SavedError,
    /// It has none, as when a server could not read the request.
    NoId,
    OtherRequest,
}

/// The request as it is to be sent, and its id if it was given one.
pub(super) fn assign(request: &[u8]) -> (Vec<u8>, Option<u32>) {
    let Some(rest) = request.strip_prefix(BEFORE_ID).and_then(|rest| rest.strip_prefix(b"1,")) else {
        return (request.to_vec(), None);
    };
    let [a, b, c, d, ..] = *Digest::of(rest).as_bytes();
    // Some servers keep an id in 32 bits with a sign.
    let id = (u32::from_le_bytes([a, b, c, d]) >> 1).max(PLAIN_ID + 1);
    ([BEFORE_ID, id.to_string().as_bytes(), b",", rest].concat(), Some(id))
}

pub(super) fn compare(reply: &[u8], id: u32) -> Match {
    #[derive(Deserialize)]
    struct Outline {
        #[serde(default)]
        id: Value,
        error: Option<IgnoredAny>,
    }

    // Nodes write the id first, so their replies need not be parsed twice.
    let begins_with = |rest: String| reply.strip_prefix(BEFORE_ID).is_some_and(|it| it.starts_with(rest.as_bytes()));
    if begins_with(format!("{id},")) {
        return Match::ThisRequest;
    }
    if begins_with(format!("{PLAIN_ID},\"result\":{{")) {
        return Match::SavedResult;
    }
    let Ok(Outline { id: found, error }) = serde_json::from_slice(reply) else { return Match::NoId };
    match found.as_u64().or_else(|| found.as_str()?.parse().ok()) {
        _ if found.is_null() => Match::NoId,
        Some(found) if found == u64::from(id) => Match::ThisRequest,
        Some(found) if found == u64::from(PLAIN_ID) && error.is_some() => Match::SavedError,
        Some(found) if found == u64::from(PLAIN_ID) => Match::SavedResult,
        _ => Match::OtherRequest,
    }
}
