//! `tx` and `send`: transactions that already exist.

use std::path::PathBuf;

use casper_sdk::{
    Client,
    client::TransactionStatus,
    contract::Schema,
    types::{IntegrityError, TimeDiff, Transaction, TransactionId},
};

use super::{
    contract::SchemaFile,
    sending::{self, Waiting},
};
use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    input, output,
    show::{
        receipt,
        transaction::{Unfinished, describe_unsent},
        trial::Trial,
    },
};

#[derive(clap::Args)]
pub(crate) struct ShowTx {
    /// Its hash, with or without deploy- or transaction- before it
    hash: TransactionId,
    /// Wait until it has run, and exit as sending it would have
    #[arg(long)]
    wait: bool,
    /// How long to wait, as in 90s [default: 5m]
    #[arg(long, value_name = "TIME", requires = "wait")]
    timeout: Option<TimeDiff>,
    #[command(flatten)]
    schema: SchemaFile,
}

impl ShowTx {
    pub(super) async fn run(self, context: &Context) -> Result {
        let schema = self.schema.read()?.unwrap_or_default();
        let client = context.client().await?;
        if self.wait {
            return sending::wait(context, &client, client.pending(self.hash), self.timeout, &schema).await;
        }
        let Some(record) = client.transaction(self.hash.clone()).await? else {
            return Err(unknown_transaction(&client, &self.hash).await);
        };
        let (status, words) = match client.transaction_status(&record).await? {
            TransactionStatus::Executed(receipt) => {
                let reason = receipt::Reason::of(&client, &receipt, &schema).await;
                return receipt::print(context, &client, &receipt, &schema, &reason).await;
            }
            TransactionStatus::Expired => ("expired", "expired; it never ran, and is safe to replace".into()),
            TransactionStatus::Unknown(held) => ("unknown", format!("unknown: {}", sending::lacks_blocks(held))),
            _ => ("pending", "not run".into()),
        };
        let mut report = describe_unsent(&record.transaction, &schema);
        report.add("Status", words);
        context.print(&Unfinished::new(&record.transaction, status), report)
    }
}

async fn unknown_transaction(client: &Client, id: &TransactionId) -> Failure {
    let failure = Failure::not_found(format_args!("the transaction {id}"));
    match client.status().await.map(|status| status.available_block_range) {
        Ok(held) if held.low > 0 => failure.hint(sending::lacks_blocks(held)),
        _ => failure,
    }
}

#[derive(clap::Args)]
pub(crate) struct SendFile {
    /// A file from --out, `sign`, casper-client, casper-js-sdk or a wallet
    file: PathBuf,
    /// Show what it would do and cost, and send nothing
    #[arg(long, conflicts_with_all = ["no_wait", "timeout"])]
    dry_run: bool,
    #[command(flatten)]
    schema: SchemaFile,
    #[command(flatten)]
    waiting: Waiting,
}

impl SendFile {
    pub(super) async fn run(self, context: &Context) -> Result {
        let transaction = input::parsed(&self.file, Transaction::from_json)?;
        match transaction.verify() {
            Err(error @ IntegrityError::Unsigned) => Err(Failure::in_file(&self.file, error).hint("run `cspr sign`")),
            checked => Ok(checked?),
        }?;
        let schema = self.schema.read()?.unwrap_or_default();
        let client = context.client().await?;
        sending::check_chain(context, client.network().await?.name())?;
        // A second submit would succeed too, and would look like a second payment.
        if client.transaction(transaction.hash()).await?.is_some_and(|record| record.execution_info.is_some()) {
            output::note("It was sent before, and runs only once");
            return sending::wait(context, &client, client.pending_signed(&transaction), None, &schema).await;
        }
        sending::check_authority_to_change_keys(&client, &transaction).await?;
        let warnings = sending::warn_of_surprises(&client, &transaction).await;
        if self.dry_run {
            return simulate(context, &client, &transaction, warnings, &schema).await;
        }
        self.waiting.submit(context, &client, &transaction, &schema).await
    }
}

async fn simulate(
    context: &Context,
    client: &Client,
    transaction: &Transaction,
    mut warnings: Vec<String>,
    schema: &Schema,
) -> Result {
    let estimate = output::with_trial_progress("Running", client.simulate(transaction)).await?;
    warnings.extend(sending::warn_of(client.review_estimate(&estimate).await));
    let weight = client.signing_weight(transaction).await?;
    let is_refused = !weight.is_enough();
    let trial = Trial { transaction: Some(transaction), estimate: Some(&estimate), warnings, schema, is_refused };
    trial.print(context, client).await?;
    if is_refused {
        let refusal =
            Failure::new(Exit::Failed, "the node would refuse it, since its account does not accept these signatures");
        return Err(refusal.hint("`cspr inspect` shows what they weigh"));
    }
    sending::reason_it_would_fail(&estimate, schema).map_or(Ok(()), Err)
}
