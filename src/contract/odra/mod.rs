//! Contracts written with Odra 1.x and 2.x.

mod by_name;
mod install;
mod storage;

pub use install::OdraInstall;
pub use storage::OdraStorage;
