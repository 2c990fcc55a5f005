//! Lets one function take or give either a Rust value or a [`CLValue`].

use super::{CLTyped, CLValue, CLValueError};
use crate::codec::{EncodeError, FromBytes, ToBytes};

/// What can be an argument: a [`CLValue`], or any Rust value that encodes as one.
pub trait IntoCLValue {
    /// Encodes the value.
    fn into_cl_value(self) -> Result<CLValue, EncodeError>;
}

impl<T: CLTyped + ToBytes> IntoCLValue for T {
    fn into_cl_value(self) -> Result<CLValue, EncodeError> {
        CLValue::new(self)
    }
}

impl IntoCLValue for CLValue {
    fn into_cl_value(self) -> Result<CLValue, EncodeError> {
        Ok(self)
    }
}

/// What a read or a view can give: any type that a contract value decodes as, or the [`CLValue`] itself.
pub trait FromCLValue: Sized {
    /// Decodes the value.
    fn from_cl_value(value: CLValue) -> Result<Self, CLValueError>;
}

impl<T: CLTyped + FromBytes> FromCLValue for T {
    fn from_cl_value(value: CLValue) -> Result<Self, CLValueError> {
        value.decode()
    }
}

impl FromCLValue for CLValue {
    fn from_cl_value(value: CLValue) -> Result<Self, CLValueError> {
        Ok(value)
    }
}
