//! Reading `casper.toml`.

use std::{
    collections::{BTreeMap, HashMap},
    path::Path,
    sync::Arc,
};

use serde::{Deserialize, Deserializer, de::Error as _};

use super::step::{Call, Kind, Step, Values, Wasm};
use crate::{
    codec::{decode_text, read_file, toml},
    contract::{Schema, names::DEPLOYER},
    types::{Motes, PackageHash},
};

const MOST_BYTES: usize = 1 << 20;
const MOST_STEPS: usize = 500;
const LONGEST_NAME: usize = 64;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    contracts: BTreeMap<String, ContractTable>,
    #[serde(default)]
    calls: BTreeMap<String, CallTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [contracts.NAME]")]
struct ContractTable {
    wasm: Option<String>,
    schema: Option<String>,
    args: Option<Values>,
    upgrade_args: Option<Values>,
    upgradable: Option<bool>,
    named_key: Option<String>,
    factory: Option<String>,
    entry_point: Option<String>,
    attach: Option<Amount>,
    upgraded_by: Option<String>,
    child_schema: Option<String>,
    #[serde(default)]
    address: BTreeMap<String, PackageHash>,
    payment: Option<Amount>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [calls.NAME]")]
struct CallTable {
    contract: String,
    entry_point: String,
    #[serde(default)]
    args: Values,
    attach: Option<Amount>,
    payment: Option<Amount>,
}

/// An amount with its unit, since a bare number could be CSPR or motes.
struct Amount(Motes);

impl<'de> Deserialize<'de> for Amount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = serde_json::Value::deserialize(deserializer)?;
        value.as_str().unwrap_or_default().parse().map(Self).map_err(D::Error::custom)
    }
}

/// The steps, in the file's order.
pub(super) fn read(path: &Path, folder: &Path) -> Result<Vec<Step>, String> {
    let bytes = read_file(path, MOST_BYTES).map_err(|error| error.to_string())?;
    // A string of several lines must be the same argument in a checkout on Windows.
    let text = decode_text(&bytes).map_err(|error| error.to_string())?.replace("\r\n", "\n").replace('\r', "\n");
    let File { contracts, calls } = toml::decode(&text)?;
    if contracts.len() + calls.len() > MOST_STEPS {
        return Err(format!("it has more than {MOST_STEPS} contracts and calls"));
    }
    let contract_names: Vec<_> = contracts.keys().cloned().collect();
    let mut schemas = Schemas { folder, read: HashMap::new() };
    let contracts = contracts.into_iter().map(|(name, table)| (name.clone(), table.into_step(name, &mut schemas)));
    let calls = calls.into_iter().map(|(name, table)| (name.clone(), Ok(table.into_step(name))));

    let mut placed = Vec::new();
    for (section, steps) in [("contracts", Vec::from_iter(contracts)), ("calls", Vec::from_iter(calls))] {
        let offsets = toml::offsets_in(&text, section)?;
        for (name, step) in steps {
            let offset = offsets.get(&name).copied().unwrap_or_default();
            let step = step.and_then(|step| check_names(&step, &contract_names).map(|()| step));
            let located = |reason| format!("in `{section}.{name}`: {reason} (line {})", toml::line_at(&text, offset));
            placed.push((offset, step.map_err(located)?));
        }
    }
    placed.sort_by_key(|(offset, _)| *offset);
    Ok(placed.into_iter().map(|(_, step)| step).collect())
}

pub(super) fn is_a_name(text: &str) -> bool {
    text.len() <= LONGEST_NAME
        && text.starts_with(|first: char| first.is_ascii_alphabetic())
        && text.chars().all(is_of_a_name)
}

pub(super) fn is_of_a_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '-')
}

fn check_names(step: &Step, contracts: &[String]) -> Result<(), String> {
    if !is_a_name(&step.name) {
        return Err(format!("a name has up to {LONGEST_NAME} letters, digits, `_` and `-`, and begins with a letter"));
    }
    if step.name == DEPLOYER {
        return Err(format!("`{DEPLOYER}` is the account that deploys; choose another name"));
    }
    if !step.is_a_contract() && contracts.contains(&step.name) {
        return Err("a contract has this name too; choose another".into());
    }
    match step.targets().into_iter().find(|target| *target == step.name || !contracts.iter().any(|it| it == target)) {
        Some(target) => Err(format!("{target:?} is not another contract of this file")),
        None => Ok(()),
    }
}

impl ContractTable {
    fn into_step(self, name: String, schemas: &mut Schemas<'_>) -> Result<Step, String> {
        self.check_keys()?;
        let kind = match (self.wasm, self.factory) {
            (Some(file), None) => Kind::Wasm(Wasm {
                path: schemas.folder.join(file),
                named_key: self.named_key,
                upgradable: self.upgradable,
            }),
            (None, Some(factory)) => {
                let entry_point = self.entry_point.ok_or("give the factory's `entry_point` that makes it")?;
                let call = Call { contract: without_at(factory), entry_point, attach: self.attach.map(|it| it.0) };
                Kind::Child { call, upgraded_by: self.upgraded_by.map(without_at) }
            }
            (None, None) if !self.address.is_empty() => Kind::Existing,
            (None, None) => return Err("give its `wasm`, its `factory` or its `address`".into()),
            (Some(_), Some(_)) => return Err("give its `wasm` or its `factory`, and not both".into()),
        };
        Ok(Step {
            name,
            kind,
            args: self.args.unwrap_or_default(),
            upgrade_args: self.upgrade_args,
            payment: self.payment.map(|it| it.0),
            schema: self.schema.map(|file| schemas.read(file)).transpose()?,
            child_schema: self.child_schema.map(|file| schemas.read(file)).transpose()?,
            addresses: self.address,
        })
    }

    /// A key that would do nothing is as much a mistake as an unknown one.
    fn check_keys(&self) -> Result<(), String> {
        let (wasm, factory) = (self.wasm.is_some(), self.factory.is_some());
        let rules = [
            ("upgradable", self.upgradable.is_some(), wasm, "`wasm`"),
            ("named_key", self.named_key.is_some(), wasm, "`wasm`"),
            ("entry_point", self.entry_point.is_some(), factory, "`factory`"),
            ("attach", self.attach.is_some(), factory, "`factory`"),
            ("upgraded_by", self.upgraded_by.is_some(), factory, "`factory`"),
            ("args", self.args.is_some(), wasm || factory, "`wasm` or `factory`"),
            ("payment", self.payment.is_some(), wasm || factory, "`wasm` or `factory`"),
            (
                "upgrade_args",
                self.upgrade_args.is_some(),
                wasm || self.upgraded_by.is_some(),
                "`wasm` or `upgraded_by`",
            ),
        ];
        match rules.into_iter().find(|(_, is_given, applies, _)| *is_given && !applies) {
            Some((key, .., needed)) => Err(format!("`{key}` needs {needed}")),
            None => Ok(()),
        }
    }
}

impl CallTable {
    fn into_step(self, name: String) -> Step {
        let Self { contract, entry_point, args, attach, payment } = self;
        Step {
            name,
            kind: Kind::Call(Call { contract: without_at(contract), entry_point, attach: attach.map(|it| it.0) }),
            args,
            upgrade_args: None,
            payment: payment.map(|it| it.0),
            schema: None,
            child_schema: None,
            addresses: BTreeMap::new(),
        }
    }
}

fn without_at(name: String) -> String {
    name.strip_prefix('@').unwrap_or(&name).into()
}

/// Many contracts may share one schema, which is read once.
struct Schemas<'a> {
    folder: &'a Path,
    read: HashMap<String, Arc<Schema>>,
}

impl Schemas<'_> {
    fn read(&mut self, file: String) -> Result<Arc<Schema>, String> {
        if let Some(schema) = self.read.get(&file) {
            return Ok(schema.clone());
        }
        let json = read_file(self.folder.join(&file), Schema::MAX_BYTES).map_err(|error| format!("{file}: {error}"))?;
        let schema = Arc::new(Schema::from_json(json).map_err(|error| format!("{file}: {error}"))?);
        self.read.insert(file, schema.clone());
        Ok(schema)
    }
}
