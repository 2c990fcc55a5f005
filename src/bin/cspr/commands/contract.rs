//! `view`, `contract` and `bindgen`, and how any command names a contract and its arguments.

use std::{fmt, path::PathBuf};

use casper_sdk::{
    Client, Error,
    contract::{Args, Bindgen, Contract, ContractId, Schema, schema::Type},
    crypto::AccountHash,
    engine::EngineError,
    types::{BlockId, CLType, CLValue, ContractHash, LockStatus, Package, RuntimeArgs, VersionKey},
};
use serde::Serialize;
use serde_json::json;

use super::arguments::Arguments;
use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    input,
    output::{self, Report},
    show,
};

#[derive(clap::Args, Default)]
pub(super) struct SchemaFile {
    /// The contract's schema, which gives its types and names its errors
    #[arg(long, value_name = "FILE")]
    schema: Option<PathBuf>,
}

impl SchemaFile {
    pub(super) fn read(&self) -> Result<Option<Schema>> {
        self.schema.as_deref().map(input::schema).transpose()
    }
}

#[derive(clap::Args)]
pub(crate) struct Address {
    /// A contract's or a package's hash, a name from the project, one of your named keys, or ACCOUNT/NAME
    contract: String,
    #[command(flatten)]
    schema: SchemaFile,
}

impl Address {
    pub(super) fn named(contract: String, schema: SchemaFile) -> Self {
        Self { contract, schema }
    }

    /// For a command that only reads. The contract is pinned to one block.
    pub(super) async fn read(&self, context: &Context, block: Option<BlockId>) -> Result<Contract> {
        let owner = || own_account(context.optional_public_key()?.map(|key| key.account_hash()));
        Ok(self.find(context, &context.client().await?, owner).await?.at(block.unwrap_or(BlockId::Latest)).await?)
    }

    pub(super) async fn find(
        &self,
        context: &Context,
        client: &Client,
        owner: impl FnOnce() -> Result<AccountHash>,
    ) -> Result<Contract> {
        let schema = self.schema.read()?;
        let contract = match self.contract.parse::<ContractId>() {
            Ok(ContractId::InProject(_)) => self.find_by_name(context, client, owner()).await?,
            Ok(id) => client.contract(id).await?,
            // With so many digits it is a mistyped hash, and not a name.
            Err(error) if self.contract.matches(|c: char| c.is_ascii_hexdigit()).count() >= 48 => Err(error)?,
            Err(_) => self.find_by_name(context, client, owner()).await?,
        };
        Ok(match schema {
            Some(schema) => contract.with_schema(schema),
            None => contract,
        })
    }

    /// The owner's named key comes first, so that a project file cannot change where a command line leads.
    async fn find_by_name(&self, context: &Context, client: &Client, owner: Result<AccountHash>) -> Result<Contract> {
        let (text, names) = (self.contract.as_str(), client.names());
        let name = text.strip_prefix('@').unwrap_or(text);
        let as_a_named_key = match owner {
            Ok(owner) => match client.contract(ContractId::named(owner, text)).await {
                Err(error @ (Error::NotFound(_) | Error::WrongKind { .. } | Error::Parse(_))) => Err(error.into()),
                found => Ok(found?),
            },
            Err(failure) => Err(failure),
        };
        match as_a_named_key {
            Ok(contract) => {
                if names.package(name).is_ok_and(|package| package != contract.package_hash()) {
                    output::warning(format_args!(
                        "{text} is your named key here; for the project's contract, write @{name}"
                    ));
                }
                Ok(contract)
            }
            Err(failure) => {
                context.project.check()?;
                if name == text && !names.contains(name) {
                    return Err(failure);
                }
                Ok(client.contract(ContractId::InProject(name.into())).await?)
            }
        }
    }
}

fn own_account(account: Option<AccountHash>) -> Result<AccountHash> {
    let failure = Failure::usage("CONTRACT is not a hash, and no key is set whose account could have it as a name");
    account.ok_or(failure.hint("give --key FILE, or write ACCOUNT/NAME"))
}

#[derive(clap::Args)]
pub(super) struct Invocation {
    #[command(flatten)]
    pub(super) address: Address,
    /// The entry point
    pub(super) entry: String,
    #[command(flatten)]
    arguments: Arguments,
    /// Pass exactly these arguments, each as NAME:TYPE=VALUE, whatever the contract declares
    #[arg(long)]
    unchecked: bool,
}

impl Invocation {
    pub(super) fn encode(&self, contract: &Contract) -> Result<RuntimeArgs> {
        if self.unchecked {
            return Ok(self.arguments.read()?.with_names(&contract.client().names()).unchecked()?);
        }
        self.check(|args| contract.args(&self.entry, args))
    }

    pub(super) fn check<T>(&self, check: impl FnOnce(Args) -> casper_sdk::Result<T>) -> Result<T> {
        let (args, has_schema) = (self.arguments.read()?, self.address.schema.schema.is_some());
        // Many contracts take arguments that they do not record. A schema lists them all.
        let checked = check(if has_schema { args } else { args.allow_undeclared() });
        checked.map_err(|error| self.arguments.with_way_forward(error, has_schema))
    }
}

#[derive(clap::Args)]
pub(crate) struct View {
    #[command(flatten)]
    invocation: Invocation,
    /// The account that asks, and whose named keys CONTRACT may name [default: your key's, if it exists]
    #[arg(long, value_name = "ACCOUNT")]
    from: Option<String>,
    /// Run it on the state after this block [default: the latest]
    #[arg(long, value_name = "HEIGHT|HASH")]
    block: Option<BlockId>,
}

impl View {
    pub(super) async fn run(self, context: &Context) -> Result {
        let Self { invocation, from, block } = self;
        let client = context.client().await?;
        let account = match &from {
            Some(from) => Some(input::account(context.who(Some(from))?)?),
            None => match context.optional_public_key() {
                // A project's `.env` may name a key that only the machine which deploys has.
                Err(failure) if !context.has_key_option() => {
                    output::warning(format_args!("running it without your key: {}", failure.message));
                    None
                }
                key => key?.map(|key| key.account_hash()),
            },
        };
        let mut contract = invocation.address.find(context, &client, || own_account(account)).await?;
        if let Some(block) = block {
            contract = contract.at(block).await?;
        }
        let state = client.at(block.unwrap_or(BlockId::Latest)).await?;
        let mut view = state.view::<CLValue>(contract.target(), &invocation.entry, invocation.encode(&contract)?);
        if let Some(account) = account
            && (from.is_some() || state.entity(account).await?.is_some())
        {
            view = view.caller(account);
        }
        let schema = contract.schema();
        let returned = output::with_progress("Running", view).await.map_err(|error| match error {
            Error::Engine(EngineError::CallFailed { culprit: Some(ref culprit), .. }) if culprit.is_nested => {
                error.into()
            }
            Error::Engine(EngineError::CallFailed { message, .. }) => {
                Failure::new(Exit::Failed, format_args!("the call failed: {}", show::failure(schema, &message)))
            }
            other => other.into(),
        })?;
        let declared = schema.entry_point(&invocation.entry).map(|entry_point| entry_point.return_ty.clone());
        let json = schema.decode_returned(&declared.unwrap_or(returned.cl_type().into()), &returned);
        let json = json.map_err(Error::from)?;
        if context.wants_json() { output::json(&json) } else { output::line(show::plain(&json)) }
    }
}

#[derive(clap::Args)]
pub(crate) struct ShowContract {
    #[command(flatten)]
    address: Address,
}

impl ShowContract {
    pub(super) async fn run(self, context: &Context) -> Result {
        let contract = self.address.read(context, None).await?;
        let package = contract.package().await?;
        let (versions, lock) = (versions_of(&package), package.lock_status());
        let lock_line = lock.map(|lock| if lock == LockStatus::Locked { "locked for good" } else { "can be upgraded" });
        let (named_keys, events) = (contract.named_keys().await?, contract.event_schemas().await?);
        let entry_points = contract.schema().entry_points();
        let entry_point_lines = entry_points.iter().map(|entry| {
            let arguments = entry.arguments.iter().map(|it| (&it.name, it.optional, it.ty.clone()));
            match &entry.return_ty {
                Type::Simple(CLType::Unit) => signature(&entry.name, arguments),
                returned => format!("{} -> {returned}", signature(&entry.name, arguments)),
            }
        });
        let event_lines = events.iter().map(|event| {
            signature(&event.name, event.fields.iter().map(|field| (&field.name, false, (&field.cl_type).into())))
        });
        let mut report = Report::default();
        report
            .add("Contract", contract.hash())
            .add("Package", contract.package_hash())
            .add_each("Standard", contract.standard())
            .add_each("Lock", lock_line)
            .add_each("Versions", &versions)
            .add_each("Entry points", entry_point_lines)
            .add_pairs("Named keys", named_keys.iter())
            .add_each("Events", event_lines);
        let json = json!({
            "contract": contract.hash().to_string(),
            "package": contract.package_hash().to_string(),
            "standard": contract.standard(),
            "locked": lock.map(|lock| lock == LockStatus::Locked),
            "versions": versions,
            "entry_points": entry_points,
            "named_keys": *named_keys,
            "events": events,
        });
        context.print(&json, report)
    }
}

#[derive(Serialize)]
struct Version {
    protocol_version_major: u32,
    version: u32,
    contract: String,
    enabled: bool,
}

fn versions_of(package: &Package) -> Vec<Version> {
    let version = |(key, hash): (VersionKey, ContractHash)| Version {
        protocol_version_major: key.protocol_version_major,
        version: key.version,
        contract: hash.to_string(),
        enabled: !package.disabled_versions().contains(&key),
    };
    package.versions().into_iter().map(version).collect()
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = if self.enabled { "" } else { "  disabled" };
        write!(f, "{}.{}  {}{state}", self.protocol_version_major, self.version, self.contract)
    }
}

fn signature<'a>(name: &str, parameters: impl Iterator<Item = (&'a String, bool, Type)>) -> String {
    let parameter = |(name, is_optional, ty)| format!("{name}{}: {ty}", if is_optional { "?" } else { "" });
    format!("{name}({})", parameters.map(parameter).collect::<Vec<_>>().join(", "))
}

#[derive(clap::Args)]
pub(crate) struct Generate {
    /// The contract's schema, or its name in the project
    schema: PathBuf,
    /// Write to this file [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// An entry point that takes CSPR, if the schema does not say; may be repeated
    #[arg(long, value_name = "ENTRY")]
    payable: Vec<String>,
}

impl Generate {
    pub(super) fn run(self, context: &Context) -> Result {
        let name =
            self.schema.to_str().filter(|_| context.project.exists() && !self.schema.exists() && self.schema != *"-");
        let in_project = match name {
            Some(name) => context.project.read()?.schema(name.strip_prefix('@').unwrap_or(name)).cloned(),
            None => None,
        };
        let bindgen = Bindgen::new(in_project.map_or_else(|| input::schema(&self.schema), Ok)?);
        let bindgen = self.payable.into_iter().fold(bindgen, Bindgen::payable);
        match self.out {
            Some(file) => Ok(bindgen.write(file)?),
            None => bindgen.generate()?.lines().try_for_each(output::line),
        }
    }
}
