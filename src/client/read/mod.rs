//! Reading blocks, transactions and state.

mod blocks;
mod history;
mod installed;
mod proved;
mod search;
mod state;
mod transactions;

pub(crate) use history::BlockRef;
#[cfg(feature = "database")]
pub(crate) use history::hash_at;
pub use state::State;
pub(super) use state::wrong_kind;
pub use transactions::TransactionRecord;
