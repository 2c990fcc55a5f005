//! Deciding when each request may go, and to which endpoint.

mod allowance;
mod budget;
mod learned;
mod pacer;
mod queue;

pub(super) use budget::Budget;
pub(super) use pacer::{Pacer, Ticket};
pub(super) use queue::{Demand, Priority};
