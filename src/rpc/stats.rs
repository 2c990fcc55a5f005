use std::time::Duration;

use serde::Serialize;

/// What a client and its clones have asked of one endpoint since it was made.
///
/// Connections to the event stream are not counted.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct EndpointStats {
    /// The endpoint's scheme, host and port.
    pub endpoint: String,
    /// Every request that was sent, whatever came of it.
    pub requests: u64,
    /// The requests that the node refused because of their rate.
    pub throttles: u64,
    /// The requests that repeated a call after a failure other than throttling.
    pub retries: u64,
    /// The requests that got no answer from the node, as when a connection broke or timed out.
    pub failures: u64,
    /// The requests that have ended, in an answer, a throttle or a failure.
    pub completed: u64,
    /// The time that those took, added up. Time spent waiting for a turn is not included.
    pub total_latency: Duration,
    /// The longest time that one of them took.
    pub max_latency: Duration,
    /// The requests a second that the client now keeps to, once the node has shown an overall limit.
    pub learned_rate: Option<u64>,
}

impl EndpointStats {
    /// The average time that a request took, or `None` before any has ended.
    pub fn mean_latency(&self) -> Option<Duration> {
        (self.completed > 0).then(|| self.total_latency.div_f64(self.completed as f64))
    }
}
