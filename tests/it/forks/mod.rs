//! Forks, the controls of a devnet, traces and the log.

#[cfg(feature = "cli")]
mod command;
mod controls;
mod forking;
mod log;
mod rehearsal;
mod scene;
mod traces;
