//! Stakes, bids and rewards.

mod bid;
mod bid_kind;
mod delegator_list;
mod era;
mod snapshot;
mod state;
mod unbonding;

pub use bid::{Bid, Delegator, VestingSchedule};
pub use bid_kind::{BidKind, Bridge, DelegatorBid, DelegatorKind, Reservation, ValidatorBid, ValidatorCredit};
pub use era::{EraInfo, EraSummary, SeigniorageAllocation, ValidatorChange, ValidatorChanges, ValidatorStatusChange};
pub use snapshot::{EraStakes, StakeSnapshot};
pub use state::{AuctionBid, AuctionState, Delegation, EraValidators, Validator};
pub use unbonding::{Unbond, UnbondEra, UnbondKind, UnbondingPurse, WithdrawPurse};
