//! An outbox's entries and its status.

use casper_sdk::store::{EntryCounts, OutboxEntry, OutboxProblem, OutboxStatus, WorkerStatus};

use crate::output::Report;

pub(crate) const HEADING: [&str; 5] = ["Key", "Status", "Cause", "Enqueued", "Transaction"];

pub(crate) fn row(entry: &OutboxEntry) -> [String; 5] {
    [
        Some(entry.key.clone()),
        Some(entry.status.to_string()),
        entry.cause.map(|cause| cause.to_string()),
        entry.enqueued_at.map(|time| time.to_string()),
        entry.hashes.last().map(ToString::to_string),
    ]
    .map(Option::unwrap_or_default)
}

pub(crate) fn entry(entry: &OutboxEntry) -> Report {
    let mut report = Report::default();
    report.add("Entry", &entry.key).add("Status", entry.status).add_each("Cause", entry.cause);
    report.add_each("Reason", &entry.reason).add_each("Does", entry.description());
    report.add_each("Payer", entry.payer).add_each("After", &entry.after);
    report.add_each("Enqueued", entry.enqueued_at).add_each("Changed", entry.changed_at);
    report.add_each("Transactions", &entry.hashes).add_each("Held by", &entry.held_by);
    report.add_each("Block", entry.block_height).add_each("Fees", entry.charged);
    report
}

pub(crate) fn counts(counts: &EntryCounts) -> Report {
    let mut report = Report::default();
    report.add("Queued", counts.queued).add("Sent", counts.sent).add("Paid", counts.paid).add("Failed", counts.failed);
    report.add("Need attention", counts.needs_attention).add("Cancelled", counts.cancelled);
    report
}

pub(crate) fn status(status: &OutboxStatus) -> Report {
    let mut report = counts(&status.counts);
    report
        .add_each("Workers", status.workers.iter().map(worker).chain(status.workers.is_empty().then(|| "none".into())));
    report.add_pairs("Stuck", status.problems.iter().map(|it| (it.cause, problem(it))));
    report
}

fn worker(worker: &WorkerStatus) -> String {
    let state = if worker.is_alive { "alive".into() } else { format!("gone since {}", worker.seen_at) };
    let payer = worker.default_payer.map(|payer| format!(", pays from {payer}")).unwrap_or_default();
    format!("{}  {state}{payer}", worker.name)
}

fn problem(OutboxProblem { entries, key, detail, .. }: &OutboxProblem) -> String {
    match (key, entries) {
        (Some(key), 1) => format!("\"{key}\": {detail}"),
        (Some(key), _) => format!("\"{key}\" and {} more: {detail}", entries - 1),
        (None, 1) => format!("1 entry: {detail}"),
        (None, _) => format!("{entries} entries: {detail}"),
    }
}
