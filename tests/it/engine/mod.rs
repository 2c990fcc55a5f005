mod chain;
pub(crate) mod estimates;
pub(crate) mod kit;
mod refusals;
mod replay;
mod replies;
mod views;
