//! A worker's settings, and its lease.

use std::{collections::HashSet, convert::Infallible, fmt, pin::pin, time::Duration};

use futures_util::future::{Either, select};
use tokio::time;

use super::{
    Outbox, Shortfall,
    ledger::Ledger,
    round::Terms,
    shift::{POLL, Shift},
};
use crate::{
    Result,
    crypto::Signer,
    store::lease::{DEFAULT_LEASE, outlasting_outages},
    types::{Motes, TimeDiff},
};

const POLL_WHILE_SHORT: Duration = Duration::from_secs(10);

/// Signs, sends and settles the entries of an outbox, from [`Outbox::worker`].
///
/// It waits out outages of the node and of the database, with a `tracing` warning. An error is one that waiting will
/// not cure, such as a signer's refusal. After an error, a crash or a dropped future, any worker can go on from there.
#[must_use = "a worker does nothing until `drain` or `run` is awaited"]
pub struct OutboxWorker<'a> {
    pub(super) outbox: Outbox,
    pub(super) signer: Box<dyn Signer + 'a>,
    pub(super) terms: Terms,
    lease: Duration,
    scope: Option<HashSet<String>>,
}

/// How [`OutboxWorker::drain`] ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "the worker may have paused with entries still to pay"]
#[non_exhaustive]
pub enum Drained {
    /// Every entry is paid, has failed or needs attention.
    Settled,
    /// The account ran short. Fund it, and drain again.
    Paused(Shortfall),
}

impl Outbox {
    /// A worker that pays from `signer`'s own account. Pass a reference, or the signer itself to move the worker into a task.
    pub fn worker<'a>(&self, signer: impl Signer + 'a) -> OutboxWorker<'a> {
        let terms = Terms { sender: signer.public_key(), ttl: None, payment: None, max_in_flight: 1000 };
        OutboxWorker { outbox: self.clone(), signer: Box::new(signer), terms, lease: DEFAULT_LEASE, scope: None }
    }
}

impl OutboxWorker<'_> {
    /// Sends only the entries with these keys, and ends when those are settled.
    pub fn only(mut self, keys: impl IntoIterator<Item: Into<String>>) -> Self {
        self.scope = Some(keys.into_iter().map(Into::into).collect());
        self
    }

    /// The time to live of entries that set none. A lost transaction is replaced only after this long.
    /// Default: 30 minutes. Less than 15 seconds counts as 15.
    pub fn ttl(mut self, ttl: impl Into<TimeDiff>) -> Self {
        self.terms.ttl = Some(ttl.into());
        self
    }

    /// The payment of Wasm entries that set none. Without this, a trial run finds each payment, which needs the
    /// `engine` feature and a 2.x chain. An entry whose trial run fails needs attention, and is not sent.
    pub fn payment(mut self, payment: Motes) -> Self {
        self.terms.payment = Some(payment);
        self
    }

    /// The most entries that all workers together have in flight. Default: 1,000; 0 counts as 1.
    /// There are fewer if half of their lane could not take that many within their time to live.
    pub fn max_in_flight(mut self, entries: usize) -> Self {
        self.terms.max_in_flight = entries.max(1);
        self
    }

    /// How long other workers wait after this one falls silent, before they take over its entries.
    /// Default: 30 seconds. Less than 1 second counts as 1.
    pub fn lease(mut self, lease: Duration) -> Self {
        self.lease = lease.max(Duration::from_secs(1));
        self
    }

    /// Works until every entry is settled, by this worker or another, or until the account runs short.
    pub async fn drain(&self) -> Result<Drained> {
        let ledger = self.begin().await?;
        self.holding_a_lease(&ledger, Shift::new(self, &ledger).drain()).await
    }

    /// Works for ever, and sends entries as they are enqueued. While the account is short it logs a warning,
    /// and it goes on by itself once the account is funded.
    pub async fn run(&self) -> Result<Infallible> {
        let ledger = self.begin().await?;
        let mut shift = Shift::new(self, &ledger);
        let work = async {
            loop {
                match shift.drain().await? {
                    Drained::Settled => time::sleep(POLL).await,
                    Drained::Paused(shortfall) => {
                        tracing::warn!("paused: {shortfall}");
                        time::sleep(POLL_WHILE_SHORT).await;
                    }
                }
            }
        };
        self.holding_a_lease(&ledger, work).await
    }

    async fn begin(&self) -> Result<Ledger> {
        let ledger = Ledger::new(self.outbox.database.clone(), self.lease, self.scope.clone())?;
        outlasting_outages(&self.outbox.client, || ledger.begin()).await?;
        Ok(ledger)
    }

    async fn holding_a_lease<T>(&self, ledger: &Ledger, work: impl Future<Output = Result<T>>) -> Result<T> {
        let renewals = async {
            loop {
                time::sleep(self.lease / 3).await;
                outlasting_outages(&self.outbox.client, || ledger.renew_lease()).await?;
            }
        };
        // The loser is dropped here, with any hold that it has on the connection.
        let result = match select(Box::pin(work), pin!(renewals)).await {
            Either::Left((result, _)) | Either::Right((result, _)) => result,
        };
        // If this fails, the lease runs out by itself.
        drop(ledger.end().await);
        result
    }
}

impl fmt::Debug for OutboxWorker<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OutboxWorker").field("outbox", &self.outbox).field("terms", &self.terms).finish_non_exhaustive()
    }
}
