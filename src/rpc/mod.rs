//! A typed function for each JSON-RPC method. Every call keeps to the node's rate, and is retried or sent to another
//! node if it fails.
//!
//! [`Client`](crate::Client) picks the right method for the node's version. Use [`RpcClient`],
//! from [`Client::rpc`](crate::Client::rpc) or on its own, to call one method exactly.

mod call;
mod chain_check;
mod client;
mod endpoint;
mod endpoints;
mod envelope;
mod error;
mod http;
mod methods;
mod node_error;
mod options;
mod pacing;
mod params;
mod repeat;
pub mod reply;
mod request_id;
mod retry;
mod route;
mod secrets;
mod single_flight;
mod stats;
mod throttle;
mod transport;

#[cfg(feature = "engine")]
pub(crate) use chain_check::FORK_BUILD;
pub(crate) use chain_check::{ChainCheck, DEVNET_BUILD, other_chain};
pub use client::RpcClient;
pub use endpoint::Endpoint;
pub(crate) use endpoint::{Service, Wrapper};
pub(crate) use endpoints::NodeIdentity;
pub use envelope::decode_reply;
pub use error::{ConfigError, RpcError, RpcErrorKind};
pub use node_error::{ErrorCode, NodeError};
pub use options::RpcOptions;
pub use params::{AccountId, Approvals, DictionaryId, EntityId, EraSelector, PackageId, PurseId, StateId, Wasm};
pub use retry::RetryPolicy;
pub(crate) use single_flight::{Join, STALLED_AFTER, SingleFlight, hedged};
pub use stats::EndpointStats;
pub(crate) use transport::read_all;
pub use transport::{Body, Channel, Request, Transport, TransportError, TransportFuture};
