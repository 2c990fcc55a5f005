mod chain;
mod charges;
pub(crate) mod estimates;
pub(crate) mod kit;
mod refusals;
mod replay;
mod replies;
mod stake_cautions;
mod views;
