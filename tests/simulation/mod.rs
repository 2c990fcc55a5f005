//! The real workers, client and SQL, against a model chain and under faults that a seed chooses.
//!
//! Time is tokio's paused clock, and everything runs on one thread, so a run depends on its seed alone.
//! These files are part of the library's own tests, because they replace its clock and its database driver.

mod checks;
mod database;
mod faults;
mod network;
mod operator;
mod process;
mod scenario;
mod workers;
mod world;

#[path = "../it/support"]
#[allow(dead_code, unreachable_pub, reason = "the integration tests use the rest")]
mod support {
    pub mod faulty_node;
    pub mod model_chain;
    pub mod model_node;
    pub mod rate_limits;
}

use std::{
    collections::BTreeMap,
    env,
    ops::Range,
    panic,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    thread,
};

pub(crate) use database::Connection;
pub(crate) use process::next_worker_id;
use scenario::Report;

/// `SIMULATION_SEEDS` is one seed, or a range such as `0..100000`.
fn seeds() -> Range<u64> {
    let Ok(text) = env::var("SIMULATION_SEEDS") else { return 0..1000 };
    match text.split_once("..") {
        Some((first, end)) => first.parse().unwrap()..end.parse().unwrap(),
        None => text.parse().map(|seed| seed..seed + 1).unwrap(),
    }
}

fn run(seed: u64) -> Report {
    panic::catch_unwind(|| scenario::run(seed))
        .unwrap_or_else(|_| Report { failure: Some("a panic".into()), ..Report::default() })
}

fn run_on_every_core(seeds: Range<u64>) -> BTreeMap<u64, Report> {
    let (next, is_alone) = (AtomicU64::new(seeds.start), seeds.end - seeds.start == 1);
    let work = || {
        let mut reports = Vec::new();
        loop {
            let seed = next.fetch_add(1, Relaxed);
            if seed >= seeds.end {
                return reports;
            }
            let mut report = run(seed);
            let log = std::mem::take(&mut report.log);
            if is_alone {
                println!("{}", log.join("\n"));
            }
            reports.push((seed, report));
        }
    };
    thread::scope(|scope| {
        let threads = Vec::from_iter((0..thread::available_parallelism().unwrap().get()).map(|_| scope.spawn(work)));
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    })
}

#[test]
fn no_schedule_of_faults_pays_twice_or_gets_stuck() {
    let reports = run_on_every_core(seeds());
    let mut reached = BTreeMap::<&str, u64>::new();
    for situation in reports.values().flat_map(|report| &report.reached) {
        *reached.entry(situation).or_default() += 1;
    }
    println!("of {} seeds, these many reached each situation: {reached:#?}", reports.len());

    let describe = |(seed, report): (&u64, &Report)| {
        Some(format!("SIMULATION_SEEDS={seed}: {} {:?}", report.failure.as_ref()?, report.faults))
    };
    let failures: Vec<_> = reports.iter().filter_map(describe).collect();
    assert!(failures.is_empty(), "{} seeds failed:\n{}", failures.len(), failures.join("\n"));
    if reports.len() >= 1000 {
        for situation in checks::SITUATIONS {
            assert!(reached.contains_key(situation), "no seed reached: {situation}");
        }
    }
}

#[test]
fn a_seed_repeats_its_run() {
    for seed in 0..20 {
        let [first, second] = [(); 2].map(|()| run(seed).log);
        assert!(first.len() > 10 && first == second, "seed {seed}");
    }
}
