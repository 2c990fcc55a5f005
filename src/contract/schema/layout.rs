use base64::{Engine, engine::general_purpose::STANDARD};
use serde::{Deserialize, Serialize};

use super::Type;
use crate::{
    codec::{FromBytes, hex},
    contract::ValueError,
    crypto::Digest,
};

/// How an Odra contract, or one of its fields, is stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Layout {
    /// A `Var`.
    #[non_exhaustive]
    Value {
        /// The type of its value.
        ty: Type,
    },
    /// A `Mapping`.
    #[non_exhaustive]
    Mapping {
        /// The type of its keys.
        key: Type,
        /// What is under each key.
        value: Box<Layout>,
    },
    /// A `List`.
    #[non_exhaustive]
    List {
        /// The type of its items.
        item: Type,
    },
    /// A `Sequence`.
    #[non_exhaustive]
    Sequence {
        /// The type of its numbers.
        ty: Type,
    },
    /// The contract itself, or a submodule.
    #[non_exhaustive]
    Module {
        /// The module's fields.
        fields: Vec<LayoutField>,
    },
    /// A value under one of the contract's named keys.
    #[non_exhaustive]
    NamedKey {
        /// The name of the named key.
        named_key: String,
        /// The type of the value.
        ty: Type,
    },
    /// One of the contract's own dictionaries.
    #[non_exhaustive]
    Dictionary {
        /// The named key under which the contract keeps the dictionary.
        dictionary: String,
        /// The type of its keys.
        key: Type,
        /// How a key becomes text.
        key_encoding: KeyEncoding,
        /// The type of its values.
        value: Type,
    },
    /// A kind that this version of the SDK does not know.
    #[serde(other)]
    Unknown,
}

/// A field of an Odra module.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LayoutField {
    /// The field's name.
    pub name: String,
    /// Its place in the module, from 1.
    pub index: u8,
    /// How it is stored.
    #[serde(flatten)]
    pub layout: Layout,
}

/// How a value becomes the key of a dictionary item.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum KeyEncoding {
    /// It is a string, and is used as it is.
    Utf8,
    /// The base64 of its bytes.
    Base64,
    /// The hex of the BLAKE2b-256 of its bytes.
    HexHash,
}

impl KeyEncoding {
    /// The item key for a value with these bytes.
    pub(in crate::contract) fn apply(self, bytes: &[u8]) -> Result<String, ValueError> {
        Ok(match self {
            Self::Utf8 => String::from_bytes(bytes).map_err(|_| ValueError::new("a utf8 key must be a String"))?,
            Self::Base64 => STANDARD.encode(bytes),
            Self::HexHash => hex::encode(Digest::of_parts(&[bytes]).as_bytes()),
        })
    }
}
