//! Why a worker has nothing more to do.

use std::fmt;

use serde::Serialize;

use super::EntryCause;
use crate::{
    codec::printable,
    crypto::PublicKey,
    types::{Motes, PackageHash, TimeDiff, U256},
};

/// How [`OutboxWorker::drain`](super::OutboxWorker::drain) ended. Anything but `Settled` leaves entries queued.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "the worker may have paused with entries still to pay"]
#[non_exhaustive]
pub enum Drained {
    /// Every entry is paid, has failed or needs attention.
    Settled,
    /// The account ran short. Fund it, and drain again.
    Paused(Shortfall),
    /// The account holds too few tokens for the next entry. Send it more, and drain again.
    #[non_exhaustive]
    TooFewTokens {
        /// That entry's key.
        key: String,
        /// The token's package.
        token: PackageHash,
        /// What the account holds, in the token's smallest unit.
        available: U256,
        /// What the entry sends.
        needed: U256,
    },
    /// A transaction that was built now would have expired already. Set this machine's clock, and drain again.
    #[non_exhaustive]
    ClockBehind {
        /// How far the clock is behind the chain's last block.
        by: TimeDiff,
    },
    /// The next entry would take the outbox over its [limit for a day](super::OutboxWorker::daily_limit).
    #[non_exhaustive]
    DailyLimit {
        /// That entry's key.
        key: String,
    },
    /// An entry waits for another that this worker cannot bring to an end.
    #[non_exhaustive]
    Waiting {
        /// The key of the entry that waits.
        key: String,
        /// The key of the one that must be paid first.
        after: String,
    },
}

/// Why a worker has paused: its account cannot cover the next entry. Nothing was signed for that entry.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Shortfall {
    /// The account that pays.
    pub account: PublicKey,
    /// What it has available.
    pub available: Motes,
    /// What the next entry needs, with its fee.
    pub needed: Motes,
    /// That entry's key.
    pub key: String,
}

impl Drained {
    pub(super) fn cause(&self) -> Option<EntryCause> {
        Some(match self {
            Self::Settled => return None,
            Self::Paused(_) => EntryCause::ShortOfCspr,
            Self::TooFewTokens { .. } => EntryCause::ShortOfTokens,
            Self::ClockBehind { .. } => EntryCause::ClockBehind,
            Self::DailyLimit { .. } => EntryCause::DailyLimit,
            Self::Waiting { .. } => EntryCause::WaitsForEntry,
        })
    }
}

impl fmt::Display for Drained {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Settled => f.write_str("every entry is settled"),
            Self::Paused(shortfall) => shortfall.fmt(f),
            Self::TooFewTokens { key, token, available, needed } => write!(
                f,
                "the account holds {available} units of the token {token}, and \"{}\" needs {needed}",
                printable(key)
            ),
            Self::ClockBehind { by } => {
                write!(f, "this machine's clock is {by} behind the chain's, so a new transaction would have expired")
            }
            Self::DailyLimit { key } => write!(f, "\"{}\" would go over the limit for 24 hours", printable(key)),
            Self::Waiting { key, after } => {
                write!(f, "\"{}\" waits for \"{}\", which is not paid", printable(key), printable(after))
            }
        }
    }
}

impl fmt::Display for Shortfall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { account, available, needed, .. } = self;
        write!(f, "the account {account} has {available}, and the next payout needs {needed} with its fee")
    }
}
