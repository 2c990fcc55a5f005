//! Sending transactions, and waiting for what becomes of them.

mod outcome;
mod pending;
mod search;
mod submit;
mod wait;

pub use outcome::Outcome;
pub use pending::PendingTransaction;
