//! The Rust type for each type in a schema.

use std::collections::{HashMap, HashSet};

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
    /// The types that have a size without any `Box`.
    finite: HashSet<&'a str>,
    /// The structs whose values can take no bytes at all.
    possibly_empty: HashSet<&'a str>,
}

impl<'a> Types<'a> {
    pub(super) fn new(schema: &'a Schema, mut scope: Scope) -> Self {
        let mut types = Self {
            schema,
            definitions: Vec::new(),
            names: HashMap::new(),
            finite: HashSet::new(),
            possibly_empty: HashSet::new(),
        };
        for definition in schema.types().iter().filter(|it| schema.definition(it.name()).is_some()) {
            types.names.entry(definition.name()).or_insert_with(|| {
                let name = scope.type_name(definition.name());
                types.definitions.push((definition, name.clone()));
                name
            });
        }
        let definitions: Vec<_> = types.definitions.iter().map(|(definition, _)| *definition).collect();
        types.finite = resolvable(&definitions, |definition| {
            Some(inline_names(definition).into_iter().filter(|name| types.names.contains_key(name)).collect())
        });
        types.possibly_empty = resolvable(&definitions, names_if_possibly_empty);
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
                Some(rust)
                    if !self.finite.contains(name.as_str())
                        && owner.is_some_and(|owner| self.holds_inline(ty, owner)) =>
                {
                    format!("Box<{rust}>")
                }
                Some(rust) => rust.clone(),
                None => "Opaque".into(),
            },
        }
    }

    /// Whether a value of this struct can take no bytes at all.
    pub(super) fn may_be_empty(&self, name: &str) -> bool {
        self.possibly_empty.contains(name)
            || !self.finite.contains(name) && self.is_only_its_parts_throughout(&Type::Named(name.into()))
    }

    fn is_only_its_parts_throughout(&self, ty: &Type) -> bool {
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

/// The definitions that `needs` accepts, and all of whose needs are such definitions too. It takes linear time.
fn resolvable<'a>(
    definitions: &[&'a TypeDef],
    needs: impl Fn(&'a TypeDef) -> Option<Vec<&'a str>>,
) -> HashSet<&'a str> {
    let (mut unmet, mut needed_by, mut ready) = (HashMap::new(), HashMap::<_, Vec<_>>::new(), Vec::new());
    for definition in definitions {
        let Some(needs) = needs(definition) else { continue };
        unmet.insert(definition.name(), needs.len());
        ready.extend(needs.is_empty().then_some(definition.name()));
        needs.into_iter().for_each(|need| needed_by.entry(need).or_default().push(definition.name()));
    }
    let mut resolved = HashSet::new();
    while let Some(name) = ready.pop() {
        resolved.insert(name);
        for dependent in needed_by.remove(name).unwrap_or_default() {
            let unmet = unmet.entry(dependent).or_default();
            *unmet -= 1;
            ready.extend((*unmet == 0).then_some(dependent));
        }
    }
    resolved
}

/// The named types that it holds directly, and not in a list or a map.
fn inline_names(definition: &TypeDef) -> Vec<&str> {
    let mut parts: Vec<_> = match definition {
        TypeDef::Struct { members, .. } => members.iter().map(|member| &member.ty).collect(),
        TypeDef::Enum { variants, .. } => variants.iter().map(|variant| &variant.ty).collect(),
    };
    let mut names = Vec::new();
    while let Some(part) = parts.pop() {
        match part {
            Type::Named(name) => names.push(name.as_str()),
            Type::List(_) | Type::Map { .. } => {}
            other => parts.extend(other.parameters()),
        }
    }
    names
}

/// The named types in a struct, if nothing else in it takes any bytes.
fn names_if_possibly_empty(definition: &TypeDef) -> Option<Vec<&str>> {
    let TypeDef::Struct { members, .. } = definition else { return None };
    let (mut parts, mut names) = (Vec::from_iter(members.iter().map(|member| &member.ty)), Vec::new());
    while let Some(part) = parts.pop() {
        match part {
            Type::Named(name) => names.push(name.as_str()),
            Type::Tuple(items) => parts.extend(items),
            Type::Simple(CLType::Unit | CLType::ByteArray(0)) => {}
            _ => return None,
        }
    }
    Some(names)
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
