//! Arguments in casper-client's two forms, to the same bytes that it gives.

mod json;
mod simple;

pub(super) use json::{Entries, json_arguments};
pub(super) use simple::{is_simple_argument, simple_argument};
