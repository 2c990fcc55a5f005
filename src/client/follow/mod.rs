//! Following every block in order, and finding deposits in them.

mod follower;
mod missing_block;
mod plan;
mod prefetch;
mod released;
mod stream;
mod watchlist;

pub use released::ReleasedStake;
pub use stream::BlockStream;
pub use watchlist::{Deposit, Watchlist};
