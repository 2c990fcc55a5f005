//! Connecting, reading, sending, waiting and following, the same on 1.x and 2.x.

mod builder;
mod chain;
mod config;
mod deposits;
mod doorbell;
mod executed;
mod expiry;
mod follow;
mod handle;
mod hooks;
mod outcome;
mod pending;
mod proved;
mod second_opinion;
mod send;
mod state;
mod trust;

pub use builder::ClientBuilder;
pub use chain::TransactionRecord;
pub use config::Config;
pub use deposits::{Deposit, Watchlist};
pub use executed::ExecutedBlock;
pub use follow::BlockStream;
pub use handle::Client;
pub use outcome::{Outcome, Receipt};
pub use pending::PendingTransaction;
pub use state::State;

use crate::rpc::{ErrorCode, RpcError};

/// Turns a node's "not found", and no other failure, into `None`.
fn found<T>(result: Result<T, RpcError>) -> Result<Option<T>, RpcError> {
    match result {
        Err(error) if error.is_not_found() && error.code() != Some(ErrorCode::NO_SUCH_BLOCK) => Ok(None),
        other => other.map(Some),
    }
}

fn lacks_method<T>(result: &Result<T, RpcError>) -> bool {
    result.as_ref().is_err_and(|error| error.code() == Some(ErrorCode::METHOD_NOT_FOUND))
}
