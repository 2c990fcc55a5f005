//! Seeing one stored transaction through to its fate.

use std::{pin::pin, sync::Arc};

use futures_util::future::{Either, select};
use tokio::{sync::Semaphore, time};

use crate::{
    Client, Error, Result,
    builder::{BuildError, Limit},
    client::{Outcome, Receipt},
    economics::Cost,
    store::lease::outlasting_outages,
    types::{BlockHash, Motes, Transaction},
};

#[derive(Debug)]
pub(super) enum Fate {
    Ran {
        failure: Option<String>,
        block_height: u64,
        block_hash: BlockHash,
        charged: Option<Motes>,
    },
    /// Every block of its life was read, and none holds it.
    Expired,
    NeedsAttention(String),
}

/// How a worker came by a transaction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    /// It has just signed it, so no node can have it yet.
    Signed,
    /// It took it over, so a node may have it already.
    TakenOver,
    /// It took it over, but was not asked to send that entry. It only watches, to know when the money is free again.
    OutOfScope,
}

pub(super) struct Delivery {
    pub(super) client: Client,
    pub(super) transaction: Transaction,
    pub(super) origin: Origin,
    /// Shared by a worker's deliveries, so that an outage does not meet thousands of requests at once.
    pub(super) turns: Arc<Semaphore>,
}

enum Answer {
    /// A node has it, or will never take it again. Either way the chain has the last word.
    Final,
    Refused(Error),
    NotYet,
}

impl Delivery {
    /// An error is one that no other transaction would escape, such as a refused API key.
    pub(super) async fn run(self) -> Result<Fate> {
        if self.origin == Origin::OutOfScope {
            return self.wait().await;
        }
        match self.submit().await? {
            Answer::Refused(refusal) if self.origin == Origin::Signed => {
                Ok(Fate::NeedsAttention(format!("the node refused it: {refusal}")))
            }
            // Another node may have taken it earlier. If none did, its replacement will meet the same refusal.
            Answer::Final | Answer::Refused(_) => self.wait().await,
            Answer::NotYet => match select(pin!(self.wait()), pin!(self.keep_submitting())).await {
                Either::Left((fate, _)) => fate,
                Either::Right((Ok(()), wait)) => wait.await,
                Either::Right((Err(error), _)) => Err(error),
            },
        }
    }

    async fn keep_submitting(&self) -> Result<()> {
        let mut backoff = self.client.backoff();
        loop {
            time::sleep(backoff.pause()).await;
            if !matches!(self.submit().await?, Answer::NotYet) {
                return Ok(());
            }
        }
    }

    async fn submit(&self) -> Result<Answer> {
        let _turn = self.turns.acquire().await;
        let Err(error) = Box::pin(self.client.submit(&self.transaction)).await else { return Ok(Answer::Final) };
        match &error {
            Error::SendUnconfirmed { error, .. } if !error.is_retryable() => Ok(Answer::Final),
            Error::SendUnconfirmed { .. } | Error::ClockDrift(_) => Ok(self.not_yet(&error)),
            _ if error.is_retryable() => Ok(self.not_yet(&error)),
            Error::Rpc(refusal) if refusal.node_error().is_some() => Ok(Answer::Refused(error)),
            Error::Build(BuildError::Limit(broken)) if broken.limit() != Limit::ChainName => Ok(Answer::Refused(error)),
            _ => Err(error),
        }
    }

    fn not_yet(&self, error: &Error) -> Answer {
        match error {
            Error::ClockDrift(_) => {
                tracing::warn!("the node refuses new transactions, as this machine's clock is ahead")
            }
            _ => tracing::debug!(hash = %self.transaction.hash(), %error, "will submit again"),
        }
        Answer::NotYet
    }

    async fn wait(&self) -> Result<Fate> {
        let pending = self.client.pending_signed(&self.transaction);
        loop {
            match pending.wait().await {
                Ok(Outcome::Executed(receipt)) => return outlasting_outages(&self.client, || self.ran(&receipt)).await,
                Ok(Outcome::Expired(_)) => return Ok(Fate::Expired),
                Ok(Outcome::TimedOut(_)) if self.is_beyond_the_nodes_memory().await => {
                    let reason = "the node no longer holds the blocks that could show whether it ran; \
                                  retry it with a node that has more history";
                    return Ok(Fate::NeedsAttention(reason.into()));
                }
                Ok(Outcome::TimedOut(_)) => tracing::warn!("still waiting for the chain to settle a payout"),
                Err(Error::WaitFailed { error, .. }) => return Err(*error),
                Err(error) => return Err(error),
            }
        }
    }

    async fn is_beyond_the_nodes_memory(&self) -> bool {
        let Ok(status) = self.client.status().await else { return false };
        let Ok(oldest) = self.client.block(status.available_block_range.low).await else { return false };
        oldest.height() > 0 && self.transaction.timestamp().is_some_and(|built| built < oldest.timestamp())
    }

    async fn ran(&self, receipt: &Receipt) -> Result<Fate> {
        let result = &receipt.result;
        if let Some(unknown) = result.unknown_verdict() {
            let error = Error::UnknownResult { hash: receipt.hash(), kind: unknown.kind().into() };
            return Ok(Fate::NeedsAttention(error.to_string()));
        }
        let mut charged = result.charged();
        if result.as_v2().is_none() {
            // A 1.x result does not say what was charged.
            let network = self.client.recent_network().await?;
            let cost = network.chainspec().and_then(|spec| Cost::of(&self.transaction, spec, 1).ok());
            charged = cost.and_then(|cost| cost.settle(result).ok()).map(|settled| settled.fee);
        }
        let failure = (!result.is_success()).then(|| result.error_message().unwrap_or_default().to_owned());
        Ok(Fate::Ran { failure, block_height: receipt.block_height, block_hash: receipt.block_hash, charged })
    }
}
