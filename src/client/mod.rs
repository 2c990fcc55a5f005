//! Connecting, reading, sending, waiting and following, the same on 1.x and 2.x.

mod config;
mod dev;
mod extensions;
mod follow;
mod handle;
mod read;
mod send;
mod source;
mod staking;
mod trust;
mod unverified;

pub use config::{ClientBuilder, Config, PublicNetwork};
#[cfg(feature = "engine")]
pub(crate) use dev::{CONTROL_PREFIX, UNDONE_BLOCK};
pub use dev::{DevControl, DevStatus, SnapshotId};
pub use follow::{BlockStream, Deposit, ReleasedStake, TokenDeposit, Watchlist};
#[cfg(feature = "database")]
pub(crate) use follow::{Earlier, accounts_in, balance_writes, moved_balances, upgrades_in};
pub use handle::Client;
pub(crate) use read::BlockRef;
#[cfg(feature = "database")]
pub(crate) use read::hash_at;
pub use read::{State, TransactionRecord};
#[cfg(feature = "database")]
pub(crate) use send::{CLOCK_LEEWAY, OVERDUE_AFTER};
pub use send::{Caution, Lapse, Outcome, PendingTransaction, SigningWeight, TransactionStatus};
pub(crate) use source::TipWatch;
#[cfg(feature = "database")]
pub(crate) use source::{Backoff, KnownBlock, first_height_after};
pub use source::{ExecutedBlock, Receipt};
pub use staking::{
    ElectedValidator, ElectedValidators, EraRewards, PendingUnbond, Stake, Staker, Stakes, UnbondDestination,
    ValidatorReward, ValidatorTerms,
};
