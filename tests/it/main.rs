//! Every integration test, in one binary so that its dependencies link once.

mod bad_input;
mod builder;
#[cfg(feature = "cli")]
mod cli;
mod client;
mod config;
mod contract;
mod crypto;
mod decoding;
#[cfg(feature = "devnet")]
mod devnet;
mod economics;
#[cfg(feature = "engine")]
mod engine;
mod events;
mod follow;
#[cfg(feature = "devnet")]
mod forks;
#[cfg(feature = "engine")]
mod load;
mod oracle;
#[cfg(feature = "project")]
mod project;
mod real_node;
mod rpc;
mod signer;
#[cfg(feature = "engine")]
mod staking;
#[cfg(feature = "database")]
mod store;
#[cfg(feature = "cli")]
mod stored;
mod support;
mod tokens;
mod types;
mod verify;
