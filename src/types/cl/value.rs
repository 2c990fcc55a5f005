use serde::{Deserialize, Serialize, Serializer, ser::SerializeStruct};

use super::{CLType, CLTyped, DynValue};
use crate::{
    codec::{DecodeError, EncodeError, FromBytes, Reader, ToBytes, byte_struct},
    types::Bytes,
};

/// A contract value: bytes, and the type that they claim to have.
///
/// The chain does not check that claim, so a value keeps its bytes as they came and decodes only
/// when asked. A bad one fails that call, never the block or transaction around it.
///
/// ```
/// # use casper_sdk::types::{CLValue, U512};
/// let value = CLValue::new(Some(U512::from(7)))?;
/// assert_eq!(value.cl_type().to_string(), "Option<U512>");
/// assert_eq!(value.decode::<Option<U512>>()?, Some(U512::from(7)));
/// assert!(value.decode::<String>().is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize)]
pub struct CLValue {
    cl_type: CLType,
    bytes: Bytes,
}

/// A [`CLValue`] that is not what was asked for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CLValueError {
    /// The value declares another type.
    #[error("expected a value of type {expected}, found {found}")]
    #[non_exhaustive]
    WrongType {
        /// The type asked for.
        expected: CLType,
        /// The type declared.
        found: CLType,
    },
    /// The bytes are not a value of the type that they declare.
    #[error("the bytes are not a valid {cl_type}: {error}")]
    #[non_exhaustive]
    Malformed {
        /// The type declared.
        cl_type: CLType,
        /// Where the bytes go wrong.
        #[source]
        error: DecodeError,
    },
}

impl CLValue {
    /// Encodes a Rust value.
    pub fn new<T: CLTyped + ToBytes>(value: T) -> Result<Self, EncodeError> {
        Ok(Self::from_parts(T::cl_type(), value.to_bytes()?))
    }

    /// Takes a type and bytes as they are, whether or not they agree.
    pub fn from_parts(cl_type: CLType, bytes: impl Into<Bytes>) -> Self {
        Self { cl_type, bytes: bytes.into() }
    }

    /// Encodes a value whose type is known only at run time, and checks that it has that type.
    pub fn from_dynamic(cl_type: CLType, value: &DynValue) -> Result<Self, EncodeError> {
        if !value.has_type(&cl_type) {
            return Err(EncodeError(format!("as {cl_type} a value of another type")));
        }
        Ok(Self::from_parts(cl_type, value.to_bytes()?))
    }

    /// The type that the value declares.
    pub fn cl_type(&self) -> &CLType {
        &self.cl_type
    }

    /// The value's own bytes, without their length or type.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Decodes as `T`, which must be the declared type. To read the bytes whatever they declare,
    /// pass [`bytes`](Self::bytes) to [`FromBytes::from_bytes`].
    pub fn decode<T: CLTyped + FromBytes>(&self) -> Result<T, CLValueError> {
        let expected = T::cl_type();
        if expected != self.cl_type {
            return Err(CLValueError::WrongType { expected, found: self.cl_type.clone() });
        }
        T::from_bytes(&self.bytes).map_err(|error| self.malformed(error))
    }

    /// Decodes by the declared type, whatever that is, within the default limits.
    /// [`DynValue::read_all`] takes others.
    pub fn to_dynamic(&self) -> Result<DynValue, CLValueError> {
        DynValue::read_all(&self.cl_type, Reader::new(&self.bytes)).map_err(|error| self.malformed(error))
    }

    fn malformed(&self, error: DecodeError) -> CLValueError {
        CLValueError::Malformed { cl_type: self.cl_type.clone(), error }
    }
}

/// Adds `parsed` as a node does. Nothing reads it back: only the bytes count.
impl Serialize for CLValue {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let parsed = self.to_dynamic().ok().filter(|value| !matches!(value, DynValue::Any(_)));
        let mut object = serializer.serialize_struct("CLValue", 3)?;
        object.serialize_field("cl_type", &self.cl_type)?;
        object.serialize_field("bytes", &self.bytes)?;
        object.serialize_field("parsed", &parsed)?;
        object.end()
    }
}

byte_struct!(CLValue { bytes, cl_type });
