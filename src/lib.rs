//! A Casper SDK.

pub mod codec;
pub mod crypto;
pub mod types;
pub mod builder;
pub mod rpc;
pub mod sse;
