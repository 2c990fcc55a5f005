//! `statement` and `reconcile`.

use std::ffi::OsString;

use casper_sdk::{
    Client,
    codec::ParseError,
    contract::Cep18,
    store::{self, Index, Period, Reconciliation, StatementVerdict, Watcher},
    types::{BlockId, TimeDiff, Timestamp},
};

use super::{contract::Address, index::IndexLocation};
use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    output::{self, Report},
    show::{self, statement::Unit},
};

const DAY: TimeDiff = TimeDiff::from_secs(24 * 60 * 60);

#[derive(clap::Args)]
pub(crate) struct ShowStatement {
    /// A public key, account-hash-…, uref-… or key file [default: your key]
    who: Option<String>,
    /// The first block's height, or the first day in UTC, as in 2026-11-01 [default: where the index begins]
    #[arg(long, value_name = "HEIGHT|DATE", value_parser = first_moment)]
    from: Option<Bound>,
    /// The last block's height or the last day, which is included [default: where the index ends]
    #[arg(long, value_name = "HEIGHT|DATE", value_parser = last_moment)]
    to: Option<Bound>,
    /// The statement of this CEP-18 token, in place of CSPR
    #[arg(long, value_name = "CONTRACT")]
    token: Option<String>,
    #[command(flatten)]
    location: IndexLocation,
    /// Print CSV, with amounts in whole CSPR or whole tokens
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

#[derive(Clone, Copy)]
enum Bound {
    Height(u64),
    Time(Timestamp),
}

fn first_moment(text: &str) -> std::result::Result<Bound, ParseError> {
    match text.parse() {
        Ok(height) => Ok(Bound::Height(height)),
        Err(_) => format!("{text}T00:00:00Z").parse().or_else(|_| text.parse()).map(Bound::Time),
    }
}

fn last_moment(text: &str) -> std::result::Result<Bound, ParseError> {
    match format!("{text}T00:00:00Z").parse::<Timestamp>() {
        Ok(midnight) => Ok(Bound::Time(midnight.saturating_add(DAY).saturating_sub(TimeDiff::from_millis(1)))),
        Err(_) => first_moment(text),
    }
}

impl ShowStatement {
    pub(super) async fn run(self, context: &Context) -> Result {
        let (who, index) = (context.who(self.who.as_deref())?, self.location.open().await?);
        let client = context.client().await?;
        let (token, unit) = match self.token.clone() {
            Some(contract) => {
                let token = Cep18::new(Address::named(contract, Default::default()).read(context, None).await?);
                (Some(token.contract().package_hash()), Unit::of_token(token.decimals().await?, &token.symbol().await?))
            }
            None => (None, Unit::cspr()),
        };
        let period = self.period(&index, &client).await?;
        let statement =
            output::with_progress("checking against the chain", index.statement(&client, who, token, period)).await?;
        match (context.wants_json(), self.csv) {
            (true, _) => output::json(&statement)?,
            (_, true) => output::csv(show::statement::CSV_HEADING, show::statement::csv_rows(&statement, &unit))?,
            _ => show::statement::print_table(&statement, &unit)?,
        }
        match statement.verdict {
            StatementVerdict::Balanced => {
                output::note("Both ends agree with the chain.");
                Ok(())
            }
            verdict @ StatementVerdict::Differs { .. } => {
                Err(Failure::new(Exit::Failed, verdict).hint(IN_SMALLEST_UNITS))
            }
            verdict => Err(Failure::new(Exit::NotFound, format_args!("the statement is not checked: {verdict}"))),
        }
    }

    async fn period(&self, index: &Index, client: &Client) -> Result<Period> {
        let stored = index.coverage().await?.ranges;
        let empty = || Failure::new(Exit::NotFound, "the index holds no blocks yet");
        let from =
            self.from.map_or_else(|| stored.first().map(|range| Bound::Height(range.low)).ok_or_else(empty), Ok)?;
        let to = self.to.map_or_else(|| stored.last().map(|range| Bound::Height(range.high)).ok_or_else(empty), Ok)?;
        let time_of = async |bound| match bound {
            Bound::Height(height) => client.block(BlockId::from(height)).await.map(|block| block.timestamp()),
            Bound::Time(time) => Ok(time),
        };
        Ok(match (from, to) {
            (Bound::Height(from), Bound::Height(to)) => Period::Heights(from..=to),
            _ => Period::Times(time_of(from).await?..=time_of(to).await?),
        })
    }
}

const IN_SMALLEST_UNITS: &str = "those amounts are motes, or the token's smallest unit";

#[derive(clap::Args)]
pub(crate) struct Reconcile {
    /// A SQLite file, or a postgres:// URL
    #[arg(long, value_name = "PATH|URL", default_value = "payouts.sqlite")]
    db: OsString,
    /// Credit stake that was released to an address which was not known to stake
    #[arg(long)]
    credit_released_stake: bool,
}

impl Reconcile {
    pub(super) async fn run(self, context: &Context) -> Result {
        let client = context.client().await?;
        let found = loop {
            let found =
                output::with_progress("checking against the chain", store::reconcile(&self.db, &client)).await?;
            if !self.credit_released_stake || !self.credit(&client, &found).await? {
                break found;
            }
        };
        let mut report = Report::default();
        report
            .add("Checked", show::count(found.accounts as usize, "account"))
            .add_each("After block", found.block_height);
        for it in &found.discrepancies {
            let asset = it.token.map_or("CSPR".into(), |token| token.to_string());
            report.add("Discrepancy", format_args!("{}, in {asset}: {}", it.account, it.verdict));
        }
        if found.discrepancies.is_empty() {
            report.add_verdict("Books", true, "agree with the chain");
        }
        context.print(&found, report)?;
        match found.discrepancies.iter().filter(|it| matches!(it.verdict, StatementVerdict::Differs { .. })).count() {
            0 if found.discrepancies.is_empty() => Ok(()),
            0 => Err(Failure::new(Exit::NotFound, "some of the books could not be checked")),
            _ => Err(Failure::new(Exit::Failed, "the books differ from the chain")
                .hint("if they part at the end of an era, --credit-released-stake may mend that")),
        }
    }

    /// It gives whether anything was credited.
    async fn credit(&self, client: &Client, found: &Reconciliation) -> Result<bool> {
        let mut has_credited = false;
        for it in found.discrepancies.iter().filter(|it| it.token.is_none() && found.block_height.is_some()) {
            let StatementVerdict::Differs { block_height, may_be_earlier: false, .. } = it.verdict else { continue };
            let amount = Watcher::open(&self.db, client).await?.credit_released_stake(it.account, block_height).await?;
            if !amount.is_zero() {
                output::note(format_args!("Block {block_height} released {amount} to {}.", it.account));
                has_credited = true;
            }
        }
        Ok(has_credited)
    }
}
