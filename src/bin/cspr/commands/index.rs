//! `index`.

use std::ffi::OsString;

use casper_sdk::{
    Error,
    store::{Coverage, Index, Indexer, StoreError},
    types::TimeDiff,
};
use serde_json::json;

use super::contract::Address;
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
    /// Store only this contract, which may be given several times [default: those of this index, or the whole chain]
    #[arg(long, value_name = "CONTRACT")]
    contract: Vec<String>,
    /// Also store each contract that one of them names in this field of this event, as in PairCreated.pair
    #[arg(long, value_name = "EVENT.FIELD", requires = "contract", value_parser = event_and_field)]
    children: Vec<(String, String)>,
    /// Store the rewards of only this account or purse, and of those given before; may be given several times
    #[arg(long, value_name = "WHO", group = "rewards", conflicts_with = "contract")]
    rewards_of: Vec<String>,
    /// Store no rewards, except of accounts given before
    #[arg(long, group = "rewards")]
    no_rewards: bool,
    /// Store everyone's rewards again [default: as this index was last told, or all]
    #[arg(long, group = "rewards", conflicts_with = "contract")]
    all_rewards: bool,
    /// First delete all that the index holds
    #[arg(long, conflicts_with = "repair")]
    reset: bool,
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
        let (client, mut packages) = (context.client().await?, Vec::new());
        for contract in &self.contract {
            packages
                .push(Address::named(contract.clone(), Default::default()).read(context, None).await?.package_hash());
        }
        let mut indexer = Indexer::open(&self.location.db, &client).await?;
        if !packages.is_empty() {
            indexer = indexer.contracts(packages);
        }
        for (event, field) in self.children {
            indexer = indexer.with_children(event, field);
        }
        if self.no_rewards || !self.rewards_of.is_empty() {
            let stakers = self.rewards_of.iter().map(|who| Ok(context.who(Some(who))?.into()));
            indexer = indexer.rewards_of(stakers.collect::<Result<Vec<_>>>()?);
        }
        if self.all_rewards {
            indexer = indexer.all_rewards();
        }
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
        if self.reset {
            indexer.reset().await?;
        }
        let before = indexer.index().coverage().await?;
        warn_of_blocks_to_repair(&before);
        if let Some(contracts) = contracts_held(&before) {
            output::note(format_args!("This index holds only {contracts}."));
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
        report.add_each("Contracts", coverage.contracts.iter().flatten());
        let mut json = json!(coverage);
        json["transactions_added"] = json!(transactions);
        context.print(&json, report)
    }
}

fn event_and_field(text: &str) -> std::result::Result<(String, String), &'static str> {
    match text.split_once('.') {
        Some((event, field)) if !event.is_empty() && !field.is_empty() => Ok((event.into(), field.into())),
        _ => Err("expected an event and one of its fields, as in PairCreated.pair"),
    }
}

/// It is `None` for an index of the whole chain.
pub(super) fn contracts_held(coverage: &Coverage) -> Option<String> {
    const MOST_NAMED: usize = 3;
    let contracts = coverage.contracts.as_ref()?;
    let mut names = Vec::from_iter(contracts.iter().take(MOST_NAMED).map(ToString::to_string));
    if contracts.len() > MOST_NAMED {
        names.push(show::count(contracts.len() - MOST_NAMED, "other contract"));
    }
    Some(names.join(" and "))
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
