//! The Rust type for each type in a schema.

use std::collections::HashMap;

use super::names::Scope;
use crate::{
    contract::schema::{Schema, Type, TypeDef},
    types::CLType,
};

pub(super) struct Types<'a> {
    pub(super) schema: &'a Schema,
    /// Each struct and enum once, with its name in Rust.
    pub(super) definitions: Vec<(&'a TypeDef, String)>,
    names: HashMap<&'a str, String>,
}

impl<'a> Types<'a> {
    pub(super) fn new(schema: &'a Schema, mut scope: Scope) -> Self {
        let mut types = Self { schema, definitions: Vec::new(), names: HashMap::new() };
        for definition in schema.types().iter().filter(|it| schema.definition(it.name()).is_some()) {
            types.names.entry(definition.name()).or_insert_with(|| {
                let name = scope.type_name(definition.name());
                types.definitions.push((definition, name.clone()));
                name
            });
        }
        types
    }

    pub(super) fn rust(&self, ty: &Type) -> String {
        self.inside(None, ty)
    }

    /// The type of a part of the struct or enum `owner`, boxed wherever it would hold itself.
    pub(super) fn inside(&self, owner: Option<&str>, ty: &Type) -> String {
        match ty {
            Type::Simple(simple) => simple_type(simple),
            Type::Option(inner) => format!("Option<{}>", self.inside(owner, inner)),
            Type::List(item) if **item == Type::BYTE => "Bytes".into(),
            Type::List(item) => format!("Vec<{}>", self.rust(item)),
            Type::Result { ok, err } => format!("Result<{}, {}>", self.inside(owner, ok), self.inside(owner, err)),
            Type::Map { key, value } => format!("BTreeMap<{}, {}>", self.rust(key), self.rust(value)),
            Type::Tuple(items) => {
                let items: Vec<_> = items.iter().map(|item| self.inside(owner, item)).collect();
                format!("({}{})", items.join(", "), if items.len() == 1 { "," } else { "" })
            }
            Type::Named(name) => match self.names.get(name.as_str()) {
                Some(rust) if owner.is_some_and(|owner| self.holds_inline(ty, owner)) => format!("Box<{rust}>"),
                Some(rust) => rust.clone(),
                None => "Opaque".into(),
            },
        }
    }

    /// Whether a value of `ty` can take no bytes at all.
    pub(super) fn may_be_empty(&self, ty: &Type) -> bool {
        let is_only_its_parts = |ty: &Type| match ty {
            Type::Simple(simple) => matches!(simple, CLType::Unit | CLType::ByteArray(0)),
            Type::Tuple(_) => true,
            Type::Named(name) => matches!(self.schema.definition(name), Some(TypeDef::Struct { .. })),
            _ => false,
        };
        self.schema.reachable(ty, is_only_its_parts).into_iter().all(is_only_its_parts)
    }

    fn holds_inline(&self, ty: &Type, owner: &str) -> bool {
        let inline = self.schema.reachable(ty, |ty| !matches!(ty, Type::List(_) | Type::Map { .. }));
        inline.into_iter().any(|ty| matches!(ty, Type::Named(name) if name == owner))
    }
}

fn simple_type(simple: &CLType) -> String {
    match simple {
        CLType::Bool | CLType::I32 | CLType::I64 | CLType::U8 | CLType::U32 | CLType::U64 => {
            simple.to_string().to_ascii_lowercase()
        }
        CLType::U128
        | CLType::U256
        | CLType::U512
        | CLType::String
        | CLType::Key
        | CLType::URef
        | CLType::PublicKey => simple.to_string(),
        CLType::Unit => "()".into(),
        CLType::ByteArray(length) => format!("[u8; {length}]"),
        _ => "Opaque".into(),
    }
}
