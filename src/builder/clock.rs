use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::types::{TimeDiff, Timestamp};

/// A node refuses a timestamp more than 2 s ahead of its own clock.
const BACKDATING: TimeDiff = TimeDiff::from_secs(10);

/// A moment a little before `now` that this process has not lately given out.
///
/// Two equal payments in one millisecond would otherwise have one hash, and only one would be made.
pub(crate) fn unique_timestamp(now: Timestamp) -> Timestamp {
    static LAST: AtomicU64 = AtomicU64::new(0);
    let wanted = now.saturating_sub(BACKDATING).millis();
    // Past `now`, the clock was set back, and keeping ahead of it would get everything refused.
    let after = |last: u64| if (wanted..now.millis()).contains(&last) { last + 1 } else { wanted };
    let (Ok(last) | Err(last)) = LAST.fetch_update(Relaxed, Relaxed, |last| Some(after(last)));
    Timestamp::from_millis(after(last))
}
