//! A file of payouts, before and after it is paid.

use casper_sdk::{
    store::{Asset, EntryStatus, Funding, PayoutPlan},
    types::U512,
};
use serde_json::{Value, json};

use super::count;
use crate::{
    failure::Result,
    output::{self, JsonList, Report},
};

/// A long list is in the file of results.
const LINES_NAMED: usize = 5;

fn amount(plan: &PayoutPlan, units: U512) -> String {
    let asset = plan.file().asset();
    let symbol = if matches!(asset, Asset::Cspr) { asset.symbol().into() } else { super::token_symbol(asset.symbol()) };
    format!("{} {symbol}", asset.format(units))
}

/// Adds a line for each of these statuses that any row has.
pub(crate) fn add_totals(report: &mut Report, plan: &PayoutPlan, labels: &[(&'static str, EntryStatus)]) {
    for (label, status) in labels {
        let rows = plan.rows_with_status(*status).count();
        if rows > 0 {
            report.add(label, format!("{}, {}", count(rows, "row"), amount(plan, plan.total(*status))));
        }
    }
}

/// Tells the rows that this run paid from those that `earlier` already had as paid.
pub(crate) fn add_paid(report: &mut Report, plan: &PayoutPlan, earlier: &PayoutPlan) {
    let (rows, units) = (plan.counts().paid, plan.total(EntryStatus::Paid));
    let rows = rows.saturating_sub(earlier.counts().paid) as usize;
    let units = units.saturating_sub(earlier.total(EntryStatus::Paid));
    report.add("Paid", format!("{}, {}", count(rows, "row"), amount(plan, units)));
    add_totals(report, earlier, &[("Paid earlier", EntryStatus::Paid)]);
}

pub(crate) fn add_funding(report: &mut Report, plan: &PayoutPlan, funding: &Funding) {
    report.add("To pay", format!("{}, {}", count(funding.rows, "row"), amount(plan, funding.total)));
    if funding.rows > 0 {
        let bound = if funding.payment.is_some() { "at most " } else { "" };
        let tokens = funding.tokens_held.map(|held| format!("{} and ", amount(plan, held))).unwrap_or_default();
        report.add("Fees", format!("{bound}{}", funding.fees)).add("Balance", format!("{tokens}{}", funding.available));
    }
}

pub(crate) fn warnings(plan: &PayoutPlan, funding: &Funding) -> Vec<String> {
    let mut warnings: Vec<_> = plan.warnings().iter().map(ToString::to_string).collect();
    if funding.available < funding.needed {
        let (needed, available) = (funding.needed, funding.available);
        warnings
            .push(format!("this needs {needed}, and the account has {available}; it will pause when that runs out"));
    }
    warnings
}

pub(crate) fn warn_of_unpaid_rows(plan: &PayoutPlan) {
    let unpaid = plan.rows().filter_map(|(row, entry)| Some((row.line, entry?.status, entry?.reason.as_ref()?)));
    for (line, status, reason) in unpaid.take(LINES_NAMED) {
        output::warning(format_args!("line {line} {status}: {reason}"));
    }
}

/// Prints one object, with the rows and the members of `rest`.
pub(crate) fn print_json(plan: &PayoutPlan, rest: &Value) -> Result {
    let mut list = JsonList::begin("rows");
    for (row, entry) in plan.rows() {
        let mut json = json!(row);
        json["entry"] = json!(entry);
        list.push(&json)?;
    }
    list.end(rest)
}
