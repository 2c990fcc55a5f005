//! What a transaction costs, what a purse can spend, and what validators earn. Nothing here does I/O.
//!
//! | To find | Use |
//! |---|---|
//! | A transaction's cost, refund and fee | [`Cost`] |
//! | What a purse can spend at some time, or when it can spend an amount | [`HoldRules`] |
//! | Each validator's reward for an era | [`era_rewards`] |
//! | What the sustain fund, each validator and each delegator is paid of it | [`RewardDistribution`] |

mod cost;
mod distribution;
mod error;
mod fraction;
mod holds;
mod rewards;

pub use cost::{Cost, Settlement};
pub use distribution::{RewardDistribution, RewardSplit};
pub use error::EconomicsError;
pub use holds::HoldRules;
pub use rewards::{EraStart, Proposal, Reward, era_rewards};
