//! What a transaction did.

use std::collections::BTreeMap;

use casper_sdk::{
    Client,
    client::Receipt,
    contract::{ContractEvent, Revert, Schema},
    types::{BlockHash, ExecutionResult, Gas, Key, Motes, PackageHash, Transaction, Transfer},
};
use serde::Serialize;

use super::transaction::{Identity, describe, wasm};
use crate::{context::Context, failure::Result, output};

#[derive(Serialize)]
struct Ran<'a> {
    #[serde(flatten)]
    identity: Identity,
    status: &'static str,
    error: Option<&'a str>,
    revert: Option<Revert>,
    block_height: u64,
    block_hash: BlockHash,
    consumed: Gas,
    cost: Option<Motes>,
    refund: Option<Motes>,
    transfers: Vec<Transfer>,
    /// `None` if they could not be read, and so too for `named_keys`.
    events: Option<Vec<Emitted>>,
    named_keys: Option<BTreeMap<String, Key>>,
    transaction: &'a Transaction,
    execution_result: &'a ExecutionResult,
}

#[derive(Serialize)]
struct Emitted {
    package: PackageHash,
    #[serde(flatten)]
    event: ContractEvent,
}

/// The transaction has run whatever happens here, so a read that fails is only a warning.
pub(crate) async fn print(context: &Context, client: &Client, receipt: &Receipt, schema: &Schema) -> Result {
    let Receipt { transaction, result, block_height, block_hash, .. } = receipt;
    let ran = Ran {
        identity: receipt.hash().into(),
        status: if result.is_success() { "succeeded" } else { "failed" },
        error: result.error_message(),
        revert: result.error_message().and_then(|message| schema.revert(message)),
        block_height: *block_height,
        block_hash: *block_hash,
        consumed: result.consumed(),
        cost: result.cost(),
        refund: result.refund(),
        transfers: result.transfers(),
        events: or_warn("events", events(client, receipt, schema).await),
        named_keys: or_warn("named keys", new_named_keys(client, receipt).await),
        transaction,
        execution_result: result,
    };

    let mut report = describe(transaction);
    match ran.error {
        None => report.add_verdict("Status", true, ran.status),
        Some(message) => report.add_verdict("Status", false, format!("failed: {}", super::failure(schema, message))),
    };
    report
        .add("Block", format_args!("{block_height}  {block_hash}"))
        .add("Gas used", ran.consumed)
        .add_each("Cost", ran.cost.map(|cost| cost_line(cost, ran.refund.unwrap_or_default())))
        .add_each("Transfers", ran.transfers.iter().map(super::transfer))
        .add_each("Events", ran.events.iter().flatten().map(|emitted| &emitted.event))
        .add_pairs("Named keys", ran.named_keys.iter().flatten());
    context.print(&ran, report)
}

pub(crate) fn cost_line(cost: Motes, refund: Motes) -> String {
    if refund == Motes::ZERO { cost.to_string() } else { format!("{cost}, less a refund of {refund}") }
}

fn or_warn<T>(what: &str, read: casper_sdk::Result<T>) -> Option<T> {
    read.inspect_err(|error| output::warning(format_args!("cannot read its {what}: {error}"))).ok()
}

async fn events(client: &Client, receipt: &Receipt, schema: &Schema) -> casper_sdk::Result<Vec<Emitted>> {
    let mut emitters = client.emitters(&receipt.result).await?;
    // Among several contracts, nothing says which one the schema is for.
    if let [only] = &mut emitters[..] {
        *only = only.clone().with_schema(schema.clone());
    }
    let mut events = Vec::new();
    for contract in emitters {
        let package = contract.package_hash();
        events.extend(contract.events_in(receipt).await?.into_iter().map(|event| Emitted { package, event }));
    }
    Ok(events)
}

/// The sender's named keys that changed in the block, which is how an installer says what it made.
async fn new_named_keys(client: &Client, receipt: &Receipt) -> casper_sdk::Result<BTreeMap<String, Key>> {
    let sender = receipt.transaction.initiator().and_then(|initiator| initiator.account_hash());
    let Some(sender) = sender.filter(|_| receipt.result.is_success() && wasm(&receipt.transaction).is_some()) else {
        return Ok(BTreeMap::new());
    };
    let keys_at = async |height: u64| {
        let account = client.at(height).await?.entity(sender).await?;
        casper_sdk::Result::Ok(account.map(|account| BTreeMap::clone(account.named_keys())).unwrap_or_default())
    };
    let before: casper_sdk::Result<_> = keys_at(receipt.block_height.saturating_sub(1)).await;
    let (before, mut after) = (before?, keys_at(receipt.block_height).await?);
    after.retain(|name, key| before.get(name) != Some(key));
    Ok(after)
}
