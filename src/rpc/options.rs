use std::time::Duration;

use super::RetryPolicy;
use crate::codec::DecodeLimits;

/// How an [`RpcClient`](super::RpcClient) makes its calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RpcOptions {
    /// The time allowed for one attempt, to the last byte of its reply. Default: 30 s.
    pub timeout: Duration,
    /// When to try again.
    pub retry: RetryPolicy,
    /// The most requests in flight at once; more wait their turn. Default: 32.
    pub max_concurrent_requests: usize,
    /// The largest reply to accept, and the bounds on decoding it.
    pub limits: DecodeLimits,
    /// Whether identical typed reads that are made at the same time share one request.
    ///
    /// A [`Client`](crate::Client) turns this on. By default an `RpcClient` on its own sends a request for each call.
    pub share_reads: bool,
}

impl Default for RpcOptions {
    fn default() -> Self {
        Self {
            timeout: Duration::from_secs(30),
            retry: RetryPolicy::default(),
            max_concurrent_requests: 32,
            limits: DecodeLimits::DEFAULT,
            share_reads: false,
        }
    }
}
