//! Sending transactions, and waiting for what becomes of them.

mod caution;
mod outcome;
mod pending;
mod review;
mod search;
mod status;
mod submit;
mod wait;
mod weight;

pub use caution::{Caution, Lapse};
pub use outcome::Outcome;
pub use pending::PendingTransaction;
#[cfg(feature = "database")]
pub(crate) use search::{CLOCK_LEEWAY, OVERDUE_AFTER};
pub use status::TransactionStatus;
pub use weight::SigningWeight;
