//! How long a wait, a follower or a worker pauses before it goes on from where it was.
//!
//! Only the JSON-RPC client repeats a request. The loops above it keep their place when a call has failed for good.

use std::time::Duration;

use crate::{Error, Result};

/// How often a node may show that it is behind: that it lacks a block's results, state or signatures.
const TRIES_FOR_LAG: u32 = 60;
/// How often a fault that should be final may come in a row, since one reply may be a gateway's mistake.
const TRIES_FOR_STRAY_REPLIES: u32 = 6;
const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// An outage is waited out for as long as it lasts, a lagging node for a while, and a wrong reply for a few seconds.
/// Anything else is final. Make a new one after each success.
#[derive(Clone, Debug)]
pub(crate) struct Backoff {
    poll_interval: Option<Duration>,
    tries_for_lag: Option<u32>,
    tries_for_stray_replies: u32,
    done: usize,
    pauses: u32,
}

impl Backoff {
    pub(in crate::client) fn new(poll_interval: Option<Duration>) -> Self {
        Self {
            poll_interval,
            tries_for_lag: Some(TRIES_FOR_LAG),
            tries_for_stray_replies: TRIES_FOR_STRAY_REPLIES,
            done: 0,
            pauses: 0,
        }
    }

    /// For a caller with a deadline of its own, who has no reason to give up on a lagging node sooner.
    pub(in crate::client) fn until_deadline(mut self) -> Self {
        self.tries_for_lag = None;
        self
    }

    /// Returns how long to pause before trying again, or the error if waiting will not cure it.
    pub(crate) fn judge(&mut self, error: Error) -> Result<Duration> {
        if !error.may_be_lag() {
            return if self.allows_for(&error) { Ok(self.pause()) } else { Err(error) };
        }
        if !error.is_retryable() {
            if self.tries_for_lag == Some(0) {
                return Err(error);
            }
            self.tries_for_lag = self.tries_for_lag.map(|left| left - 1);
        }
        match self.tries_for_lag {
            Some(_) if error.is_retryable() => tracing::warn!(%error, "waiting for a node to answer"),
            Some(_) => tracing::warn!(%error, "waiting for the node to catch up"),
            // There may be thousands of these waits, and each will report how it ended.
            None => tracing::debug!(%error, "still waiting"),
        }
        Ok(self.pause())
    }

    /// Takes a count of the work done so far. While that grows, no fault has lasted.
    pub(crate) fn note_progress(&mut self, done: usize) {
        if done > self.done {
            (self.done, self.tries_for_stray_replies) = (done, TRIES_FOR_STRAY_REPLIES);
        }
    }

    /// The node gave a proper answer, even if not the one hoped for, so any stray replies before it have not lasted.
    pub(in crate::client) fn note_an_answer(&mut self) {
        self.tries_for_stray_replies = TRIES_FOR_STRAY_REPLIES;
    }

    /// Whether to try again after an error that would be final if it lasted.
    pub(crate) fn allows_for(&mut self, error: &Error) -> bool {
        let is_allowed = error.may_be_a_stray_reply() && self.tries_for_stray_replies > 0;
        if is_allowed {
            self.tries_for_stray_replies -= 1;
            tracing::debug!(%error, "asking again, in case the reply was a stray one");
        }
        is_allowed
    }

    /// Like [`judge`](Self::judge), after a read at one state root. Whatever is missing there stays missing.
    pub(crate) fn judge_state_read(&mut self, error: Error) -> Result<Duration> {
        if matches!(error, Error::NotFound(_)) { Err(error) } else { self.judge(error) }
    }

    pub(crate) fn pause(&mut self) -> Duration {
        let growing = FIRST_PAUSE.saturating_mul(1 << self.pauses.min(16)).min(LONGEST_PAUSE);
        self.pauses = self.pauses.saturating_add(1);
        self.poll_interval.unwrap_or(growing)
    }
}

impl Drop for Backoff {
    fn drop(&mut self) {
        if self.pauses > 0 && self.tries_for_lag.is_some() {
            tracing::info!("no longer waiting");
        }
    }
}
