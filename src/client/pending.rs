use std::time::Duration;

use tokio::time;

use super::{Client, Outcome, Receipt, TransactionRecord, expiry::Expiry, second_opinion::is_lag};
use crate::{
    Error, Result,
    types::{ExecutionInfo, Timestamp, Transaction, TransactionId},
};

/// Time for the chain to make a block after a transaction's expiry.
const PAST_EXPIRY: Duration = Duration::from_secs(2 * 60);
const SHORTEST_DEFAULT_WAIT: Duration = Duration::from_secs(5 * 60);

/// A transaction that was sent, and has yet to be waited for. Dropping it does not recall it.
///
/// [`Client::pending`] makes one again from the hash alone.
#[derive(Clone, Debug)]
#[must_use = "a node has accepted the transaction, but it may yet fail or expire; call `wait`"]
pub struct PendingTransaction {
    client: Client,
    id: TransactionId,
    expiry: Option<Expiry>,
    timeout: Option<Duration>,
}

impl PendingTransaction {
    pub(super) fn of(client: Client, transaction: &Transaction) -> Self {
        Self { expiry: Expiry::of(transaction), ..Self::from_id(client, transaction.hash().into()) }
    }

    pub(super) fn from_id(client: Client, id: TransactionId) -> Self {
        Self { client, id, expiry: None, timeout: None }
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
    pub async fn wait(&self) -> Result<Outcome> {
        let until_expiry = self
            .expiry
            .as_ref()
            .map(|expiry| Duration::from(expiry.time().since(Timestamp::now())).saturating_add(PAST_EXPIRY));
        let timeout = self.timeout.unwrap_or(until_expiry.unwrap_or_default().max(SHORTEST_DEFAULT_WAIT));
        match time::timeout(timeout, self.poll_until_settled()).await {
            Ok(Err(error)) => Err(Error::WaitFailed { id: self.id.clone(), error: Box::new(error) }),
            Ok(outcome) => outcome,
            Err(_) => Ok(Outcome::TimedOut(self.id.clone())),
        }
    }

    async fn poll_until_settled(&self) -> Result<Outcome> {
        let mut doorbell = self.client.doorbell().listen();
        let mut expiry = self.expiry.clone();
        loop {
            match self.poll(&mut expiry).await {
                Ok(Some(outcome)) => return Ok(outcome),
                Ok(None) => {}
                // A node may not serve a block yet, or another may have the history that it lacks.
                Err(error) if is_lag(&error) => {
                    tracing::debug!(%error, "still waiting")
                }
                Err(error) => return Err(error),
            }
            doorbell.wait(self.client.poll_interval()).await;
        }
    }

    async fn poll(&self, expiry: &mut Option<Expiry>) -> Result<Option<Outcome>> {
        if let Some(record) = self.client.transaction(self.id.clone()).await? {
            if record.execution_info.is_some() {
                return Ok(self.client.receipt(record).await?.map(Outcome::Executed));
            }
            *expiry = expiry.take().or_else(|| Expiry::of(&record.transaction));
        }
        let Some(expiry) = expiry else { return Ok(None) };
        Ok(expiry.is_certain(&self.client).await?.then(|| Outcome::Expired(self.id.clone())))
    }
}

impl Client {
    /// The receipt of a transaction from [`transaction`](Self::transaction), or `None` while it has not run.
    pub async fn receipt(&self, record: TransactionRecord) -> Result<Option<Receipt>> {
        let Some(ExecutionInfo { block_hash, block_height, execution_result: Some(result) }) = record.execution_info
        else {
            return Ok(None);
        };
        let block_height = match block_height {
            Some(height) => height,
            None => self.block(block_hash).await?.height(),
        };
        Ok(Some(Receipt {
            hash: record.transaction.hash(),
            transaction: record.transaction,
            block_hash,
            block_height,
            result,
        }))
    }
}
