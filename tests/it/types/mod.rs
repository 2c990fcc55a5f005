//! What the types answer.

mod accessors;
mod chainspec;
mod state;
mod values;
