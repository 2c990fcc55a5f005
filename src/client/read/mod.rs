//! Reading blocks, transactions and state.

mod blocks;
mod installed;
mod proved;
mod search;
mod state;
mod transactions;

pub use state::State;
pub(super) use state::wrong_kind;
pub use transactions::TransactionRecord;
