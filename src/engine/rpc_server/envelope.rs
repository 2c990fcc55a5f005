//! JSON-RPC's wrapping, from the server's side.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Value, value::RawValue};

use super::{
    failure::{Answer, Failure, INVALID_REQUEST, PARSE_ERROR},
    params::Params,
};
use crate::rpc::{NodeError, TransportError};

type Fields<'a> = BTreeMap<String, &'a RawValue>;

#[derive(Serialize)]
struct Reply {
    jsonrpc: &'static str,
    id: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    result: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<NodeError>,
}

/// A batch is a list where an object belongs, so it fails to parse, as it does on a node.
pub(super) fn answer(
    body: &[u8],
    call: impl FnOnce(&str, Params) -> Answer<Box<RawValue>>,
) -> Result<Vec<u8>, TransportError> {
    let (id, answer) = match serde_json::from_slice::<Fields<'_>>(body) {
        Err(error) => (Value::Null, Err(Failure::new(PARSE_ERROR, error))),
        Ok(fields) => {
            let no_id = || TransportError::Status {
                status: 400,
                retry_after: None,
                detail: "The request is missing the 'id' field".into(),
            };
            match serde_json::from_str(fields.get("id").ok_or_else(no_id)?.get()) {
                Ok(id @ (Value::Null | Value::String(_))) => (id, open(&fields, call)),
                Ok(Value::Number(id)) if !id.is_f64() => (id.into(), open(&fields, call)),
                _ => (Value::Null, Err(Failure::new(INVALID_REQUEST, "'id' must be a string or a whole number"))),
            }
        }
    };
    let (result, error) = match answer {
        Ok(result) => (Some(result), None),
        Err(Failure(error)) => (None, Some(error)),
    };
    serde_json::to_vec(&Reply { jsonrpc: "2.0", id, result, error })
        .map_err(|error| TransportError::Broken(error.to_string()))
}

fn open(fields: &Fields<'_>, call: impl FnOnce(&str, Params) -> Answer<Box<RawValue>>) -> Answer<Box<RawValue>> {
    let text = |name: &str| {
        let field =
            fields.get(name).ok_or_else(|| Failure::new(INVALID_REQUEST, format_args!("Missing '{name}' field")))?;
        serde_json::from_str::<String>(field.get())
            .map_err(|_| Failure::new(INVALID_REQUEST, format_args!("'{name}' must be a string")))
    };
    if text("jsonrpc")? != "2.0" {
        return Err(Failure::new(INVALID_REQUEST, "'jsonrpc' must be '2.0'"));
    }
    let method = text("method")?;
    let params = fields.get("params").map(|params| params.get()).filter(|params| *params != "null");
    if params.is_some_and(|params| !params.starts_with(['{', '['])) {
        return Err(Failure::new(INVALID_REQUEST, "'params' must be a list or an object"));
    }
    let is_empty = |params: &&str| params[1..params.len() - 1].trim().is_empty();
    call(&method, Params(params.filter(|params| !is_empty(params)).map(str::to_owned)))
}
