use std::{sync::Mutex, thread, time::Duration};

use crate::{lock::lock, types::Timestamp};

/// A node refuses a timestamp more than 2 s ahead of its own clock.
pub(super) const BACKDATING_MILLIS: u64 = 10_000;

/// A moment a little before now that this process has not given out, or `None` until the next millisecond.
///
/// Two equal payments in one millisecond would otherwise have one hash, and only one would be made.
pub(crate) fn unused_timestamp() -> Option<Timestamp> {
    static LAST: Mutex<u64> = Mutex::new(0);
    // The clock is read under the lock, because a stale reading would look like a clock set back.
    let mut last = lock(&LAST);
    *last = after(*last, Timestamp::now().millis())?;
    Some(Timestamp::from_millis(*last))
}

/// For the builder, which is not async. A client stamps a transaction before it builds it, and so never gets here.
pub(super) fn unique_timestamp() -> Timestamp {
    loop {
        match unused_timestamp() {
            Some(timestamp) => return timestamp,
            None => thread::sleep(Duration::from_millis(1)),
        }
    }
}

/// `None` when a burst has used every millisecond up to `now`.
fn after(last: u64, now: u64) -> Option<u64> {
    let backdated = now.saturating_sub(BACKDATING_MILLIS);
    // Past `now`, the clock was set back, and keeping ahead of it would get everything refused.
    (last != now).then(|| if (backdated..now).contains(&last) { last + 1 } else { backdated })
}

#[cfg(test)]
mod tests {
    use super::after;

    #[test]
    fn a_burst_waits_for_the_clock_and_never_repeats() {
        let burst: Vec<_> = std::iter::successors(after(0, 50_000), |last| after(*last, 50_000)).take(20_000).collect();
        assert_eq!(burst, Vec::from_iter(40_000..=50_000));
        assert_eq!(after(50_000, 50_001), Some(50_001));
    }

    #[test]
    fn a_clock_that_was_set_back_is_followed() {
        assert_eq!(after(90_000, 50_000), Some(40_000));
    }
}
