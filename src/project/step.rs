//! What a project file asks for.

use std::{collections::BTreeMap, path::PathBuf, sync::Arc};

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::record::real_chain_of;
use crate::{
    contract::{Args, Schema},
    types::{Motes, PackageHash},
};

/// One contract, or one call.
#[derive(Debug)]
pub(super) struct Step {
    pub(super) name: String,
    pub(super) kind: Kind,
    pub(super) args: Values,
    pub(super) upgrade_args: Option<Values>,
    pub(super) payment: Option<Motes>,
    pub(super) schema: Option<Arc<Schema>>,
    pub(super) child_schema: Option<Arc<Schema>>,
    /// The chains on which the contract is there already.
    pub(super) addresses: BTreeMap<String, PackageHash>,
}

#[derive(Debug)]
pub(super) enum Kind {
    Wasm(Wasm),
    /// A contract that a call makes, and the Odra factory that upgrades it.
    Child {
        call: Call,
        upgraded_by: Option<String>,
    },
    /// A contract that is known only by its addresses.
    Existing,
    Call(Call),
}

#[derive(Debug)]
pub(super) struct Wasm {
    pub(super) path: PathBuf,
    pub(super) named_key: Option<String>,
    pub(super) upgradable: Option<bool>,
}

#[derive(Debug)]
pub(super) struct Call {
    pub(super) contract: String,
    pub(super) entry_point: String,
    pub(super) attach: Option<Motes>,
}

/// Arguments by `NAME` or `NAME:TYPE`.
#[derive(Debug, Default, Deserialize)]
#[serde(transparent)]
pub(super) struct Values(pub(super) Map<String, Value>);

impl Step {
    pub(super) fn is_a_contract(&self) -> bool {
        !matches!(self.kind, Kind::Call(_))
    }

    pub(super) fn address_on(&self, chain: &str) -> Option<PackageHash> {
        self.addresses.get(chain).or_else(|| self.addresses.get(real_chain_of(chain)?)).copied()
    }

    /// For a child, the contract whose code it runs, as far as the file says.
    pub(super) fn factory(&self) -> Option<&str> {
        let Kind::Child { call, upgraded_by } = &self.kind else { return None };
        Some(upgraded_by.as_ref().unwrap_or(&call.contract))
    }

    /// The contracts that it calls.
    pub(super) fn targets(&self) -> Vec<&str> {
        match &self.kind {
            Kind::Child { call, upgraded_by } => {
                upgraded_by.iter().chain([&call.contract]).map(String::as_str).collect()
            }
            Kind::Call(call) => vec![&call.contract],
            Kind::Wasm(_) | Kind::Existing => Vec::new(),
        }
    }
}

impl Values {
    /// A string is read as on the command line, since TOML has no other way to write `null`.
    pub(super) fn to_args(&self) -> Args {
        let each = self.0.iter().map(|(head, value)| match value {
            Value::String(text) => Args::literal(head, text),
            _ if head.contains(':') => Args::literal(head, value.to_string()),
            _ => json!({ head: value }).into(),
        });
        each.fold(json!({}).into(), Args::and)
    }
}
