//! The one source of blocks that a client's waits and followers share.
//!
//! It polls the tip only while somebody is waiting, and keeps recent blocks and results so that
//! each is fetched and verified once.

mod backoff;
mod block_time;
mod blocks;
mod by_time;
mod cache;
mod listener;
mod poller;
mod receipt;
mod reminder;
mod results;
mod shared_error;
mod streamed;
mod tip;
mod watch;

pub(crate) use backoff::Backoff;
pub(super) use blocks::BlockSource;
pub(crate) use by_time::first_height_after;
pub(crate) use cache::KnownBlock;
pub(super) use listener::Listener;
pub use receipt::{ExecutedBlock, Receipt};
pub(super) use reminder::Reminder;
pub(super) use results::BlockResults;
pub(crate) use watch::TipWatch;
