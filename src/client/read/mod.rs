//! Reading blocks, transactions and state.

mod blocks;
mod proved;
mod state;
mod transactions;

pub use state::State;
pub use transactions::TransactionRecord;
