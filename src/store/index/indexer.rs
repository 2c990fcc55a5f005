//! An indexer's settings.

use std::{ffi::OsStr, time::Duration};

use super::{
    Index, IndexProgress,
    contract_run::{ContractRun, take_back},
    ranges::Ranges,
    reader::Reader,
    repair,
    rewards::{RewardFilter, RewardSetting},
    run::Run,
    scope::{self, Scope, other_contracts},
};
use crate::{
    Client, Result,
    client::Staker,
    store::{
        lease::{DEFAULT_LEASE, Lease, outlasting_outages},
        schema,
    },
    types::PackageHash,
};

/// Writes the chain's blocks, transactions, transfers, events, token movements and rewards into tables.
///
/// A run of blocks commits whole or not at all, so the process may be killed at any moment. Any number of indexers
/// can share one PostgreSQL database, each with its own node. If the client has a trusted hash, all that is stored is verified.
///
/// ```no_run
/// use casper_sdk::{prelude::*, store::Indexer};
///
/// async fn follow(client: &Client) -> casper_sdk::Result<()> {
///     let indexer = Indexer::open("index.sqlite", client).await?.start_from(5_000_000);
///     indexer.run_with_progress(|progress| println!("{} of {}", progress.stored, progress.total)).await
/// }
/// ```
#[derive(Clone, Debug)]
#[must_use = "an indexer does nothing until `run` is awaited"]
pub struct Indexer {
    index: Index,
    client: Client,
    from: Option<u64>,
    until: u64,
    lease: Duration,
    /// It is `None` if the index is to keep the one that it has.
    scope: Option<Scope>,
    rewards: Option<RewardSetting>,
}

impl Indexer {
    /// Opens the index in a SQLite file or at a `postgres://` URL, and creates it if it is new.
    ///
    /// It refuses a database that was made for another chain, by a newer release, or by another program.
    pub async fn open(location: impl AsRef<OsStr>, client: &Client) -> Result<Self> {
        let index =
            Index { database: schema::INDEX.open_or_create(location.as_ref(), client).await?, is_up_to_date: true };
        Ok(Self {
            index,
            client: client.clone(),
            from: None,
            until: u64::MAX,
            lease: DEFAULT_LEASE,
            scope: None,
            rewards: None,
        })
    }

    /// Stores only these contracts: their events and token movements, and the transactions and blocks that hold those.
    /// It [finds those blocks](Client::follow_contracts) without reading the rest.
    ///
    /// An index keeps the contracts that it began with, and refuses others until it is [reset](Self::reset).
    /// Default: those of this index, or the whole chain for a new one.
    pub fn contracts(mut self, packages: impl IntoIterator<Item = PackageHash>) -> Self {
        self.scope.get_or_insert_default().packages.extend(packages);
        self
    }

    /// Also stores each contract that one of the [`contracts`](Self::contracts) names in this field of this event, as a
    /// factory names its children.
    pub fn with_children(mut self, event: impl Into<String>, field: impl Into<String>) -> Self {
        self.scope.get_or_insert_default().announcements.insert(event.into(), field.into());
        self
    }

    /// Stores the rewards of only these accounts or purses, and of those that the index was given before. With none, it leaves
    /// all rewards out, which on mainnet saves about 20 GB a year. The index remembers this.
    ///
    /// A [statement](Index::statement) is refused for an account whose rewards were left out. To have them, name it here and [`repair`](Self::repair).
    pub fn rewards_of(self, stakers: impl IntoIterator<Item = Staker>) -> Self {
        Self { rewards: Some(RewardSetting::AlsoOf(stakers.into_iter().collect())), ..self }
    }

    /// Stores everyone's rewards again, as a new index does.
    pub fn all_rewards(self) -> Self {
        Self { rewards: Some(RewardSetting::All), ..self }
    }

    /// The lowest height to store. Default: where this index began, or 0 for a new one.
    pub fn start_from(self, height: u64) -> Self {
        Self { from: Some(height), ..self }
    }

    /// Ends once every block up to this height is stored, by this worker or another. Default: it follows the tip for ever.
    pub fn until(self, height: u64) -> Self {
        Self { until: height, ..self }
    }

    /// How long other workers wait after this one's last commit, before they take over its heights.
    /// Default: 30 seconds. Less than 1 second counts as 1.
    pub fn lease(self, lease: Duration) -> Self {
        Self { lease: lease.max(Duration::from_secs(1)), ..self }
    }

    /// A reader of the same database.
    pub fn index(&self) -> Index {
        self.index.clone()
    }

    /// Stores each block that the index lacks.
    ///
    /// It waits out outages of the node and of the database, with a `tracing` warning. An error is one that waiting
    /// will not cure, such as [`Error::HistoryUnavailable`](crate::Error::HistoryUnavailable) or a block that does
    /// not build on the stored one before it.
    pub async fn run(&self) -> Result<()> {
        self.run_with_progress(|_| {}).await
    }

    /// Reads again the blocks whose rows [may be wrong](super::Coverage::suspects) or
    /// [missing](super::Coverage::first_unreadable), or that lack the fees, stakes and rewards which a [statement](Index::statement)
    /// needs, and replaces those rows. It gives how many blocks it read.
    ///
    /// It keeps to [`start_from`](Self::start_from) and [`until`](Self::until), and passes over blocks that the node has
    /// pruned. `report` is told how many are done, and of how many. It may be stopped at any moment, and run beside other workers.
    ///
    /// An index of chosen contracts is read again from its first unreadable block on.
    pub async fn repair(&self, mut report: impl FnMut(u64, u64)) -> Result<u64> {
        let (client, database, coverage) = (&self.client, &self.index.database, self.index.coverage().await?);
        if coverage.contracts.is_none() {
            self.reward_filter().await?;
            return repair::repair(client, database, self.from.unwrap_or(0)..=self.until, report).await;
        }
        let Some(first) = coverage.first_unreadable else { return Ok(0) };
        take_back(client, database, first).await?;
        let (total, indexer) = (coverage.complete_below - first, self.clone().until(coverage.complete_below - 1));
        indexer.run_with_progress(|progress| report(progress.complete_below.saturating_sub(first), total)).await?;
        Ok(total)
    }

    /// **Deletes all that the index holds**, so that it can begin again with other contracts or from another height.
    /// Readers of its [feed](Index::feed) are told, and projections are rebuilt.
    pub async fn reset(&self) -> Result<()> {
        scope::reset(&self.index.database).await
    }

    /// Like [`run`](Self::run), and calls `report` at the start, after each commit, and now and then while it waits.
    pub async fn run_with_progress(&self, report: impl FnMut(IndexProgress)) -> Result<()> {
        let (client, database) = (&self.client, &self.index.database);
        if let Some(scope) = &self.scope {
            outlasting_outages(client, || scope.establish(database, self.from.unwrap_or(0))).await?;
        }
        let scope = outlasting_outages(client, || Scope::stored(database)).await?;
        if !scope.is_whole_chain() {
            return Box::pin(self.run_for(scope, report)).await;
        }
        let from = match self.from {
            Some(height) => height,
            None => outlasting_outages(&self.client, || self.index.coverage()).await?.first_height,
        };
        let ranges = Ranges::new(self.index.database.clone(), self.lease, from..=self.until)?;
        let reader = Reader::new(client.clone(), self.reward_filter().await?);
        let result = Run::new(client, &self.index, &ranges, report).until_finished(reader).await;
        ranges.lease.release().await;
        result
    }

    /// The index's, once it has been given this indexer's setting.
    async fn reward_filter(&self) -> Result<Option<RewardFilter>> {
        if let Some(setting) = &self.rewards {
            outlasting_outages(&self.client, || setting.store(&self.index.database)).await?;
        }
        outlasting_outages(&self.client, || RewardFilter::stored(&self.index.database)).await
    }

    async fn run_for(&self, scope: Scope, report: impl FnMut(IndexProgress)) -> Result<()> {
        let (client, index) = (&self.client, &self.index);
        let first = outlasting_outages(client, || index.first_height()).await?.unwrap_or_default();
        if self.from.is_some_and(|from| from < first) {
            return Err(other_contracts(
                &index.database,
                &format!("it holds them from block {first}, and not from earlier"),
            ));
        }
        let lease = Lease::new(index.database.clone(), "index_leases", self.lease)?;
        let mut run = ContractRun { client, index, scope, lease, until: self.until, tip: 0, transactions: 0, report };
        let result = run.until_finished().await;
        run.lease.release().await;
        result
    }
}
