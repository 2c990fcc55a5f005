//! `history`.

use std::mem;

use casper_sdk::{
    builder::Recipient,
    contract::ContractId,
    store::{History, HistoryCursor, Index},
};
use serde_json::json;

use super::index::{IndexLocation, contracts_held, warn_of_blocks_to_repair};
use crate::{
    context::Context,
    failure::Result,
    output::{self, JsonList},
    show::history::{CSV_HEADING, TABLE_HEADING, csv_row, table_row},
};

const ITEMS_AT_ONCE: usize = 1000;

#[derive(clap::Args)]
pub(crate) struct ShowHistory {
    /// A public key, account-hash-…, uref-… or key file, or a contract [default: your key]
    who: Option<String>,
    #[command(flatten)]
    location: IndexLocation,
    /// How many items to list
    #[arg(long, value_name = "N", default_value = "25", value_parser = clap::value_parser!(u32).range(1..))]
    limit: u32,
    /// List every item
    #[arg(long, conflicts_with = "limit")]
    all: bool,
    /// List what came before this height, or before the cursor that the last page gave
    #[arg(long, value_name = "CURSOR")]
    before: Option<HistoryCursor>,
    /// Print CSV, with amounts in whole CSPR and whole tokens
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

impl ShowHistory {
    pub(super) async fn run(self, context: &Context) -> Result {
        let subject = Subject::parse(context, self.who.as_deref()).await?;
        let index = self.location.open().await?;
        let limit = if self.all { ITEMS_AT_ONCE } else { self.limit as usize };
        let mut history = subject.page(&index, self.before, limit).await?;
        if let (Subject::Account(_), Some(contracts)) = (&subject, contracts_held(&history.coverage)) {
            output::warning(format_args!(
                "the index holds only the transactions in which {contracts} emitted something, so this is not the whole history"
            ));
        }
        let (mut list, mut is_first_page) = (context.wants_json().then(|| JsonList::begin("items")), true);
        // Each page is printed as it comes, so that an export of any length takes little memory.
        loop {
            let items = mem::take(&mut history.items);
            match &mut list {
                Some(list) => items.iter().try_for_each(|item| list.push(item))?,
                None if self.csv && is_first_page => output::csv(CSV_HEADING, items.iter().map(csv_row))?,
                None if self.csv => output::csv_rows(items.iter().map(csv_row))?,
                None if is_first_page => output::table(TABLE_HEADING, items.iter().map(table_row))?,
                None => output::table_rows(items.iter().map(table_row))?,
            }
            let Some(next) = history.next.filter(|_| self.all) else { break };
            let page = subject.page(&index, Some(next), limit).await?;
            (history.items, history.next, is_first_page) = (page.items, page.next, false);
        }
        if let Some(list) = list {
            return list.end(&json!({ "next": history.next, "purse": history.purse, "coverage": history.coverage }));
        }
        say_what_is_not_listed(&history, &subject);
        Ok(())
    }
}

enum Subject {
    Account(Recipient),
    Contract(ContractId),
}

impl Subject {
    /// Only a contract that is given by a name needs a node.
    async fn parse(context: &Context, text: Option<&str>) -> Result<Self> {
        match (context.who(text), text.and_then(|text| text.parse().ok())) {
            (Ok(account), _) => Ok(Self::Account(account)),
            (Err(_), Some(named @ (ContractId::Named(..) | ContractId::InProject(_)))) => {
                Ok(Self::Contract(context.client().await?.contract(named).await?.package_hash().into()))
            }
            // Digits alone could as well be an account's hash.
            (Err(_), Some(contract)) if text.is_some_and(|text| text.contains('-')) => Ok(Self::Contract(contract)),
            (Err(failure), _) => {
                let of_key = |key| Ok(Self::Contract(ContractId::try_from(&key)?));
                context.or_by_name(text.unwrap_or_default(), Err(failure), of_key).await
            }
        }
    }

    async fn page(&self, index: &Index, before: Option<HistoryCursor>, limit: usize) -> casper_sdk::Result<History> {
        match self {
            Self::Account(account) => index.history(*account, before, limit).await,
            Self::Contract(contract) => index.contract_history(contract.clone(), before, limit).await,
        }
    }
}

fn say_what_is_not_listed(history: &History, subject: &Subject) {
    let ranges: Vec<_> = history.coverage.ranges.iter().map(ToString::to_string).collect();
    if ranges.is_empty() {
        output::warning("the index holds no blocks yet");
    } else {
        output::note(format_args!("The index holds blocks {}.", ranges.join(" and ")));
    }
    warn_of_blocks_to_repair(&history.coverage);
    if history.coverage.omits_rewards {
        output::note("It was told to leave out rewards, so those may be missing.");
    }
    if history.purse.is_none() && matches!(subject, Subject::Account(_)) {
        output::note(
            "No transfer in them names this account. For one that names only its purse, give the purse's uref-….",
        );
    }
    if let Some(next) = history.next {
        output::note(format_args!("For older items, add --before {next}."));
    }
}
