//! The `cspr` command, run as people and scripts run it.

mod arguments;
mod cautions;
mod contracts;
mod foreign_files;
mod keys;
mod limits;
mod money;
mod multisig;
mod reading;
mod saved;
mod sending;
pub(crate) mod shell;
mod stage;
mod stock_node;
mod unusual_contracts;
mod unusual_files;
pub(crate) mod walk;
mod wallet;
