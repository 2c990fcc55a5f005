//! Explaining a transaction: what it changed, and which contracts it called.

mod before;
mod calls;
mod changes;
mod explain;
mod missing_argument;
mod model;
mod names;
mod probe;
mod probing;
mod replay;
mod request;
mod tree;

pub(super) use missing_argument::last_missing_argument;
pub use model::{BalanceChange, Calls, Culprit, Frame, Replay, StorageChange, TokenChange, Trace, TraceGap};
pub(super) use replay::culprit_of_trial;
pub use request::TraceRequest;
