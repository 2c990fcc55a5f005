//! What an entry point returned, which need not be of the type that it declares.

use serde_json::Value;

use super::{Schema, Type, compatible};
use crate::{contract::ValueError, types::CLValue};

impl Schema {
    /// Decodes a returned value, such as an estimate's. The entry point's `declared` type supplies the
    /// structs and enums; where the two disagree, the value's own type is the one that counts.
    pub fn decode_returned(&self, declared: &Type, value: &CLValue) -> Result<Value, ValueError> {
        let is_informative = !self.holds_opaque(declared) || self.holds_opaque(&value.cl_type().into());
        match is_informative && compatible(&self.cl_type(declared), value.cl_type()) {
            true => self.decode(declared, value.bytes()),
            false => self.decode(&value.cl_type().into(), value.bytes()),
        }
    }
}
