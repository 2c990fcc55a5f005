//! Reads and changes, whichever version reported them.

use std::fmt;

use serde::{
    Deserialize, Deserializer, Serialize,
    de::{
        self,
        value::{MapAccessDeserializer, SeqAccessDeserializer},
    },
};

use super::{EffectsV1, TransformKindV1, TransformKindV2, TransformV1, TransformV2};
use crate::types::{CLValue, Key};

/// Everything that an era's closing step touched, in either version.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Effects {
    /// The effects as a 1.x node reports them.
    V1(EffectsV1),
    /// The effects as a 2.x node reports them.
    V2(Vec<TransformV2>),
}

impl Effects {
    /// Each read and each change of global state, in order.
    pub fn iter(&self) -> impl Iterator<Item = Effect<'_>> {
        match self {
            Self::V1(effects) => Effect::each(&effects.transforms, &[]),
            Self::V2(transforms) => Effect::each(&[], transforms),
        }
    }
}

impl<'de> Deserialize<'de> for Effects {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;

        impl<'de> de::Visitor<'de> for Visitor {
            type Value = Effects;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a list of transforms, or an object that holds one")
            }

            fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Effects, A::Error> {
                EffectsV1::deserialize(MapAccessDeserializer::new(map)).map(Effects::V1)
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, list: A) -> Result<Effects, A::Error> {
                Vec::deserialize(SeqAccessDeserializer::new(list)).map(Effects::V2)
            }
        }

        deserializer.deserialize_any(Visitor)
    }
}

/// One read or change, in either version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effect<'a> {
    /// An effect as a 1.x node reports it.
    V1(&'a TransformV1),
    /// An effect as a 2.x node reports it.
    V2(&'a TransformV2),
}

impl<'a> Effect<'a> {
    pub(super) fn each(v1: &'a [TransformV1], v2: &'a [TransformV2]) -> impl Iterator<Item = Self> {
        v1.iter().map(Self::V1).chain(v2.iter().map(Self::V2))
    }

    /// The key that was touched.
    pub fn key(self) -> &'a Key {
        match self {
            Self::V1(transform) => &transform.key,
            Self::V2(transform) => &transform.key,
        }
    }

    /// Whether the key was only read.
    pub fn is_read(self) -> bool {
        match self {
            Self::V1(transform) => transform.transform == TransformKindV1::Identity,
            Self::V2(transform) => transform.kind == TransformKindV2::Identity,
        }
    }

    /// The contract value that was written, if one was. Under a dictionary's key, its bytes are
    /// a [`DictionaryEntry`](crate::types::DictionaryEntry).
    pub fn written_value(self) -> Option<&'a CLValue> {
        match self {
            Self::V1(TransformV1 { transform: TransformKindV1::WriteCLValue(value), .. }) => Some(value),
            Self::V2(TransformV2 { kind: TransformKindV2::Write(stored), .. }) => stored.as_cl_value(),
            _ => None,
        }
    }
}
