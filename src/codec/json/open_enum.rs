//! Enums that keep a kind they do not know, and still refuse a malformed kind that they do.

use std::{fmt, marker::PhantomData};

use serde::{
    Deserializer,
    de::{self, DeserializeSeed, IntoDeserializer, MapAccess, value::MapAccessDeserializer},
};

use super::{
    Unknown,
    shape::{Replay, first_key},
};

/// Declares an enum in serde's usual form, and adds an `Unknown` variant to it.
///
/// `via $read` wraps the deserializer, for a type that must count its own nesting.
macro_rules! open_enum {
    ($(#[$meta:meta])* pub enum $name:ident { $($variants:tt)* } $(via $read:path)?) => {
        #[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
        $(#[$meta])*
        #[non_exhaustive]
        pub enum $name {
            $($variants)*
            /// A kind that this version of the SDK does not know.
            #[serde(untagged)]
            Unknown($crate::codec::Unknown),
        }

        const _: () = {
            type Open = $name;

            #[derive(serde::Deserialize)]
            #[serde(remote = "Open")]
            #[allow(dead_code, clippy::enum_variant_names, clippy::large_enum_variant)]
            enum Known { $($variants)* }

            impl $crate::codec::json::OpenEnum for $name {
                fn known<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                    Known::deserialize(deserializer)
                }

                fn unknown(unknown: $crate::codec::Unknown) -> Self {
                    Self::Unknown(unknown)
                }
            }

            impl<'de> serde::Deserialize<'de> for $name {
                fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                    let read = || $crate::codec::json::deserialize_open(deserializer);
                    $(let read = || $read(read);)?
                    read()
                }
            }
        };
    };
}
pub(crate) use open_enum;

pub(crate) trait OpenEnum: Sized {
    fn known<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error>;
    fn unknown(unknown: Unknown) -> Self;
}

pub(crate) fn deserialize_open<'de, T: OpenEnum, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
    deserializer.deserialize_any(Visitor(PhantomData))
}

struct Visitor<T>(PhantomData<T>);

impl<'de, T: OpenEnum> de::Visitor<'de> for Visitor<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the name of a kind, or an object with that name as its key")
    }

    fn visit_str<E: de::Error>(self, kind: &str) -> Result<T, E> {
        let known = read_if_known(&mut Replay::new(kind, NoValue(PhantomData)))?;
        Ok(known.unwrap_or_else(|| T::unknown(Unknown::new(kind, None))))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<T, A::Error> {
        let kind = first_key(&mut map)?;
        let mut replay = Replay::new(&kind, map);
        let value = match read_if_known(&mut replay)? {
            Some(known) => known,
            None => T::unknown(Unknown::new(&kind, Some(replay.map.next_value()?))),
        };
        replay.skip_rest()?;
        Ok(value)
    }
}

fn read_if_known<'de, T: OpenEnum, A: MapAccess<'de>>(replay: &mut Replay<'_, A>) -> Result<Option<T>, A::Error> {
    match T::known(MapAccessDeserializer::new(&mut *replay)) {
        Ok(known) => Ok(Some(known)),
        Err(malformed) if replay.value_was_read => Err(malformed),
        // The derived code refuses a name that it does not know before it asks for the value.
        Err(_) => Ok(None),
    }
}

/// Stands in for the map when a kind is a bare string.
struct NoValue<E>(PhantomData<E>);

impl<'de, E: de::Error> MapAccess<'de> for NoValue<E> {
    type Error = E;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, _: K) -> Result<Option<K::Value>, E> {
        Ok(None)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, E> {
        seed.deserialize(().into_deserializer())
    }
}
