//! Stakes, unbonds and rewards by point reads, since a stock 2.x node refuses to list the auction.

#[cfg(feature = "database")]
mod positions;
mod records;
mod rewards;
mod staker;
mod stakes;
mod unbonds;
mod validators;

pub use rewards::{EraRewards, ValidatorReward};
pub use staker::Staker;
pub use stakes::{Stake, Stakes};
pub use unbonds::{PendingUnbond, UnbondDestination};
pub use validators::{ElectedValidator, ElectedValidators, ValidatorTerms};
