//! Connecting, reading, sending, waiting and following, the same on 1.x and 2.x.

mod config;
mod extensions;
mod follow;
mod handle;
mod nodes;
mod read;
mod send;
mod source;
mod trust;

pub use config::{ClientBuilder, Config};
pub use follow::{BlockStream, Deposit, Watchlist};
pub use handle::Client;
pub use read::{ElectedValidator, ElectedValidators, State, TransactionRecord, ValidatorTerms};
pub use send::{Caution, Lapse, Outcome, PendingTransaction};
pub(crate) use source::TipWatch;
pub use source::{ExecutedBlock, Receipt};
