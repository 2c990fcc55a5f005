//! Reading blocks, transactions and state.

mod blocks;
mod history;
mod installed;
mod proved;
mod search;
mod state;
mod transactions;

pub(crate) use history::BlockRef;
pub use state::State;
pub(super) use state::wrong_kind;
pub use transactions::TransactionRecord;
