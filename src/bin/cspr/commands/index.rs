//! `index`.

use std::ffi::OsString;

use casper_sdk::{store::Indexer, types::TimeDiff};
use serde_json::json;

use crate::{
    context::Context,
    failure::{Failure, Result},
    output::{Progress, Report},
    show,
};

#[derive(clap::Args)]
pub(super) struct IndexLocation {
    /// A SQLite file, or a postgres:// URL
    #[arg(long, value_name = "PATH|URL", default_value = "index.sqlite")]
    pub(super) db: OsString,
}

#[derive(clap::Args)]
pub(crate) struct Store {
    #[command(flatten)]
    location: IndexLocation,
    /// The lowest height to store [default: where this index began, or 0]
    #[arg(long, value_name = "H")]
    from: Option<u64>,
    /// Stop once every block up to this height is stored [default: follow the tip]
    #[arg(long, value_name = "H")]
    to: Option<u64>,
    /// How long other workers wait for this one before they take over [default: 30s]
    #[arg(long, value_name = "TIME")]
    lease: Option<TimeDiff>,
}

impl Store {
    pub(super) async fn run(self, context: &Context) -> Result {
        if self.from.zip(self.to).is_some_and(|(from, to)| to < from) {
            return Err(Failure::usage("--to is below --from"));
        }
        let mut indexer = Indexer::open(&self.location.db, &context.client().await?).await?;
        if let Some(from) = self.from {
            indexer = indexer.start_from(from);
        }
        if let Some(to) = self.to {
            indexer = indexer.until(to);
        }
        if let Some(lease) = self.lease {
            indexer = indexer.lease(lease.into());
        }
        let (mut bar, mut transactions) = (Progress::new("blocks"), 0);
        let stored = indexer.run_with_progress(|progress| {
            transactions = progress.transactions;
            bar.show(progress.stored, progress.total);
        });
        stored.await?;
        drop(bar);

        let coverage = indexer.index().coverage().await?;
        let mut report = Report::default();
        report.add_each("Blocks", &coverage.ranges).add("Added", show::count(transactions as usize, "transaction"));
        let mut json = json!(coverage);
        json["transactions_added"] = json!(transactions);
        context.print(&json, report)
    }
}
