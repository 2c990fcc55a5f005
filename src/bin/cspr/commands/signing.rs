//! `inspect`, `sign` and `merge`: a transaction file on its way round its signers.

use std::{
    io::{self, IsTerminal},
    path::{Path, PathBuf},
};

use casper_sdk::{
    Error,
    client::SigningWeight,
    contract::Schema,
    signer::TransactionKind,
    types::{IntegrityError, Timestamp, Transaction, TransactionFile},
};
use serde_json::json;

use super::{
    contract::SchemaFile,
    saved::{print_unsent, replace, write_new},
    sending,
};
use crate::{
    context::Context,
    failure::{Failure, Result},
    input, output,
    show::transaction::{Unfinished, describe_unsent, kind_name},
};

#[derive(clap::Args)]
pub(crate) struct Inspect {
    /// A file from --out, casper-client, casper-js-sdk or a wallet, signed or not
    file: PathBuf,
    /// Ask no node what its signatures weigh
    #[arg(long)]
    offline: bool,
    #[command(flatten)]
    schema: SchemaFile,
}

impl Inspect {
    pub(super) async fn run(self, context: &Context) -> Result {
        let transaction = input::parsed(&self.file, Transaction::from_json)?;
        context.project.show_names_in(&transaction)?;
        let fault = transaction.verify().err().filter(|error| *error != IntegrityError::Unsigned);
        let mut report = describe_unsent(&transaction, &self.schema.read()?.unwrap_or_default());
        let mut weight = None;
        if !self.offline && fault.is_none() {
            match weigh(context, &transaction).await {
                Ok(found) => weight = Some(found),
                Err(failure) => drop(report.add("Weight", format_args!("not known: {}", failure.message))),
            }
        }
        if let Some(weight @ SigningWeight { has, needs, strangers, .. }) = &weight {
            report.add_verdict("Weight", weight.is_enough(), format_args!("has {has}, needs {needs}"));
            report.add_each("Not its keys", strangers);
        }
        warn_if_expired(&transaction);
        let (kind, mut json) = (transaction.kind(), json!(Unfinished::new(&transaction, "saved")));
        json["kind"] = kind_name(&kind).into();
        json["effect"] = kind.to_string().into();
        json["weight"] = json!(weight);
        context.print(&json, report)?;
        fault.map_or(Ok(()), |fault| Err(fault.into()))
    }
}

async fn weigh(context: &Context, transaction: &Transaction) -> Result<SigningWeight> {
    let client = context.client().await?;
    let network = client.network().await?;
    if transaction.chain_name() != Some(network.name()) {
        return Err(Failure::usage(format_args!("the node is on the chain {:?}", network.name())));
    }
    Ok(client.signing_weight(transaction).await?)
}

#[derive(clap::Args)]
pub(crate) struct Sign {
    /// A file from --out, casper-client, casper-js-sdk or a wallet
    file: PathBuf,
    /// Save to this new file, and leave FILE as it is
    #[arg(long, value_name = "FILE", required_if_eq("file", "-"))]
    out: Option<PathBuf>,
    /// Do not ask first, even at a terminal
    #[arg(long, short)]
    yes: bool,
}

impl Sign {
    pub(super) async fn run(self, context: &Context) -> Result {
        let mut file = input::parsed(&self.file, TransactionFile::parse)?;
        sending::check_chain(context, file.transaction().chain_name().unwrap_or_default())?;
        context.project.show_names_in(file.transaction())?;
        self.get_consent(file.transaction())?;
        file.sign(&context.secret_key()?).await?;
        save(context, &file, &self.file, self.out.as_deref())
    }

    fn get_consent(&self, transaction: &Transaction) -> Result {
        transaction.bytes_to_sign()?;
        let must_ask = !self.yes && io::stdin().is_terminal();
        let may_do_anything =
            matches!(transaction.kind(), TransactionKind::Opaque(_) | TransactionKind::Install { .. });
        if must_ask || may_do_anything {
            output::note("About to sign:");
            describe_unsent(transaction, &Schema::default()).print_as_a_note();
        }
        if transaction.has_custom_payment() {
            output::warning("it is paid for by code of its own, which can spend all that the account has");
        }
        if must_ask && !input::confirm("Sign it?")? {
            return Err(Failure::usage("it was not signed"));
        }
        Ok(())
    }
}

#[derive(clap::Args)]
pub(crate) struct Merge {
    /// The file to add the signatures to
    file: PathBuf,
    /// Copies of it that others have signed
    #[arg(required = true)]
    copies: Vec<PathBuf>,
    /// Save to this new file, and leave FILE as it is
    #[arg(long, value_name = "FILE", required_if_eq("file", "-"))]
    out: Option<PathBuf>,
}

impl Merge {
    pub(super) fn run(self, context: &Context) -> Result {
        let mut file = input::parsed(&self.file, TransactionFile::parse)?;
        context.project.show_names_in(file.transaction())?;
        for path in &self.copies {
            file.merge(&input::parsed(path, Transaction::from_json)?).map_err(|error| Failure::in_file(path, error))?;
        }
        save(context, &file, &self.file, self.out.as_deref())
    }
}

fn save(context: &Context, file: &TransactionFile, path: &Path, out: Option<&Path>) -> Result {
    let (transaction, json) = (file.transaction(), file.to_json().map_err(Error::from)?);
    // Another signer's bad approval is better found now than by the node.
    transaction.verify()?;
    warn_if_expired(transaction);
    match out {
        Some(out) => write_new(out, &json)?,
        None => replace(path, &json)?,
    }
    print_unsent(context, transaction, &Schema::default(), out.unwrap_or(path))
}

fn warn_if_expired(transaction: &Transaction) {
    if let Some(expiry) = transaction.expires_at().filter(|expiry| *expiry < Timestamp::now()) {
        output::warning(format_args!("by this machine's clock it expired at {expiry}"));
    }
}
