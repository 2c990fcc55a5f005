//! Contract values and their types.

mod args;
mod cl_type;
mod convert;
mod dynamic;
mod type_text;
mod typed;
mod value;

pub use args::RuntimeArgs;
pub use cl_type::CLType;
pub use convert::{FromCLValue, IntoCLValue};
pub use dynamic::DynValue;
pub use typed::CLTyped;
pub use value::{CLValue, CLValueError};
