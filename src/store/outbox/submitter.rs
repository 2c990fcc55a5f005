//! Handing stored transactions to a node, in tasks, so that one slow request delays no other.

use std::{sync::Arc, time::Duration};

use tokio::{sync::Semaphore, task::JoinSet, time};

use super::tracker::{Submission, Tracker};
use crate::{Client, Error, ErrorClass, Result, client::Backoff, types::Transaction};

/// More would meet an outage with thousands of requests at once.
const SUBMITS_AT_ONCE: usize = 32;

pub(super) struct Submitter {
    client: Client,
    tasks: JoinSet<(Job, Result<()>)>,
    answers: Vec<(Job, Result<()>)>,
    permits: Arc<Semaphore>,
}

struct Job {
    transaction: Transaction,
    /// Whether no node can have it yet. If one may, a refusal says little: it may be refused because it has run.
    is_new: bool,
    backoff: Backoff,
}

impl Submitter {
    pub(super) fn new(client: Client) -> Self {
        Self { client, tasks: JoinSet::new(), answers: Vec::new(), permits: Arc::new(Semaphore::new(SUBMITS_AT_ONCE)) }
    }

    /// **The transaction must have been stored.**
    pub(super) fn submit(&mut self, transaction: Transaction, is_new: bool) {
        self.spawn(Job { transaction, is_new, backoff: self.client.backoff() }, Duration::ZERO);
    }

    pub(super) fn is_busy(&self) -> bool {
        !self.tasks.is_empty()
    }

    /// Ends once every request has had its answer. It is safe to drop.
    pub(super) async fn finished(&mut self) {
        while let Some(ended) = self.tasks.join_next().await {
            self.answers.push(ended.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic())));
        }
    }

    /// Tells `tracker` the answers so far, and submits again where there was none.
    ///
    /// An error is one that no other transaction would escape either, such as a refused API key.
    pub(super) fn collect(&mut self, tracker: &mut Tracker) -> Result<()> {
        while let Some(ended) = self.tasks.try_join_next() {
            self.answers.push(ended.map_err(Error::unexpected)?);
        }
        let mut verdict = Ok(());
        for (job, answer) in std::mem::take(&mut self.answers) {
            let hash = job.transaction.hash();
            tracker.set_submission(&hash, if answer.is_ok() { Submission::Accepted } else { Submission::Unknown });
            if let Err(error) = answer
                && tracker.is_pending(&hash)
            {
                verdict = verdict.and(self.after_an_error(job, error, tracker));
            }
        }
        verdict
    }

    fn after_an_error(&mut self, mut job: Job, error: Error, tracker: &mut Tracker) -> Result<()> {
        let hash = job.transaction.hash();
        let class = match &error {
            Error::ClockDrift(_) => {
                tracing::warn!("the node refuses new transactions, as this machine's clock is ahead");
                ErrorClass::Temporary
            }
            Error::SendUnconfirmed { error, .. } => {
                job.is_new = false;
                error.class()
            }
            _ => error.class(),
        };
        if class.is_retryable() {
            tracing::debug!(%hash, %error, "will submit again");
            let pause = job.backoff.pause();
            self.spawn(job, pause);
            return Ok(());
        }
        // A gateway's 403 may be meant for this one transaction, which must not stop the next worker too.
        if job.is_new && (class != ErrorClass::Misconfigured || matches!(error, Error::Rpc(_))) {
            tracker.set_refused(&hash, format!("the node refused it: {error}"));
        }
        if class == ErrorClass::Misconfigured { Err(error) } else { Ok(()) }
    }

    fn spawn(&mut self, job: Job, pause: Duration) {
        let (client, permits) = (self.client.clone(), self.permits.clone());
        self.tasks.spawn(async move {
            if !pause.is_zero() {
                time::sleep(pause).await;
            }
            let _permit = permits.acquire().await;
            let answer = Box::pin(client.submit(&job.transaction)).await.map(drop);
            (job, answer)
        });
    }
}
