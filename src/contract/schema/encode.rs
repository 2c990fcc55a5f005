//! From JSON to bytes.

use std::collections::HashSet;

use serde_json::Value;

use super::{
    Member, Schema, Type, TypeDef, Variant,
    decode::{MAX_DEPTH, deeper},
    scalar::{self, expected},
    text_to_json, unknown_name,
};
use crate::{
    codec::{ToBytes, Writer},
    contract::{ContractNames, ValueError},
    types::CLValue,
};

/// How many more levels a value may nest, and what an `@name` in it means.
#[derive(Clone, Copy)]
struct Scope<'a> {
    room: u8,
    names: Option<&'a ContractNames>,
}

impl Schema {
    /// Encodes JSON as a value of type `ty`. It takes all that [`decode`](Self::decode) gives, and more:
    /// any integer as a number or a string, a public key for a `Key`, and an object for a `Map`.
    pub fn encode(&self, ty: &Type, json: &Value) -> Result<CLValue, ValueError> {
        self.encode_with(None, ty, json)
    }

    pub(in crate::contract) fn encode_with(
        &self,
        names: Option<&ContractNames>,
        ty: &Type,
        json: &Value,
    ) -> Result<CLValue, ValueError> {
        Ok(CLValue::from_parts(self.cl_type(ty), self.bytes_of(ty, json, Scope { room: MAX_DEPTH, names })?))
    }

    fn bytes_of(&self, ty: &Type, json: &Value, scope: Scope<'_>) -> Result<Vec<u8>, ValueError> {
        let mut out = Writer::default();
        self.write(ty, json, scope, &mut out)?;
        out.finish().map_err(ValueError::new)
    }

    fn write(&self, ty: &Type, json: &Value, scope: Scope<'_>, out: &mut Writer) -> Result<(), ValueError> {
        let scope = Scope { room: deeper(scope.room)?, ..scope };
        let tagged = |tag: u8, name: &str, ty, json, out: &mut Writer| {
            tag.write(out);
            self.write(ty, json, scope, out).map_err(|error| error.within(name))
        };
        match ty {
            Type::Simple(simple) => match scalar::named(simple, json, scope.names)? {
                Some(address) => scalar::write(simple, &address, out)?,
                None => scalar::write(simple, json, out)?,
            },
            Type::Option(_) if json.is_null() => 0u8.write(out),
            Type::Option(inner) if inner.is_nullable() => match only_entry(json) {
                Some(("Some", value)) => tagged(1, "Some", inner, value, out)?,
                _ => return Err(expected(r#"null or {"Some": …}"#, json)),
            },
            Type::Option(inner) => {
                1u8.write(out);
                self.write(inner, json, scope, out)?;
            }
            Type::Result { ok, err } => match only_entry(json) {
                Some(("Ok", value)) => tagged(1, "Ok", ok, value, out)?,
                Some(("Err", value)) => tagged(0, "Err", err, value, out)?,
                _ => return Err(expected(r#"{"Ok": …} or {"Err": …}"#, json)),
            },
            Type::List(item) if **item == Type::BYTE => out.sized(&scalar::bytes(json)?),
            Type::List(item) => {
                let items = json.as_array().ok_or_else(|| expected("an array", json))?;
                out.count(items.len());
                self.write_each(std::iter::repeat(&**item), items, scope, out)?;
            }
            Type::Tuple(types) => {
                let items = json.as_array().ok_or_else(|| expected("an array", json))?;
                if items.len() != types.len() {
                    return Err(ValueError::new(format_args!("expected {} items, found {}", types.len(), items.len())));
                }
                self.write_each(types.iter(), items, scope, out)?;
            }
            Type::Map { key, value } => self.write_map(key, value, json, scope, out)?,
            Type::Named(name) => match self.unambiguous_definition(name)? {
                Some(TypeDef::Struct { members, .. }) => self.write_struct(members, json, scope, out)?,
                Some(TypeDef::Enum { variants, .. }) => match choose(variants, json)? {
                    (variant, None) => variant.discriminant.write(out),
                    (variant, Some(data)) => tagged(variant.discriminant, &variant.name, &variant.ty, data, out)?,
                },
                None => out.raw(&scalar::bytes(json)?),
            },
        }
        Ok(())
    }

    fn write_each<'a>(
        &self,
        types: impl Iterator<Item = &'a Type>,
        items: &[Value],
        scope: Scope<'_>,
        out: &mut Writer,
    ) -> Result<(), ValueError> {
        let mut typed = types.zip(items).enumerate();
        typed.try_for_each(|(index, (ty, item))| self.write(ty, item, scope, out).map_err(|error| error.at(index)))
    }

    fn write_map(
        &self,
        key: &Type,
        value: &Type,
        json: &Value,
        scope: Scope<'_>,
        out: &mut Writer,
    ) -> Result<(), ValueError> {
        let entries: Vec<Result<(Value, &Value), ValueError>> = match json {
            Value::Object(object) => object.iter().map(|(text, value)| Ok((text_to_json(key, text)?, value))).collect(),
            Value::Array(entries) => entries.iter().map(key_and_value).collect(),
            _ => return Err(expected(r#"an object, or an array of {"key": …, "value": …}"#, json)),
        };
        out.count(entries.len());
        let mut seen = HashSet::new();
        for (index, entry) in entries.into_iter().enumerate() {
            let written = entry.and_then(|entry| {
                let key = self.bytes_of(key, &entry.0, scope).map_err(|error| error.within("key"))?;
                out.raw(&key);
                if !seen.insert(key) {
                    return Err(ValueError::new("the same key is given twice"));
                }
                self.write(value, entry.1, scope, out).map_err(|error| error.within("value"))
            });
            written.map_err(|error| error.at(index))?;
        }
        Ok(())
    }

    fn write_struct(
        &self,
        members: &[Member],
        json: &Value,
        scope: Scope<'_>,
        out: &mut Writer,
    ) -> Result<(), ValueError> {
        let object = json.as_object().ok_or_else(|| expected("an object", json))?;
        if let Some(stray) = object.keys().find(|name| members.iter().all(|member| member.name != **name)) {
            return Err(unknown_name("member", stray, members.iter().map(|member| &member.name)));
        }
        members.iter().try_for_each(|member| {
            match object.get(&member.name) {
                Some(value) => self.write(&member.ty, value, scope, out),
                None => Err(ValueError::new(format_args!("a member of type {} is missing", member.ty))),
            }
            .map_err(|error| error.within(&member.name))
        })
    }
}

/// The variant that `json` names, and its data if it has any.
fn choose<'a>(variants: &'a [Variant], json: &'a Value) -> Result<(&'a Variant, Option<&'a Value>), ValueError> {
    let (name, data) = match (json.as_str(), only_entry(json)) {
        (Some(name), _) => (name, None),
        (_, Some((name, data))) => (name, Some(data)),
        _ => return Err(expected(r#""Variant" or {"Variant": …}"#, json)),
    };
    match variants.iter().find(|variant| variant.name == name) {
        None => Err(unknown_name("variant", name, variants.iter().map(|variant| &variant.name))),
        Some(variant) if data.is_none() && !variant.is_unit() => {
            Err(ValueError::new(format_args!("expected {{{name:?}: …}} with a value of type {}", variant.ty)))
        }
        Some(variant) => Ok((variant, data)),
    }
}

fn key_and_value(entry: &Value) -> Result<(Value, &Value), ValueError> {
    match (entry.as_object().map(|object| object.len()), entry.get("key"), entry.get("value")) {
        (Some(2), Some(key), Some(value)) => Ok((key.clone(), value)),
        _ => Err(expected(r#"{"key": …, "value": …}"#, entry)),
    }
}

fn only_entry(json: &Value) -> Option<(&str, &Value)> {
    let object = json.as_object().filter(|object| object.len() == 1)?;
    object.iter().next().map(|(name, value)| (name.as_str(), value))
}
