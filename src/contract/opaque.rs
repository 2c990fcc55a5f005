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
