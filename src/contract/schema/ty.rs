use std::fmt;

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{self, value::MapAccessDeserializer},
};

use crate::{codec::json::nested, types::CLType};

/// A type in a schema: a [`CLType`] that may also hold the schema's own structs and enums.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// A type that holds no other, such as `U512` or `ByteArray<32>`.
    Simple(CLType),
    /// `Option<T>`.
    Option(Box<Type>),
    /// `List<T>`.
    List(Box<Type>),
    /// `Result<T, E>`.
    Result {
        /// The type of a success.
        ok: Box<Type>,
        /// The type of a failure.
        err: Box<Type>,
    },
    /// `Map<K, V>`.
    Map {
        /// The type of the keys.
        key: Box<Type>,
        /// The type of the values.
        value: Box<Type>,
    },
    /// One to three items.
    Tuple(Vec<Type>),
    /// A struct or an enum. If the schema does not define it, its values are opaque bytes.
    Named(String),
}

impl Type {
    pub(in crate::contract) const UNIT: Self = Self::Simple(CLType::Unit);
    pub(in crate::contract) const BYTE: Self = Self::Simple(CLType::U8);

    /// The types directly inside this one.
    pub(in crate::contract) fn parameters(&self) -> Vec<&Self> {
        match self {
            Self::Simple(_) | Self::Named(_) => Vec::new(),
            Self::Option(inner) | Self::List(inner) => vec![inner],
            Self::Result { ok: first, err: second } | Self::Map { key: first, value: second } => vec![first, second],
            Self::Tuple(items) => items.iter().collect(),
        }
    }

    /// Whether JSON's `null` is one of its values, so that it cannot also stand for an absent one.
    pub(super) fn is_nullable(&self) -> bool {
        matches!(self, Self::Option(_) | Self::Simple(CLType::Unit))
    }
}

impl From<&CLType> for Type {
    fn from(cl_type: &CLType) -> Self {
        let boxed = |inner: &CLType| Box::new(inner.into());
        let tuple = |items: &[CLType]| Self::Tuple(items.iter().map(Into::into).collect());
        match cl_type {
            CLType::Option(inner) => Self::Option(boxed(inner)),
            CLType::List(item) => Self::List(boxed(item)),
            CLType::Result { ok, err } => Self::Result { ok: boxed(ok), err: boxed(err) },
            CLType::Map { key, value } => Self::Map { key: boxed(key), value: boxed(value) },
            CLType::Tuple1(items) => tuple(&items[..]),
            CLType::Tuple2(items) => tuple(&items[..]),
            CLType::Tuple3(items) => tuple(&items[..]),
            simple => Self::Simple(simple.clone()),
        }
    }
}

/// Whether two types are the same, given that `Any` says nothing about the bytes under it.
pub(crate) fn compatible(a: &CLType, b: &CLType) -> bool {
    fn agree(a: &Type, b: &Type) -> bool {
        match (a, b) {
            (Type::Simple(CLType::Any), _) | (_, Type::Simple(CLType::Any)) => true,
            (Type::Simple(a), Type::Simple(b)) => a == b,
            _ => {
                let (left, right) = (a.parameters(), b.parameters());
                std::mem::discriminant(a) == std::mem::discriminant(b)
                    && left.len() == right.len()
                    && left.into_iter().zip(right).all(|(a, b)| agree(a, b))
            }
        }
    }
    agree(&a.into(), &b.into())
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Simple(simple) => return simple.fmt(f),
            Self::Named(name) => return name.escape_debug().fmt(f),
            Self::Option(_) => f.write_str("Option")?,
            Self::List(_) => f.write_str("List")?,
            Self::Result { .. } => f.write_str("Result")?,
            Self::Map { .. } => f.write_str("Map")?,
            Self::Tuple(items) => write!(f, "Tuple{}", items.len())?,
        }
        let parameters: Vec<_> = self.parameters().iter().map(ToString::to_string).collect();
        write!(f, "<{}>", parameters.join(", "))
    }
}

/// The types that JSON spells as an object.
#[derive(Serialize, Deserialize)]
enum Compound<T> {
    Option(T),
    List(T),
    ByteArray(u32),
    Result { ok: T, err: T },
    Map { key: T, value: T },
    Tuple1([T; 1]),
    Tuple2([T; 2]),
    Tuple3([T; 3]),
    Custom(String),
}

fn simple_named(name: &str) -> Option<CLType> {
    // Parsing ignores case, but `key` would be a type of the schema's own.
    let simple = name.parse::<CLType>().ok().filter(|simple| simple.to_string() == name);
    simple.filter(|_| !name.contains('<'))
}

impl Serialize for Type {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let compound: Compound<&Self> = match self {
            Self::Simple(simple) => return simple.serialize(serializer),
            Self::Named(name) if simple_named(name).is_none() => return name.serialize(serializer),
            Self::Named(name) => Compound::Custom(name.clone()),
            Self::Option(inner) => Compound::Option(inner),
            Self::List(item) => Compound::List(item),
            Self::Result { ok, err } => Compound::Result { ok, err },
            Self::Map { key, value } => Compound::Map { key, value },
            Self::Tuple(items) => match items.as_slice() {
                [a] => Compound::Tuple1([a]),
                [a, b] => Compound::Tuple2([a, b]),
                [a, b, c] => Compound::Tuple3([a, b, c]),
                _ => return Err(serde::ser::Error::custom("a tuple has one to three items")),
            },
        };
        compound.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Type {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;

        impl<'de> de::Visitor<'de> for Visitor {
            type Value = Type;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(r#"a type, such as "U512" or {"Option": "Key"}"#)
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<Type, E> {
                Ok(simple_named(name).map_or_else(|| Type::Named(name.into()), Type::Simple))
            }

            fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Type, A::Error> {
                Ok(match Compound::<Type>::deserialize(MapAccessDeserializer::new(map))? {
                    Compound::Option(inner) => Type::Option(inner.into()),
                    Compound::List(item) => Type::List(item.into()),
                    Compound::ByteArray(length) => Type::Simple(CLType::ByteArray(length)),
                    Compound::Result { ok, err } => Type::Result { ok: ok.into(), err: err.into() },
                    Compound::Map { key, value } => Type::Map { key: key.into(), value: value.into() },
                    Compound::Tuple1(items) => Type::Tuple(items.into()),
                    Compound::Tuple2(items) => Type::Tuple(items.into()),
                    Compound::Tuple3(items) => Type::Tuple(items.into()),
                    Compound::Custom(name) => Type::Named(name),
                })
            }
        }

        nested(|| deserializer.deserialize_any(Visitor))
    }
}
