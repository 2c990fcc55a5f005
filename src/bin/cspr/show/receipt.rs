//! What a transaction did.

use std::collections::BTreeMap;

use casper_sdk::{
    Client,
    client::Receipt,
    contract::{EmittedEvent, Revert, Schema},
    types::{BlockHash, ExecutionResult, Gas, Key, Motes, Transaction, Transfer},
};
use serde::Serialize;

use super::transaction::{Identity, describe};
use crate::{context::Context, failure::Result, output};

#[derive(Serialize)]
struct Ran<'a> {
    #[serde(flatten)]
    identity: Identity,
    status: &'static str,
    error: Option<&'a str>,
    revert: Option<&'a Revert>,
    block_height: u64,
    block_hash: BlockHash,
    consumed: Gas,
    cost: Option<Motes>,
    refund: Option<Motes>,
    charged: Option<Motes>,
    transfers: Vec<Transfer>,
    /// `None` if they could not be read, and so too for `named_keys`.
    events: Option<Vec<EmittedEvent>>,
    named_keys: Option<BTreeMap<String, Key>>,
    transaction: &'a Transaction,
    execution_result: &'a ExecutionResult,
}

/// Why a transaction failed.
pub(crate) struct Reason {
    revert: Option<Revert>,
    /// It is empty if the transaction succeeded.
    pub(crate) words: String,
}

impl Reason {
    /// A project may have the schema of any contract that was called, so there a trace finds which one reverted.
    pub(crate) async fn of(client: &Client, receipt: &Receipt, schema: &Schema) -> Self {
        let message = receipt.result.error_message().unwrap_or_default();
        let revert = schema.revert(message);
        if !client.names().is_empty() && revert.as_ref().is_some_and(|revert| revert.user_code().is_some()) {
            let mut request = client.trace(receipt.hash());
            if *schema != Schema::default() {
                request = request.schema(schema.clone());
            }
            let trace = or_warn("calls", output::with_progress("Finding what reverted", request).await);
            if let Some((revert, culprit)) = trace.and_then(|trace| trace.revert.zip(trace.culprit)) {
                return Self { words: format!("{revert} (in {culprit})"), revert: Some(revert) };
            }
        }
        Self { revert, words: super::failure(schema, message) }
    }
}

/// The transaction has run whatever happens here, so a read that fails is only a warning.
pub(crate) async fn print(
    context: &Context,
    client: &Client,
    receipt: &Receipt,
    schema: &Schema,
    reason: &Reason,
) -> Result {
    let Receipt { transaction, result, block_height, block_hash, .. } = receipt;
    let ran = Ran {
        identity: receipt.hash().into(),
        status: if result.unknown_kind().is_some() {
            "unknown"
        } else if result.is_success() {
            "succeeded"
        } else {
            "failed"
        },
        error: result.error_message(),
        revert: reason.revert.as_ref(),
        block_height: *block_height,
        block_hash: *block_hash,
        consumed: result.consumed(),
        cost: result.cost(),
        refund: result.refund(),
        charged: result.charged(),
        transfers: result.transfers(),
        events: or_warn("events", events(client, receipt, schema).await),
        named_keys: or_warn("named keys", client.new_named_keys(receipt).await),
        transaction,
        execution_result: result,
    };

    let mut report = describe(transaction, schema);
    match (ran.status, ran.error) {
        ("failed", Some(_)) => {
            let note = "it paid with its own code, whose changes stay; check the accounts that this code can reach";
            report
                .add_verdict("Status", false, format!("failed: {}", reason.words))
                .add_each("Note", transaction.has_custom_payment().then_some(note))
        }
        ("succeeded", Some(message)) => report
            .add_verdict("Status", true, "succeeded")
            .add("Note", format_args!("the CSPR moved, so do not send it again, although the node says: {message}")),
        (status, _) => report.add_verdict("Status", result.is_success(), status),
    };
    report
        .add("Block", format_args!("{block_height}  {block_hash}"))
        .add_each("Gas used", (ran.status != "unknown").then_some(ran.consumed))
        .add_each("Cost", charge_line(result))
        .add_each("Transfers", ran.transfers.iter().map(super::transfer))
        .add_each("Events", ran.events.iter().flatten())
        .add_pairs("Named keys", ran.named_keys.iter().flatten());
    context.print(&ran, report)
}

fn charge_line(result: &ExecutionResult) -> Option<String> {
    let (cost, refund) = result.cost().zip(result.refund())?;
    Some(match result.charged() {
        Some(charged) if charged == cost.saturating_sub(refund) => cost_line(cost, refund),
        Some(charged) => format!("{charged} was taken, although the node reports {cost}"),
        None => format!("all that the payer had, which was less than the {cost} that the node reports"),
    })
}

pub(super) fn cost_line(cost: Motes, refund: Motes) -> String {
    if refund == Motes::ZERO { cost.to_string() } else { format!("{cost}, less a refund of {refund}") }
}

pub(super) fn or_warn<T>(what: &str, read: casper_sdk::Result<T>) -> Option<T> {
    read.inspect_err(|error| output::warning(format_args!("cannot read its {what}: {error}"))).ok()
}

async fn events(client: &Client, receipt: &Receipt, schema: &Schema) -> casper_sdk::Result<Vec<EmittedEvent>> {
    if receipt.transaction.is_native() || !receipt.result.is_success() {
        return Ok(Vec::new());
    }
    let recovered = output::with_progress("Reading its messages", client.messages_in(receipt)).await;
    let recovered = or_warn("messages", recovered).unwrap_or_default();
    if recovered.missing > 0 {
        output::warning(format_args!(
            "it emitted {} that only `cspr events` can show",
            super::count(recovered.missing, "message")
        ));
    }
    client.at(receipt.block_hash).await?.emitted_events(&receipt.result, &recovered.messages, Some(schema)).await
}
