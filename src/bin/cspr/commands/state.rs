//! `balance`, `account` and `query`.

use casper_sdk::{
    builder::Recipient,
    client::State,
    crypto::PublicKey,
    types::{BlockId, CLValue, ContractHash, Key, PackageHash, StoredValue},
};
use serde_json::json;

use crate::{
    context::Context,
    failure::{Failure, Result},
    input,
    output::{self, Report},
    show,
};

#[derive(clap::Args)]
struct At {
    /// Read the state after this block [default: the latest]
    #[arg(long, value_name = "HEIGHT|HASH")]
    block: Option<BlockId>,
}

impl At {
    async fn state(&self, context: &Context) -> Result<State> {
        Ok(context.client().await?.at(self.block.unwrap_or(BlockId::Latest)).await?)
    }
}

#[derive(clap::Args)]
pub(crate) struct ShowBalance {
    /// A public key, account-hash-…, uref-… or key file [default: your key]
    who: Option<String>,
    #[command(flatten)]
    at: At,
}

impl ShowBalance {
    pub(super) async fn run(self, context: &Context) -> Result {
        let who = context.who(self.who.as_deref())?;
        let balance = self.at.state(context).await?.balance(who).await?.ok_or_else(|| unfunded(who))?;
        let mut report = Report::default();
        report
            .add("Total", balance.total)
            .add("Available", balance.available)
            .add_each("Holds", balance.holds.is_empty().then_some("none"))
            .add_pairs("Holds", balance.holds.iter().map(|hold| (hold.amount, format!("since {}", hold.time))));
        context.print(&balance, report)
    }
}

fn unfunded(who: Recipient) -> Failure {
    Failure::not_found(who).hint("an account exists once it has been sent some CSPR")
}

#[derive(clap::Args)]
pub(crate) struct ShowAccount {
    /// A public key, account-hash-… or key file [default: your key]
    who: Option<String>,
    #[command(flatten)]
    at: At,
}

impl ShowAccount {
    pub(super) async fn run(self, context: &Context) -> Result {
        let who = context.who(self.who.as_deref())?;
        let hash = input::account(who)?;
        let state = self.at.state(context).await?;
        let account = state.entity(hash).await?.ok_or_else(|| unfunded(who))?;
        let balance = state.balance(hash).await?;
        let (keys, thresholds) = (account.associated_keys(), account.action_thresholds());
        let mut report = Report::default();
        report
            .add("Account", hash)
            .add_each("Main purse", account.main_purse())
            .add_each("Balance", balance.as_ref().map(|balance| balance.total))
            .add_pairs("Keys", keys.into_iter().flatten().map(|(key, weight)| (key, format!("weight {weight}"))))
            .add_each(
                "Thresholds",
                thresholds
                    .map(|needs| format!("{} to send, {} to manage keys", needs.deployment, needs.key_management)),
            )
            .add_pairs("Named keys", account.named_keys().iter());
        let json = json!({
            "account_hash": hash,
            "main_purse": account.main_purse(),
            "balance": balance,
            "associated_keys": keys,
            "action_thresholds": thresholds,
            "named_keys": **account.named_keys(),
        });
        context.print(&json, report)
    }
}

#[derive(clap::Args)]
pub(crate) struct Query {
    /// A key such as hash-… or uref-…, an account's public key or key file, or a name from the project
    #[arg(id = "state_key", value_name = "KEY")]
    key: String,
    /// Named keys to follow from there, as in counter/count
    path: Option<String>,
    /// Read this item of the dictionary that KEY and PATH lead to
    #[arg(long)]
    item: Option<String>,
    #[command(flatten)]
    at: At,
}

impl Query {
    pub(super) async fn run(self, context: &Context) -> Result {
        let given = state_key(&self.key);
        let (is_a_name, mut key) = (given.is_err(), context.or_by_name(&self.key, given, Ok).await?);
        let path: Vec<_> = self.path.iter().flat_map(|path| path.split('/')).filter(|name| !name.is_empty()).collect();
        let state = self.at.state(context).await?;
        // A name stands for a package, and named keys are those of its current version.
        if is_a_name && matches!(key, Key::Hash(_)) {
            key = state.contract(key).await?.hash().into();
        }
        let stored = match &self.item {
            Some(item) => dictionary_item(&state, key.clone(), &path, item).await?.map(StoredValue::CLValue),
            None => state.query(key.clone(), &path).await?,
        };
        let Some(stored) = stored else {
            let place = [key.to_string()].into_iter().chain(self.path).collect::<Vec<_>>().join("/");
            let what = self.item.map_or("a value".into(), |item| format!("the item {item:?}"));
            return Err(Failure::not_found(format_args!("{what} under {place} at block {}", state.height())));
        };
        match stored.as_cl_value() {
            _ if context.wants_json() => output::json(&stored),
            Some(value) => output::line(show::value(value)),
            None => output::indented_json(&stored),
        }
    }
}

fn state_key(text: &str) -> Result<Key> {
    if let Ok(account) = text.parse::<PublicKey>() {
        return Ok(account.into());
    }
    match text.split_once('-') {
        Some(("contract", rest)) if !std::path::Path::new(text).exists() => Ok(match rest.starts_with("package-") {
            true => text.parse::<PackageHash>()?.into(),
            false => text.parse::<ContractHash>()?.into(),
        }),
        _ => input::address(text, Key::from),
    }
}

async fn dictionary_item(state: &State, key: Key, path: &[&str], item: &str) -> Result<Option<CLValue>> {
    let missing = || Failure::not_found(format_args!("a named key {:?} in {key}", path.join("/")));
    match state.resolve(&key, path).await?.ok_or_else(missing)? {
        Key::URef(seed) => Ok(state.dictionary_item_by_seed(seed, item).await?),
        other => Err(Failure::usage(format_args!("{other} is not a dictionary; give the dictionary's name as PATH"))),
    }
}
