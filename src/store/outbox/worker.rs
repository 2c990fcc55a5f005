//! A worker as its user sees it.

use std::{collections::HashMap, convert::Infallible, fmt, time::Duration};

use super::{
    Drained, Outbox,
    config::WorkerConfig,
    run::{Mode, Run},
};
use crate::{
    Result,
    crypto::PublicKey,
    signer::{Signer, SignerSource},
    types::{Motes, PackageHash, TimeDiff, U256},
};

/// Signs, sends and settles the entries of an outbox, from [`Outbox::worker`].
///
/// It waits out outages of the node, of the database and of a signer that is
/// [unavailable](crate::crypto::SignerError::unavailable), with a `tracing` warning. An error is one that waiting will
/// not cure, such as a wrong setting. After an error, a crash or a dropped future, any worker can go on from there.
#[must_use = "a worker does nothing until `drain` or `run` is awaited"]
pub struct OutboxWorker<'a> {
    outbox: Outbox,
    signers: Box<dyn SignerSource + 'a>,
    config: WorkerConfig,
}

impl Outbox {
    /// A worker that pays from `signer`'s own account. Pass a reference, or the signer itself to move the worker into a task.
    ///
    /// It takes the entries that name that account, and those that name none.
    pub fn worker<'a>(&self, signer: impl Signer + 'a) -> OutboxWorker<'a> {
        let payer = signer.public_key();
        let signers = Box::new(HashMap::from([(payer, vec![signer])]));
        OutboxWorker { outbox: self.clone(), signers, config: WorkerConfig::new(Some(payer)) }
    }

    /// A worker that pays from every account that `signers` signs for, which may be thousands, and may each need several
    /// signatures. It takes the entries that [name](super::NewEntry::payer) one of them.
    pub fn worker_for<'a>(&self, signers: impl SignerSource + 'a) -> OutboxWorker<'a> {
        OutboxWorker { outbox: self.clone(), signers: Box::new(signers), config: WorkerConfig::new(None) }
    }
}

impl OutboxWorker<'_> {
    /// Also takes the entries that name no payer, and pays them from this account. The worker must have its signers.
    pub fn default_payer(mut self, account: PublicKey) -> Self {
        self.config.default_payer = Some(account);
        self
    }

    /// Lets a payer's later entries go first when one is too large for its balance or for the day's limit. A large entry may
    /// then wait for as long as small ones use up the funds. By default, all of that payer's later entries wait with it.
    pub fn allow_overtaking(mut self) -> Self {
        self.config.allows_overtaking = true;
        self
    }

    /// Signs nothing that would take the outbox over this much CSPR in any 24 hours, whichever workers and payers spent it.
    /// A transaction counts with its payment and with [all that it can spend](crate::types::Transaction::most_spent).
    ///
    /// An entry that is over the limit by itself needs attention. Give every worker the same limit.
    pub fn daily_limit(mut self, limit: Motes) -> Self {
        self.config.daily_limits.cspr = Some(limit);
        self
    }

    /// The same for what the `transfer` of this token sends, in its smallest unit.
    pub fn daily_token_limit(mut self, token: PackageHash, limit: U256) -> Self {
        self.config.daily_limits.tokens.insert(token, limit);
        self
    }

    /// Sends only the entries with these keys, and ends when those are settled.
    pub fn only(mut self, keys: impl IntoIterator<Item: Into<String>>) -> Self {
        self.config.scope = Some(keys.into_iter().map(Into::into).collect());
        self
    }

    /// The time to live of entries that set none. A lost transaction is replaced only after this long.
    /// Default: 30 minutes. Less than 15 seconds counts as 15.
    pub fn ttl(mut self, ttl: impl Into<TimeDiff>) -> Self {
        self.config.ttl = Some(ttl.into());
        self
    }

    /// The payment of Wasm entries that set none. Without this, a trial run finds each payment, which needs the
    /// `engine` feature and a 2.x chain. An entry whose trial run fails needs attention, and is not sent.
    pub fn payment(mut self, payment: Motes) -> Self {
        self.config.payment = Some(payment);
        self
    }

    /// The most entries that all workers together have in flight. Default: 1,000; 0 counts as 1.
    /// There are fewer if half of their lane could not take that many within their time to live.
    pub fn max_in_flight(mut self, entries: usize) -> Self {
        self.config.max_in_flight = entries.max(1);
        self
    }

    /// How long other workers wait after this one's last progress, before they take over its entries.
    /// Default: 30 seconds. Less than 1 second counts as 1.
    pub fn lease(mut self, lease: Duration) -> Self {
        self.config.lease = lease.max(Duration::from_secs(1));
        self
    }

    /// Works until every entry that it could pay is settled, by this worker or another, or until all that are left
    /// have to [wait](Drained).
    ///
    /// A signer's error that is neither [unavailable](crate::crypto::SignerError::unavailable) nor
    /// [refused](crate::crypto::SignerError::refused) ends it, and the entry stays queued.
    pub async fn drain(&self) -> Result<Drained> {
        self.work(Mode::Drain).await
    }

    /// Works for ever, and sends entries as they are enqueued. Where [`drain`](Self::drain) would pause, or end for a
    /// signer's error, it logs a warning and goes on by itself once it can.
    pub async fn run(&self) -> Result<Infallible> {
        loop {
            drop(self.work(Mode::Forever).await?);
        }
    }

    async fn work(&self, mode: Mode) -> Result<Drained> {
        Box::pin(Run::new(&self.outbox, &self.config, &*self.signers, mode)?.work()).await
    }
}

impl fmt::Debug for OutboxWorker<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OutboxWorker")
            .field("outbox", &self.outbox)
            .field("payer", &self.config.default_payer)
            .finish_non_exhaustive()
    }
}
