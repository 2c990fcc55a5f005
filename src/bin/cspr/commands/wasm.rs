//! `install` and `call`.

use std::path::PathBuf;

use casper_sdk::{
    builder::Tx,
    contract::{Args, OdraInstall},
    types::Motes,
};

use super::{
    contract::{Invocation, SchemaFile},
    sending::Sending,
};
use crate::{
    context::Context,
    failure::{Failure, Result},
    input,
};

/// Odra's installer asks for this argument, so its name is in the Wasm.
const ODRA_MARK: &str = "odra_cfg_package_hash_key_name";

#[derive(clap::Args)]
pub(crate) struct Install {
    /// The contract's Wasm
    #[arg(value_name = "FILE.wasm")]
    file: PathBuf,
    /// Its arguments. Without --schema, write each as NAME:TYPE=VALUE
    #[arg(value_name = "NAME=VALUE")]
    arguments: Vec<String>,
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
        let args = schema.install_args(Args::text(self.arguments))?;
        let is_odra = memchr::memmem::find(&wasm, ODRA_MARK.as_bytes()).is_some();
        let tx = if is_odra && !self.session && args.get(ODRA_MARK).is_none() {
            let name = self.name.unwrap_or_else(|| self.file.file_stem().unwrap_or_default().to_string_lossy().into());
            let install = OdraInstall::new(wasm, name, args);
            if self.upgradable { install.upgradable() } else { install }.into_tx()
        } else if self.name.is_some() || self.upgradable {
            return Err(Failure::usage("--name and --upgradable are only for installing an Odra contract"));
        } else if self.session {
            Tx::session(wasm, args)
        } else {
            Tx::install(wasm, args)
        };
        self.sending.connect(context).await?.send(tx, &schema).await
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
        let contract = invocation.address.find(&sender.client, || Ok(sender.account.account_hash())).await?;
        let tx = match attach {
            Some(amount) => contract.call_with_cspr(&invocation.entry, Args::text(&invocation.arguments), amount)?,
            None => Tx::call(contract.target(), &invocation.entry, invocation.encode(&contract)?),
        };
        sender.send(tx, contract.schema()).await
    }
}
