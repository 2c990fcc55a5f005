//! What the models need from JSON beyond serde's derives.

mod decode;
mod entries;
mod open_enum;
mod path;
mod shape;
mod unknown;

use std::fmt;

pub use decode::{JsonError, from_json};
pub(crate) use decode::{decode, nested};
pub(crate) use entries::{collect_unique, entry_list};
pub(crate) use open_enum::{OpenEnum, deserialize_open, open_enum};
use serde::{Deserializer, Serializer, de};
pub(crate) use shape::{Shaped, deserialize_shaped, shaped_deserialize, versioned_json};
pub use unknown::Unknown;

use super::{ParseError, hex::Hex};

/// Reads a string through `parse` without copying it.
pub(crate) fn parse_str<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    what: &'static str,
    parse: impl FnOnce(&str) -> Result<T, ParseError>,
) -> Result<T, D::Error> {
    deserializer.deserialize_str(Text(what, parse))
}

/// [`parse_str`] for hex that may be long. serde_json finds the end of a byte string several times
/// as fast, since it does not look for control characters, which `parse` must refuse.
pub(crate) fn parse_long_hex<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    what: &'static str,
    parse: impl FnOnce(&str) -> Result<T, ParseError>,
) -> Result<T, D::Error> {
    match decode::is_serde_json() {
        true => deserializer.deserialize_bytes(Text(what, parse)),
        false => parse_str(deserializer, what, parse),
    }
}

struct Text<F>(&'static str, F);

impl<T, F: FnOnce(&str) -> Result<T, ParseError>> de::Visitor<'_> for Text<F> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a string ({})", self.0)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        self.1(text).map_err(E::custom)
    }

    fn visit_bytes<E: de::Error>(self, text: &[u8]) -> Result<T, E> {
        self.visit_str(simdutf8::basic::from_utf8(text).map_err(E::custom)?)
    }
}

/// Writes an identifier as hex with no prefix, for the fields where a node wants that.
pub(crate) fn bare_hex<S: Serializer>(bytes: &impl AsRef<[u8]>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&Hex(bytes.as_ref()))
}
