//! Sharing signature checks among the cores.
//!
//! Each signature is still checked alone. A batch check accepts some Ed25519 signatures that a node refuses.

use std::{
    num::NonZeroUsize,
    sync::{
        LazyLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    thread,
};

/// Starting a thread costs about as much as one or two checks.
const FEWEST_FOR_A_THREAD: usize = 16;

static CORES: LazyLock<usize> = LazyLock::new(|| thread::available_parallelism().map_or(1, NonZeroUsize::get));

/// The first item, in order, that does not pass.
pub(super) fn first_failing<T: Sync>(items: &[T], passes: impl Fn(&T) -> bool + Sync) -> Option<&T> {
    let (next, first_failure) = (AtomicUsize::new(0), AtomicUsize::new(items.len()));
    let work = || {
        loop {
            let index = next.fetch_add(1, Relaxed);
            if index >= first_failure.load(Relaxed) {
                return;
            }
            if !passes(&items[index]) {
                first_failure.fetch_min(index, Relaxed);
            }
        }
    };
    thread::scope(|scope| {
        for _ in 1..CORES.min(items.len() / FEWEST_FOR_A_THREAD) {
            // If the system has no thread to give, this one does that share too.
            let _ = thread::Builder::new().spawn_scoped(scope, work);
        }
        work();
    });
    items.get(first_failure.into_inner())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_a_search_in_order_finds() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..500 {
            let items: Vec<_> = (0..random.usize(..120)).map(|index| (index, random.u8(..60) != 0)).collect();
            let slowly = |item: &(usize, bool)| {
                thread::yield_now();
                item.1
            };
            assert_eq!(first_failing(&items, slowly), items.iter().find(|item| !item.1));
        }
    }
}
