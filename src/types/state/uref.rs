use std::{fmt, str::FromStr};

use crate::codec::{DecodeError, FromBytes, ParseError, Reader, ToBytes, Writer, byte_struct, hash_type, text_serde};

hash_type! {
    /// The address of a [`URef`], which is the same whatever the rights.
    URefAddr, "URef address", [""]
}

/// What the holder of a [`URef`] may do with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AccessRights(u8);

impl AccessRights {
    /// No rights at all.
    pub const NONE: Self = Self(0);
    /// The right to read the value.
    pub const READ: Self = Self(1);
    /// The right to replace the value, or to spend from the purse.
    pub const WRITE: Self = Self(2);
    /// The right to add to the value, or to pay into the purse.
    pub const ADD: Self = Self(4);
    /// All three rights.
    pub const READ_ADD_WRITE: Self = Self(7);

    /// Takes the bits that end a URef's text, if they are 0 to 7.
    pub const fn from_bits(bits: u8) -> Option<Self> {
        if bits <= Self::READ_ADD_WRITE.0 { Some(Self(bits)) } else { None }
    }

    /// The bits that end a URef's text.
    pub const fn bits(self) -> u8 {
        self.0
    }

    /// Whether these include all of `other`.
    pub const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

impl ToBytes for AccessRights {
    fn write(&self, out: &mut Writer) {
        self.0.write(out);
    }
}

impl FromBytes for AccessRights {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let bits = input.read()?;
        Self::from_bits(bits).ok_or_else(|| input.error(format_args!("access rights {bits} are above 7")))
    }
}

/// A reference to a value, a dictionary or a purse, with rights to it: `uref-…-007`.
///
/// One purse appears with different rights in different places, so compare purses by `addr`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct URef {
    /// The address of the value, dictionary or purse.
    pub addr: URefAddr,
    /// What its holder may do.
    pub rights: AccessRights,
}

impl URef {
    /// Takes the two parts.
    pub const fn new(addr: URefAddr, rights: AccessRights) -> Self {
        Self { addr, rights }
    }
}

impl From<URef> for URefAddr {
    fn from(uref: URef) -> Self {
        uref.addr
    }
}

impl FromStr for URef {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let shape = || ParseError::new("URef", "expected `uref-`, 64 hex digits, `-` and rights from 000 to 007");
        let rest = text.strip_prefix("uref-").ok_or_else(shape)?;
        let dash = memchr::memchr(b'-', rest.as_bytes()).ok_or_else(shape)?;
        let (addr, rights) = (&rest[..dash], &rest[dash + 1..]);
        let rights = u8::from_str_radix(rights, 8).ok().and_then(AccessRights::from_bits).ok_or_else(shape)?;
        Ok(Self { addr: addr.parse().map_err(|error: ParseError| error.of("URef"))?, rights })
    }
}

impl fmt::Display for URef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "uref-{}-{:03o}", self.addr, self.rights.0)
    }
}

impl fmt::Debug for URef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "URef({self})")
    }
}

text_serde!(URef, "URef");
byte_struct!(URef { addr, rights });
