//! The outbox's and the index's workers, with the real client and SQL.

mod checks;
mod database;
mod entries;
mod faults;
mod network;
mod operator;
mod process;
mod scenario;
mod workers;
mod world;

pub(crate) use database::Connection;
pub(crate) use process::next_worker_id;

use super::{runner, support};

#[test]
fn no_schedule_of_faults_pays_twice_or_gets_stuck() {
    runner::run_seeds(scenario::run, &checks::SITUATIONS);
}

#[test]
fn a_seed_repeats_its_run() {
    runner::assert_repeatable(scenario::run);
}
