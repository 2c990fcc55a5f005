//! What the models need from JSON beyond serde's derives.

mod decode;
mod entries;
mod open_enum;
mod shape;
mod unknown;

use std::fmt;

pub use decode::{JsonError, from_json};
pub(crate) use decode::{decode, decode_str, nested};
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
    struct Visitor<F>(&'static str, F);

    impl<T, F: FnOnce(&str) -> Result<T, ParseError>> de::Visitor<'_> for Visitor<F> {
        type Value = T;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            write!(f, "a string ({})", self.0)
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
            self.1(text).map_err(E::custom)
        }
    }

    deserializer.deserialize_str(Visitor(what, parse))
}

/// Writes an identifier as hex with no prefix, for the fields where a node wants that.
pub(crate) fn bare_hex<S: Serializer>(bytes: &impl AsRef<[u8]>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&Hex(bytes.as_ref()))
}
