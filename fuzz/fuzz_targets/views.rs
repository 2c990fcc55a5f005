//! A script of host calls. The fast path must end it as the engine does, at each gas limit.

#![no_main]

#[path = "../../tests/it/engine/fast_views/compare.rs"]
mod compare;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/it/engine/fast_views/probe.rs"]
mod probe;
#[path = "../../tests/it/engine/fast_views/scripts.rs"]
mod scripts;

use std::{panic, sync::LazyLock};

use casper_sdk::{
    engine::LocalChain,
    types::{Gas, Timestamp},
};
use casper_sdk_fuzz::seed;
use scripts::Probe;
use tokio::runtime::{Builder, Runtime};

/// Enough for several nested calls, and little enough that an endless loop is soon over.
const GAS_LIMIT: Gas = Gas::new(500_000_000);

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Builder::new_current_thread().enable_all().build().unwrap());

/// The clock is frozen so that the addresses in a saved corpus stay the same.
static PROBE: LazyLock<Probe> = LazyLock::new(|| {
    let chain = LocalChain::builder().frozen_at(Timestamp::from_millis(1_700_000_000_000)).build().unwrap();
    RUNTIME.block_on(Probe::install(&chain, probe::wasm("")))
});

fn start() {
    let mut random = fastrand::Rng::with_seed(1);
    seed("views", (0..300).map(|_| PROBE.random_script(&mut random, 1).bytes()));
    // Some host calls make the engine itself panic, which a view reports as an error.
    let abort = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|place| place.file().contains("casper-execution-engine")) {
            abort(panic);
        }
    }));
}

libfuzzer_sys::fuzz_target!(init: start(), |script: &[u8]| {
    let args = probe::args_of(script.into());
    RUNTIME.block_on(compare::alike_at_each_limit(|| PROBE.view(&args).gas_limit(GAS_LIMIT)));
});
