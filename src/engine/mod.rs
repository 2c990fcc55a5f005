//! The network's own execution engine, in your process.
//!
//! [`Client::view`](crate::Client::view) and [`Client::estimate`](crate::Client::estimate) run
//! contracts over state fetched from any node, at no cost. [`LocalChain`] is a whole chain with no
//! node at all.
//!
//! ```
//! use casper_sdk::{engine::LocalChain, prelude::*};
//!
//! # #[tokio::main] async fn main() -> casper_sdk::Result<()> {
//! let chain = LocalChain::new()?;
//! let (client, alice, bob) = (chain.client(), chain.key(0), chain.key(1).public_key());
//!
//! let transfer = Tx::transfer(bob, Motes::from_cspr("2.5")?);
//! let estimate = client.estimate(&transfer, alice.public_key()).await?;
//! let receipt = client.send(transfer, &alice).await?.wait().await?.into_success()?;
//! assert_eq!(Some(estimate.cost), receipt.result.cost());
//! # Ok(()) }
//! ```

mod chain;
mod chain_client;
mod charge;
mod contract;
mod convert;
mod dry_run;
mod error;
mod execute;
mod job;
mod journal;
mod rpc_server;
mod rules;
mod scratch;
mod summary;
mod trace;

pub use chain::{ForkBuilder, GasDifferences, GasSnapshot, LocalChain, LocalChainBuilder, Snapshot, TransactionLog};
pub use contract::ContractView;
pub use dry_run::{Caveat, Estimate, Quote, RecoveredMessages, View, ViewPath, ViewReport};
pub use error::{EngineError, FolderProblem};
pub use summary::Summary;
pub use trace::{
    BalanceChange, Calls, Culprit, Frame, Replay, StorageChange, TokenChange, Trace, TraceGap, TraceRequest,
};
