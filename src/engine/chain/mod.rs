//! A chain that lives in this process.

mod accept;
mod builder;
mod clock;
mod events;
mod genesis;
mod handle;
mod ledger;
mod producer;
mod rewards;
mod selection;
mod signers;
mod sustain;
mod trie;

pub(in crate::engine) use accept::Refusal;
pub use builder::LocalChainBuilder;
pub use handle::{LocalChain, Snapshot};
pub(in crate::engine) use ledger::{Sealed, Status};
pub(in crate::engine) use trie::TrieNode;
