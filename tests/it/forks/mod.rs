//! Forks, the controls of a devnet, and traces.

#[cfg(feature = "cli")]
mod command;
mod controls;
mod forking;
mod rehearsal;
mod scene;
mod traces;
