//! `outbox work`.

use std::{collections::HashMap, ffi::OsStr, path::PathBuf};

use casper_sdk::{
    crypto::{PublicKey, SecretKey},
    store::{Drained, Outbox, OutboxWorker},
    types::{Motes, TimeDiff},
};
use futures_util::future::{Either, select};

use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    input,
    prometheus::Metrics,
    show, signals,
};

type Signers = HashMap<PublicKey, Vec<SecretKey>>;

#[derive(clap::Args)]
pub(super) struct Work {
    /// Pay from this account, for which your key signs [default: your key's own]
    #[arg(long, value_name = "PUBLIC_KEY")]
    from: Option<String>,
    /// Another key that signs for that account
    #[arg(long, value_name = "FILE")]
    cosigner: Vec<PathBuf>,
    /// Keys of further accounts, which pay only the entries that name them
    #[arg(long, value_name = "FILE", num_args = 1..)]
    payers: Vec<PathBuf>,
    /// Stop once nothing more can be sent [default: work until stopped]
    #[arg(long)]
    drain: bool,
    /// The most CSPR that the outbox signs for in any 24 hours
    #[arg(long, value_name = "CSPR", value_parser = input::amount)]
    daily_limit: Option<Motes>,
    /// Let a payer's later entries go before one that it cannot afford
    #[arg(long)]
    allow_overtaking: bool,
    /// What to pay for the gas of each call that names no payment [default: an estimate; needed on 1.x]
    #[arg(long, value_name = "CSPR", value_parser = input::amount)]
    payment: Option<Motes>,
    /// How long each transaction stays valid; a lost one is replaced after that [default: 30m]
    #[arg(long, value_name = "TIME")]
    ttl: Option<TimeDiff>,
    /// How long other workers wait for this one before they take over [default: 30s]
    #[arg(long, value_name = "TIME")]
    lease: Option<TimeDiff>,
    #[command(flatten)]
    metrics: Metrics,
}

impl Work {
    pub(super) async fn run(self, context: &Context, location: &OsStr) -> Result {
        let (default_payer, signers) = self.signers(context)?;
        let outbox = Outbox::open_existing(location, &context.sending_client().await?.0).await?;
        let outbox = outbox.ok_or_else(super::outbox::no_outbox)?;
        self.metrics.serve().await?;
        let worker = self.configure(outbox.worker_for(signers), default_payer);
        let work =
            async { if self.drain { worker.drain().await } else { worker.run().await.map(|never| match never {}) } };
        let drained = match select(Box::pin(work), signals::stop_requested()).await {
            Either::Left((drained, _)) => drained?,
            Either::Right(_) => return Err(Failure::new(Exit::Interrupted, "stopped; what was sent may still run")),
        };
        let counts = outbox.counts().await?;
        context.print(&counts, show::outbox::counts(&counts))?;
        if drained == Drained::Settled { Ok(()) } else { Err(Failure::other(format_args!("paused: {drained}"))) }
    }

    fn signers(&self, context: &Context) -> Result<(Option<PublicKey>, Signers)> {
        let mut signers = HashMap::new();
        for file in &self.payers {
            let key = context.secret_key_at(file)?;
            signers.insert(key.public_key(), vec![key]);
        }
        if !signers.is_empty() && self.from.is_none() && self.cosigner.is_empty() && !context.has_a_key()? {
            return Ok((None, signers));
        }
        let mut keys = vec![context.secret_key()?];
        for file in &self.cosigner {
            keys.push(context.secret_key_at(file)?);
        }
        let account = self.from.as_deref().map_or(Ok(keys[0].public_key()), input::public_key)?;
        signers.insert(account, keys);
        Ok((Some(account), signers))
    }

    fn configure<'a>(&self, mut worker: OutboxWorker<'a>, default_payer: Option<PublicKey>) -> OutboxWorker<'a> {
        if let Some(account) = default_payer {
            worker = worker.default_payer(account);
        }
        if let Some(limit) = self.daily_limit {
            worker = worker.daily_limit(limit);
        }
        if self.allow_overtaking {
            worker = worker.allow_overtaking();
        }
        if let Some(payment) = self.payment {
            worker = worker.payment(payment);
        }
        if let Some(ttl) = self.ttl {
            worker = worker.ttl(ttl);
        }
        if let Some(lease) = self.lease {
            worker = worker.lease(lease.into());
        }
        worker
    }
}
