//! What a transaction would do.

use casper_sdk::{
    Client,
    contract::{EmittedEvent, Revert, Schema},
    engine::Estimate,
    types::{BlockId, Transaction},
};
use serde_json::json;

use super::receipt::{cost_line, or_warn};
use crate::{context::Context, failure::Result};

pub(crate) struct Trial<'a> {
    /// `None` if it would not be sent.
    pub(crate) transaction: Option<&'a Transaction>,
    /// `None` on 1.x.
    pub(crate) estimate: Option<&'a Estimate>,
    pub(crate) warnings: Vec<String>,
    pub(crate) schema: &'a Schema,
    /// Whether no node would take it from this signer.
    pub(crate) is_refused: bool,
}

impl Trial<'_> {
    pub(crate) async fn print(self, context: &Context, client: &Client) -> Result {
        let Self { transaction, estimate, schema, .. } = self;
        let mut report = transaction.map(|it| super::transaction::describe(it, schema)).unwrap_or_default();
        let (status, events) = match estimate {
            None => ("not run", None),
            Some(_) if self.is_refused => ("would be refused", Some(Vec::new())),
            Some(estimate) if estimate.is_success() => {
                ("would succeed", or_warn("events", self.events(client, estimate).await))
            }
            Some(_) => ("would fail", Some(Vec::new())),
        };
        match estimate {
            None => report.add("Dry run", "within the chain's limits; a 1.x chain's transactions cannot be run here"),
            Some(estimate) => report
                .add_verdict("Dry run", estimate.is_success() && !self.is_refused, status)
                .add_each("May not be exact", &estimate.caveats)
                .add("Gas used", estimate.consumed)
                .add("Cost", cost_line(estimate.cost, estimate.refund))
                .add_each("Transfers", estimate.transfers.iter().map(super::transfer))
                .add_each("Events", events.iter().flatten())
                .add_each("Returns", self.returned(estimate)),
        };
        report.add_each("Warning", &self.warnings);
        let json = json!({
            "status": status,
            "revert": estimate.and_then(|estimate| revert(estimate, schema)),
            "exact": estimate.map(Estimate::is_exact),
            "warnings": self.warnings,
            "events": events,
            "estimate": estimate,
            "transaction": transaction,
        });
        context.print(&json, report)
    }

    async fn events(&self, client: &Client, estimate: &Estimate) -> casper_sdk::Result<Vec<EmittedEvent>> {
        client.at(BlockId::Latest).await?.emitted_events(estimate.result(), &estimate.messages, Some(self.schema)).await
    }

    fn returned(&self, estimate: &Estimate) -> Option<String> {
        let entry_point = self.transaction.and_then(|it| self.schema.entry_point(it.entry_point()?).ok());
        Some(super::declared_value(self.schema, entry_point.map(|it| &it.return_ty), estimate.returned.as_ref()?))
    }
}

/// `schema` is that of the contract that is called, so it does not name an error from further in.
pub(crate) fn revert(estimate: &Estimate, schema: &Schema) -> Option<Revert> {
    let is_nested = estimate.culprit.as_ref().is_some_and(|culprit| culprit.is_nested);
    let by_schema =
        schema.revert(estimate.error_message.as_deref()?).filter(|revert| !is_nested && revert.name.is_some());
    by_schema.or_else(|| estimate.revert.clone())
}
