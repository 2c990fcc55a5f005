//! A chain that lives in this process.

mod accept;
mod builder;
mod change;
mod children;
mod clock;
mod edits;
mod events;
mod fork;
mod gas;
mod genesis;
mod handle;
mod impersonation;
mod ledger;
mod log;
mod producer;
mod rewards;
#[cfg(feature = "database")]
mod saved;
mod selection;
mod setup;
mod signers;
mod snapshot;
mod state;
mod sustain;
mod trie;

pub(in crate::engine) use accept::Refusal;
pub use builder::LocalChainBuilder;
pub use fork::ForkBuilder;
pub use gas::{GasDifferences, GasSnapshot};
pub use handle::LocalChain;
pub(in crate::engine) use ledger::{Status, StoredBlock};
pub use log::TransactionLog;
pub use snapshot::Snapshot;
pub(in crate::engine) use trie::TrieNode;
