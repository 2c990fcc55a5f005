//! The `cspr` command, run as people and scripts run it.

mod contracts;
mod keys;
mod limits;
mod reading;
mod saved;
mod sending;
mod shell;
mod walk;
