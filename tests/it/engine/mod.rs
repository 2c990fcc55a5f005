mod chain;
mod charges;
pub(crate) mod estimates;
pub(crate) mod fast_views;
mod gas;
mod install_cautions;
mod refusals;
mod replay;
mod replies;
mod round_trips;
#[cfg(feature = "database")]
mod saved;
mod stake_cautions;
mod views;
