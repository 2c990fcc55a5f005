//! The fast path for views. Every expected value, error and amount of gas is the official engine's.

mod arguments;
mod compare;
mod contracts;
mod limits;
pub(crate) mod probe;
mod quirks;
mod scripts;
mod settings;
