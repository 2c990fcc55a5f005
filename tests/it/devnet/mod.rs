//! A devnet, and the commands that follow one.

#[cfg(feature = "cli")]
mod command;
mod http;
#[cfg(feature = "cli")]
mod kills;
mod located_events;
