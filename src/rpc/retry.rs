use std::time::Duration;

/// How often and how patiently to try again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RetryPolicy {
    /// How many more times to try each endpoint after the first. Default: 4.
    pub max_retries: u32,
    /// The wait before the first retry, which doubles each time. Default: 250 ms.
    ///
    /// Each wait is cut by up to half, at random, so that clients do not return all at once.
    pub initial_backoff: Duration,
    /// The most that the wait grows to. Default: 10 s.
    pub max_backoff: Duration,
    /// The longest `Retry-After` to wait for. A call that would have to wait longer fails. Default: 60 s.
    pub max_retry_after: Duration,
    /// How long a call waits for a node that throttles every request.
    /// Default: `None`, which is six times `max_backoff` (so 60 s) and at least 2 s.
    ///
    /// Throttling uses up no retries. With `max_retries` at 0, though, it is an error at once.
    pub max_refusal_time: Option<Duration>,
    /// How long a call may queue for its turn at a node's rate, or within a budget. Default: 10 minutes.
    pub max_queue_time: Duration,
}

impl Default for RetryPolicy {
    fn default() -> Self {
        Self {
            max_retries: 4,
            initial_backoff: Duration::from_millis(250),
            max_backoff: Duration::from_secs(10),
            max_retry_after: Duration::from_secs(60),
            max_refusal_time: None,
            max_queue_time: Duration::from_secs(10 * 60),
        }
    }
}

impl RetryPolicy {
    /// Tries each endpoint once, and does not wait out throttling.
    pub fn never() -> Self {
        Self { max_retries: 0, ..Self::default() }
    }

    /// A program that shortened its backoff wants its errors sooner, but a limit takes a second or so to lift.
    pub(crate) fn refusal_time(&self) -> Duration {
        self.max_refusal_time.unwrap_or(self.max_backoff.saturating_mul(6).max(Duration::from_secs(2)))
    }

    /// The wait after `earlier_retries` have already failed.
    pub(crate) fn backoff(&self, earlier_retries: u32) -> Duration {
        let full = self.initial_backoff.saturating_mul(1 << earlier_retries.min(31)).min(self.max_backoff);
        full / 2 + (full / 2).mul_f64(fastrand::f64())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn backoff_doubles_to_its_cap_with_jitter() {
        fastrand::seed(1);
        for (retries, full_millis) in [(0, 250), (1, 500), (3, 2000), (6, 10_000), (u32::MAX, 10_000)] {
            let waits: BTreeSet<_> = (0..50).map(|_| RetryPolicy::default().backoff(retries).as_millis()).collect();
            assert!(waits.len() > 10);
            assert!(waits.iter().all(|wait| (full_millis / 2..=full_millis).contains(wait)), "{waits:?}");
        }
    }
}
