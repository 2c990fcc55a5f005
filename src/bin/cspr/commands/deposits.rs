//! `deposits`.

use std::ffi::OsString;

use casper_sdk::{
    builder::Recipient,
    contract::Cep18,
    store::{Credit, Watcher},
    types::{Motes, PackageHash, TransactionId},
};
use serde_json::json;

use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    input,
    output::{self, Report},
    prometheus::Metrics,
};

#[derive(clap::Args)]
pub(crate) struct Deposits {
    /// A SQLite file, or a postgres:// URL
    #[arg(long, global = true, value_name = "PATH|URL", default_value = "payouts.sqlite")]
    db: OsString,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Watch an address from now on
    Add {
        /// A public key, account-hash-… or key file; only a public key can be swept
        address: String,
        /// Your name for it, which its deposits will carry
        #[arg(long, default_value = "")]
        label: String,
        /// Also look for stake that is released to it
        #[arg(long)]
        stakes: bool,
    },
    /// Record each deposit, and enqueue sweeps for `cspr outbox work` to send
    Watch(Box<Watch>),
    /// List deposits, from the oldest
    List {
        /// List those after this position
        #[arg(long, value_name = "N", default_value_t = 0)]
        after: u64,
        /// How many to list
        #[arg(long, value_name = "N", default_value_t = 100)]
        limit: usize,
    },
    /// Say how far the watcher is, and what is not swept; exits with 1 if a person is needed
    Status,
    /// Let the watcher pass a transaction that it cannot judge, and credit nothing from it
    Skip {
        /// The transaction's hash
        hash: TransactionId,
    },
}

#[derive(clap::Args)]
struct Watch {
    /// Also credit this CEP-18 token, from now on
    #[arg(long, value_name = "PACKAGE")]
    token: Vec<String>,
    /// The first block of the very first run [default: just before the first address was added]
    #[arg(long, value_name = "H")]
    from: Option<u64>,
    /// Stop after the block at this height [default: follow the tip]
    #[arg(long, value_name = "H")]
    to: Option<u64>,
    /// Sweep deposits to this hot wallet, which also pays the gas for tokens
    #[arg(long, value_name = "PUBLIC_KEY")]
    sweep_to: Option<String>,
    /// The least CSPR that is swept from an address
    #[arg(long, value_name = "CSPR", default_value = "0", value_parser = input::amount, requires = "sweep_to")]
    sweep_above: Motes,
    /// Credit and sweep this token, once an address has this many whole tokens
    #[arg(long, value_name = "PACKAGE=AMOUNT", requires = "sweep_to")]
    sweep_token: Vec<String>,
    /// What to pay for the gas of a token's sweep [default: an estimate; needed on 1.x]
    #[arg(long, value_name = "CSPR", value_parser = input::amount, requires = "sweep_token")]
    payment: Option<Motes>,
    #[command(flatten)]
    metrics: Metrics,
}

impl Deposits {
    pub(super) async fn run(self, context: &Context) -> Result {
        let only_reads = matches!(self.action, Action::List { .. } | Action::Status | Action::Skip { .. });
        if only_reads && !self.db.to_string_lossy().contains("://") && !std::path::Path::new(&self.db).exists() {
            return Err(
                Failure::usage(format_args!("there is no {}", self.db.display())).hint("name the database with --db")
            );
        }
        let client = context.client().await?;
        let watcher = Watcher::open(&self.db, &client).await?;
        match self.action {
            Action::Add { address, label, stakes } => {
                let address = input::address(&address, Recipient::from)?;
                watcher.add_addresses([(address, label)]).await?;
                if stakes {
                    watcher.mark_as_staker(address).await?;
                }
                let mut report = Report::default();
                report.add("Watching", address);
                context.print(&json!({ "address": address.to_string() }), report)
            }
            Action::Watch(watch) => {
                watch.metrics.serve().await?;
                let watcher = watch.configure(watcher, &client).await?;
                watcher.run().await?;
                status(context, &watcher).await
            }
            Action::List { after, limit } => list(context, &watcher.credits(after, limit).await?),
            Action::Status => status(context, &watcher).await,
            Action::Skip { hash } => {
                let hash = client
                    .transaction(hash)
                    .await?
                    .ok_or_else(|| Failure::new(Exit::NotFound, "no node has that transaction"))?
                    .transaction
                    .hash();
                watcher.skip_transaction(hash.clone()).await?;
                let mut report = Report::default();
                report.add("Skipped", &hash);
                context.print(&json!({ "skipped": hash.to_string() }), report)
            }
        }
    }
}

impl Watch {
    async fn configure(&self, mut watcher: Watcher, client: &casper_sdk::Client) -> Result<Watcher> {
        for token in &self.token {
            watcher.add_token(package(client, token)?).await?;
        }
        for setting in &self.sweep_token {
            let (token, amount) =
                setting.split_once('=').ok_or_else(|| Failure::usage("--sweep-token takes PACKAGE=AMOUNT"))?;
            let token = package(client, token)?;
            let threshold = Cep18::new(client.contract(token).await?).metadata().await?.parse_amount(amount)?;
            watcher.add_token(token).await?;
            watcher = watcher.sweep_token(token, threshold.units());
        }
        if let Some(hot_wallet) = &self.sweep_to {
            watcher = watcher.sweep_to(input::public_key(hot_wallet)?, self.sweep_above);
        }
        if let Some(payment) = self.payment {
            watcher = watcher.sweep_payment(payment);
        }
        if let Some(from) = self.from {
            watcher = watcher.start_from(from);
        }
        Ok(watcher.until(self.to.unwrap_or(u64::MAX)))
    }
}

/// A package's hash, or its name in the project.
fn package(client: &casper_sdk::Client, text: &str) -> Result<PackageHash> {
    let (names, name) = (client.names(), text.strip_prefix('@').unwrap_or(text));
    match text.parse() {
        Err(_) if name != text || names.contains(name) => Ok(names.package(name)?),
        parsed => Ok(parsed?),
    }
}

fn amount(token: Option<PackageHash>, amount: casper_sdk::types::U512) -> String {
    token.map_or_else(|| Motes::from(amount).to_string(), |token| format!("{amount} units of {token}"))
}

fn list(context: &Context, credits: &[Credit]) -> Result {
    if context.wants_json() {
        return output::json(&json!({ "deposits": credits }));
    }
    let row = |it: &Credit| {
        let label = it.label.clone().unwrap_or_default();
        [
            it.position.to_string(),
            it.block_height.to_string(),
            amount(it.token, it.amount),
            label,
            it.account.to_string(),
        ]
    };
    output::table(["position", "block", "amount", "label", "account"], credits.iter().map(row))
}

async fn status(context: &Context, watcher: &Watcher) -> Result {
    let (status, mut report) = (watcher.status().await?, Report::default());
    report.add("Next block", status.next_height.map_or("none yet".into(), |height| height.to_string()));
    report.add_each("Last advanced", status.advanced_at).add_each("Problem", &status.problem);
    report.add_each("Not watched", status.bad_rows.iter().map(|(row, reason)| format!("{row}: {reason}")));
    for it in &status.unswept {
        let entry = it.entry.as_ref().map(|key| format!(" (entry {key})")).unwrap_or_default();
        report
            .add("Not swept", format_args!("{} at {}: {}{entry}", amount(it.token, it.amount), it.account, it.reason));
    }
    context.print(&status, report)?;
    match status.problem.is_some() || !status.bad_rows.is_empty() || status.unswept.iter().any(|it| it.entry.is_some())
    {
        true => Err(Failure::new(Exit::Failed, "the watcher needs a person")),
        false => Ok(()),
    }
}
