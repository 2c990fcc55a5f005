//! What generated clients need. It is public only for them, and may change with the generator.

use crate::{
    codec::{DecodeError, FromBytes, Reader, ToBytes, Writer},
    types::{Bytes, CLType, CLTyped},
};

/// The bytes of a value whose layout the schema does not give.
///
/// Its length is unknown, so it can be decoded only as the last thing in a value.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Opaque(pub Bytes);

impl CLTyped for Opaque {
    fn cl_type() -> CLType {
        CLType::Any
    }
}

impl ToBytes for Opaque {
    fn write(&self, out: &mut Writer) {
        out.raw(&self.0);
    }
}

impl FromBytes for Opaque {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        match input.remaining().len() {
            // Otherwise the first of several would pass for all of them.
            0 => Err(input.error("no bytes are left for a value of unknown length")),
            length => input.raw(length).map(|bytes| Self(bytes.into())),
        }
    }
}

/// Reads a struct or an enum, within the reader's limits on depth and on values that take no bytes.
pub fn nested<'a, T>(
    input: &mut Reader<'a>,
    read: impl FnOnce(&mut Reader<'a>) -> Result<T, DecodeError>,
) -> Result<T, DecodeError> {
    input.metered(|input| input.nested(read))
}

/// The error for a tag that no variant has.
pub fn unknown_tag(input: &Reader<'_>, name: &str, tag: u8) -> DecodeError {
    input.unknown_tag(name, tag)
}

/// Keeps its input only if this crate has the `engine` feature, which generated code cannot ask itself.
#[cfg(feature = "engine")]
#[doc(hidden)]
#[macro_export]
macro_rules! if_engine {
    ($($item:item)*) => { $($item)* };
}

#[cfg(not(feature = "engine"))]
#[doc(hidden)]
#[macro_export]
macro_rules! if_engine {
    ($($item:item)*) => {};
}
