//! Saying why something waits, without filling the log.

use std::{sync::Mutex, time::Duration};

use tokio::time::Instant;

use crate::lock::lock;

const INTERVAL: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(in crate::client) struct Reminder(Mutex<Option<Instant>>);

impl Reminder {
    /// It is true at first, and then once in each interval.
    pub(in crate::client) fn is_due(&self) -> bool {
        let mut last = lock(&self.0);
        let is_due = last.is_none_or(|at| at.elapsed() >= INTERVAL);
        if is_due {
            *last = Some(Instant::now());
        }
        is_due
    }
}
