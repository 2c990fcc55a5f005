//! What every command that sends has in common: pay, sign, and then send, save or only try.

use std::{path::PathBuf, time::Duration};

use casper_sdk::{
    Client, Error,
    builder::{BuildError, Recipient, Tx},
    client::{Caution, Outcome, PendingTransaction, SigningWeight, TransactionStatus},
    contract::Schema,
    crypto::{AccountHash, PublicKey, SecretKey},
    engine::Estimate,
    signer::TransactionKind,
    types::{BlockRange, Motes, PackageHash, TimeDiff, Timestamp, Transaction, TransactionId},
};

use super::saved::{print_unsent, write_new};
use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    input, output,
    show::{self, trial::Trial},
};

#[derive(clap::Args)]
#[command(next_help_heading = "Sending")]
pub(super) struct Sending {
    /// What to pay for gas, in CSPR. Only Wasm gets a refund; staking is charged all of it
    /// [default: an estimate; needed for Wasm on 1.x]
    #[arg(long, value_name = "CSPR", value_parser = input::amount)]
    payment: Option<Motes>,
    /// Show what it would do and cost, and send nothing
    #[arg(long, conflicts_with = "out")]
    dry_run: bool,
    /// With --dry-run, also show its calls and what it would change
    #[arg(long, requires = "dry_run")]
    trace: bool,
    /// Save it to a new file for `sign` and `send`, and send nothing
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Run it as this account: a public key, or on 2.x account-hash-…. It needs no key if a devnet impersonates
    /// the account. With --out, it is signed only if --key is given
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
    upgrades: Option<PackageHash>,
    pub(super) client: Client,
    pub(super) account: AccountHash,
    /// `None` if the account is known only by its hash.
    public_key: Option<PublicKey>,
    is_impersonated: bool,
}

impl Sending {
    pub(super) async fn connect(self, context: &Context) -> Result<Sender<'_>> {
        let (from, mut key) = match self.from.as_deref() {
            Some(from) => (input::address(from, Recipient::from)?, None),
            None if self.dry_run => (context.public_key()?.into(), None),
            None => context.secret_key().map(|key| (key.public_key().into(), Some(key)))?,
        };
        let account = input::account(from)?;
        let (client, devnet) = context.sending_client().await?;
        let is_impersonated = key.is_none() && devnet.is_some_and(|devnet| devnet.impersonated.contains(&account));
        // A key that only happens to be configured may be none of that account's.
        let needs_a_key = !(is_impersonated || self.dry_run || self.out.is_some());
        if self.from.is_some() && (needs_a_key || context.has_key_option()) {
            key = Some(context.secret_key()?);
        }
        let public_key = if let Recipient::PublicKey(key) = from { Some(key) } else { None };
        Ok(Sender { client, context, options: self, key, upgrades: None, account, public_key, is_impersonated })
    }

    fn apply_to(&self, mut tx: Tx) -> Tx {
        if let Some(payment) = self.payment {
            tx = tx.payment(payment);
        }
        if let Some(ttl) = self.ttl {
            tx = tx.ttl(ttl);
        }
        if let Some(timestamp) = self.timestamp {
            tx = tx.timestamp(timestamp);
        }
        if let Some(price) = self.gas_price_tolerance {
            tx = tx.gas_price_tolerance(price);
        }
        tx
    }
}

impl Sender<'_> {
    /// Sends nothing unless the trial run adds a version to this package.
    pub(super) fn upgrading(self, package: PackageHash) -> Self {
        Self { upgrades: Some(package), ..self }
    }

    /// `schema` names the errors that it may revert with.
    pub(super) async fn send(&self, tx: Tx, schema: &Schema) -> Result {
        let mut tx = self.options.apply_to(tx);
        if self.public_key.is_none() {
            tx = tx.account(self.account);
        }
        if self.options.payment.is_some() && !self.options.dry_run {
            let transaction = self.client.prepare(tx.clone(), self.sender()).await?;
            warn_of_surprises(&self.client, &transaction).await;
            // With a payment it is sent whatever a trial run says, or if there can be none.
            if transaction.wasm().is_some()
                && let Ok(estimate) = self.try_quietly(&tx).await
            {
                self.warn_of_losses(&estimate).await;
            }
            return self.finish(transaction, schema).await;
        }
        let (tx, estimate) = self.quote(tx).await?;
        let transaction = self.client.prepare(tx.clone(), self.sender()).await?;
        let mut warnings = warn_of_surprises(&self.client, &transaction).await;
        if let Some(estimate) = &estimate {
            warnings.extend(self.warn_of_losses(estimate).await);
        }
        let refusal = estimate.as_ref().and_then(|estimate| self.reason_not_to_send(estimate, schema));
        if self.options.dry_run {
            let too_light = self.check_weight().await?;
            let is_refused = too_light.is_some();
            let refusal = refusal.or(too_light);
            let printed = if self.options.trace {
                let trace = self.client.trace_unsent(tx, self.sender()).schema(schema.clone());
                show::trace::print(self.context, &output::with_trial_progress("Tracing", trace).await?)
            } else {
                let transaction = refusal.is_none().then_some(&transaction);
                let trial = Trial { transaction, estimate: estimate.as_ref(), warnings, schema, is_refused };
                trial.print(self.context, &self.client).await
            };
            let Some(refusal) = refusal else { return printed };
            warn_if_unprinted(printed);
            return Err(refusal);
        }
        match refusal {
            Some(refusal) if refusal.hint.is_none() => {
                Err(refusal.hint("--payment skips this check; a failure on chain is charged"))
            }
            Some(refusal) => Err(refusal),
            None => self.finish(transaction, schema).await,
        }
    }

    async fn try_quietly(&self, tx: &Tx) -> casper_sdk::Result<Estimate> {
        output::with_trial_progress("Checking", self.client.estimate(tx, self.sender())).await
    }

    async fn warn_of_losses(&self, estimate: &Estimate) -> Vec<String> {
        warn_of(self.client.review_estimate(estimate).await)
    }

    /// With --from and no key, nothing says who will sign.
    async fn check_weight(&self) -> Result<Option<Failure>> {
        let own = self.public_key.filter(|_| self.options.from.is_none() && !self.is_impersonated);
        let Some(signer) = self.key.as_ref().map(SecretKey::public_key).or(own) else { return Ok(None) };
        Ok(self.client.review_signers(self.account, &[signer]).await?.map(|caution| {
            Failure::new(Exit::Failed, format_args!("the node would refuse it: {caution}"))
                .hint("save it with --out, and add signatures with `cspr sign`; --from with no --key tries it with all of them")
        }))
    }

    /// A transaction that names its account by hash has no use for this.
    fn sender(&self) -> PublicKey {
        self.public_key.unwrap_or(PublicKey::SYSTEM)
    }

    /// The estimate is `None` if there can be none, and the transaction has a price without one.
    async fn quote(&self, tx: Tx) -> Result<(Tx, Option<Estimate>)> {
        let quote = match output::with_trial_progress("Estimating", self.client.quote(tx, self.sender())).await {
            Err(Error::Build(BuildError::PaymentNeeded)) => {
                let refusal = Failure::usage("this chain runs Casper 1.x, where gas cannot be estimated");
                return Err(refusal.hint("give --payment, in CSPR"));
            }
            Err(error @ Error::Engine(_)) => return Err(Failure::from(error).hint("--payment sends with no estimate")),
            quote => quote?,
        };
        let tx = quote.tx().clone();
        match quote.estimate {
            Ok(estimate) => return Ok((tx, Some(estimate))),
            Err(_) if self.client.network().await?.protocol_version().is_1x() => {}
            Err(error) if self.options.dry_run => return Err(error.into()),
            Err(error) => output::warning(format_args!("cannot estimate, so paying the chain's price: {error}")),
        }
        Ok((tx, None))
    }

    fn reason_not_to_send(&self, estimate: &Estimate, schema: &Schema) -> Option<Failure> {
        if let Some(failure) = reason_it_would_fail(estimate, schema) {
            return Some(failure);
        }
        let refusal = estimate.check_upgrade(self.upgrades?).err()?;
        let failure = Failure::new(Exit::Failed, format_args!("{refusal}, and was not sent"));
        Some(failure.hint("an installer finds its package by its arguments; give those that it was installed with"))
    }

    async fn finish(&self, mut transaction: Transaction, schema: &Schema) -> Result {
        if let Some(key) = &self.key {
            transaction.sign(key).await?;
        }
        let Some(file) = &self.options.out else {
            if self.is_impersonated {
                let pending = self.client.dev().submit_unsigned(&transaction).await?;
                return self.options.waiting.follow(self.context, &self.client, pending, &transaction, schema).await;
            }
            check_authority_to_change_keys(&self.client, &transaction).await?;
            return self.options.waiting.submit(self.context, &self.client, &transaction, schema).await;
        };
        write_new(file, &(transaction.to_json().map_err(Error::from)? + "\n"))?;
        print_unsent(self.context, &transaction, schema, file)
    }
}

pub(super) fn reason_it_would_fail(estimate: &Estimate, schema: &Schema) -> Option<Failure> {
    let message = estimate.error_message.as_ref()?;
    let doubts: String = estimate.caveats.iter().map(|caveat| format!("; this may be wrong: {caveat}")).collect();
    let reason = show::trial::revert(estimate, schema).map_or_else(|| message.clone(), |revert| revert.to_string());
    let place = estimate.culprit.as_ref().map(|culprit| format!(" (in {culprit})")).unwrap_or_default();
    let cause = match (&estimate.missing_argument, estimate.balance_needed) {
        (Some(name), _) => format!("; it lacks the argument {name:?}"),
        (_, Some(total)) => format!("; with the CSPR that it is given, the account needs {total} in all"),
        _ => String::new(),
    };
    let message = format!("it would fail, and was not sent: {reason}{place}{cause}{doubts}");
    Some(Failure::new(Exit::Failed, message))
}

/// A node checks only the threshold for sending, so a change of keys with less than the other one would run, fail and be charged.
pub(super) async fn check_authority_to_change_keys(client: &Client, transaction: &Transaction) -> Result {
    if !matches!(transaction.kind(), TransactionKind::KeyChange(_)) {
        return Ok(());
    }
    match client.signing_weight(transaction).await? {
        SigningWeight { has, needs, .. } if has < needs => Err(Failure::new(
            Exit::Failed,
            format_args!(
                "changing the keys needs signatures of weight {needs}, and this has {has}, so it was not sent"
            ),
        )
        .hint("save it with --out, and add signatures with `cspr sign`")),
        _ => Ok(()),
    }
}

/// Returns what it said.
pub(super) async fn warn_of_surprises(client: &Client, transaction: &Transaction) -> Vec<String> {
    warn_of(client.review(transaction).await)
}

pub(super) fn warn_of(cautions: casper_sdk::Result<Vec<Caution>>) -> Vec<String> {
    let warnings = match cautions {
        Ok(cautions) => cautions.iter().map(ToString::to_string).collect(),
        Err(error) => vec![format!("cannot check what it will do: {error}")],
    };
    warnings.iter().for_each(output::warning);
    warnings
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
            Err(Error::ClockDrift(_))
                if let Some(time) = signed.timestamp().filter(|time| *time > Timestamp::now()) =>
            {
                let refusal = Failure::other(format_args!("it is dated {time}, and no node takes it before then"));
                return Err(refusal.hint("send the same file again at that time"));
            }
            Err(error) if !self.no_wait => match (client.pending_if_expired(&error).await, error) {
                (Some(pending), Error::SendUnconfirmed { error, .. }) => {
                    output::warning(error);
                    pending
                }
                (_, error) => return Err(error.into()),
            },
            submitted => submitted?,
        };
        self.follow(context, client, pending, signed, schema).await
    }

    async fn follow(
        &self,
        context: &Context,
        client: &Client,
        pending: PendingTransaction,
        sent: &Transaction,
        schema: &Schema,
    ) -> Result {
        if !self.no_wait {
            return wait(context, client, pending, self.timeout, schema).await;
        }
        let mut report = show::transaction::describe(sent, schema);
        report.add("Status", "pending");
        warn_if_unprinted(context.print(&show::transaction::Unfinished::new(sent, "pending"), report));
        Ok(())
    }
}

pub(super) async fn wait(
    context: &Context,
    client: &Client,
    pending: PendingTransaction,
    timeout: Option<TimeDiff>,
    schema: &Schema,
) -> Result {
    let pending = match timeout {
        Some(timeout) => pending.timeout(timeout.into()),
        None => pending,
    };
    let receipt = match output::with_progress("Waiting for a block", pending.wait()).await? {
        Outcome::Executed(receipt) => receipt,
        Outcome::TimedOut(id) => return Err(timed_out(client, id).await),
        other => other.into_success()?,
    };
    let reason = show::receipt::Reason::of(client, &receipt, schema).await;
    warn_if_unprinted(show::receipt::print(context, client, &receipt, schema, &reason).await);
    match Outcome::Executed(receipt).into_success() {
        Ok(_) => Ok(()),
        Err(Error::Failed { receipt, .. }) => {
            let failure = Failure::new(Exit::Failed, format_args!("it ran and failed: {}", reason.words));
            Err(if receipt.transaction.is_native() {
                failure
            } else {
                failure.hint(format_args!("`cspr trace {}` shows where", receipt.hash()))
            })
        }
        Err(error) => Err(error.into()),
    }
}

async fn timed_out(client: &Client, id: TransactionId) -> Failure {
    let status = async { client.transaction_status(&client.transaction(id.clone()).await.ok()??).await.ok() };
    // The node may be why the time ran out.
    match tokio::time::timeout(Duration::from_secs(5), status).await {
        Ok(Some(TransactionStatus::Unknown(held))) => {
            Failure::new(Exit::Unsettled, format_args!("{id} may have run, but {}", lacks_blocks(held)))
                .hint("do not send it anew; ask again later, or ask another node")
        }
        _ => Error::TimedOut(id).into(),
    }
}

pub(super) fn lacks_blocks(held: BlockRange) -> String {
    format!("this node lacks the blocks that could tell whether it ran; it holds {held}")
}

/// The exit code tells what became of the transaction, even if that cannot be printed.
pub(super) fn warn_if_unprinted(printed: Result) {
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
