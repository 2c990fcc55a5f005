//! Telling an object's shapes apart by its first key, in one pass and with no buffering.

use std::{borrow::Cow, fmt, marker::PhantomData};

use serde::{
    Deserialize, Deserializer,
    de::{self, DeserializeSeed, IgnoredAny, IntoDeserializer, MapAccess, value::MapAccessDeserializer},
};

use crate::codec::ParseError;

/// A type that nodes write in more than one shape.
pub(crate) trait Shaped<'de>: Sized {
    /// Reads `object`, which still has `first_key` in it.
    fn from_object<D: Deserializer<'de>>(first_key: &str, object: D) -> Result<Self, D::Error>;

    /// Reads the shape that is a string, if there is one.
    fn from_text(_text: &str) -> Result<Self, ParseError> {
        Err(ParseError::new("type", "expected an object, found a string"))
    }
}

macro_rules! shaped_deserialize {
    ($name:ty) => {
        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $crate::codec::json::deserialize_shaped(deserializer)
            }
        }
    };
}
pub(crate) use shaped_deserialize;

pub(crate) fn deserialize_shaped<'de, T: Shaped<'de>, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
    struct Visitor<T>(PhantomData<T>);

    impl<'de, T: Shaped<'de>> de::Visitor<'de> for Visitor<T> {
        type Value = T;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
            T::from_text(text).map_err(E::custom)
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<T, A::Error> {
            let key = first_key(&mut map)?;
            let mut replay = Replay::new(&key, map);
            let value = T::from_object(&key, MapAccessDeserializer::new(&mut replay))?;
            replay.skip_rest()?;
            Ok(value)
        }
    }

    deserializer.deserialize_any(Visitor(PhantomData))
}

/// Reads a `V1`/`V2` enum that 2.x wraps in its version's name and 1.x writes as a bare `V1`.
///
/// `$unknown` makes the value for any other wrapper, or says why it cannot.
macro_rules! versioned_json {
    ($name:ident { $v1:ty, $v2:ty } else $unknown:expr) => {
        impl<'de> $crate::codec::json::Shaped<'de> for $name {
            fn from_object<D: serde::Deserializer<'de>>(first_key: &str, object: D) -> Result<Self, D::Error> {
                use serde::Deserialize;

                #[derive(Deserialize)]
                #[allow(clippy::large_enum_variant)]
                enum Wrapped {
                    #[serde(alias = "V1")]
                    Version1($v1),
                    #[serde(alias = "V2")]
                    Version2($v2),
                }

                match first_key {
                    "Version1" | "V1" | "Version2" | "V2" => Ok(match Wrapped::deserialize(object)? {
                        Wrapped::Version1(v1) => Self::V1(v1),
                        Wrapped::Version2(v2) => Self::V2(v2),
                    }),
                    // A bare 1.x result begins with its verdict.
                    "Success" | "Failure" => <$v1>::deserialize(object).map(Self::V1),
                    kind if kind.starts_with(char::is_uppercase) => {
                        let made: Result<Self, String> = $unknown($crate::codec::Unknown::read(kind, object)?);
                        made.map_err(serde::de::Error::custom)
                    }
                    _ => <$v1>::deserialize(object).map(Self::V1),
                }
            }
        }

        $crate::codec::json::shaped_deserialize!($name);
    };
}
pub(crate) use versioned_json;

pub(super) fn first_key<'de, A: MapAccess<'de>>(map: &mut A) -> Result<Cow<'de, str>, A::Error> {
    #[derive(Deserialize)]
    #[serde(transparent)]
    struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

    let key = map.next_key::<Key<'de>>()?;
    key.map(|key| key.0).ok_or_else(|| de::Error::custom("the object is empty"))
}

/// A map whose first key was already read, and is handed out again.
pub(super) struct Replay<'k, A> {
    key: Option<&'k str>,
    pub(super) map: A,
    pub(super) value_was_read: bool,
    ended: bool,
}

impl<'de, 'k, A: MapAccess<'de>> Replay<'k, A> {
    pub(super) fn new(key: &'k str, map: A) -> Self {
        Self { key: Some(key), map, value_was_read: false, ended: false }
    }

    pub(super) fn skip_rest(&mut self) -> Result<(), A::Error> {
        while !self.ended && self.next_entry::<IgnoredAny, IgnoredAny>()?.is_some() {}
        Ok(())
    }
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for Replay<'_, A> {
    type Error = A::Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>, A::Error> {
        if let Some(key) = self.key.take() {
            return seed.deserialize(key.into_deserializer()).map(Some);
        }
        let key = self.map.next_key_seed(seed)?;
        self.ended = key.is_none();
        Ok(key)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, A::Error> {
        self.value_was_read = true;
        self.map.next_value_seed(seed)
    }
}
