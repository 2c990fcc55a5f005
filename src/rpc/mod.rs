//! JSON-RPC: a typed function for each method, over retries and failover.
//!
//! [`Client`](crate::Client) picks the right method for the node's version. Use [`RpcClient`],
//! from [`Client::rpc`](crate::Client::rpc) or on its own, to call one method exactly.

mod client;
mod endpoint;
mod envelope;
mod error;
mod http;
mod methods;
mod params;
pub mod reply;
mod retry;
mod route;
mod secrets;
mod transport;

pub use client::{RpcClient, RpcOptions};
pub use endpoint::Endpoint;
pub(crate) use endpoint::Service;
pub use envelope::decode_reply;
pub use error::{ConfigError, ErrorCode, NodeError, RpcError, RpcErrorKind};
pub use params::{AccountId, Approvals, DictionaryId, EntityId, EraSelector, PackageId, PurseId, StateId, Wasm};
pub use retry::RetryPolicy;
pub(crate) use transport::read_all;
pub use transport::{Body, Channel, Request, Transport, TransportError, TransportFuture};
