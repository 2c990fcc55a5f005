//! `pay`.

use std::{
    ffi::OsString,
    io::{self, IsTerminal},
    path::{Path, PathBuf},
    pin::pin,
    time::Duration,
};

use casper_sdk::{
    Client, Error,
    builder::BuildError,
    contract::Cep18,
    crypto::{PublicKey, SecretKey},
    store::{
        Asset, Drained, EntryStatus, Funding, Outbox, PayoutDoubt, PayoutFile, PayoutPlan, PayoutWarning, ResultsFile,
    },
    types::{Motes, TimeDiff},
};
use futures_util::future::{Either, select};
use serde_json::json;
use tokio::time;

use super::contract::{Address, SchemaFile};
use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    input,
    output::{self, Progress, Report, Silence},
    show::{self, payouts},
    signals,
};

const TIME_TO_WRITE_RESULTS: Duration = Duration::from_secs(60);
const BAD_ROWS_SHOWN: usize = 100;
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
    /// Pay without asking, unless there is a doubt that somebody would be paid twice or not at all
    #[arg(long, short)]
    yes: bool,
    /// Go on in spite of this doubt, which a refusal names
    #[arg(long, value_name = "DOUBT", value_delimiter = ',')]
    accept: Vec<PayoutDoubt>,
    /// What to do with rows that a transaction which is not on record seems to have paid
    #[arg(long, value_name = "ACTION")]
    held: Option<HeldRows>,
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

#[derive(Clone, Copy, clap::ValueEnum)]
enum HeldRows {
    /// Record them as paid by that transaction
    Settle,
    /// Pay them, because that transaction was for something else
    Release,
}

impl Pay {
    pub(super) async fn run(self, context: &Context) -> Result {
        let (results, batch) = (self.results_file()?, self.batch_name()?);
        let key = if self.dry_run { None } else { Some(context.secret_key()?) };
        let sender = key.as_ref().map_or_else(|| context.public_key(), |key| Ok(key.public_key()))?;
        let (client, _) = context.sending_client().await?;
        let mut plan = self.plan(context, &client, sender, &results).await?;
        let funding = self.funding(&client, sender, &plan).await?;

        let warnings = payouts::warnings(&plan, &funding);
        if !context.wants_json() {
            // A closed pipe usually ends a command with 0, which here would say that everybody was paid.
            let printed = self.summary(&plan, &funding, sender, &batch).print();
            printed.map_err(|_| Failure::other("the totals could not be printed, so nothing was sent"))?;
        }
        warnings.iter().for_each(output::warning);
        let print = |plan: &PayoutPlan, report: Report| {
            let rest = json!({ "batch": batch, "from": sender, "funding": funding, "warnings": warnings, "counts": plan.counts() });
            if context.wants_json() { payouts::print_json(plan, &rest) } else { context.print(&rest, report) }
        };
        let Some(key) = key else { return print(&plan, Report::default()) };
        self.get_consent(&plan, &funding)?;

        let stop = signals::stop_requested();
        // A folder that cannot be written should stop everything.
        results.check_writable()?;
        let outbox = Outbox::open(self.location(), &client).await?;
        let earlier = plan.clone();
        let sent = match select(Box::pin(self.send(&outbox, &key, &earlier, &funding, &results)), stop).await {
            Either::Left((drained, _)) => drained.map_err(|error| Failure::from(error).hint(RUN_AGAIN)),
            Either::Right(_) => Err(Failure::new(Exit::Interrupted, "stopped; rows that were sent may still run")
                .hint(format_args!("keep the record, and {RUN_AGAIN}"))),
        };
        let written = async {
            plan.refresh(&outbox).await?;
            // Rows that were never enqueued have no results, and the old ones may be the only sign of a lost record.
            let is_enqueued = plan.rows().all(|(_, entry)| entry.is_some());
            if is_enqueued || sent.is_ok() {
                results.write(&plan)?;
            }
            Ok::<_, Error>(())
        };
        let written = match time::timeout(TIME_TO_WRITE_RESULTS, written).await {
            Ok(written) => written.map_err(|error| Failure::other(error).hint(RUN_AGAIN)),
            Err(_) => Err(Failure::other("the record did not answer, so the results are old").hint(RUN_AGAIN)),
        };
        let drained = sent?;
        written?;
        // The exit code must say what was paid, even if this cannot be printed.
        drop(print(&plan, outcome(&plan, &earlier, results.path())));
        verdict(&plan, drained)
    }

    /// A doubt needs its flag, or a person at a terminal who has just read it. A piped answer is not that.
    fn get_consent(&self, plan: &PayoutPlan, funding: &Funding) -> Result {
        let is_accepted = |doubt: &PayoutDoubt| {
            self.accept.contains(doubt) || (*doubt == PayoutDoubt::LostRecord && self.held.is_some())
        };
        let doubts: Vec<_> =
            plan.warnings().iter().filter_map(PayoutWarning::doubt).filter(|it| !is_accepted(it)).collect();
        if !doubts.is_empty() && (self.yes || !io::stdin().is_terminal()) {
            let names: Vec<_> = doubts.iter().map(PayoutDoubt::to_string).collect();
            let refusal = Failure::usage("somebody might be paid twice or not at all, so nothing was sent");
            return Err(refusal.hint(format_args!("read the warnings; to go on, add --accept {}", names.join(","))));
        }
        let despite = if doubts.is_empty() { "" } else { " in spite of the warnings" };
        let must_ask = !self.yes && (funding.rows > 0 || !doubts.is_empty());
        if must_ask && !input::confirm(&format!("Pay {}{despite}?", show::count(funding.rows, "row")))? {
            return Err(Failure::usage("nothing was sent"));
        }
        Ok(())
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

    async fn plan(
        &self,
        context: &Context,
        client: &Client,
        sender: PublicKey,
        results: &ResultsFile,
    ) -> Result<PayoutPlan> {
        let contents = input::bytes_up_to(PayoutFile::MAX_BYTES, &self.file)?;
        let asset = match &self.token {
            None => Asset::Cspr,
            Some(token) => {
                let address = Address::named(token.clone(), SchemaFile::default());
                Asset::token(Cep18::new(address.find(context, client, || Ok(sender.account_hash())).await?)).await?
            }
        };
        let file =
            PayoutFile::parse(contents, asset, &client.network().await?).map_err(|bad| self.refusal(bad.into()))?;
        let outbox = Outbox::open_existing(self.location(), client).await?;
        let plan = match &self.batch {
            Some(batch) => PayoutPlan::new(file, batch, outbox.as_ref()).await,
            None => PayoutPlan::named_after(file, &self.file, outbox.as_ref()).await,
        };
        let mut plan = plan.map_err(|error| self.refusal(error))?;
        plan.compare_with_results(results, outbox.as_ref()).await?;
        Ok(plan)
    }

    fn refusal(&self, error: Error) -> Failure {
        let Error::BadRows(bad) = error else { return error.into() };
        for row in bad.rows().iter().take(BAD_ROWS_SHOWN) {
            output::note(format_args!("{}, {row}", self.file.display()));
        }
        if let Some(more) = bad.rows().len().checked_sub(BAD_ROWS_SHOWN).filter(|more| *more > 0) {
            output::note(format_args!("…and {more} more"));
        }
        Failure::usage(format_args!("{} cannot be paid, so nothing was sent", show::count(bad.rows().len(), "line")))
    }

    async fn funding(&self, client: &Client, sender: PublicKey, plan: &PayoutPlan) -> Result<Funding> {
        let statuses: &[_] = match (self.retry, self.held) {
            (true, _) => &[EntryStatus::Queued, EntryStatus::Failed, EntryStatus::NeedsAttention],
            (false, Some(HeldRows::Release)) => &[EntryStatus::Queued, EntryStatus::NeedsAttention],
            (false, _) => &[EntryStatus::Queued],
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
        results: &ResultsFile,
    ) -> casper_sdk::Result<Drained> {
        plan.enqueue(outbox).await?;
        if !results.path().exists() {
            results.write(plan)?;
        }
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
                time::sleep(Duration::from_millis(500)).await;
            }
        };
        let _silence = Silence::begin();
        let pay = async {
            let drained = worker.drain().await?;
            let has_decided = match self.held {
                Some(HeldRows::Settle) => plan.settle_held(outbox).await? > 0,
                Some(HeldRows::Release) => plan.release_held(outbox).await? > 0,
                None => false,
            };
            if has_decided { worker.drain().await } else { Ok(drained) }
        };
        match select(pin!(pay), pin!(show_progress)).await {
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
    if drained != Drained::Settled {
        let cure = if matches!(drained, Drained::ClockBehind { .. }) { "set the clock" } else { "fund it" };
        return Err(Failure::other(format_args!("paused: {drained}")).hint(format_args!("{cure}, and {RUN_AGAIN}")));
    }
    let unpaid = plan.keys().len() - plan.counts().paid as usize;
    if unpaid == 0 {
        return Ok(());
    }
    let entries: Vec<_> = plan.rows().filter_map(|(_, entry)| entry).collect();
    let exit = if entries.iter().any(|entry| entry.may_have_run()) { Exit::Unsettled } else { Exit::Failed };
    let failure = Failure::new(exit, format_args!("{} did not end as paid", show::count(unpaid, "row")));
    Err(failure.hint(if entries.iter().any(|entry| entry.held_by.is_some()) {
        "if those transactions paid these rows, add --held settle; if they were for something else, add --held release"
    } else {
        "mend the cause and add --retry, which never pays twice; do not pay them in another way"
    }))
}
