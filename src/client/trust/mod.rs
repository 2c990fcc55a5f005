//! Verifying what a node says from one trusted block hash.

mod eras;
mod results;

pub(super) use eras::Trust;
pub(super) use results::{prove_results, prove_results_and_approvals};
