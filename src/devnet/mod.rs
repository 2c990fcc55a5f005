//! A [`LocalChain`](crate::engine::LocalChain) behind a node's HTTP interfaces, for any Casper client.
//!
//! ```
//! use casper_sdk::{devnet::Devnet, engine::LocalChain, prelude::*};
//!
//! # #[tokio::main] async fn main() -> casper_sdk::Result<()> {
//! let devnet = Devnet::builder(LocalChain::new()?).start().await?;
//! let client = Client::connect(devnet.rpc_url()).await?;
//! assert_eq!(client.block(BlockId::Latest).await?.height(), 1);
//! # Ok(()) }
//! ```

mod cors;
mod limits;
mod routes;
mod server;

pub use limits::NodeLimits;
pub use server::{Devnet, DevnetBuilder};
