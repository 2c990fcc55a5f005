//! The one source of blocks that a client's waits and followers share.
//!
//! It polls the tip only while somebody is waiting, and keeps recent blocks and results so that
//! each is fetched and verified once.

mod backoff;
mod block_events;
mod block_time;
mod blocks;
mod by_time;
mod cache;
mod poller;
mod receipt;
mod results;
mod shared_error;
mod tip;
mod watch;

pub(crate) use backoff::Backoff;
pub(super) use blocks::BlockSource;
pub(crate) use by_time::first_height_after;
pub(crate) use cache::KnownBlock;
pub use receipt::{ExecutedBlock, Receipt};
pub(super) use results::BlockResults;
pub(crate) use watch::TipWatch;
