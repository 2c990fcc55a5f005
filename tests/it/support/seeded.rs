//! Generated values that are the same on every run.

use casper_types::testing::TestRng;
use proptest::{
    strategy::{Strategy, ValueTree},
    test_runner::TestRunner,
};

pub fn samples<S: Strategy>(count: usize, strategy: S) -> impl Iterator<Item = S::Value> {
    let mut runner = TestRunner::deterministic();
    (0..count).map(move |_| strategy.new_tree(&mut runner).unwrap().current())
}

/// casper-types allows one of these at a time in each test.
pub fn test_rng() -> TestRng {
    TestRng::from_seed(*b"casper-sdk tests")
}
