//! The JSON-RPC wrapping of requests and replies.

use serde::{
    Deserialize, Deserializer, Serialize,
    de::{DeserializeOwned, IgnoredAny},
};

use super::{NodeError, RpcErrorKind};
use crate::{
    codec::{DecodeLimits, JsonError, json, text},
    types::ProtocolVersion,
};

pub(super) fn request(method: &str, params: &impl Serialize) -> Result<Vec<u8>, RpcErrorKind> {
    #[derive(Serialize)]
    struct Request<'a> {
        jsonrpc: &'static str,
        // The HTTP transport replaces it, as `request_id.rs` explains.
        id: u8,
        method: &'a str,
        #[serde(skip_serializing_if = "Option::is_none")]
        params: Option<&'a serde_json::value::RawValue>,
    }

    let encode = || {
        let params = serde_json::value::to_raw_value(params)?;
        // A node wants the field left out when there is nothing to put in it.
        let params = Some(&*params).filter(|params| !matches!(params.get(), "null" | "{}"));
        serde_json::to_vec(&Request { jsonrpc: "2.0", id: 1, method, params })
    };
    encode().map_err(|error| RpcErrorKind::Encode(error.to_string()))
}

pub(super) fn reply<T: DeserializeOwned>(body: &[u8], limits: &DecodeLimits) -> Result<T, RpcErrorKind> {
    #[derive(Deserialize)]
    #[serde(bound = "T: Deserialize<'de>")]
    struct Reply<T> {
        #[serde(default = "Option::default", deserialize_with = "present")]
        result: Option<T>,
        error: Option<NodeError>,
    }

    /// Keeps a `null` result apart from a missing one.
    fn present<'de, T: Deserialize<'de>, D: Deserializer<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
        T::deserialize(deserializer).map(Some)
    }

    match json::decode(body, limits) {
        Ok(Reply { error: Some(error), .. }) => Err(RpcErrorKind::Node(error)),
        Ok(Reply { result: Some(result), .. }) => Ok(result),
        Ok(Reply { .. }) => Err(RpcErrorKind::Garbled("it has neither a result nor an error".into())),
        Err(error) if error.path().starts_with("result") && !error.is_syntax() => {
            // Some proxies put `"result": null` beside an error.
            let beside = json::decode::<Reply<IgnoredAny>>(body, limits).ok().and_then(|reply| reply.error);
            Err(beside.map_or_else(|| undecodable(body, error), RpcErrorKind::Node))
        }
        Err(error) => Err(garbled(body, &error)),
    }
}

/// Decodes a body that is the result itself, as REST's is.
pub(super) fn bare<T: DeserializeOwned>(body: &[u8], limits: &DecodeLimits) -> Result<T, RpcErrorKind> {
    json::decode(body, limits)
        .map_err(|error| if error.is_syntax() { garbled(body, &error) } else { undecodable(body, error) })
}

/// Names the version of a node that is too old, since that and not the missing field is the cause.
fn undecodable(body: &[u8], error: JsonError) -> RpcErrorKind {
    #[derive(Deserialize)]
    struct Versioned {
        api_version: Option<ProtocolVersion>,
        result: Option<Box<Versioned>>,
    }

    let outline = json::decode::<Versioned>(body, &DecodeLimits::DEFAULT).ok();
    let version = outline.and_then(|outline| outline.api_version.or_else(|| outline.result?.api_version));
    RpcErrorKind::Decode(match version.filter(|version| *version < ProtocolVersion::new(1, 5, 0)) {
        Some(old) => error.because(format_args!("it is from Casper {old}, and this SDK supports 1.5 and later")),
        None => error,
    })
}

// None of the body is quoted: a proxy's page may echo the request's API key.
fn garbled(body: &[u8], error: &JsonError) -> RpcErrorKind {
    RpcErrorKind::Garbled(match body.trim_ascii_start().first() {
        None => "it is empty".into(),
        Some(b'<') => "it is a web page; check the port and path".into(),
        Some(_) if error.is_syntax() => error.to_string(),
        Some(_) => "it is JSON of some other shape".into(),
    })
}

/// Decodes a saved reply, whole or only its `result`, in UTF-8 or UTF-16.
///
/// ```
/// use casper_sdk::rpc::{decode_reply, reply};
///
/// let saved = r#"{"jsonrpc":"2.0","id":1,"result":{"api_version":"2.0.0","balance":"2500000000"}}"#;
/// assert_eq!(decode_reply::<reply::QueryBalance>(saved)?.balance.to_string(), "2.5 CSPR");
/// # Ok::<(), casper_sdk::rpc::RpcErrorKind>(())
/// ```
pub fn decode_reply<T: DeserializeOwned>(saved: impl AsRef<[u8]>) -> Result<T, RpcErrorKind> {
    #[derive(Deserialize)]
    struct Outline {
        result: Option<IgnoredAny>,
        error: Option<IgnoredAny>,
    }

    // A reply just as the node sent it needs only this one pass.
    if let Ok(result) = reply(saved.as_ref(), &DecodeLimits::DEFAULT) {
        return Ok(result);
    }
    let text = text::decode(saved.as_ref()).map_err(|error| RpcErrorKind::Garbled(error.reason().into()))?;
    match bare(text.as_bytes(), &DecodeLimits::DEFAULT)? {
        Outline { result: None, error: None } => bare(text.as_bytes(), &DecodeLimits::DEFAULT),
        Outline { .. } => reply(text.as_bytes(), &DecodeLimits::DEFAULT),
    }
}
