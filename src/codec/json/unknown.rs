use std::{cmp::Ordering, collections::BTreeMap, fmt, hash, sync::Arc};

use serde::{Deserialize, Deserializer, Serialize, Serializer, ser::SerializeMap};
use serde_json::value::RawValue;

use crate::codec::{EncodeError, ToBytes, Writer};

/// A kind of record that this version of the SDK does not know, with its JSON kept.
///
/// It serializes back to that JSON. It has no byte form, so it cannot be hashed or signed.
#[derive(Clone)]
pub struct Unknown(Arc<(Box<str>, Option<Box<RawValue>>)>);

impl Unknown {
    pub(crate) fn new(kind: &str, json: Option<Box<RawValue>>) -> Self {
        Self(Arc::new((kind.into(), json)))
    }

    /// Keeps what `object` has under `kind`.
    pub(crate) fn read<'de, D: Deserializer<'de>>(kind: &str, object: D) -> Result<Self, D::Error> {
        Ok(Self::new(kind, BTreeMap::<String, Box<RawValue>>::deserialize(object)?.remove(kind)))
    }

    /// The node's name for the kind. For a key, which is one string, this is the whole key.
    pub fn kind(&self) -> &str {
        &self.0.0
    }

    /// The JSON under that name, exactly as received, unless the name was all there was.
    pub fn json(&self) -> Option<&str> {
        self.0.1.as_deref().map(RawValue::get)
    }

    pub(crate) fn encode_error(&self) -> EncodeError {
        EncodeError(format!("the unknown kind {:?}; a newer SDK may know it", self.kind()))
    }

    fn parts(&self) -> (&str, Option<&str>) {
        (self.kind(), self.json())
    }
}

impl Serialize for Unknown {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Some(json) = &self.0.1 else {
            return serializer.serialize_str(self.kind());
        };
        let mut map = serializer.serialize_map(Some(1))?;
        map.serialize_entry(self.kind(), json)?;
        map.end()
    }
}

impl ToBytes for Unknown {
    fn write(&self, out: &mut Writer) {
        out.fail(self.encode_error().0);
    }
}

impl fmt::Debug for Unknown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Unknown").field("kind", &self.kind()).field("json", &self.json()).finish()
    }
}

impl PartialEq for Unknown {
    fn eq(&self, other: &Self) -> bool {
        self.parts() == other.parts()
    }
}

impl Eq for Unknown {}

impl PartialOrd for Unknown {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Unknown {
    fn cmp(&self, other: &Self) -> Ordering {
        self.parts().cmp(&other.parts())
    }
}

impl hash::Hash for Unknown {
    fn hash<H: hash::Hasher>(&self, state: &mut H) {
        self.parts().hash(state);
    }
}
