//! Timing that a busy machine disturbs as little as possible.

use std::{
    hint::black_box,
    time::{Duration, Instant},
};

use crate::Result;

/// Short, so that many rounds fit between two interruptions.
const ROUND: Duration = Duration::from_micros(500);
const BUDGET: Duration = Duration::from_millis(1200);
const FEWEST_ROUNDS: u32 = 7;

pub type Contender<'a> = Box<dyn FnMut() -> Result + 'a>;

/// Work to time. Freeing its result is part of the work.
pub fn contender<'a, T>(mut work: impl FnMut() -> Result<T> + 'a) -> Contender<'a> {
    Box::new(move || work().map(|result| drop(black_box(result))))
}

/// Runs the contenders in turn, round after round, and gives the time of one call in each one's best round.
pub fn race<const N: usize>(mut contenders: [Contender<'_>; N]) -> Result<[Duration; N]> {
    let mut best = [Duration::MAX; N];
    let (started, mut rounds) = (Instant::now(), 0);
    while rounds < FEWEST_ROUNDS || started.elapsed() < BUDGET {
        for (work, best) in contenders.iter_mut().zip(&mut best) {
            let calls = (ROUND.div_duration_f64(*best) as u32).clamp(1, 10_000);
            let ((), took) = timed(|| (0..calls).try_for_each(|_| work()))?;
            *best = (took / calls).min(*best);
        }
        rounds += 1;
    }
    Ok(best)
}

pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, Duration)> {
    let started = Instant::now();
    Ok((work()?, started.elapsed()))
}
