//! Values cross between our types and the engine's as bytes.

use casper_types::bytesrepr;

use super::{EngineError, error::fault};
use crate::codec::{FromBytes, ToBytes};

pub(super) fn to_engine<T: bytesrepr::FromBytes>(ours: &(impl ToBytes + ?Sized)) -> Result<T, EngineError> {
    let bytes = ours.to_bytes().map_err(|error| EngineError::Invalid(error.to_string()))?;
    bytesrepr::deserialize(bytes).map_err(|_| {
        let name = std::any::type_name::<T>().rsplit("::").next().unwrap_or_default();
        EngineError::Invalid(format!("a node would not read this {name}; a public key in it may not be on its curve"))
    })
}

pub(super) fn from_engine<T: FromBytes>(theirs: &impl bytesrepr::ToBytes) -> Result<T, EngineError> {
    T::from_bytes(&theirs.to_bytes().map_err(fault)?).map_err(fault)
}
