//! Following and verifying a chain that runs the real engine.

mod deposits;
mod faults;
mod lies;
pub(crate) mod proxy;

use casper_sdk::{Client, client::ClientBuilder, engine::LocalChain};

use crate::support::chains::CHAIN_NAME;

async fn trusting_genesis(chain: &LocalChain) -> ClientBuilder {
    let genesis = chain.client().block(0).await.unwrap().hash();
    Client::builder().chain_name(CHAIN_NAME).trusted_hash(genesis)
}
