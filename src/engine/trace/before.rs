//! What was stored just before a transaction ran.

use crate::{
    Error, Result,
    client::{Receipt, State},
    codec::{FromBytes, ToBytes},
    types::{
        CLTyped, CLValue, DictionaryEntry, Effect, Key, StoredValue, TransformKindV1, TransformKindV2, U128, U256, U512,
    },
};

/// The state before a transaction's block, and the transactions that came before it there.
pub(super) struct Before<'a> {
    /// `None` if the node no longer holds it.
    pub(super) parent: Option<&'a State>,
    pub(super) earlier: &'a [Receipt],
}

/// What is under a key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Stored {
    Unknown,
    Nothing,
    /// A dictionary's item is unwrapped.
    Value(CLValue),
    /// A record such as a contract or a bid.
    Record,
}

impl Before<'_> {
    pub(super) async fn stored(&self, key: &Key) -> Result<Stored> {
        let in_parent = match self.parent {
            None => Stored::Unknown,
            // Contracts and their Wasm are large, and only their kind is shown.
            Some(_) if !matches!(key, Key::URef(_) | Key::Dictionary(_) | Key::Balance(_)) => Stored::Unknown,
            Some(parent) => match parent.query(key, &[]).await {
                Ok(None) => Stored::Nothing,
                Ok(Some(StoredValue::CLValue(value))) => Stored::Value(value),
                Ok(Some(_)) | Err(Error::WrongKind { .. }) => Stored::Record,
                Err(error) => return Err(error),
            },
        };
        let effects = self.earlier.iter().flat_map(|receipt| receipt.result.effects());
        Ok(effects.filter(|effect| effect.key() == key).fold(in_parent, Stored::after))
    }
}

impl Stored {
    pub(super) fn after(self, effect: Effect<'_>) -> Self {
        use {TransformKindV1 as V1, TransformKindV2 as V2};
        if let Some(value) = effect.written_value() {
            let entry =
                DictionaryEntry::from_bytes(value.bytes()).ok().filter(|_| matches!(effect.key(), Key::Dictionary(_)));
            return Self::Value(entry.map_or_else(|| value.clone(), |entry| entry.value));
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

    pub(super) fn value(&self) -> Option<&CLValue> {
        match self {
            Self::Value(value) => Some(value),
            _ => None,
        }
    }

    /// A balance that was never set is zero.
    pub(super) fn amount<T: CLTyped + FromBytes + Default>(&self) -> Option<T> {
        match self {
            Self::Nothing => Some(T::default()),
            other => other.value()?.decode().ok(),
        }
    }
}
