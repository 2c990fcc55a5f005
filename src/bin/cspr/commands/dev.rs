//! `dev`: the controls of a running devnet.

use casper_sdk::{
    Error,
    builder::Recipient,
    client::{DevControl, DevStatus, SnapshotId},
    contract::Args,
    rpc::ErrorCode,
    types::{Key, Motes, TimeDiff},
};
use serde_json::json;

use super::contract::Address;
use crate::{
    context::Context,
    failure::{Failure, Result},
    input,
    output::{self, Report},
};

#[derive(clap::Subcommand)]
pub(crate) enum Dev {
    /// Make blocks
    Mine {
        #[arg(default_value = "1")]
        count: u64,
    },
    /// Move the chain's clock forward, and make a block
    Time {
        /// By how much, as in 90s or 7days
        span: TimeDiff,
    },
    /// End eras, which pays rewards and brings unbonded stake closer to its release
    Era {
        #[arg(default_value = "1")]
        count: u64,
    },
    /// Send CSPR from the faucet
    Fund {
        /// A public key, account-hash-…, uref-… or key file
        who: String,
        /// In CSPR
        #[arg(value_parser = input::amount)]
        amount: Motes,
        /// Make this the whole balance, with no transfer
        #[arg(long)]
        set: bool,
    },
    /// Replace a value that a contract stores
    Set {
        #[command(flatten)]
        address: Address,
        /// One of the contract's named keys with its new value, as in total_supply:U256=100
        #[arg(value_name = "NAME:TYPE=VALUE")]
        value: String,
        /// The named key is a dictionary, and this is the key of the item to set
        #[arg(long, value_name = "KEY")]
        item: Option<String>,
    },
    /// Remember the chain as it is, and print the snapshot's number
    Snapshot,
    /// Return to a snapshot, which can be used again
    Revert { snapshot: SnapshotId },
    /// Let an account's transactions run with no signature, so that --from needs no key
    Impersonate {
        /// A public key, account-hash-… or key file
        who: String,
        /// Make it need its signatures again
        #[arg(long)]
        stop: bool,
    },
}

impl Dev {
    pub(super) async fn run(self, context: &Context) -> Result {
        let client = context.client().await?;
        let dev = client.dev();
        let status = match self {
            Self::Mine { count } => dev.advance_blocks(count).await,
            Self::Time { span } => dev.advance_time(span).await,
            Self::Era { count } => dev.advance_eras(count).await,
            Self::Fund { who, amount, set: false } => dev.fund(input::address(&who, Recipient::from)?, amount).await,
            Self::Fund { who, amount, set: true } => {
                dev.set_balance(input::address(&who, Recipient::from)?, amount).await
            }
            Self::Set { address, value, item } => set(context, dev, &address, &value, item.as_deref()).await?,
            Self::Revert { snapshot } => dev.revert(snapshot).await,
            Self::Impersonate { who, stop } => {
                let account = input::account(input::address(&who, Recipient::from)?)?;
                if stop { dev.stop_impersonating(account).await } else { dev.impersonate(account).await }
            }
            Self::Snapshot => {
                let id = dev.snapshot().await.map_err(refusal)?;
                return if context.wants_json() { output::json(&json!({ "snapshot": id })) } else { output::line(id) };
            }
        };
        let status = status.map_err(refusal)?;
        let mut report = Report::default();
        report.add("Height", status.height).add("Era", status.era_id).add("Time", status.time);
        report.add_each("Impersonated", &status.impersonated);
        context.print(&status, report)
    }
}

async fn set(
    context: &Context,
    dev: DevControl<'_>,
    address: &Address,
    assignment: &str,
    item: Option<&str>,
) -> Result<casper_sdk::Result<DevStatus>> {
    let (contract, names) = (address.read(context, None).await?, context.client().await?.names());
    let assigned = Args::text([assignment]).with_names(&names).unchecked()?;
    let (name, value) = assigned.iter().next().ok_or_else(|| Failure::usage("expected NAME:TYPE=VALUE"))?;
    let Some(Key::URef(uref)) = contract.named_keys().await?.get(name).cloned() else {
        return Err(Failure::not_found(format_args!("a value or a dictionary named {name:?} in {}", contract.hash())));
    };
    Ok(match item {
        Some(item) => dev.set_dictionary_item(uref, item, value.clone()).await,
        None => dev.set_value(uref, value.clone()).await,
    })
}

fn refusal(error: Error) -> Failure {
    match &error {
        Error::Rpc(refused) if refused.code() == Some(ErrorCode::METHOD_NOT_FOUND) => {
            Failure::usage("this node is not a devnet, or its controls are off")
                .hint("a devnet that listens beyond loopback needs --allow-control")
        }
        Error::Rpc(refused) if refused.code() == Some(ErrorCode::INVALID_PARAMS) => Failure::usage(error),
        _ => error.into(),
    }
}
