//! What a transaction asks for. A signer reads this, so it leaves out nothing that can move money.

use std::sync::Arc;

use casper_sdk::{
    contract::{Schema, schema::Argument},
    crypto::{AccountHash, Digest},
    signer::TransactionKind,
    types::{CLValue, CallTarget, InitiatorAddr, Motes, Transaction, TransactionHash, U512},
};
use serde::Serialize;

use crate::output::{self, Report};

/// The hash with its kind before it, and its bare digits for other tools.
#[derive(Serialize)]
pub(crate) struct Identity {
    id: String,
    hash: Option<Digest>,
}

impl From<TransactionHash> for Identity {
    fn from(hash: TransactionHash) -> Self {
        Self { id: hash.to_string(), hash: hash.digest() }
    }
}

/// The JSON of a transaction that has not run.
#[derive(Serialize)]
pub(crate) struct Unfinished<'a> {
    #[serde(flatten)]
    identity: Identity,
    status: &'static str,
    transaction: &'a Transaction,
}

impl<'a> Unfinished<'a> {
    pub(crate) fn new(transaction: &'a Transaction, status: &'static str) -> Self {
        Self { identity: transaction.hash().into(), status, transaction }
    }
}

pub(crate) fn describe(transaction: &Transaction, schema: &Schema) -> Report {
    let in_project = schema_in_project(transaction).filter(|_| *schema == Schema::default());
    let (mut report, schema) = (Report::default(), in_project.as_deref().unwrap_or(schema));
    report.add("Transaction", transaction.hash()).add_each("Chain", transaction.chain_name());
    match transaction.initiator() {
        Some(InitiatorAddr::PublicKey(key)) => report.add("From", key),
        other => report.add_each("From", other.and_then(|initiator| initiator.account_hash())),
    };
    report.add("Action", action(transaction));
    let arguments = transaction.args().into_iter().flat_map(|args| args.iter());
    report.add_pairs("Arguments", arguments.map(|(name, value)| (name, argument(transaction, schema, name, value))));
    report.add_each("Payment", transaction.payment());
    if transaction.has_custom_payment() {
        report.add_verdict("Paid by", false, "code of its own, which can spend from the account");
    }
    report
}

/// The same for one that has yet to be sent.
pub(crate) fn describe_unsent(transaction: &Transaction, schema: &Schema) -> Report {
    let mut report = describe(transaction, schema);
    report.add("Effect", transaction.kind()).add_each("Expires", transaction.expires_at());
    match transaction.approvals() {
        none if none.is_empty() => report.add("Signed by", "nobody yet"),
        approvals => report.add_each("Signed by", approvals.iter().map(|approval| approval.signer)),
    };
    report
}

fn schema_in_project(transaction: &Transaction) -> Option<Arc<Schema>> {
    let target = match transaction.kind() {
        TransactionKind::Call { contract, .. } => contract,
        _ => transaction.call_target()?,
    };
    match target {
        CallTarget::ByHash(hash) => output::names().schema_of(hash).cloned(),
        CallTarget::ByPackageHash { addr, .. } => output::names().schema_of(addr).cloned(),
        _ => None,
    }
}

fn action(transaction: &Transaction) -> String {
    match (transaction.wasm(), transaction.call_target(), transaction.entry_point()) {
        (Some(wasm), ..) => format!("run {} bytes of Wasm, with BLAKE2b-256 {}", wasm.len(), Digest::of(wasm)),
        (_, Some(target), Some(entry_point)) => format!("call {entry_point} on {}", callee(target)),
        (_, None, Some(entry_point)) => entry_point.into(),
        _ => "an action that this release does not know".into(),
    }
}

fn callee(target: CallTarget) -> String {
    let versioned = |package: String, version: Option<u32>| match version {
        Some(version) => format!("version {version} of {package}"),
        None => package,
    };
    match target {
        CallTarget::ByHash(hash) => hash.to_string(),
        CallTarget::ByName(name) => format!("the contract named {name}"),
        CallTarget::ByPackageHash { addr, version, .. } => versioned(addr.to_string(), version),
        CallTarget::ByPackageName { name, version, .. } => versioned(format!("the package named {name}"), version),
        _ => "a target that this release does not know".into(),
    }
}

fn argument(transaction: &Transaction, schema: &Schema, name: &str, value: &CLValue) -> String {
    match (name, value.decode::<U512>(), value.decode::<[u8; 32]>()) {
        // A contract's `amount` may count its own tokens.
        ("amount", Ok(motes), _) if transaction.call_target().is_none() => Motes::from(motes).to_string(),
        ("amount", Ok(motes), _) => format!("{motes} ({}, if these are motes)", Motes::from(motes)),
        ("target", _, Ok(hash)) if transaction.is_transfer() => AccountHash::new(hash).to_string(),
        ("args", ..) if let Some(inner) = forwarded_arguments(transaction, schema) => inner,
        _ => match transaction.wasm() {
            Some(_) => declared(schema, schema.installer().map(|installer| &installer.arguments[..]), name, value),
            None => declared(schema, arguments_of(schema, transaction.entry_point()), name, value),
        },
    }
}

fn forwarded_arguments(transaction: &Transaction, schema: &Schema) -> Option<String> {
    let TransactionKind::Call { entry_point, args: inner, attached: Some(_), .. } = transaction.kind() else {
        return None;
    };
    let arguments = arguments_of(schema, Some(&entry_point));
    let shown: Vec<_> =
        inner.iter().map(|(name, it)| format!("{name}={}", declared(schema, arguments, name, it))).collect();
    Some(if shown.is_empty() { "none".into() } else { shown.join(" ") })
}

fn arguments_of<'a>(schema: &'a Schema, entry_point: Option<&str>) -> Option<&'a [Argument]> {
    Some(&schema.entry_point(entry_point?).ok()?.arguments)
}

fn declared(schema: &Schema, arguments: Option<&[Argument]>, name: &str, value: &CLValue) -> String {
    let argument = arguments.into_iter().flatten().find(|argument| argument.name == name);
    super::declared_value(schema, argument.map(|argument| &argument.ty), value)
}

/// The name of a case in JSON.
pub(crate) fn kind_name(kind: &TransactionKind) -> &'static str {
    match kind {
        TransactionKind::Transfer { .. } => "transfer",
        TransactionKind::Staking { .. } => "staking",
        TransactionKind::TokenTransfer { .. } => "token_transfer",
        TransactionKind::TokenApproval { .. } => "token_approval",
        TransactionKind::Burn { .. } => "burn",
        TransactionKind::KeyChange(_) => "key_change",
        TransactionKind::Call { .. } => "call",
        TransactionKind::Install { .. } => "install",
        TransactionKind::Opaque(_) => "opaque",
    }
}
