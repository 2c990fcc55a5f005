//! What a key holds after an effect.

use crate::{
    codec::{FromBytes, ToBytes},
    types::{CLTyped, CLValue, DictionaryEntry, Effect, Key, TransformKindV1, TransformKindV2, U128, U256, U512},
};

/// What is under a key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Stored {
    Unknown,
    Nothing,
    /// A dictionary's item is unwrapped.
    Value(CLValue),
    /// A record such as a contract or a bid.
    Record,
}

impl Stored {
    pub(crate) fn after(self, effect: Effect<'_>) -> Self {
        use {TransformKindV1 as V1, TransformKindV2 as V2};
        if let Some(value) = effect.written_value() {
            return Self::Value(dictionary_entry(effect).map_or_else(|| value.clone(), |entry| entry.value));
        }
        match effect {
            _ if effect.is_read() => self,
            Effect::V1(v1) => match v1.transform {
                V1::AddInt32(added) => self.plus(|value: i32| value.wrapping_add(added)),
                V1::AddUInt64(added) => self.plus(|value: u64| value.wrapping_add(added)),
                V1::AddUInt128(added) => self.plus(|value: U128| value.saturating_add(added)),
                V1::AddUInt256(added) => self.plus(|value: U256| value.saturating_add(added)),
                V1::AddUInt512(added) => self.plus(|value: U512| value.saturating_add(added)),
                _ => Self::Record,
            },
            Effect::V2(v2) => match v2.kind {
                V2::AddInt32(added) => self.plus(|value: i32| value.wrapping_add(added)),
                V2::AddUInt64(added) => self.plus(|value: u64| value.wrapping_add(added)),
                V2::AddUInt128(added) => self.plus(|value: U128| value.saturating_add(added)),
                V2::AddUInt256(added) => self.plus(|value: U256| value.saturating_add(added)),
                V2::AddUInt512(added) => self.plus(|value: U512| value.saturating_add(added)),
                V2::Prune(_) => Self::Nothing,
                _ => Self::Record,
            },
        }
    }

    fn plus<T: CLTyped + FromBytes + ToBytes>(self, add: impl FnOnce(T) -> T) -> Self {
        let sum = self.value().and_then(|value| value.decode().ok()).and_then(|value| CLValue::new(add(value)).ok());
        sum.map_or(Self::Unknown, Self::Value)
    }

    pub(crate) fn value(&self) -> Option<&CLValue> {
        match self {
            Self::Value(value) => Some(value),
            _ => None,
        }
    }

    /// A balance that was never set is zero.
    pub(crate) fn amount<T: CLTyped + FromBytes + Default>(&self) -> Option<T> {
        match self {
            Self::Nothing => Some(T::default()),
            other => other.value()?.decode().ok(),
        }
    }
}

/// The item that `effect` wrote, if it wrote to a dictionary.
pub(crate) fn dictionary_entry(effect: Effect<'_>) -> Option<DictionaryEntry> {
    let written = effect.written_value().filter(|_| matches!(effect.key(), Key::Dictionary(_)))?;
    DictionaryEntry::from_bytes(written.bytes()).ok()
}
