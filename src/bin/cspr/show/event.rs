//! A node's event on one line.

use casper_sdk::{
    contract::Schema,
    sse::Event,
    types::{ExecutionResult, TransactionHash},
};
use serde::Serialize;

use crate::{failure::Result, output};

pub(crate) fn print_json(id: u32, event: &Event) -> Result {
    #[derive(Serialize)]
    struct Line<'a> {
        id: u32,
        kind: String,
        event: &'a Event,
    }

    output::json_line(&Line { id, kind: kind(event), event })
}

pub(crate) fn print(id: u32, event: &Event) -> Result {
    let detail = match event {
        Event::BlockAdded(block) => super::block_line(block),
        Event::TransactionAccepted(transaction) => transaction.hash().to_string(),
        Event::TransactionProcessed(done) => processed(&done.transaction_hash, &done.execution_result),
        Event::TransactionExpired(expired) => expired.transaction_hash.to_string(),
        Event::FinalitySignature(signature) => format!("{} by {}", signature.block_hash(), signature.public_key()),
        Event::Fault(fault) => format!("{} in era {}", fault.public_key, fault.era_id),
        Event::Step(step) => format!("era {}", step.era_id),
        _ => String::new(),
    };
    output::line(format!("{id:<6}  {:20}  {detail}", kind(event)).trim_end())
}

fn processed(hash: &TransactionHash, result: &ExecutionResult) -> String {
    match result.failure() {
        _ if let Some(unknown) = result.unknown_kind() => {
            format!("{hash}  has a result of the unknown kind {:?}", unknown.kind())
        }
        None => format!("{hash}  succeeded"),
        Some(message) => format!("{hash}  failed: {}", super::failure(&Schema::default(), message)),
    }
}

fn kind(event: &Event) -> String {
    match event {
        Event::Unknown(unknown) => unknown.kind().into(),
        known => known.kind().map(|kind| kind.to_string()).unwrap_or_default(),
    }
}
