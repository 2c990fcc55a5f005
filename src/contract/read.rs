//! A contract's named keys and dictionaries.

use base64::{Engine, engine::general_purpose::STANDARD};

use super::{Contract, ValueError, handle::Version, schema::KeyEncoding};
use crate::{
    Error, Result,
    codec::{FromBytes, hex},
    crypto::Digest,
    types::{CLTyped, CLValue, Key, NamedKeys, StoredValue, URef},
};

impl Contract {
    /// Its named keys.
    pub async fn named_keys(&self) -> Result<NamedKeys> {
        Ok(self.version().await?.named_keys.clone())
    }

    /// The value under a named key, or `None` if there is no such key.
    pub async fn value<T: CLTyped + FromBytes>(&self, name: &str) -> Result<Option<T>> {
        typed(self.raw_value(name).await?)
    }

    /// [`value`](Self::value), whatever its type.
    pub async fn raw_value(&self, name: &str) -> Result<Option<CLValue>> {
        self.version().await?.value(name).await
    }

    /// An item of a dictionary, or `None` if there is no such item. A missing dictionary is an error.
    pub async fn item<T: CLTyped + FromBytes>(&self, dictionary: &str, key: &str) -> Result<Option<T>> {
        typed(self.raw_item(dictionary, key).await?)
    }

    /// [`item`](Self::item), whatever its type.
    pub async fn raw_item(&self, dictionary: &str, key: &str) -> Result<Option<CLValue>> {
        let version = self.version().await?;
        version.state.dictionary_item_by_seed(version.seed(dictionary)?, key).await
    }
}

fn typed<T: CLTyped + FromBytes>(value: Option<CLValue>) -> Result<Option<T>> {
    Ok(value.map(|value| value.decode()).transpose()?)
}

impl Version {
    pub(super) fn uref(&self, name: &str) -> Option<URef> {
        match self.named_keys.get(name) {
            Some(Key::URef(uref)) => Some(*uref),
            _ => None,
        }
    }

    fn seed(&self, name: &str) -> Result<URef> {
        self.uref(name).ok_or_else(|| Error::NotFound(format!("a dictionary named {name:?} in {}", self.hash)))
    }

    async fn value(&self, name: &str) -> Result<Option<CLValue>> {
        let Some(key) = self.named_keys.get(name) else { return Ok(None) };
        match self.state.query(key, &[]).await? {
            Some(StoredValue::CLValue(value)) => Ok(Some(value)),
            None => Err(Error::NotFound(format!("a value under {key}, which is the named key {name:?}"))),
            Some(other) => Err(Error::WrongKind {
                key: key.clone().into(),
                expected: "a contract value",
                found: other.kind().into(),
            }),
        }
    }
}

impl KeyEncoding {
    /// The item key for a value with these bytes.
    pub(super) fn apply(self, bytes: &[u8]) -> Result<String, ValueError> {
        Ok(match self {
            Self::Utf8 => String::from_bytes(bytes).map_err(|_| ValueError::new("a utf8 key must be a String"))?,
            Self::Base64 => STANDARD.encode(bytes),
            Self::HexHash => hex::encode(Digest::of_parts(&[bytes]).as_bytes()),
        })
    }
}
