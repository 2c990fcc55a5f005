//! The workers of the outbox, the index and the watcher, with the real client and SQL.

mod checks;
mod database;
mod deposits;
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

#[test]
fn no_schedule_of_faults_misses_or_repeats_a_deposit_or_a_sweep() {
    runner::run_seeds(deposits::run, &deposits::SITUATIONS);
}

#[test]
fn a_seed_repeats_its_deposits() {
    runner::assert_repeatable(deposits::run);
}
