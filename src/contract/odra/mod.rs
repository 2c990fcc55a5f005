//! Contracts written with Odra 1.x and 2.x.

mod by_name;
mod factory;
#[cfg(feature = "engine")]
mod guess;
mod install;
mod storage;

pub(super) use factory::with_factory_settings;
pub use install::OdraInstall;
pub(super) use install::has_its_named_keys;
pub use storage::OdraStorage;
