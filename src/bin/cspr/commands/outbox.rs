//! `outbox`.

use std::ffi::OsString;

use casper_sdk::{store::Outbox, types::TransactionId};
use serde_json::json;

use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    output::Report,
};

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

impl Manage {
    pub(super) async fn run(self, context: &Context) -> Result {
        let outbox = Outbox::open_existing(&self.db, &context.client().await?).await?;
        let outbox = outbox.ok_or_else(|| Failure::usage("there is no outbox there").hint("name it with --db"))?;
        let mut report = Report::default();
        let key = match self.action {
            Action::Restored { from } => {
                let until = outbox.restored(from).await?;
                report.add("Signs again", format_args!("once a worker has read every block up to {until}"));
                return context.print(&json!({ "until": until }), report);
            }
            Action::Unrecorded { limit } => return list_unrecorded(context, &outbox, limit).await,
            Action::Settle { entry, transaction } => {
                let holder = outbox.entry(&entry).await?.and_then(|entry| entry.held_by).map(Into::into);
                let missing = || Failure::usage("that entry is not held").hint("give the transaction's hash");
                outbox.settle(&entry, transaction.or(holder).ok_or_else(missing)?).await?;
                entry
            }
            Action::Release { entry } if outbox.release(&entry).await? => entry,
            Action::Release { .. } => return Err(Failure::new(Exit::Failed, "that entry is not held")),
        };
        let entry = outbox.entry(&key).await?.ok_or_else(|| Failure::not_found("that entry"))?;
        report.add("Entry", &entry.key).add("Status", entry.status);
        context.print(&entry, report)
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
