//! Casper Contract Schema: a contract's entry points, types, events, errors and storage.

mod decode;
mod encode;
mod keys;
mod layout;
mod legacy;
mod parts;
mod returned;
mod scalar;
mod ty;
mod validate;

use std::{collections::HashMap, path::Path, sync::Arc};

pub use layout::{KeyEncoding, Layout, LayoutField};
pub use parts::{Access, Argument, EntryPointDef, ErrorDef, EventDef, Installer, Member, TypeDef, Variant};
pub(super) use parts::{EVENT_PREFIX, ODRA_SETTING};
pub(super) use scalar::text_to_json;
use serde::{Deserialize, Serialize, de::IgnoredAny};
pub use ty::Type;
pub(crate) use ty::compatible;

use super::{ContractError, ValueError, value_error::one_of};
use crate::{
    Result,
    codec::{JsonError, from_json, read_file},
    types::{CLType, EntryPoint},
};

/// What a contract's authors say about it.
///
/// The default schema is empty, and still converts between JSON and values of any plain `CLType`:
///
/// ```
/// use casper_sdk::{contract::Schema, types::CLType};
/// use serde_json::json;
///
/// let ty = (&"Map<String, U512>".parse::<CLType>()?).into();
/// let value = Schema::default().encode(&ty, &json!({ "ada": "7" }))?;
/// assert_eq!(Schema::default().decode(&ty, value.bytes())?, json!([{ "key": "ada", "value": "7" }]));
/// # Ok::<(), casper_sdk::Error>(())
/// ```
///
/// # Errors
///
/// A schema that cannot be read, and arguments or values that do not fit it, give an error that has the path to the
/// fault.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct Schema(Document);

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Document {
    contract_name: String,
    #[serde(default)]
    types: Vec<TypeDef>,
    #[serde(default)]
    errors: Vec<ErrorDef>,
    entry_points: Vec<EntryPointDef>,
    #[serde(default)]
    events: Vec<EventDef>,
    call: Option<Installer>,
    #[serde(skip_serializing_if = "Option::is_none")]
    storage: Option<Layout>,
    /// Whether the contract is Odra's, where the document itself does not show it.
    #[serde(skip)]
    is_odra: Option<bool>,
    /// Where the definitions of each name are in `types`. Only a document that was read from JSON has any.
    #[serde(skip)]
    places: HashMap<String, Vec<usize>>,
}

/// What tells the formats apart.
#[derive(Deserialize)]
#[serde(expecting = "a contract schema, which is an object")]
struct Probe {
    casper_contract_schema_version: Option<u32>,
    entrypoints: Option<IgnoredAny>,
}

impl Schema {
    /// The largest file that [`from_file`](Self::from_file) reads.
    pub const MAX_BYTES: usize = 4 << 20;

    /// Reads Casper Contract Schema, with or without `storage`, or Odra's older format (`resources/legacy`).
    pub fn from_json(json: impl AsRef<[u8]>) -> Result<Self> {
        Ok(Self::parse(json.as_ref()).map_err(ContractError::Schema)?)
    }

    /// Reads a schema from a file, in any form that [`from_json`](Self::from_json) takes.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_json(
            read_file(path, Self::MAX_BYTES).map_err(|error| ContractError::File { path: path.into(), error })?,
        )
    }

    /// What the chain itself records of a contract, with the errors of its standard.
    pub(super) fn from_chain(entry_points: &[EntryPoint], is_odra: bool, errors: Vec<ErrorDef>) -> Self {
        Self(Document {
            is_odra: Some(is_odra),
            errors,
            entry_points: entry_points.iter().map(EntryPointDef::recorded).collect(),
            ..Document::default()
        })
    }

    /// The same schema, with those of a standard's errors whose numbers it does not name.
    pub(super) fn with_errors(mut self: Arc<Self>, errors: &[ErrorDef]) -> Arc<Self> {
        for error in errors {
            if self.errors().iter().all(|known| known.discriminant != error.discriminant) {
                Arc::make_mut(&mut self).0.errors.push(error.clone());
            }
        }
        self
    }

    fn parse(json: &[u8]) -> Result<Self, ValueError> {
        let mut document: Document = match from_json::<Probe>(json).map_err(malformed)? {
            Probe { casper_contract_schema_version: Some(version @ (0 | 2..)), .. } => {
                let reason = format!("version {version} is not known to this SDK, which reads version 1");
                return Err(ValueError::new(reason).within("casper_contract_schema_version"));
            }
            Probe { entrypoints: Some(_), .. } => from_json::<legacy::Blueprint>(json).map_err(malformed)?.into(),
            _ => from_json(json).map_err(malformed)?,
        };
        for (place, definition) in document.types.iter().enumerate() {
            document.places.entry(definition.name().into()).or_default().push(place);
        }
        validate::document(&document)?;
        document.entry_points.iter_mut().for_each(EntryPointDef::take_payable_mark);
        Ok(Self(document))
    }

    /// The contract's name.
    pub fn name(&self) -> &str {
        &self.0.contract_name
    }

    /// Its structs and enums.
    pub fn types(&self) -> &[TypeDef] {
        &self.0.types
    }

    /// The user errors that it may revert with.
    pub fn errors(&self) -> &[ErrorDef] {
        &self.0.errors
    }

    /// Its entry points.
    pub fn entry_points(&self) -> &[EntryPointDef] {
        &self.0.entry_points
    }

    /// The events that the contract can emit.
    pub fn events(&self) -> &[EventDef] {
        &self.0.events
    }

    /// What its Wasm takes when it is installed.
    pub fn installer(&self) -> Option<&Installer> {
        self.0.call.as_ref()
    }

    /// Where its fields are stored.
    pub fn storage(&self) -> Option<&Layout> {
        self.0.storage.as_ref()
    }

    /// The entry point of this name, or an error that lists those that there are.
    pub fn entry_point(&self, name: &str) -> Result<&EntryPointDef> {
        let all = self.entry_points();
        all.iter().find(|entry_point| entry_point.name == name).ok_or_else(|| {
            let known = all.iter().map(|entry_point| entry_point.name.clone()).collect();
            ContractError::NoSuchEntryPoint { name: name.into(), known }.into()
        })
    }

    /// The struct or enum of this name. A schema may use a name that it does not define, or define
    /// one name in two ways, and then this is `None`.
    pub fn definition(&self, name: &str) -> Option<&TypeDef> {
        self.unambiguous_definition(name).ok().flatten()
    }

    /// Two modules of one contract may each have a type of the same name.
    pub(super) fn unambiguous_definition(&self, name: &str) -> Result<Option<&TypeDef>, ValueError> {
        let mut named = self.0.places.get(name).into_iter().flatten().map(|place| &self.0.types[*place]);
        let first = named.next();
        if named.any(|other| Some(other) != first) {
            return Err(ValueError::new(format_args!("the schema has two different types named {name:?}")));
        }
        Ok(first)
    }

    /// Whether the contract was written with Odra, if that is known.
    pub(super) fn is_odra(&self) -> Option<bool> {
        self.0.is_odra.or_else(|| Some(self.installer()?.arguments.iter().any(Argument::is_odra_setting)))
    }

    /// The type that a value declares on chain. As in Odra, an enum without data is a `U8`, and
    /// any other struct or enum is `Any`.
    pub(crate) fn cl_type(&self, ty: &Type) -> CLType {
        let boxed = |ty| Box::new(self.cl_type(ty));
        match ty {
            Type::Simple(simple) => simple.clone(),
            Type::Option(inner) => CLType::Option(boxed(inner)),
            Type::List(item) => CLType::List(boxed(item)),
            Type::Result { ok, err } => CLType::Result { ok: boxed(ok), err: boxed(err) },
            Type::Map { key, value } => CLType::Map { key: boxed(key), value: boxed(value) },
            Type::Tuple(items) => match items.as_slice() {
                [a] => CLType::Tuple1([a].map(|ty| self.cl_type(ty)).into()),
                [a, b] => CLType::Tuple2([a, b].map(|ty| self.cl_type(ty)).into()),
                [a, b, c] => CLType::Tuple3([a, b, c].map(|ty| self.cl_type(ty)).into()),
                _ => CLType::Any,
            },
            Type::Named(name) => match self.definition(name) {
                Some(TypeDef::Enum { variants, .. }) if variants.iter().all(Variant::is_unit) => CLType::U8,
                _ => CLType::Any,
            },
        }
    }
}

fn malformed(error: JsonError) -> ValueError {
    let message = error.to_string();
    let reason = message.strip_prefix(&format!("in `{}`: ", error.path())).unwrap_or(&message);
    ValueError::new(reason).within(error.path())
}

pub(super) fn unknown_name(what: &str, name: &str, known: impl IntoIterator<Item: AsRef<str>>) -> ValueError {
    ValueError::new(format_args!("there is no {what} {name:?}; expected {}", one_of(known)))
}

#[cfg(feature = "bindgen")]
impl Schema {
    pub(super) fn mark_payable(&mut self, name: &str) -> Result<()> {
        self.entry_point(name)?;
        for entry_point in self.0.entry_points.iter_mut().filter(|entry_point| entry_point.name == name) {
            entry_point.is_payable = Some(true);
        }
        Ok(())
    }
}
