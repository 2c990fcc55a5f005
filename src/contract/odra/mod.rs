//! Contracts written with Odra 1.x and 2.x.

mod by_name;
#[cfg(feature = "engine")]
mod guess;
mod install;
mod storage;

pub use install::OdraInstall;
pub(super) use install::has_its_named_keys;
pub use storage::OdraStorage;
