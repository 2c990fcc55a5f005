//! From bytes to JSON.

use serde_json::{Map, Value, json};

use super::{Member, Schema, Type, TypeDef};
use crate::{
    codec::{DecodeLimits, FromBytes, Reader, hex},
    contract::{Opaque, ValueError},
    types::{CLType, DynValue},
};

pub(super) const MAX_DEPTH: u8 = DecodeLimits::DEFAULT.max_type_depth;

pub(super) fn deeper(room: u8) -> Result<u8, ValueError> {
    room.checked_sub(1).ok_or_else(|| ValueError::new(format_args!("the value nests deeper than {MAX_DEPTH} levels")))
}

impl Schema {
    /// Decodes all of `bytes` as a `ty`, to a depth of 64 levels.
    ///
    /// | Type | JSON |
    /// |---|---|
    /// | Integers up to 64 bits | A number |
    /// | `U128`, `U256`, `U512` | A string of digits |
    /// | `ByteArray`, `List<U8>`, `Any`, an undefined name | Hex |
    /// | `Option` | `null` or the value; `{"Some": …}` if the value could itself be `null` |
    /// | `Result` | `{"Ok": …}` or `{"Err": …}` |
    /// | `Map` | `[{"key": …, "value": …}]` |
    /// | A struct | An object |
    /// | An enum | `"Variant"` or `{"Variant": …}` |
    pub fn decode(&self, ty: &Type, bytes: &[u8]) -> Result<Value, ValueError> {
        if bytes.is_empty() && self.is_opaque(ty) {
            return Ok("".into());
        }
        Decoder::run(self, bytes, |decoder| decoder.value(ty, MAX_DEPTH))
    }

    /// Decodes all of `bytes` as a struct that the schema need not define.
    pub(in crate::contract) fn decode_members(&self, members: &[Member], bytes: &[u8]) -> Result<Value, ValueError> {
        Decoder::run(self, bytes, |decoder| decoder.members(members, MAX_DEPTH))
    }

    /// Whether a `ty` can hold bytes of unknown length, which may keep it from being decoded.
    pub(in crate::contract) fn holds_opaque(&self, ty: &Type) -> bool {
        self.reachable(ty, |_| true).into_iter().any(|part| self.is_opaque(part))
    }

    /// `ty` and every type inside it, going only into those that `enter` allows.
    pub(in crate::contract) fn reachable<'a>(&'a self, ty: &'a Type, enter: impl Fn(&Type) -> bool) -> Vec<&'a Type> {
        let (mut seen, mut queue) = (std::collections::HashSet::new(), vec![ty]);
        while let Some(ty) = queue.pop() {
            if !seen.insert(ty) || !enter(ty) {
                continue;
            }
            queue.extend(ty.parameters());
            match if let Type::Named(name) = ty { self.definition(name) } else { None } {
                Some(TypeDef::Struct { members, .. }) => queue.extend(members.iter().map(|member| &member.ty)),
                Some(TypeDef::Enum { variants, .. }) => queue.extend(variants.iter().map(|variant| &variant.ty)),
                None => {}
            }
        }
        seen.into_iter().collect()
    }

    fn is_opaque(&self, ty: &Type) -> bool {
        match ty {
            Type::Simple(simple) => matches!(simple, CLType::Any | CLType::Unknown(_)),
            Type::Named(name) => matches!(self.unambiguous_definition(name), Ok(None)),
            _ => false,
        }
    }
}

struct Decoder<'a> {
    schema: &'a Schema,
    input: Reader<'a>,
    /// Values that took no bytes. Nothing else bounds how many of those a type can ask for.
    empty_values: usize,
}

impl<'a> Decoder<'a> {
    fn run(
        schema: &'a Schema,
        bytes: &'a [u8],
        read: impl FnOnce(&mut Self) -> Result<Value, ValueError>,
    ) -> Result<Value, ValueError> {
        let mut decoder = Self { schema, input: Reader::new(bytes), empty_values: 0 };
        let value = read(&mut decoder)?;
        decoder.input.expect_end().map_err(ValueError::new)?;
        Ok(value)
    }

    fn value(&mut self, ty: &Type, room: u8) -> Result<Value, ValueError> {
        let before = self.input.remaining().len();
        let value = self.unmetered(ty, deeper(room)?)?;
        self.empty_values += usize::from(self.input.remaining().len() == before);
        match DecodeLimits::DEFAULT.max_empty_items {
            limit if self.empty_values > limit => {
                Err(self.fault(format_args!("more than {limit} items take no bytes")))
            }
            _ => Ok(value),
        }
    }

    fn unmetered(&mut self, ty: &Type, room: u8) -> Result<Value, ValueError> {
        Ok(match ty {
            Type::Simple(simple) if !self.schema.is_opaque(ty) => {
                let value = DynValue::read(simple, &mut self.input).map_err(ValueError::new)?;
                serde_json::to_value(value).map_err(ValueError::new)?
            }
            Type::Simple(_) => self.opaque()?,
            Type::Option(inner) => match self.read()? {
                0u8 => Value::Null,
                1 if inner.is_nullable() => self.tagged("Some", inner, room)?,
                1 => self.value(inner, room)?,
                tag => return Err(self.unknown_tag("Option", tag)),
            },
            Type::Result { ok, err } => match self.read()? {
                0u8 => self.tagged("Err", err, room)?,
                1 => self.tagged("Ok", ok, room)?,
                tag => return Err(self.unknown_tag("Result", tag)),
            },
            Type::List(item) if **item == Type::BYTE => {
                hex::encode(self.input.sized().map_err(ValueError::new)?).into()
            }
            Type::List(item) => self.counted(|decoder| decoder.value(item, room))?,
            Type::Map { key, value } => self.counted(|decoder| {
                Ok(json!({ "key": decoder.named("key", key, room)?, "value": decoder.named("value", value, room)? }))
            })?,
            Type::Tuple(items) => {
                let item = |(index, ty)| self.value(ty, room).map_err(|error| error.at(index));
                items.iter().enumerate().map(item).collect::<Result<_, _>>()?
            }
            Type::Named(name) => match self.schema.unambiguous_definition(name)? {
                Some(TypeDef::Struct { members, .. }) => self.members(members, room)?,
                Some(TypeDef::Enum { variants, .. }) => {
                    let tag = self.read()?;
                    match variants.iter().find(|variant| variant.discriminant == tag) {
                        Some(variant) if variant.is_unit() => variant.name.as_str().into(),
                        Some(variant) => self.tagged(&variant.name, &variant.ty, room)?,
                        None => return Err(self.unknown_tag(name, tag)),
                    }
                }
                None => self.opaque()?,
            },
        })
    }

    fn members(&mut self, members: &[Member], room: u8) -> Result<Value, ValueError> {
        let member = |member: &Member| Ok((member.name.clone(), self.named(&member.name, &member.ty, room)?));
        members.iter().map(member).collect::<Result<Map<_, _>, _>>().map(Value::Object)
    }

    fn counted(&mut self, item: impl Fn(&mut Self) -> Result<Value, ValueError>) -> Result<Value, ValueError> {
        let count = self.read::<u32>()? as usize;
        (0..count).map(|index| item(self).map_err(|error| error.at(index))).collect()
    }

    fn tagged(&mut self, tag: &str, ty: &Type, room: u8) -> Result<Value, ValueError> {
        Ok(Value::Object(Map::from_iter([(tag.to_owned(), self.named(tag, ty, room)?)])))
    }

    fn named(&mut self, name: &str, ty: &Type, room: u8) -> Result<Value, ValueError> {
        self.value(ty, room).map_err(|error| error.within(name))
    }

    fn opaque(&mut self) -> Result<Value, ValueError> {
        self.read().map(|Opaque(bytes)| bytes.to_string().into())
    }

    fn read<T: FromBytes>(&mut self) -> Result<T, ValueError> {
        self.input.read().map_err(ValueError::new)
    }

    fn unknown_tag(&self, what: &str, tag: u8) -> ValueError {
        ValueError::new(self.input.unknown_tag(what, tag))
    }

    fn fault(&self, reason: impl std::fmt::Display) -> ValueError {
        ValueError::new(self.input.error(reason))
    }
}
