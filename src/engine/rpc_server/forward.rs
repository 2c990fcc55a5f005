//! Answering for the time before a fork began, with the real chain's own replies.

use serde::Deserialize;
use serde_json::{Value, json, value::RawValue};

use super::{
    failure::{Answer, Failure, NO_SWITCH_BLOCK},
    params::Params,
};
use crate::{Error, engine::dry_run::Upstream, rpc::ErrorCode};

/// What a fork answers with when it is asked about something that it did not make itself.
const NOT_LOCAL: [ErrorCode; 5] = [
    ErrorCode::NO_SUCH_BLOCK,
    ErrorCode::NO_SUCH_STATE_ROOT,
    ErrorCode::NO_SUCH_DEPLOY,
    ErrorCode::NO_SUCH_TRANSACTION,
    NO_SWITCH_BLOCK,
];

/// Asks the real chain for what the fork lacks. What happened there after the fork began stays hidden.
pub(super) fn or_from_upstream(
    upstream: &Upstream,
    method: &str,
    params: Params,
    local: Failure,
) -> Answer<Box<RawValue>> {
    // Only reads fail in these ways, but nothing may depend on that alone.
    if !NOT_LOCAL.contains(&local.0.code) || method.starts_with("account_put") {
        return Err(local);
    }
    let params: Value = params.read()?;
    if !is_before_the_fork(upstream, &params)? {
        return Err(local);
    }
    let is_a_transaction = matches!(method, "info_get_deploy" | "info_get_transaction");
    let ran_before = |reply: &RawValue| height_of_run(reply).is_some_and(|height| height <= upstream.height());
    match upstream.call(method, &params, |reply| !is_a_transaction || ran_before(reply)) {
        Ok(reply) if is_a_transaction && !ran_before(&reply) => Err(local),
        Ok(reply) => Ok(reply),
        Err(error) => Err(as_the_node_said(error)),
    }
}

/// Whether every block and era that the parameters name had come about when the fork began.
fn is_before_the_fork(upstream: &Upstream, params: &Value) -> Answer<bool> {
    let members: Vec<(&str, &Value)> = match params {
        Value::Object(members) => members.iter().map(|(name, value)| (name.as_str(), value)).collect(),
        Value::Array(items) => items.iter().map(|item| ("", item)).collect(),
        _ => Vec::new(),
    };
    for (name, value) in members {
        let last = &upstream.block.block;
        let is_before = match (name, value.as_u64()) {
            ("Height" | "BlockHeight", Some(height)) => height <= last.height(),
            ("Era", Some(era)) => era < last.era_id().value() + u64::from(last.era_end().is_some()),
            ("Hash" | "BlockHash", _) => {
                height_of_block(upstream, value)?.is_some_and(|height| height <= last.height())
            }
            _ => is_before_the_fork(upstream, value)?,
        };
        if !is_before {
            return Ok(false);
        }
    }
    Ok(true)
}

fn height_of_block(upstream: &Upstream, hash: &Value) -> Answer<Option<u64>> {
    match upstream.call("chain_get_block", &json!({ "block_identifier": { "Hash": hash } }), |_| true) {
        Err(error) if error.is_not_found() => Ok(None),
        reply => {
            let reply: crate::rpc::reply::GetBlock = serde_json::from_str(reply?.get()).map_err(Failure::internal)?;
            Ok(reply.block_with_signatures.map(|signed| signed.block.height()))
        }
    }
}

fn height_of_run(reply: &RawValue) -> Option<u64> {
    #[derive(Deserialize)]
    struct Reply {
        execution_info: Run,
    }

    #[derive(Deserialize)]
    struct Run {
        block_height: u64,
    }

    serde_json::from_str::<Reply>(reply.get()).ok().map(|reply| reply.execution_info.block_height)
}

/// An answer such as "no such value" is the node's to give. Any other failure is the fork's failed read.
fn as_the_node_said(error: Error) -> Failure {
    match &error {
        Error::Rpc(failed)
            if !failed.is_retryable()
                && let Some(answer) = failed.node_error() =>
        {
            Failure(answer.clone())
        }
        _ => error.into(),
    }
}
