//! Checks on what a node says. Nothing here does I/O.
//!
//! A client with a [trusted hash](crate::client::ClientBuilder::trusted_hash) applies all of them.
//!
//! | To show that | Use |
//! |---|---|
//! | A block's header and body are whole | [`Block::verify_hashes`](crate::types::Block::verify_hashes) |
//! | An era's validators made a block final | [`ValidatorSet`] |
//! | A block follows from one trusted hash | [`ValidatorTracker`] |
//! | A value is in the state after a block | [`query`], [`dictionary_item`], [`balance`], [`hold`] |
//! | A block's transactions had these results | [`execution_results`] |
//!
//! No proof shows that something is absent, or that a block is the latest.

mod error;
mod finality;
mod parallel;
mod results;
mod state;
mod tracker;
mod trie;

pub use error::VerifyError;
pub use finality::{Finality, FinalityRules, ValidatorSet};
pub(crate) use results::approvals;
pub use results::execution_results;
pub(crate) use state::name_hash;
pub use state::{balance, dictionary_item, hold, query, stored_value};
pub(crate) use tracker::Signatures;
pub use tracker::ValidatorTracker;
