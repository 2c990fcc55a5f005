//! `token`.

use casper_sdk::{
    builder::Tx,
    contract::{Cep18, Holder},
    types::{BlockId, U256},
};
use serde_json::json;

use super::{contract::Address, sending::Sending};
use crate::{
    context::Context,
    failure::Result,
    output::{self, Report},
    show::token_symbol,
};

#[derive(clap::Subcommand)]
pub(crate) enum Token {
    /// Show its name, symbol, decimals and supply
    Info(Reading),
    /// Show what an account or a package holds
    Balance {
        #[command(flatten)]
        reading: Reading,
        /// A public key, account-hash-…, package-…, @NAME or key file [default: your key]
        who: Option<String>,
    },
    /// Send tokens
    Transfer(Movement),
    /// Set how many of your tokens another may move
    Approve(Movement),
}

#[derive(clap::Args)]
pub(crate) struct Reading {
    #[command(flatten)]
    pub(super) address: Address,
    /// Read the state after this block [default: the latest]
    #[arg(long, value_name = "HEIGHT|HASH")]
    pub(super) block: Option<BlockId>,
}

#[derive(clap::Args)]
pub(crate) struct Movement {
    #[command(flatten)]
    address: Address,
    /// A public key, account-hash-…, package-…, @NAME or key file
    to: String,
    /// In whole tokens, as in 12.5
    #[arg(allow_negative_numbers = true)]
    amount: String,
    #[command(flatten)]
    sending: Sending,
}

impl Token {
    pub(super) async fn run(self, context: &Context) -> Result {
        match self {
            Self::Info(reading) => info(context, reading.token(context).await?).await,
            Self::Balance { reading, who } => {
                let holder = match who {
                    Some(who) => context.holder(&who).await?,
                    None => context.public_key()?.into(),
                };
                balance(context, reading.token(context).await?, holder).await
            }
            Self::Transfer(movement) => movement.send(context, |token, to, units| token.transfer(to, units)).await,
            Self::Approve(movement) => movement.send(context, |token, to, units| token.approve(to, units)).await,
        }
    }
}

impl Reading {
    async fn token(&self, context: &Context) -> Result<Cep18> {
        self.address.read(context, self.block).await.map(Cep18::new)
    }
}

async fn info(context: &Context, token: Cep18) -> Result {
    let (metadata, package) = (token.metadata().await?, token.contract().package_hash());
    let mut report = Report::default();
    report
        .add("Package", package)
        .add("Name", &metadata.name)
        .add("Symbol", &metadata.symbol)
        .add("Decimals", metadata.decimals)
        .add(
            "Total supply",
            format_args!("{} {}", metadata.amount(metadata.total_supply), token_symbol(&metadata.symbol)),
        );
    let mut json = json!(metadata);
    (json["package"], json["standard"]) = (package.to_string().into(), json!(token.contract().standard()));
    context.print(&json, report)
}

async fn balance(context: &Context, token: Cep18, holder: Holder) -> Result {
    let (metadata, units) = (token.metadata().await?, token.balance_of(holder).await?);
    if context.wants_json() {
        let (symbol, decimals) = (metadata.symbol, metadata.decimals);
        return output::json(&json!({ "holder": holder, "balance": units, "symbol": symbol, "decimals": decimals }));
    }
    output::line(format_args!("{} {}", metadata.amount(units), token_symbol(&metadata.symbol)))
}

impl Movement {
    async fn send(self, context: &Context, build: fn(&Cep18, Holder, U256) -> casper_sdk::Result<Tx>) -> Result {
        let to = context.holder(&self.to).await?;
        let sender = self.sending.connect(context).await?;
        let token = Cep18::new(self.address.find(context, &sender.client, || Ok(sender.account)).await?);
        let amount = token.metadata().await?.parse_amount(&self.amount)?;
        sender.send(build(&token, to, amount.units())?, token.contract().schema()).await
    }
}
