//! What a transaction moved, worked out from its result with no I/O.
//!
//! A result says what was written, and not what was there before. So wherever an amount depends on the earlier state,
//! the caller reads that state and passes it in.

#![cfg_attr(
    not(all(feature = "database", feature = "engine")),
    allow(dead_code, unused_imports, reason = "only traces and the store use some of it")
)]

mod cspr;
mod fees;
mod stake;
mod stored;
mod token;

pub(crate) use cspr::{balance_after, purse_flows};
pub(crate) use fees::Unlisted;
pub(crate) use stake::{Position, Positions};
pub(crate) use stored::{Stored, dictionary_entry};
pub(crate) use token::{BalanceWrite, Movement, holder_of_item, infer_from_balances};
