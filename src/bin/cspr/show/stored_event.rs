//! A contract's stored event on one line, with its block and its transaction.

use casper_sdk::{
    contract::{ChainEvent, ContractEvent},
    crypto::AccountHash,
    types::{BlockHash, Timestamp, TransactionHash},
};
use serde::Serialize;

use crate::{context::Context, failure::Result, output};

/// All but the event are null if the node cannot tell them.
#[derive(Serialize)]
struct Line<'a> {
    #[serde(flatten)]
    event: &'a ContractEvent,
    block_height: Option<u64>,
    block_hash: Option<BlockHash>,
    timestamp: Option<Timestamp>,
    transaction: Option<&'a TransactionHash>,
    sender: Option<AccountHash>,
}

pub(crate) fn print(context: &Context, index: u32, event: &ContractEvent, place: Option<&ChainEvent>) -> Result {
    if context.wants_json() {
        return output::json_line(&Line {
            event,
            block_height: place.map(|place| place.block_height),
            block_hash: place.map(|place| place.block_hash),
            timestamp: place.map(|place| place.timestamp),
            transaction: place.map(|place| &place.transaction),
            sender: place.and_then(|place| place.sender),
        });
    }
    match place {
        Some(place) => {
            output::line(format_args!("{index}  {event}  block {}  {}", place.block_height, place.transaction))
        }
        None => output::line(format_args!("{index}  {event}  block unknown")),
    }
}
