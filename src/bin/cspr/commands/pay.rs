//! `pay`.

use std::{
    ffi::OsString,
    path::{Path, PathBuf},
    pin::pin,
    time::Duration,
};

use casper_sdk::{
    Client, Error,
    builder::BuildError,
    contract::Cep18,
    crypto::{PublicKey, SecretKey},
    store::{Asset, Drained, EntryStatus, Funding, Outbox, PayoutFile, PayoutPlan, ResultsFile},
    types::{Motes, TimeDiff},
};
use futures_util::future::{Either, select};
use serde_json::json;

use super::contract::{Address, SchemaFile};
use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    input,
    output::{self, Progress, Report, Silence},
    show::{self, payouts},
};

const RUN_AGAIN: &str = "run the same command again; nobody is paid twice";

#[derive(clap::Args)]
pub(crate) struct Pay {
    /// A CSV file with the columns `to` and `amount`, and optionally `id` and `memo`
    file: PathBuf,
    /// The record of who was paid: a SQLite file, or a postgres:// URL [default: payouts.sqlite beside the file]
    #[arg(long, value_name = "PATH|URL")]
    db: Option<OsString>,
    /// Pay in this CEP-18 token, and not in CSPR
    #[arg(long, value_name = "CONTRACT")]
    token: Option<String>,
    /// Rows without an id are paid once in each batch [default: the file's name]
    #[arg(long, value_name = "NAME")]
    batch: Option<String>,
    /// Pay without asking
    #[arg(long, short)]
    yes: bool,
    /// Check the file and show the totals, and send nothing
    #[arg(long)]
    dry_run: bool,
    /// Also try again the rows that failed or need attention
    #[arg(long)]
    retry: bool,
    /// Where to write each row's result [default: NAME.results.csv beside the file]
    #[arg(long, value_name = "FILE")]
    results: Option<PathBuf>,
    /// What to pay for the gas of each token transfer, in CSPR [default: an estimate; needed on 1.x]
    #[arg(long, value_name = "CSPR", value_parser = input::amount, requires = "token")]
    payment: Option<Motes>,
    /// How long each transaction stays valid; a lost one is replaced after that [default: 30m]
    #[arg(long, value_name = "TIME")]
    ttl: Option<TimeDiff>,
    /// How long other workers wait for this one before they take over [default: 30s]
    #[arg(long, value_name = "TIME")]
    lease: Option<TimeDiff>,
}

impl Pay {
    pub(super) async fn run(self, context: &Context) -> Result {
        let (results, batch) = (self.results_file()?, self.batch_name()?);
        let key = if self.dry_run { None } else { Some(context.secret_key()?) };
        let sender = key.as_ref().map_or_else(|| context.public_key(), |key| Ok(key.public_key()))?;
        let client = context.client().await?;
        let mut plan = self.plan(&client, sender, &batch).await?;
        let funding = self.funding(&client, sender, &plan).await?;

        let warnings = payouts::warnings(&plan, &funding);
        if !context.wants_json() {
            // A closed pipe usually ends a command with 0, which here would say that everybody was paid.
            let printed = self.summary(&plan, &funding, sender, &batch).print();
            printed.map_err(|_| Failure::other("the totals could not be printed, so nothing was sent"))?;
        }
        warnings.iter().for_each(output::warning);
        let as_json = |plan: &PayoutPlan| {
            let (counts, rows) = (plan.counts(), payouts::rows_as_json(plan));
            json!({ "batch": batch, "from": sender, "funding": funding, "warnings": warnings, "counts": counts, "rows": rows })
        };
        let Some(key) = key else { return context.print(&as_json(&plan), Report::default()) };
        if funding.rows > 0 && !self.yes && !input::confirm(&format!("Pay {}?", show::count(funding.rows, "row")))? {
            return Err(Failure::usage("nothing was sent"));
        }

        // Written first too, so that a folder that cannot be written stops everything.
        results.write(&plan)?;
        let outbox = Outbox::open(self.location(), &client).await?;
        let drained = self.send(&outbox, &key, &plan, &funding).await;
        let earlier = plan.clone();
        let refreshed = plan.refresh(&outbox).await;
        if refreshed.is_ok()
            && let Err(error) = results.write(&plan)
        {
            output::warning(error);
        }
        let drained = drained.map_err(|error| Failure::from(error).hint(RUN_AGAIN))?;
        refreshed.map_err(|error| Failure::from(error).hint(RUN_AGAIN))?;
        // The exit code must say what was paid, even if this cannot be printed.
        drop(context.print(&as_json(&plan), outcome(&plan, &earlier, results.path())));
        verdict(&plan, drained)
    }

    fn location(&self) -> OsString {
        self.db.clone().unwrap_or_else(|| self.file.with_file_name("payouts.sqlite").into())
    }

    fn batch_name(&self) -> Result<String> {
        self.batch
            .clone()
            .or_else(|| PayoutPlan::batch_of(&self.file))
            .ok_or_else(|| Failure::usage("these rows have no file name to be remembered by").hint("give --batch NAME"))
    }

    fn results_file(&self) -> Result<ResultsFile> {
        ResultsFile::open(self.results.clone().unwrap_or_else(|| self.file.with_extension("results.csv")))
            .map_err(|error| Failure::from(error).hint("name another with --results"))
    }

    async fn plan(&self, client: &Client, sender: PublicKey, batch: &str) -> Result<PayoutPlan> {
        let contents = input::bytes(&self.file)?;
        let asset = match &self.token {
            None => Asset::Cspr,
            Some(token) => {
                let address = Address::named(token.clone(), SchemaFile::default());
                Asset::token(Cep18::new(address.find(client, || Ok(sender.account_hash())).await?)).await?
            }
        };
        let file =
            PayoutFile::parse(contents, asset, &client.network().await?).map_err(|bad| self.refusal(bad.into()))?;
        let outbox = Outbox::open_existing(self.location(), client).await?;
        PayoutPlan::new(file, batch, outbox.as_ref()).await.map_err(|error| self.refusal(error))
    }

    fn refusal(&self, error: Error) -> Failure {
        let Error::BadRows(bad) = error else { return error.into() };
        for row in bad.rows() {
            output::note(format_args!("{}, {row}", self.file.display()));
        }
        Failure::usage(format_args!("{} cannot be paid, so nothing was sent", show::count(bad.rows().len(), "line")))
    }

    async fn funding(&self, client: &Client, sender: PublicKey, plan: &PayoutPlan) -> Result<Funding> {
        let statuses: &[_] = if self.retry {
            &[EntryStatus::Queued, EntryStatus::Failed, EntryStatus::NeedsAttention]
        } else {
            &[EntryStatus::Queued]
        };
        let funding =
            match output::with_progress("Working out the fees", plan.funding(client, sender, statuses, self.payment))
                .await
            {
                Err(Error::Build(BuildError::PaymentNeeded)) => {
                    let refusal = Failure::usage("this chain runs Casper 1.x, where gas cannot be estimated");
                    return Err(refusal.hint("give --payment, in CSPR"));
                }
                funding => funding?,
            };
        plan.check_tokens(&funding)
            .map_err(|shortage| Failure::new(Exit::Failed, format_args!("{shortage}, so nothing was sent")))?;
        Ok(funding)
    }

    fn summary(&self, plan: &PayoutPlan, funding: &Funding, sender: PublicKey, batch: &str) -> Report {
        let mut report = Report::default();
        report.add("From", sender).add("Batch", batch);
        if let Asset::Token { token, .. } = plan.file().asset() {
            report.add("Token", token.contract().package_hash());
        }
        payouts::add_totals(
            &mut report,
            plan,
            &[("Already paid", EntryStatus::Paid), ("In flight", EntryStatus::Sent)],
        );
        payouts::add_totals(
            &mut report,
            plan,
            &[
                ("Failed", EntryStatus::Failed),
                ("Need attention", EntryStatus::NeedsAttention),
                ("Cancelled", EntryStatus::Cancelled),
            ],
        );
        payouts::add_funding(&mut report, plan, funding);
        report
    }

    async fn send(
        &self,
        outbox: &Outbox,
        key: &SecretKey,
        plan: &PayoutPlan,
        funding: &Funding,
    ) -> casper_sdk::Result<Drained> {
        plan.enqueue(outbox).await?;
        let mut settled = 0;
        for entry in plan.rows().filter_map(|(_, entry)| entry).filter(|entry| entry.status.is_settled()) {
            let is_retried = self.retry && entry.status != EntryStatus::Paid && outbox.retry(&entry.key).await?;
            settled += u64::from(!is_retried);
        }
        let mut worker = outbox.worker(key).only(plan.keys());
        if let Some(payment) = funding.payment {
            worker = worker.payment(payment);
        }
        if let Some(ttl) = self.ttl {
            worker = worker.ttl(ttl);
        }
        if let Some(lease) = self.lease {
            worker = worker.lease(lease.into());
        }

        let settled_elsewhere = outbox.counts().await?.settled().saturating_sub(settled);
        let (mut bar, total) = (Progress::new("payouts"), plan.keys().len() as u64);
        let show_progress = async {
            loop {
                if let Ok(counts) = outbox.counts().await {
                    bar.show(counts.settled().saturating_sub(settled_elsewhere).min(total), total);
                }
                tokio::time::sleep(Duration::from_millis(500)).await;
            }
        };
        let _silence = Silence::begin();
        match select(pin!(worker.drain()), pin!(show_progress)).await {
            Either::Left((drained, _)) | Either::Right((drained, _)) => drained,
        }
    }
}

fn outcome(plan: &PayoutPlan, earlier: &PayoutPlan, results: &Path) -> Report {
    let mut report = Report::default();
    payouts::add_paid(&mut report, plan, earlier);
    payouts::add_totals(&mut report, plan, &[("Failed", EntryStatus::Failed), ("Cancelled", EntryStatus::Cancelled)]);
    payouts::add_totals(
        &mut report,
        plan,
        &[("Need attention", EntryStatus::NeedsAttention), ("Not sent", EntryStatus::Queued)],
    );
    let fees = |plan: &PayoutPlan| plan.rows().filter_map(|(_, entry)| entry?.charged).sum::<Motes>();
    report.add("Fees paid", fees(plan).saturating_sub(fees(earlier))).add("Results", results.display());
    report
}

fn verdict(plan: &PayoutPlan, drained: Drained) -> Result {
    payouts::warn_of_unpaid_rows(plan);
    if let Drained::Paused(shortfall) = drained {
        return Err(Failure::other(format_args!("paused: {shortfall}")).hint(format_args!("fund it, and {RUN_AGAIN}")));
    }
    let unpaid: Vec<_> =
        plan.rows().filter_map(|(_, entry)| entry).filter(|entry| entry.status != EntryStatus::Paid).collect();
    if unpaid.is_empty() {
        return Ok(());
    }
    let exit = if unpaid.iter().any(|entry| entry.may_have_run()) { Exit::Unsettled } else { Exit::Failed };
    let failure = Failure::new(exit, format_args!("{} did not end as paid", show::count(unpaid.len(), "row")));
    Err(failure.hint("mend the cause and add --retry, which never pays twice; do not pay them in another way"))
}
