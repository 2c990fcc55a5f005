//! Following every block in order, and finding deposits in them.

mod deposits;
mod follower;
mod history;
mod plan;
mod prefetch;
mod released;
mod stream;

pub use deposits::{Deposit, Watchlist};
pub use released::ReleasedStake;
pub use stream::BlockStream;
