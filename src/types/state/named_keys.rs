use std::{collections::BTreeMap, ops::Deref};

use serde::{Deserialize, Serialize};

use super::Key;
use crate::{
    codec::{byte_newtype, byte_struct, json::entry_list},
    types::CLValue,
};

/// The keys that an account or a contract keeps by name. It dereferences to a map.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct NamedKeys(#[serde(with = "names")] BTreeMap<String, Key>);

entry_list!(names { name, key });
byte_newtype!(NamedKeys);

impl NamedKeys {
    pub(super) fn none() -> &'static Self {
        static NONE: NamedKeys = NamedKeys(BTreeMap::new());
        &NONE
    }
}

impl Deref for NamedKeys {
    type Target = BTreeMap<String, Key>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl FromIterator<(String, Key)> for NamedKeys {
    fn from_iter<I: IntoIterator<Item = (String, Key)>>(entries: I) -> Self {
        Self(entries.into_iter().collect())
    }
}

/// One named key, as a record of its own on a chain with addressable entities.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NamedKeyValue {
    /// The key, as a value of type `Key`.
    pub named_key: CLValue,
    /// The name, as a value of type `String`.
    pub name: CLValue,
}

byte_struct!(NamedKeyValue { named_key, name });
