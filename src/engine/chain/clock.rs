use crate::types::{TimeDiff, Timestamp};

/// A chain's idea of the time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Clock {
    /// This machine's time, and then this much.
    Running(TimeDiff),
    Stopped(Timestamp),
}

impl Clock {
    pub(super) fn new(stopped_at: Option<Timestamp>) -> Self {
        stopped_at.map_or(Self::Running(TimeDiff::default()), Self::Stopped)
    }

    pub(super) fn now(self) -> Timestamp {
        match self {
            Self::Running(ahead) => Timestamp::now().saturating_add(ahead),
            Self::Stopped(at) => at,
        }
    }

    /// Moves forward to `time`, and never back.
    pub(super) fn advance_to(&mut self, time: Timestamp) {
        *self = match *self {
            Self::Running(ahead) => Self::Running(ahead.max(time.since(Timestamp::now()))),
            Self::Stopped(at) => Self::Stopped(at.max(time)),
        };
    }
}
