//! Reading blocks, transactions and state.

mod blocks;
mod proved;
mod staking;
mod state;
mod transactions;

pub use staking::{ElectedValidator, ElectedValidators, ValidatorTerms};
pub use state::State;
pub use transactions::TransactionRecord;
