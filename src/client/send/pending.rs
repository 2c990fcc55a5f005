use std::{borrow::Borrow, sync::Arc, time::Duration};

use futures_util::future::join_all;
use tokio::time;
use tracing::Instrument;

use super::{
    Outcome,
    search::{Life, Search},
    wait::Wait,
};
use crate::{
    Client, Error, Result,
    client::source::Listener,
    types::{BlockId, Timestamp, Transaction, TransactionId},
};

/// Time for the chain to make a block after a transaction's expiry.
const PAST_EXPIRY: Duration = Duration::from_secs(2 * 60);
const SHORTEST_DEFAULT_WAIT: Duration = Duration::from_secs(5 * 60);

/// A transaction that was sent, and that you can now wait for. Dropping this does not cancel the transaction.
///
/// [`Client::pending`] makes one again from the hash alone.
///
/// ```no_run
/// use casper_sdk::prelude::*;
///
/// async fn send(client: &Client, transfer: Tx, alice: &SecretKey) -> casper_sdk::Result<Receipt> {
///     let pending = client.send(transfer, alice).await?;
///     println!("sent {}", pending.id());
///     pending.wait().await?.into_success()
/// }
/// ```
#[derive(Clone, Debug)]
#[must_use = "a node has accepted the transaction, but it may yet fail or expire; call `wait`"]
pub struct PendingTransaction {
    pub(super) client: Client,
    id: TransactionId,
    pub(super) search: Arc<Search>,
    timeout: Option<Duration>,
    listener: Arc<Listener>,
}

impl PendingTransaction {
    fn new(client: Client, id: TransactionId, life: Option<Life>) -> Self {
        Self {
            listener: client.source().listener(),
            client,
            search: Arc::new(Search::new(&id, life)),
            id,
            timeout: None,
        }
    }

    pub(super) fn listener(&self) -> &Arc<Listener> {
        &self.listener
    }

    /// The transaction's hash. Store it, as text if you like, to wait again later.
    pub fn id(&self) -> &TransactionId {
        &self.id
    }

    /// Sets how long [`wait`](Self::wait) lasts.
    ///
    /// Default: until 2 minutes after the transaction expires, so that the answer is final, and
    /// at least 5 minutes. A handle made from a hash alone waits those 5 minutes.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// Waits until the transaction has run, has expired, or the time is up.
    ///
    /// It outlasts outages and restarts of the node. Expiry is judged by the chain's time and not
    /// this machine's, and only after reading every block of the transaction's life. A
    /// hash that no node has heard of has no known expiry, so it can only time out.
    ///
    /// When it returns a receipt, reads at the tip see what the transaction did. After a timeout,
    /// waiting again on this handle or a clone goes on from the blocks that were already read.
    ///
    /// # Errors
    ///
    /// The only error is [`Error::WaitFailed`], for a fault that waiting will not cure. The transaction may then have
    /// run, or may still run. Its failure, its expiry and a timeout are each an [`Outcome`], and not an error.
    pub async fn wait(&self) -> Result<Outcome> {
        let until_expiry = self
            .search
            .life()
            .map(|life| Duration::from(life.expiry.since(Timestamp::now())).saturating_add(PAST_EXPIRY));
        let timeout = self.timeout.unwrap_or(until_expiry.unwrap_or_default().max(SHORTEST_DEFAULT_WAIT));
        let wait = Wait::new(&self.client, &self.id, &self.search).run();
        match time::timeout(timeout, wait.instrument(tracing::info_span!("wait", hash = %self.id))).await {
            Ok(Err(error)) => Err(Error::WaitFailed { id: self.id.clone(), error: Box::new(error) }),
            Ok(outcome) => outcome,
            Err(_) => Ok(Outcome::TimedOut(self.id.clone())),
        }
    }
}

impl Client {
    /// The handle of a transaction that was sent earlier, perhaps by another process.
    pub fn pending(&self, id: impl Into<TransactionId>) -> PendingTransaction {
        PendingTransaction::new(self.clone(), id.into(), None)
    }

    /// The handle of a signed transaction that may or may not have reached a node. Unlike one
    /// from a hash, it can end in [`Outcome::Expired`] even if none did.
    pub fn pending_signed(&self, transaction: &Transaction) -> PendingTransaction {
        PendingTransaction::new(self.clone(), transaction.hash().into(), Life::of(transaction))
    }

    /// The handle of the transaction in an [`Error::SendUnconfirmed`], if the chain is already past its expiry.
    ///
    /// Only the blocks of its life tell whether such a transaction ran. They all exist, so a wait ends at once.
    pub async fn pending_if_expired(&self, error: &Error) -> Option<PendingTransaction> {
        let Error::SendUnconfirmed { transaction, .. } = error else { return None };
        let tip = self.block(BlockId::Latest).await.ok()?;
        (transaction.expires_at()? < tip.timestamp()).then(|| self.pending_signed(transaction))
    }

    /// [Waits](PendingTransaction::wait) for many transactions at once, and gives how each ended, in the same order.
    ///
    /// The waits share the blocks that they read, so each costs about one request. One that fails
    /// does not affect the others. Pass the handles themselves, or references to them.
    pub async fn wait_all(
        &self,
        pending: impl IntoIterator<Item = impl Borrow<PendingTransaction>>,
    ) -> Vec<Result<Outcome>> {
        join_all(pending.into_iter().map(wait_for)).await
    }
}

async fn wait_for(pending: impl Borrow<PendingTransaction>) -> Result<Outcome> {
    pending.borrow().wait().await
}
