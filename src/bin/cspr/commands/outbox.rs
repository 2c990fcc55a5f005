//! `outbox`.

use std::ffi::{OsStr, OsString};

use casper_sdk::{
    Error,
    store::{EntryStatus, Outbox, OutboxEntry, StoreError},
    types::TransactionId,
};
use serde_json::json;

use super::work::Work;
use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    output::{self, Report},
    show,
};

const HOW_TO_NAME_ONE: &str = "name it with --db; `cspr db init` makes one";

#[derive(clap::Args)]
pub(crate) struct Manage {
    /// A SQLite file, or a postgres:// URL
    #[arg(long, global = true, value_name = "PATH|URL", default_value = "payouts.sqlite")]
    db: OsString,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Say what is stuck and why, and which workers are alive; exits with 1 if a person is needed
    Status,
    /// List entries, from the oldest
    List {
        /// Which to list [default: those that are neither paid nor cancelled]
        #[arg(long, value_delimiter = ',')]
        status: Vec<Status>,
        /// How many of each status to list
        #[arg(long, value_name = "N", default_value_t = 100)]
        limit: usize,
        /// List those that were enqueued after the entry with this key
        #[arg(long, value_name = "KEY")]
        after: Option<String>,
    },
    /// Show an entry
    Show {
        /// Its key, or the hash of one of its transactions
        #[arg(value_name = "KEY|HASH")]
        entry: String,
    },
    /// Give an entry that failed or needs attention back to the workers; never pays twice
    Retry {
        /// The entry's key
        #[arg(value_name = "KEY")]
        entry: String,
    },
    /// End an entry that has not paid and never can; it is then safe to refund
    Cancel {
        /// The entry's key
        #[arg(value_name = "KEY")]
        entry: String,
    },
    /// Sign and send the entries
    Work(Box<Work>),
    /// Say that the database was restored from a backup, so that workers first read every block since then
    Restored {
        /// The first height to read [default: the last block that the database knows of]
        #[arg(long, value_name = "H")]
        from: Option<u64>,
    },
    /// List the payers' transactions that workers have found and have no record of
    Unrecorded {
        /// How many to list, from the newest
        #[arg(long, value_name = "N", default_value_t = 100)]
        limit: usize,
    },
    /// Record that an entry was paid by a transaction that the outbox had no record of
    Settle {
        /// The entry's key
        #[arg(value_name = "KEY")]
        entry: String,
        /// The transaction's hash [default: the one that holds the entry]
        transaction: Option<TransactionId>,
    },
    /// Let a held entry be paid, because the transaction that holds it was for something else
    Release {
        /// The entry's key
        #[arg(value_name = "KEY")]
        entry: String,
    },
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Status {
    Queued,
    Sent,
    Paid,
    Failed,
    #[value(alias = "needs_attention")]
    NeedsAttention,
    Cancelled,
}

impl Manage {
    pub(super) async fn run(self, context: &Context) -> Result {
        let outbox = Outbox::open_offline(&self.db).await.map_err(|error| match error {
            Error::Store(StoreError::CannotOpen { .. }) => Failure::from(error).hint(HOW_TO_NAME_ONE),
            other => other.into(),
        })?;
        let key = match self.action {
            Action::Status => return show_status(context, &outbox).await,
            Action::List { status, limit, after } => return list(context, &outbox, &status, limit, after).await,
            Action::Work(work) => return work.run(context, &self.db).await,
            Action::Unrecorded { limit } => return list_unrecorded(context, &outbox, limit).await,
            Action::Restored { from } => {
                let (until, mut report) =
                    (with_a_node(context, &self.db).await?.restored(from).await?, Report::default());
                report.add("Signs again", format_args!("once a worker has read every block up to {until}"));
                return context.print(&json!({ "until": until }), report);
            }
            Action::Show { entry } => match (outbox.entry(&entry).await?, entry.parse::<TransactionId>()) {
                (None, Ok(hash)) => outbox.entry_of_transaction(hash).await?.map_or(entry, |found| found.key),
                _ => entry,
            },
            Action::Retry { entry } if outbox.retry(&entry).await? => entry,
            Action::Retry { entry } => return Err(refusal("retried", &existing(&outbox, &entry).await?)),
            Action::Cancel { entry } => cancel(context, &outbox, &self.db, entry).await?,
            Action::Settle { entry, transaction } => {
                let holder = existing(&outbox, &entry).await?.held_by.map(Into::into);
                let missing = || Failure::usage("that entry is not held").hint("give the transaction's hash");
                with_a_node(context, &self.db)
                    .await?
                    .settle(&entry, transaction.or(holder).ok_or_else(missing)?)
                    .await?;
                entry
            }
            Action::Release { entry } if outbox.release(&entry).await? => entry,
            Action::Release { .. } => return Err(Failure::new(Exit::Failed, "that entry is not held")),
        };
        let entry = existing(&outbox, &key).await?;
        context.print(&entry, show::outbox::entry(&entry))
    }
}

pub(super) fn no_outbox() -> Failure {
    Failure::usage("there is no outbox there").hint(HOW_TO_NAME_ONE)
}

async fn with_a_node(context: &Context, location: &OsStr) -> Result<Outbox> {
    Outbox::open_existing(location, &context.client().await?).await?.ok_or_else(no_outbox)
}

async fn existing(outbox: &Outbox, key: &str) -> Result<OutboxEntry> {
    outbox.entry(key).await?.ok_or_else(|| Failure::not_found("that entry"))
}

/// Only the chain can show that a transaction which is in doubt has expired.
async fn cancel(context: &Context, offline: &Outbox, location: &OsStr, key: String) -> Result<String> {
    let is_cancelled = match offline.cancel(&key).await {
        Err(Error::Config(_)) => with_a_node(context, location).await?.cancel(&key).await?,
        cancelled => cancelled?,
    };
    if is_cancelled { Ok(key) } else { Err(refusal("cancelled", &existing(offline, &key).await?)) }
}

fn refusal(action: &str, entry: &OutboxEntry) -> Failure {
    let failure =
        Failure::new(Exit::Failed, format_args!("it cannot be {action} while its status is {}", entry.status));
    match (&entry.held_by, &entry.reason) {
        (Some(_), _) => failure.hint("it is held; settle or release it"),
        _ if entry.may_have_run() => failure.hint("its transaction may still run, so do not refund it"),
        (_, Some(reason)) => failure.hint(reason),
        _ => failure,
    }
}

async fn show_status(context: &Context, outbox: &Outbox) -> Result {
    let status = outbox.status().await?;
    let mut json = json!(status);
    json["needs_a_person"] = status.needs_a_person().into();
    let printed = context.print(&json, show::outbox::status(&status));
    if status.needs_a_person() { Err(Failure::new(Exit::Failed, "the outbox needs a person")) } else { printed }
}

async fn list(context: &Context, outbox: &Outbox, statuses: &[Status], limit: usize, after: Option<String>) -> Result {
    let open = [Status::NeedsAttention, Status::Failed, Status::Sent, Status::Queued];
    let mut entries = Vec::new();
    for status in if statuses.is_empty() { &open } else { statuses } {
        let status = match status {
            Status::Queued => EntryStatus::Queued,
            Status::Sent => EntryStatus::Sent,
            Status::Paid => EntryStatus::Paid,
            Status::Failed => EntryStatus::Failed,
            Status::NeedsAttention => EntryStatus::NeedsAttention,
            Status::Cancelled => EntryStatus::Cancelled,
        };
        let page = outbox.entries(status, after.as_deref(), limit).await?;
        if page.len() == limit {
            output::note(format_args!("More may have the status {status}; --after takes the last key."));
        }
        entries.extend(page);
    }
    match context.wants_json() {
        true => output::json(&entries),
        false => output::table(show::outbox::HEADING, entries.iter().map(show::outbox::row)),
    }
}

async fn list_unrecorded(context: &Context, outbox: &Outbox, limit: usize) -> Result {
    let (found, mut report) = (outbox.unrecorded(limit).await?, Report::default());
    let lines = found.iter().map(|transaction| {
        let block = transaction.block_height.map(|height| format!("  in block {height}")).unwrap_or_default();
        let entry = transaction.key.as_ref().map(|key| format!("  matched {key}")).unwrap_or_default();
        format!("{}{block}{entry}", transaction.hash)
    });
    report.add("Found", found.len()).add_each("Transactions", lines);
    context.print(&found, report)
}
