//! Odra's fields, by their places in their modules.

use crate::{
    Error, Result,
    codec::{EncodeError, FromBytes, ToBytes},
    contract::{Contract, ContractError, ValueError, schema::KeyEncoding},
    types::Bytes,
};

const STATE: &str = "state";
const MAX_PATH: usize = 8;
pub(super) const LIST_ITEMS: u8 = 0;
pub(super) const LIST_LENGTH: u8 = 1;
pub(super) const SEQUENCE_VALUE: u8 = 0;

/// A place in an Odra contract's storage, from [`Contract::odra`]. Reading needs no engine.
///
/// Storage records no types. A key of the wrong type finds nothing, so give integer keys a suffix.
///
/// ```no_run
/// # async fn run(shop: casper_sdk::contract::Contract) -> casper_sdk::Result<()> {
/// // struct Shop { motto: Var<String>, prices: Mapping<String, u64>, titles: List<String> }
/// let motto: Option<String> = shop.odra().field(1).get().await?;
/// let price: Option<u64> = shop.odra().field(2).key("tea").get().await?;
/// let first: Option<String> = shop.odra().field(3).list_item(0).await?;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
#[must_use = "it names a place, and reads nothing until asked"]
pub struct OdraStorage {
    contract: Contract,
    path: Vec<u8>,
    keys: Result<Vec<u8>, EncodeError>,
}

impl Contract {
    /// The root of its Odra storage.
    pub fn odra(&self) -> OdraStorage {
        OdraStorage { contract: self.clone(), path: Vec::new(), keys: Ok(Vec::new()) }
    }
}

impl OdraStorage {
    /// A field of this module. They count from 1, in the order of the struct.
    pub fn field(mut self, index: u8) -> Self {
        self.path.push(index);
        self
    }

    /// What this `Mapping` holds under `key`: a value, or a module with fields of its own.
    pub fn key(self, key: impl ToBytes) -> Self {
        self.raw_key(key.to_bytes())
    }

    /// The value of this `Var` or mapping entry, or `None` if it was never set.
    pub async fn get<T: FromBytes>(&self) -> Result<Option<T>> {
        self.decode(self.bytes().await?)
    }

    /// How many items this `List` has.
    pub async fn list_len(&self) -> Result<u32> {
        Ok(self.clone().field(LIST_LENGTH).get().await?.unwrap_or(0))
    }

    /// An item of this `List`, or `None` past its end.
    pub async fn list_item<T: FromBytes>(&self, index: u32) -> Result<Option<T>> {
        self.decode(self.list_item_bytes(index).await?)
    }

    /// The number that this `Sequence` gave out last, or `None` before the first, which is 0.
    pub async fn sequence<T: FromBytes>(&self) -> Result<Option<T>> {
        self.sequence_value().get().await
    }

    pub(super) fn raw_key(mut self, key: Result<Vec<u8>, EncodeError>) -> Self {
        self.keys = self.keys.and_then(|keys| Ok([keys, key?].concat()));
        self
    }

    pub(super) fn sequence_value(&self) -> Self {
        self.clone().field(SEQUENCE_VALUE)
    }

    pub(super) async fn bytes(&self) -> Result<Option<Bytes>> {
        self.contract.dictionary_item(STATE, &item_key(&self.path, &self.keys.clone()?)?).await
    }

    pub(super) async fn list_item_bytes(&self, index: u32) -> Result<Option<Bytes>> {
        let list = Self { contract: self.contract.pinned().await?, ..self.clone() };
        // A popped item is still there to be read.
        if index >= list.list_len().await? {
            return Ok(None);
        }
        let item = list.field(LIST_ITEMS).key(index).bytes().await?;
        item.map(Some).ok_or_else(|| Error::NotFound(format!("item {index} of field {:?}; is it a List?", self.path)))
    }

    fn decode<T: FromBytes>(&self, bytes: Option<Bytes>) -> Result<Option<T>> {
        let decoded = bytes.map(|bytes| T::from_bytes(&bytes)).transpose();
        Ok(decoded.map_err(|error| ValueError::new(error).within(format_args!("field {:?}", self.path)))?)
    }
}

/// The key in the dictionary `state` of the field at `path`, below the mappings' `keys`.
pub(super) fn item_key(path: &[u8], keys: &[u8]) -> Result<String> {
    let mut preimage = match path {
        [] | [0, ..] => return Err(invalid("begin with a field, counting from 1")),
        path if path.len() > MAX_PATH => return Err(invalid("Odra nests no deeper than 8 fields")),
        path if path.iter().all(|index| *index <= 15) => {
            path.iter().fold(0u32, |packed, index| packed << 4 | u32::from(*index)).to_be_bytes().to_vec()
        }
        path => [&[0xff, path.len() as u8], path].concat(),
    };
    preimage.extend(keys);
    Ok(KeyEncoding::HexHash.apply(&preimage)?)
}

fn invalid(reason: &str) -> Error {
    ContractError::StoragePath(ValueError::new(reason)).into()
}
