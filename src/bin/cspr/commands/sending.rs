//! What every command that sends has in common: pay, sign, and then send, save or only try.

use std::path::PathBuf;

use casper_sdk::{
    Client, Error,
    builder::{BuildError, Tx},
    client::{Outcome, PendingTransaction},
    contract::Schema,
    crypto::{PublicKey, SecretKey},
    engine::Estimate,
    types::{BlockId, Motes, TimeDiff, Timestamp, Transaction},
};
use serde_json::json;

use super::saved::{print_unsent, write_new};
use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    input, output, show,
};

#[derive(clap::Args)]
#[command(next_help_heading = "Sending")]
pub(super) struct Sending {
    /// The most to pay for gas, in CSPR [default: an estimate; needed for Wasm on 1.x]
    #[arg(long, value_name = "CSPR", value_parser = input::amount)]
    payment: Option<Motes>,
    /// Show what it would do and cost, and send nothing
    #[arg(long, conflicts_with = "out")]
    dry_run: bool,
    /// Save it to a new file for `sign` and `send`, and send nothing
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Run it as this public key's account. With --out, it is then signed only if --key is given
    #[arg(long, value_name = "ACCOUNT")]
    from: Option<String>,
    /// How long it stays valid, as in 2h [default: 30m]
    #[arg(long, value_name = "TIME")]
    ttl: Option<TimeDiff>,
    /// When it becomes valid, as in 2030-01-31T12:00:00Z [default: now]
    #[arg(long, value_name = "TIME")]
    timestamp: Option<Timestamp>,
    /// The highest gas price to accept [default: the chain's lowest]
    #[arg(long, value_name = "N")]
    gas_price_tolerance: Option<u8>,
    #[command(flatten)]
    waiting: Waiting,
}

#[derive(clap::Args)]
pub(super) struct Waiting {
    /// Stop once a node has accepted it
    #[arg(long)]
    no_wait: bool,
    /// How long to wait, as in 90s [default: until it has run or expired]
    #[arg(long, value_name = "TIME", conflicts_with = "no_wait")]
    timeout: Option<TimeDiff>,
}

/// A connected sender.
pub(super) struct Sender<'a> {
    context: &'a Context,
    options: Sending,
    key: Option<SecretKey>,
    pub(super) client: Client,
    pub(super) account: PublicKey,
}

impl Sending {
    pub(super) async fn connect(self, context: &Context) -> Result<Sender<'_>> {
        let (account, key) = match self.from.as_deref().map(input::public_key).transpose()? {
            // A key that only happens to be configured may be none of that account's.
            Some(from) if (self.dry_run || self.out.is_some()) && !context.has_key_option() => (from, None),
            from => context.secret_key().map(|key| (from.unwrap_or(key.public_key()), Some(key)))?,
        };
        Ok(Sender { client: context.client().await?, context, options: self, key, account })
    }
}

impl Sender<'_> {
    /// `schema` names the errors that it may revert with.
    pub(super) async fn send(&self, tx: Tx, schema: &Schema) -> Result {
        let Sending { payment, ttl, timestamp, gas_price_tolerance, dry_run, .. } = self.options;
        let mut tx = payment.into_iter().fold(tx, Tx::payment);
        tx = ttl.into_iter().fold(tx, Tx::ttl);
        tx = timestamp.into_iter().fold(tx, Tx::timestamp);
        tx = gas_price_tolerance.into_iter().fold(tx, Tx::gas_price_tolerance);

        let has_price = match self.client.prepare(tx.clone(), self.account).await {
            Err(Error::Build(BuildError::PaymentNeeded)) => false,
            prepared => prepared.map(|_| true)?,
        };
        let estimate = if dry_run || payment.is_none() { self.estimate(&tx, has_price).await? } else { None };
        let failure = estimate.as_ref().and_then(|estimate| estimate.error_message.as_deref()).map(|message| {
            let reason = show::failure(schema, message);
            Failure::new(Exit::Failed, format_args!("it would fail, and was not sent: {reason}"))
        });
        if payment.is_none() {
            tx = estimate.iter().filter_map(|estimate| estimate.payment).fold(tx, Tx::payment);
        }
        match failure {
            Some(failure) if dry_run => {
                warn_if_unprinted(self.print_trial(None, estimate.as_ref(), schema));
                Err(failure)
            }
            Some(failure) => Err(failure.hint("--payment skips this check; a failure on chain is charged")),
            None => {
                let transaction = self.client.prepare(tx, self.account).await?;
                match dry_run {
                    true => self.print_trial(Some(&transaction), estimate.as_ref(), schema),
                    false => self.finish(transaction, schema).await,
                }
            }
        }
    }

    /// `None` if there can be no estimate, and the transaction has a price without one.
    async fn estimate(&self, tx: &Tx, has_price: bool) -> Result<Option<Estimate>> {
        if self.client.network().await?.protocol_version().is_1x() {
            let refusal = Failure::usage("this chain runs Casper 1.x, where gas cannot be estimated");
            return has_price.then_some(None).ok_or(refusal.hint("give --payment, in CSPR"));
        }
        match output::with_progress("Estimating", self.client.estimate(tx, self.account)).await {
            Err(error @ (Error::Engine(_) | Error::Rpc(_))) if has_price && !self.options.dry_run => {
                output::warning(format_args!("cannot estimate, so paying the chain's price: {error}"));
                Ok(None)
            }
            Err(error @ Error::Engine(_)) => Err(Failure::from(error).hint("--payment sends with no estimate")),
            estimate => Ok(Some(estimate?)),
        }
    }

    fn print_trial(&self, transaction: Option<&Transaction>, estimate: Option<&Estimate>, schema: &Schema) -> Result {
        let mut report = transaction.map(show::transaction::describe).unwrap_or_default();
        let status = match estimate.map(|estimate| &estimate.error_message) {
            None => "not run",
            Some(None) => "would succeed",
            Some(Some(_)) => "would fail",
        };
        match estimate {
            None => report.add("Dry run", "within the chain's limits; a 1.x chain's transactions cannot be run here"),
            Some(estimate) => report
                .add_verdict("Dry run", estimate.error_message.is_none(), status)
                .add("Gas used", estimate.consumed)
                .add("Cost", show::receipt::cost_line(estimate.cost, estimate.refund))
                .add_each("Transfers", estimate.transfers.iter().map(show::transfer))
                .add_each("Returns", estimate.returned.as_ref().map(show::value)),
        };
        let revert = estimate.and_then(|estimate| schema.revert(estimate.error_message.as_deref()?));
        let json = json!({ "status": status, "revert": revert, "estimate": estimate, "transaction": transaction });
        self.context.print(&json, report)
    }

    async fn finish(&self, mut transaction: Transaction, schema: &Schema) -> Result {
        if let Some(key) = &self.key {
            transaction.sign(key).await?;
        }
        match &self.options.out {
            Some(file) => write_new(file, &transaction).and_then(|()| print_unsent(self.context, &transaction, file)),
            None => self.options.waiting.submit(self.context, &self.client, &transaction, schema).await,
        }
    }
}

impl Waiting {
    pub(super) async fn submit(
        &self,
        context: &Context,
        client: &Client,
        signed: &Transaction,
        schema: &Schema,
    ) -> Result {
        // Said first, so that an interrupt cannot lose the hash of something that was sent.
        output::note(format_args!("Sending {}", signed.hash()));
        let pending = match client.submit(signed).await {
            // Only the blocks of its life tell whether it ran before it expired.
            Err(Error::SendUnconfirmed { error, .. }) if !self.no_wait && is_past(client, signed).await => {
                output::warning(error);
                client.pending_signed(signed)
            }
            submitted => submitted?,
        };
        if !self.no_wait {
            return wait(context, client, pending, self.timeout, schema).await;
        }
        let mut report = show::transaction::describe(signed);
        report.add("Status", "pending");
        warn_if_unprinted(context.print(&show::transaction::Unfinished::new(signed, "pending"), report));
        Ok(())
    }
}

/// Whether the chain has a block from after the transaction's expiry, so that a wait will end at once.
async fn is_past(client: &Client, transaction: &Transaction) -> bool {
    let tip = client.block(BlockId::Latest).await;
    tip.is_ok_and(|tip| transaction.expires_at().is_some_and(|expiry| expiry < tip.timestamp()))
}

pub(super) async fn wait(
    context: &Context,
    client: &Client,
    pending: PendingTransaction,
    timeout: Option<TimeDiff>,
    schema: &Schema,
) -> Result {
    let pending = timeout.into_iter().fold(pending, |pending, timeout| pending.timeout(timeout.into()));
    let receipt = match output::with_progress("Waiting for a block", pending.wait()).await? {
        Outcome::Executed(receipt) => receipt,
        other => other.into_success()?,
    };
    warn_if_unprinted(show::receipt::print(context, client, &receipt, schema).await);
    receipt.result.error_message().map_or(Ok(()), |message| {
        Err(Failure::new(Exit::Failed, format_args!("it ran and failed: {}", show::failure(schema, message))))
    })
}

/// The exit code tells what became of the transaction, even if that cannot be printed.
fn warn_if_unprinted(printed: Result) {
    if let Some(failure) = printed.err().filter(|failure| failure.exit != Exit::ClosedPipe) {
        output::warning(failure.message);
    }
}

/// For what is signed or sent without [`Client::prepare`] or [`Client::submit`], which check this themselves.
pub(super) fn check_chain(context: &Context, chain: &str) -> Result {
    match context.chain_name()? {
        Some(expected) if expected != chain => {
            Err(Failure::usage(format_args!("this is for the chain {chain:?}, but the settings name {expected:?}")))
        }
        _ => Ok(()),
    }
}
