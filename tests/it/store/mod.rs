//! The outbox and the index, on SQLite and on PostgreSQL.

mod command;
mod index;
mod index_crashes;
mod opening;
mod outbox;
mod payout_crashes;
mod payout_files;
mod place;

use casper_sdk::prelude::*;

/// An account that nobody else uses.
pub(crate) fn stranger(number: u64) -> AccountHash {
    format!("account-hash-{:064x}", number + 1).parse().unwrap()
}

pub(crate) use index::assert_token_balances_are_the_chains;
pub(crate) use place::Place;
