use serde::{Serialize, Serializer, de::DeserializeOwned};

use crate::codec::{ToBytes, Unknown, Writer};

/// A block, header or finality signature of a version that this SDK does not know, with its JSON kept.
///
/// It still has every field of a known version, so the usual methods answer for it. What it has
/// beyond those is not known, so it cannot be hashed or verified.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownVersion<T> {
    original: Unknown,
    pub(super) as_known: T,
}

impl<T> UnknownVersion<T> {
    /// The version's name and its JSON.
    pub fn original(&self) -> &Unknown {
        &self.original
    }

    /// Reads it as the newest version whose fields it has.
    pub(super) fn read<V1: DeserializeOwned, V2: DeserializeOwned>(
        original: Unknown,
        v1: fn(V1) -> T,
        v2: fn(V2) -> T,
    ) -> Result<Box<Self>, String> {
        let json = original.json().unwrap_or_default();
        let as_known =
            serde_json::from_str(json).map(v2).or_else(|error| serde_json::from_str(json).map(v1).or(Err(error)));
        match as_known {
            Ok(as_known) => Ok(Box::new(Self { original, as_known })),
            Err(error) => Err(format!("{:?} is unlike any version that this SDK knows: {error}", original.kind())),
        }
    }
}

impl<T> Serialize for UnknownVersion<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.original.serialize(serializer)
    }
}

impl<T> ToBytes for UnknownVersion<T> {
    fn write(&self, out: &mut Writer) {
        self.original.write(out);
    }
}
