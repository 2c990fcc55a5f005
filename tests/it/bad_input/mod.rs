//! Bad input gets an error that names the field, never a panic; a new kind is not bad input.

mod errors;
mod fuzzed;
mod hostile;
mod mutation;
mod paths;
mod unknown_kinds;
