//! A Rust SDK for the Casper blockchain. It reads a chain, signs and sends transactions, calls contracts, and follows
//! blocks and events, with one API for Casper 1.x and 2.x.
//!
//! If you are new to Casper, start with [the tutorial](manual::tutorial). The [`manual`] has a page for each task.
//!
//! ```no_run
//! use casper_sdk::prelude::*;
//!
//! async fn pay(bob: PublicKey) -> casper_sdk::Result<()> {
//!     let client = Client::connect("localhost:7777").await?;
//!     let alice = SecretKey::from_file("secret_key.pem")?;
//!
//!     let transfer = Tx::transfer(bob, Motes::from_cspr("2.5")?).id(7);
//!     let receipt = client.send(transfer, &alice).await?.wait().await?.into_success()?;
//!
//!     let state = client.at(receipt.block_hash).await?;
//!     println!("{:?}", state.balance(bob).await?);
//!     Ok(())
//! }
//! ```
//!
//! | To | See |
//! |---|---|
//! | Connect, read, send and wait | [`Client`] |
//! | Describe a transaction, or build one offline | [`builder`] |
//! | Follow every block, and find deposits | [`Client::follow_blocks`], [`client::Watchlist`] |
//! | Call a contract, read its storage and events, or use a token | [`contract`] |
//! | Follow the events of some contracts, from any height | [`Client::follow_contracts`] |
//! | Follow a node's event stream | [`sse`] |
//! | Pay each payout exactly once | `store::Outbox` |
//! | Credit and sweep each deposit exactly once | `store::Watcher` |
//! | Keep the chain as SQL tables, and check books against it | `store::Indexer`, `store::Index` |
//! | Keep your own tables from events | `store::Projection` |
//! | Run calls offline, or test on a chain in your process | `Client::view`, `Client::estimate`, `engine::LocalChain` |
//! | Deploy contracts, and call them by name | `project::Project` |
//! | Load keys | [`crypto`] |
//! | Sign with an HSM, or under a policy | [`signer`] |
//! | Check what a node says | [`verify`] |
//! | Work out fees, holds and rewards | [`economics`] |
//! | Call one RPC method exactly | [`rpc`] |
//! | Work with blocks, results and contract values | [`types`] |
//! | Decide what to do about a failure | [`Error`] |
//!
//! | Feature | Adds |
//! |---|---|
//! | `engine` | The `engine` module: views, estimates and `LocalChain` |
//! | `devnet` | The `devnet` module: that chain behind JSON-RPC and events |
//! | `bindgen` | `contract::Bindgen`, which generates a client from a schema |
//! | `encrypted-keys` | Key files that a passphrase protects |
//! | `database` | The `store` module: payouts, deposits, the index and projections, in SQLite |
//! | `postgres` | The same in PostgreSQL |
//! | `project` | The `project` module: a project file, its names and its deploys |
//! | `cli` | The `cspr` command |
//!
//! This library is independent of the Casper Association.

#![cfg_attr(docsrs, feature(doc_cfg))]

pub mod builder;
pub mod client;
pub mod codec;
pub mod contract;
pub mod crypto;
#[cfg(feature = "devnet")]
pub mod devnet;
pub mod economics;
#[cfg(feature = "engine")]
pub mod engine;
mod error;
mod error_class;
mod lock;
#[cfg(any(doc, doctest, test))]
pub mod manual;
mod movement;
#[cfg(feature = "project")]
pub mod project;
pub mod rpc;
pub mod signer;
#[cfg(all(test, feature = "database"))]
#[path = "../tests/simulation/mod.rs"]
mod simulation;
pub mod sse;
#[cfg(feature = "database")]
pub mod store;
pub mod types;
pub mod verify;

// The simulation shares files with the integration tests, which know the crate by this name.
#[cfg(all(test, feature = "database"))]
extern crate self as casper_sdk;

#[doc(inline)]
pub use client::Client;
pub use error::{Error, Result};
pub use error_class::ErrorClass;
/// Contracts' arguments and events pass as its `Value`.
#[doc(no_inline)]
pub use serde_json;

/// What most programs use: `use casper_sdk::prelude::*;`.
pub mod prelude {
    #[doc(no_inline)]
    pub use futures_util::StreamExt;

    #[doc(no_inline)]
    pub use crate::{
        args,
        builder::{Network, Recipient, Tx},
        client::{Client, Outcome, Receipt},
        contract::{Cep18, Contract, ContractId, Nft, Schema},
        crypto::{AccountHash, Algorithm, PublicKey, SecretKey, Signer},
        sse::{Event, EventKind, EventStream, StreamItem},
        types::{
            Block, BlockHash, BlockId, CLValue, CallTarget, ContractHash, Key, Motes, PackageHash, ProtocolVersion,
            Transaction, TransactionHash, U128, U256, U512, URef,
        },
    };
}
