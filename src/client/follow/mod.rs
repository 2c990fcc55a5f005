//! Following every block in order, and finding deposits in them.

mod earlier;
mod follower;
mod missing_block;
mod plan;
mod prefetch;
mod released;
mod stream;
mod tokens;
mod watchlist;

pub(crate) use earlier::Earlier;
pub use released::ReleasedStake;
pub use stream::BlockStream;
pub use tokens::TokenDeposit;
#[cfg(feature = "database")]
pub(crate) use tokens::{balance_writes, moved_balances, upgrades_in};
#[cfg(feature = "database")]
pub(crate) use watchlist::accounts_in;
pub use watchlist::{Deposit, Watchlist};
