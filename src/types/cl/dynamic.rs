use serde::{Serialize, Serializer};

use super::CLType;
use crate::{
    codec::{DecodeError, Reader, ToBytes, Writer},
    crypto::PublicKey,
    types::{Bytes, Key, U128, U256, U512, URef},
};

/// A contract value whose type is known only at run time.
///
/// It serializes as a node's `parsed` field does.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum DynValue {
    /// A `Bool`.
    Bool(bool),
    /// An `I32`.
    I32(i32),
    /// An `I64`.
    I64(i64),
    /// A `U8`.
    U8(u8),
    /// A `U32`.
    U32(u32),
    /// A `U64`.
    U64(u64),
    /// A `U128`.
    U128(U128),
    /// A `U256`.
    U256(U256),
    /// A `U512`.
    U512(U512),
    /// The `Unit`.
    Unit,
    /// A `String`.
    String(String),
    /// A `Key`.
    Key(Key),
    /// A `URef`.
    URef(URef),
    /// A `PublicKey`.
    PublicKey(PublicKey),
    /// An `Option`.
    Option(Option<Box<DynValue>>),
    /// A `List`.
    List(Vec<DynValue>),
    /// A `ByteArray`.
    ByteArray(Bytes),
    /// A `Result`.
    Result(Result<Box<DynValue>, Box<DynValue>>),
    /// A `Map`, in the order stored, which need not be sorted.
    Map(#[serde(serialize_with = "key_value_list")] Vec<(DynValue, DynValue)>),
    /// A tuple of one to three items.
    Tuple(Vec<DynValue>),
    /// The bytes of an `Any`.
    Any(Bytes),
}

impl DynValue {
    /// Decodes all of `input` as `cl_type`.
    ///
    /// An `Any` has no length, so it decodes only as the whole value and never inside another.
    pub fn read_all(cl_type: &CLType, mut input: Reader<'_>) -> Result<Self, DecodeError> {
        if *cl_type == CLType::Any {
            return Ok(Self::Any(input.remaining().into()));
        }
        let value = Self::read(cl_type, &mut input)?;
        input.expect_end()?;
        Ok(value)
    }

    pub(crate) fn read(cl_type: &CLType, input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        input.deeper(|input| {
            Ok(match cl_type {
                CLType::Bool => Self::Bool(input.read()?),
                CLType::I32 => Self::I32(input.read()?),
                CLType::I64 => Self::I64(input.read()?),
                CLType::U8 => Self::U8(input.read()?),
                CLType::U32 => Self::U32(input.read()?),
                CLType::U64 => Self::U64(input.read()?),
                CLType::U128 => Self::U128(input.read()?),
                CLType::U256 => Self::U256(input.read()?),
                CLType::U512 => Self::U512(input.read()?),
                CLType::Unit => Self::Unit,
                CLType::String => Self::String(input.read()?),
                CLType::Key => Self::Key(input.read()?),
                CLType::URef => Self::URef(input.read()?),
                CLType::PublicKey => Self::PublicKey(input.read()?),
                CLType::ByteArray(length) => Self::ByteArray(input.raw(*length as usize)?.into()),
                CLType::Option(inner) => Self::Option(match input.read()? {
                    0u8 => None,
                    1 => Some(Self::read_part(inner, input)?.into()),
                    tag => return Err(input.unknown_tag("Option", tag)),
                }),
                CLType::Result { ok, err } => Self::Result(match input.read()? {
                    0u8 => Err(Self::read_part(err, input)?.into()),
                    1 => Ok(Self::read_part(ok, input)?.into()),
                    tag => return Err(input.unknown_tag("Result", tag)),
                }),
                CLType::List(item) => Self::List(input.list(is_empty(item), |input| Self::read(item, input))?),
                CLType::Map { key, value } => Self::Map(input.list(is_empty(key) && is_empty(value), |input| {
                    Ok((Self::read_part(key, input)?, Self::read_part(value, input)?))
                })?),
                CLType::Tuple1(_) | CLType::Tuple2(_) | CLType::Tuple3(_) => Self::Tuple(
                    cl_type.parameters().map(|item| Self::read_part(item, input)).collect::<Result<_, _>>()?,
                ),
                CLType::Any | CLType::Unknown(_) => {
                    return Err(input.error(format_args!("the length of a value of type {cl_type} is unknown")));
                }
            })
        })
    }

    // A type can be a large tree of `Unit`s, so every part is metered and not only list items.
    fn read_part(cl_type: &CLType, input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        input.metered(|input| Self::read(cl_type, input))
    }

    pub(super) fn has_type(&self, cl_type: &CLType) -> bool {
        match (self, cl_type) {
            (Self::Bool(_), CLType::Bool)
            | (Self::I32(_), CLType::I32)
            | (Self::I64(_), CLType::I64)
            | (Self::U8(_), CLType::U8)
            | (Self::U32(_), CLType::U32)
            | (Self::U64(_), CLType::U64)
            | (Self::U128(_), CLType::U128)
            | (Self::U256(_), CLType::U256)
            | (Self::U512(_), CLType::U512)
            | (Self::Unit, CLType::Unit)
            | (Self::String(_), CLType::String)
            | (Self::Key(_), CLType::Key)
            | (Self::URef(_), CLType::URef)
            | (Self::PublicKey(_), CLType::PublicKey)
            | (Self::Option(None), CLType::Option(_))
            | (Self::Any(_), CLType::Any) => true,
            (Self::Option(Some(value)), CLType::Option(inner))
            | (Self::Result(Ok(value)), CLType::Result { ok: inner, .. })
            | (Self::Result(Err(value)), CLType::Result { err: inner, .. }) => value.has_type(inner),
            (Self::ByteArray(bytes), CLType::ByteArray(length)) => bytes.len() == *length as usize,
            (Self::List(items), CLType::List(inner)) => items.iter().all(|item| item.has_type(inner)),
            (Self::Map(entries), CLType::Map { key, value }) => {
                entries.iter().all(|entry| entry.0.has_type(key) && entry.1.has_type(value))
            }
            (Self::Tuple(items), CLType::Tuple1(_) | CLType::Tuple2(_) | CLType::Tuple3(_)) => {
                items.len() == cl_type.parameters().count()
                    && items.iter().zip(cl_type.parameters()).all(|(item, inner)| item.has_type(inner))
            }
            _ => false,
        }
    }
}

/// Whether a list of `item` may rightly claim more items than it has bytes. It looks no deeper
/// than the first level, and leaves tuples to the limit on empty items.
fn is_empty(item: &CLType) -> bool {
    matches!(item, CLType::Unit | CLType::ByteArray(0) | CLType::Tuple1(_) | CLType::Tuple2(_) | CLType::Tuple3(_))
}

impl ToBytes for DynValue {
    fn write(&self, out: &mut Writer) {
        match self {
            Self::Bool(value) => value.write(out),
            Self::I32(value) => value.write(out),
            Self::I64(value) => value.write(out),
            Self::U8(value) => value.write(out),
            Self::U32(value) => value.write(out),
            Self::U64(value) => value.write(out),
            Self::U128(value) => value.write(out),
            Self::U256(value) => value.write(out),
            Self::U512(value) => value.write(out),
            Self::Unit => {}
            Self::String(value) => value.write(out),
            Self::Key(value) => value.write(out),
            Self::URef(value) => value.write(out),
            Self::PublicKey(value) => value.write(out),
            Self::Option(value) => value.write(out),
            Self::List(items) => items.write(out),
            Self::Result(value) => value.write(out),
            Self::Map(entries) => entries.write(out),
            Self::Tuple(items) => items.iter().for_each(|item| item.write(out)),
            Self::ByteArray(bytes) | Self::Any(bytes) => out.raw(bytes),
        }
    }
}

fn key_value_list<S: Serializer>(entries: &[(DynValue, DynValue)], serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct MapEntry<'a> {
        key: &'a DynValue,
        value: &'a DynValue,
    }

    serializer.collect_seq(entries.iter().map(|(key, value)| MapEntry { key, value }))
}
