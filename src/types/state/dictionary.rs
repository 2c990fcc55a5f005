use super::{DictionaryAddr, URefAddr};
use crate::{
    codec::{DecodeError, FromBytes, Reader, ToBytes, Writer},
    crypto::Digest,
    types::{Bytes, CLValue},
};

impl DictionaryAddr {
    /// The longest item key that a contract can use, in bytes.
    pub const MAX_ITEM_KEY_BYTES: usize = 128;

    /// Where the dictionary of `seed` keeps the item `item_key`.
    pub fn of(seed: URefAddr, item_key: impl AsRef<[u8]>) -> Self {
        Self::new(*Digest::of_parts(&[seed.as_ref(), item_key.as_ref()]).as_bytes())
    }
}

/// A dictionary's item as it is stored: the bytes of the `Any` that effects and proofs hold under
/// a `dictionary-…` key. A query unwraps it and returns `value` alone.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DictionaryEntry {
    /// The value of the item.
    pub value: CLValue,
    /// The address of the URef that identifies the item's dictionary.
    pub seed: URefAddr,
    /// The item's key in that dictionary.
    pub item_key: Bytes,
}

impl ToBytes for DictionaryEntry {
    fn write(&self, out: &mut Writer) {
        self.value.write(out);
        out.sized(self.seed.as_ref());
        self.item_key.write(out);
    }
}

impl FromBytes for DictionaryEntry {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self {
            value: input.field("value")?,
            seed: input.sized_value().map_err(|error| error.within("seed"))?,
            item_key: input.field("item_key")?,
        })
    }
}
