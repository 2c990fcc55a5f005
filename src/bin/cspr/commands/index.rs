//! `index`.

use std::ffi::OsString;

use casper_sdk::{
    Error,
    store::{Coverage, Index, Indexer, StoreError},
    types::TimeDiff,
};
use serde_json::json;

use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    output::{self, Progress, Report},
    prometheus::Metrics,
    show,
};

#[derive(clap::Args)]
pub(super) struct IndexLocation {
    /// A SQLite file, or a postgres:// URL
    #[arg(long, value_name = "PATH|URL", default_value = "index.sqlite")]
    pub(super) db: OsString,
}

impl IndexLocation {
    pub(super) async fn open(&self) -> Result<Index> {
        Index::open(&self.db).await.map_err(|error| match error {
            Error::Store(StoreError::CannotOpen { .. }) => Failure::from(error).hint("`cspr index` makes an index"),
            other => other.into(),
        })
    }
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
    /// Add no blocks, but read again those whose rows may be wrong or missing
    #[arg(long)]
    repair: bool,
    #[command(flatten)]
    metrics: Metrics,
}

impl Store {
    pub(super) async fn run(self, context: &Context) -> Result {
        if self.from.zip(self.to).is_some_and(|(from, to)| to < from) {
            return Err(Failure::usage("--to is below --from"));
        }
        self.metrics.serve().await?;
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
        if self.repair {
            return repair(context, &indexer).await;
        }
        warn_of_blocks_to_repair(&indexer.index().coverage().await?);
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

async fn repair(context: &Context, indexer: &Indexer) -> Result {
    let mut bar = Progress::new("blocks");
    let repaired = indexer.repair(|done, total| bar.show(done, total)).await?;
    drop(bar);
    let (coverage, mut report) = (indexer.index().coverage().await?, Report::default());
    report.add("Read again", show::count(repaired as usize, "block"));
    let mut json = json!(coverage);
    json["blocks_repaired"] = json!(repaired);
    context.print(&json, report)?;
    if let Some(height) = coverage.first_unreadable {
        output::warning(format_args!("block {height} is still not read whole; that may need a newer release"));
    }
    match coverage.suspects {
        Some(left) => Err(Failure::new(Exit::NotFound, format_args!("some of the blocks {left} are not repaired"))
            .hint("run it again without --from and --to, on a node that has their state")),
        None => Ok(()),
    }
}

pub(super) fn warn_of_blocks_to_repair(coverage: &Coverage) {
    const CURE: &str = "`cspr index --repair` reads those blocks again";
    if let Some(blocks) = coverage.suspects {
        output::warning(format_args!(
            "an earlier release stored blocks {blocks}, so their events, token transfers and NFT transfers may be wrong; {CURE}"
        ));
    }
    if let Some(height) = coverage.first_unreadable {
        output::warning(format_args!(
            "block {height} held something that could not be read, so items from there on may be missing; {CURE}"
        ));
    }
}
