//! What an entry point returned, which need not be of the type that it declares.

use serde_json::Value;

use super::{Schema, Type, compatible};
use crate::{codec::hex, contract::ValueError, types::CLValue};

impl Schema {
    /// Decodes a returned value, such as an estimate's. The entry point's `declared` type supplies the
    /// structs and enums; where the two disagree, the value's own type is the one that counts.
    ///
    /// Parts of unknown layout, as in a `List<Any>` of several items, cannot be told apart. Then it gives all the bytes in hex.
    pub fn decode_returned(&self, declared: &Type, value: &CLValue) -> Result<Value, ValueError> {
        let is_informative = !self.holds_opaque(declared) || self.holds_opaque(&value.cl_type().into());
        let own = value.cl_type().into();
        let ty = if is_informative && compatible(&self.cl_type(declared), value.cl_type()) { declared } else { &own };
        match self.decode(ty, value.bytes()) {
            Err(_) if self.holds_opaque(ty) => Ok(hex::encode(value.bytes()).into()),
            decoded => decoded,
        }
    }
}
