//! The real code, against model nodes and under faults that a seed chooses.
//!
//! Time is tokio's paused clock, and everything runs on one thread, so a run depends on its seed alone.
//! These files are part of the library's own tests, because they replace its clock and its database driver.

mod following;
mod payouts;
mod runner;
mod stream;

#[path = "../it/support"]
#[allow(dead_code, unreachable_pub, reason = "the integration tests use the rest")]
mod support {
    pub mod faulty_node;
    pub mod model_chain;
    pub mod model_node;
    pub mod rate_limits;
}

pub(crate) use payouts::{Connection, next_worker_id};
