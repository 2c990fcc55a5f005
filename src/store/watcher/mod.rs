//! Crediting each deposit exactly once, and sweeping it.
//!
//! A watcher keeps nothing that matters in memory. Each commit requires that no other has come since it read the
//! [`progress`], so any number of watchers may run, and crash at any moment. Read `run` first.

mod accounts;
mod block;
mod credit;
mod gas;
mod progress;
mod reconcile;
mod records;
mod run;
mod status;
mod sweep;
mod tokens;

use std::{collections::BTreeMap, ffi::OsStr};

pub use credit::{Credit, CreditKind};
pub use reconcile::{Discrepancy, Reconciliation, reconcile};
pub use status::{Unswept, WatcherStatus};

use super::{
    Outbox, schema,
    sql::{Batch, Database, Rows, Value, values},
};
use crate::{
    Client, Error, Result,
    builder::Recipient,
    crypto::PublicKey,
    types::{BlockId, Motes, PackageHash, TransactionHash, U256},
};

/// Finds the deposits to any number of addresses, records each exactly once, and sweeps them through the [`Outbox`].
///
/// Its addresses, its height and its [feed of credits](Self::credits) are in the database, so it can be killed at any moment.
/// It holds no secret: a [worker](Outbox::worker_for), which may be on another machine, signs the sweeps.
///
/// ```no_run
/// use casper_sdk::{crypto::ExtendedPublicKey, prelude::*, store::Watcher};
///
/// async fn watch(client: &Client, addresses: ExtendedPublicKey, hot: PublicKey) -> casper_sdk::Result<()> {
///     let watcher = Watcher::open("exchange.sqlite", client).await?.sweep_to(hot, Motes::from_whole_cspr(100));
///     watcher.add_addresses([(addresses.account(42)?, "customer 42")]).await?;
///     watcher.run().await
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Watcher {
    database: Database,
    client: Client,
    from: Option<u64>,
    until: u64,
    sweeps: SweepSettings,
}

#[derive(Clone, Debug, Default)]
struct SweepSettings {
    /// The hot wallet, and the least CSPR that is swept to it.
    target: Option<(PublicKey, Motes)>,
    tokens: BTreeMap<PackageHash, U256>,
    payment: Option<Motes>,
    gas_payer: Option<PublicKey>,
}

impl Watcher {
    /// Opens the watcher's tables and the outbox's, in a SQLite file or at a `postgres://` URL, and creates them if they are new.
    ///
    /// It refuses a database that was made for another chain, by a newer release, or by another program.
    pub async fn open(location: impl AsRef<OsStr>, client: &Client) -> Result<Self> {
        let database = schema::WATCHER.open_or_create(location.as_ref(), client).await?;
        schema::OUTBOX.bring_up_to_date(&database).await?;
        Ok(Self::new(database, client))
    }

    fn new(database: Database, client: &Client) -> Self {
        Self { database, client: client.clone(), from: None, until: u64::MAX, sweeps: SweepSettings::default() }
    }

    /// The first block that the very first run reads. Later runs go on from where the last one stopped.
    /// Default: a few minutes before the first address was added.
    #[must_use]
    pub fn start_from(self, height: u64) -> Self {
        Self { from: Some(height), ..self }
    }

    /// Ends after the block at this height. Default: it follows the tip for ever.
    #[must_use]
    pub fn until(self, height: u64) -> Self {
        Self { until: height, ..self }
    }

    /// Sweeps an address's deposits of CSPR to `hot_wallet`, less the fee, once they add up to `threshold`.
    #[must_use]
    pub fn sweep_to(mut self, hot_wallet: PublicKey, threshold: Motes) -> Self {
        self.sweeps.target = Some((hot_wallet, threshold));
        self
    }

    /// Also sweeps this token, once an address's deposits of it add up to `threshold` of its smallest unit.
    /// The address is first sent the least CSPR that it needs for the gas.
    #[must_use]
    pub fn sweep_token(mut self, token: PackageHash, threshold: U256) -> Self {
        self.sweeps.tokens.insert(token, threshold);
        self
    }

    /// The payment of each sweep of a token. Without this a trial run finds it, which needs the `engine` feature and a 2.x chain.
    #[must_use]
    pub fn sweep_payment(mut self, payment: Motes) -> Self {
        self.sweeps.payment = Some(payment);
        self
    }

    /// The account that sends addresses their gas. Default: the hot wallet.
    #[must_use]
    pub fn top_up_from(mut self, account: PublicKey) -> Self {
        self.sweeps.gas_payer = Some(account);
        self
    }

    /// Watches these accounts, each with a label of yours that its credits will carry. Once this returns, no deposit that
    /// is sent to one of them is missed. An address that is already watched keeps its label.
    ///
    /// The accounts need not exist. Only one that is given by its public key can be swept.
    pub async fn add_addresses(
        &self,
        addresses: impl IntoIterator<Item = (impl Into<Recipient>, impl Into<String>)>,
    ) -> Result<()> {
        let (mut rows, mut batch) = (Rows::new("watcher_addresses", "address, label"), Batch::default());
        for (address, label) in addresses {
            let address = address.into().to_string();
            accounts::parse_address(&address)?;
            rows.push(values![address, label.into()]);
        }
        batch.insert(rows);
        self.commit(batch).await
    }

    /// Credits deposits of this CEP-18 token too, from the watcher's next block on. No other token is ever credited.
    ///
    /// It gives [`Error::NotFound`] if the package is no such token.
    pub async fn add_token(&self, token: PackageHash) -> Result<()> {
        let is_on_record = "SELECT id FROM watcher_tokens WHERE package = $1";
        if !self.database.query(is_on_record, values![token]).await?.is_empty() {
            return Ok(());
        }
        if self.client.at(BlockId::Latest).await?.balances_of_token(token).await?.is_none() {
            return Err(Error::NotFound(format!("a CEP-18 token whose package is {token}")));
        }
        self.execute("INSERT INTO watcher_tokens (package) VALUES ($1) ON CONFLICT DO NOTHING", values![token]).await
    }

    /// Looks for released stake at an address that staked before it was watched. That takes two reads at the end of each era.
    pub async fn mark_as_staker(&self, address: impl Into<Recipient>) -> Result<()> {
        let (address, mut batch) = (address.into().to_string(), Batch::default());
        let (account, _) = accounts::parse_address(&address)?;
        let sql = "UPDATE watcher_addresses SET stakes = TRUE WHERE address = $1 OR account = $2";
        batch.require(sql, values![address.as_str(), account]);
        match self.database.commit(batch).await? {
            true => Ok(()),
            false => Err(Error::NotFound(format!("{address} among the watched addresses"))),
        }
    }

    /// Lets the watcher go past a transaction that it [cannot judge](super::StoreError::CannotJudge). Nothing in it is credited,
    /// so [`reconcile`] afterwards to learn if it paid one of your addresses.
    pub async fn skip_transaction(&self, hash: TransactionHash) -> Result<()> {
        self.execute("INSERT INTO watcher_skipped VALUES ($1) ON CONFLICT DO NOTHING", values![hash]).await
    }

    /// The outbox in the same database, whose workers send the sweeps.
    pub fn outbox(&self) -> Outbox {
        Outbox::new(self.database.clone(), Some(&self.client))
    }

    /// Reads each block in turn, and records its deposits together with the height.
    ///
    /// It waits out outages of the node and of the database, with a `tracing` warning. An error is one that waiting will not
    /// cure, such as [`StoreError::CannotJudge`](super::StoreError::CannotJudge), and [`status`](Self::status) shows it too.
    pub async fn run(&self) -> Result<()> {
        Box::pin(run::Run::new(self).until_finished()).await
    }

    async fn execute(&self, sql: &str, parameters: Vec<Value>) -> Result<()> {
        let mut batch = Batch::default();
        batch.run(sql, parameters);
        self.commit(batch).await
    }

    async fn commit(&self, batch: Batch) -> Result<()> {
        Ok(self.database.commit(batch).await.map(drop)?)
    }
}
