//! `install`, `upgrade` and `call`.

use std::path::PathBuf;

use casper_sdk::{
    builder::Tx,
    contract::OdraInstall,
    types::{CLValue, Motes, RuntimeArgs},
};

use super::{
    arguments::Arguments,
    contract::{Address, Invocation, SchemaFile},
    sending::Sending,
};
use crate::{
    context::Context,
    failure::{Failure, Result},
    input,
};

#[derive(clap::Args)]
pub(crate) struct Install {
    /// The contract's Wasm
    #[arg(value_name = "FILE.wasm")]
    file: PathBuf,
    #[command(flatten)]
    arguments: Arguments,
    #[command(flatten)]
    schema: SchemaFile,
    /// Run it as session code, which installs nothing
    #[arg(long)]
    session: bool,
    /// Odra: the named key for the package [default: the file's name without .wasm]
    #[arg(long)]
    name: Option<String>,
    /// Odra: allow upgrades; otherwise the package is locked for good
    #[arg(long)]
    upgradable: bool,
    #[command(flatten)]
    sending: Sending,
}

impl Install {
    pub(super) async fn run(self, context: &Context) -> Result {
        let (wasm, schema) = (input::bytes(&self.file)?, self.schema.read()?.unwrap_or_default());
        let is_odra = OdraInstall::recognizes(&wasm) && !self.session;
        if !is_odra && (self.name.is_some() || self.upgradable) {
            return Err(Failure::usage("--name and --upgradable are only for installing an Odra contract"));
        }
        let args = self.arguments.read()?;
        // Checked before connecting too, so that a mistake does not wait for a node. A project's names need one.
        if !context.project.exists() {
            schema.install_args(args.clone())?;
        }
        let sender = self.sending.connect(context).await?;
        let args = schema
            .install_args(args.for_network(&sender.client.network().await?).with_names(&sender.client.names()))?;
        let tx = if is_odra {
            refuse_conflict(&args, "odra_cfg_package_hash_key_name", "--name", self.name.as_deref().map(CLValue::new))?;
            refuse_conflict(
                &args,
                "odra_cfg_is_upgradable",
                "--upgradable",
                self.upgradable.then(|| CLValue::new(true)),
            )?;
            let name = self.name.unwrap_or_else(|| self.file.file_stem().unwrap_or_default().to_string_lossy().into());
            let install = OdraInstall::new(wasm, name, args);
            if self.upgradable { install.upgradable() } else { install }.into_tx()
        } else if self.session {
            Tx::session(wasm, args)
        } else {
            Tx::install(wasm, args)
        };
        sender.send(tx, &schema).await
    }
}

/// An option and an argument that set the same thing must agree, since neither may silently win.
fn refuse_conflict<E>(
    args: &RuntimeArgs,
    name: &str,
    option: &str,
    wanted: Option<std::result::Result<CLValue, E>>,
) -> Result {
    match (args.get(name), wanted) {
        (Some(typed), Some(Ok(wanted))) if *typed != wanted => {
            Err(Failure::usage(format_args!("{option} and the argument {name} disagree; give only one of them")))
        }
        _ => Ok(()),
    }
}

#[derive(clap::Args)]
pub(crate) struct Upgrade {
    #[command(flatten)]
    address: Address,
    /// The new version's Wasm
    #[arg(value_name = "FILE.wasm")]
    file: PathBuf,
    #[command(flatten)]
    arguments: Arguments,
    #[command(flatten)]
    sending: Sending,
}

impl Upgrade {
    pub(super) async fn run(self, context: &Context) -> Result {
        let (wasm, args) = (input::bytes(&self.file)?, self.arguments.read()?);
        let sender = self.sending.connect(context).await?;
        let contract = self.address.find(context, &sender.client, || Ok(sender.account)).await?;
        // The new version may take other arguments than the one on chain, so each gives its own type.
        let args = args.for_network(&sender.client.network().await?).with_names(&sender.client.names()).unchecked()?;
        let tx = contract.upgrade_as(sender.account, wasm, args).await?;
        sender.upgrading(contract.package_hash()).send(tx, contract.schema()).await
    }
}

#[derive(clap::Args)]
pub(crate) struct Call {
    #[command(flatten)]
    invocation: Invocation,
    /// Odra: send this much CSPR to a payable entry point
    #[arg(long, value_name = "CSPR", value_parser = input::amount, conflicts_with = "unchecked")]
    attach: Option<Motes>,
    #[command(flatten)]
    sending: Sending,
}

impl Call {
    pub(super) async fn run(self, context: &Context) -> Result {
        let Self { invocation, attach, sending } = self;
        let sender = sending.connect(context).await?;
        let contract = invocation.address.find(context, &sender.client, || Ok(sender.account)).await?;
        let tx = match attach {
            Some(amount) => invocation.check(|args| contract.call_with_cspr(&invocation.entry, args, amount))?,
            None => Tx::call(contract.target(), &invocation.entry, invocation.encode(&contract)?),
        };
        sender.send(tx, contract.schema()).await
    }
}
