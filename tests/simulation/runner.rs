//! Running a scenario for many seeds.

use std::{
    collections::{BTreeMap, BTreeSet},
    env,
    ops::Range,
    panic,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    thread,
};

use tokio::runtime::{Builder, Runtime};

type Scenario = fn(u64) -> Report;

#[derive(Default)]
pub(super) struct Report {
    pub(super) faults: String,
    pub(super) failure: Option<String>,
    pub(super) reached: BTreeSet<&'static str>,
    pub(super) log: Vec<String>,
}

pub(super) fn runtime() -> Runtime {
    Builder::new_current_thread().enable_time().start_paused(true).build().unwrap()
}

/// Fails if a seed does, or if no seed reaches one of `situations`.
pub(super) fn run_seeds(scenario: Scenario, situations: &[&str]) {
    let reports = run_on_every_core(scenario, seeds());
    let mut reached = BTreeMap::<&str, u64>::new();
    for situation in reports.values().flat_map(|report| &report.reached) {
        *reached.entry(situation).or_default() += 1;
    }
    println!("of {} seeds, these many reached each situation: {reached:#?}", reports.len());

    let describe = |(seed, report): (&u64, &Report)| {
        Some(format!("SIMULATION_SEEDS={seed}: {} {}", report.failure.as_ref()?, report.faults))
    };
    let failures: Vec<_> = reports.iter().filter_map(describe).collect();
    assert!(failures.is_empty(), "{} seeds failed:\n{}", failures.len(), failures.join("\n"));
    if reports.len() >= 1000 {
        for situation in situations {
            assert!(reached.contains_key(situation), "no seed reached: {situation}");
        }
    }
}

pub(super) fn assert_repeatable(scenario: Scenario) {
    for seed in 0..20 {
        let [first, second] = [(); 2].map(|()| run(scenario, seed).log);
        assert!(first.len() > 10 && first == second, "seed {seed}");
    }
}

/// `SIMULATION_SEEDS` is one seed, or a range such as `0..100000`.
fn seeds() -> Range<u64> {
    let Ok(text) = env::var("SIMULATION_SEEDS") else { return 0..1000 };
    match text.split_once("..") {
        Some((first, end)) => first.parse().unwrap()..end.parse().unwrap(),
        None => text.parse().map(|seed| seed..seed + 1).unwrap(),
    }
}

fn run(scenario: Scenario, seed: u64) -> Report {
    panic::catch_unwind(|| scenario(seed))
        .unwrap_or_else(|_| Report { failure: Some("a panic".into()), ..Report::default() })
}

fn run_on_every_core(scenario: Scenario, seeds: Range<u64>) -> BTreeMap<u64, Report> {
    let (next, is_alone) = (AtomicU64::new(seeds.start), seeds.end - seeds.start == 1);
    let work = || {
        let mut reports = Vec::new();
        loop {
            let seed = next.fetch_add(1, Relaxed);
            if seed >= seeds.end {
                return reports;
            }
            let mut report = run(scenario, seed);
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
