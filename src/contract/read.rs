//! A contract's named keys and dictionaries.

use super::{Contract, handle::Version};
use crate::{
    Error, Result,
    types::{CLValue, FromCLValue, Key, NamedKeys, StoredValue, URef},
};

impl Contract {
    /// The keys that the contract keeps by name.
    pub async fn named_keys(&self) -> Result<NamedKeys> {
        Ok(self.version().await?.named_keys.clone())
    }

    /// The value under a named key, or `None` if there is no such key.
    pub async fn value<T: FromCLValue>(&self, name: &str) -> Result<Option<T>> {
        Ok(self.version().await?.value(name).await?.map(T::from_cl_value).transpose()?)
    }

    /// An item of a dictionary, or `None` if there is no such item. A missing dictionary is an error.
    pub async fn dictionary_item<T: FromCLValue>(&self, dictionary: &str, item: &str) -> Result<Option<T>> {
        let version = self.version().await?;
        version.state.dictionary_item_by_seed(version.seed(dictionary)?, item).await
    }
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
