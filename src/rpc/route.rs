//! One endpoint, and what its replies so far say about it.

use std::{
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use tokio::time::Instant;

use super::{ConfigError, Endpoint, EndpointStats, RpcErrorKind, Transport, TransportError, secrets::Secrets};
use crate::lock::lock;

/// How long after a failure an endpoint is asked only when it must be.
const SUSPICION: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub(super) struct Route {
    pub(super) name: String,
    pub(super) transport: Arc<dyn Transport>,
    pub(super) secrets: Secrets,
    health: Mutex<Health>,
    stats: Mutex<EndpointStats>,
}

#[derive(Debug, Default)]
struct Health {
    failed_at: Option<Instant>,
    /// When a `Retry-After` came, and how long it was. It binds every call, not only the one that got it.
    pause: Option<(Instant, Duration, u16)>,
    api_version: Vec<u8>,
    upgrades_seen: u32,
}

impl Route {
    pub(super) fn new(endpoint: &Endpoint) -> Result<Self, ConfigError> {
        Ok(Self {
            name: endpoint.to_string(),
            transport: endpoint.transport()?,
            secrets: endpoint.secrets(),
            health: Mutex::default(),
            stats: Mutex::new(EndpointStats { endpoint: endpoint.to_string(), ..EndpointStats::default() }),
        })
    }

    pub(super) fn record_answer(&self) {
        self.health().failed_at = None;
    }

    pub(super) fn record_failure(&self, failure: &RpcErrorKind) {
        let mut health = self.health();
        health.failed_at = Some(Instant::now());
        if let &RpcErrorKind::Transport(TransportError::Status { status, retry_after: Some(wait), .. }) = failure {
            health.pause = Some((Instant::now(), wait, status));
        }
    }

    pub(super) fn failed_lately(&self) -> bool {
        self.health().failed_at.is_some_and(|at| at.elapsed() < SUSPICION)
    }

    /// What is left of the wait that the endpoint asked for, as the error that a call would get.
    pub(super) fn pause(&self) -> Option<TransportError> {
        let (since, wait, status) = self.health().pause?;
        let left = wait.checked_sub(since.elapsed()).filter(|left| !left.is_zero())?;
        let detail = format!("it asked for no requests for another {} s", left.as_secs().saturating_add(1));
        Some(TransportError::Status { status, retry_after: Some(left), detail })
    }

    /// Each result begins with the node's `api_version`, so an upgrade from 1.x shows at no cost.
    pub(super) fn note_api_version(&self, reply: &[u8]) {
        const FIELD: &[u8] = b"\"api_version\":\"";
        let start = &reply[..reply.len().min(100)];
        let Some(index) = memchr::memmem::find(start, FIELD) else { return };
        let rest = &start[index + FIELD.len()..];
        let Some(version) = memchr::memchr(b'"', rest).map(|end| &rest[..end]) else { return };
        let mut health = self.health();
        if health.api_version != version {
            health.api_version = version.to_vec();
            health.upgrades_seen = health.upgrades_seen.wrapping_add(1);
        }
    }

    pub(super) fn upgrades_seen(&self) -> u32 {
        self.health().upgrades_seen
    }

    pub(super) fn count_request(&self, is_retry: bool) {
        let mut stats = self.stats();
        stats.requests += 1;
        stats.retries += u64::from(is_retry);
    }

    pub(super) fn count_reply(&self, latency: Duration, failure: Option<&RpcErrorKind>) {
        let mut stats = self.stats();
        stats.completed += 1;
        stats.total_latency += latency;
        stats.max_latency = stats.max_latency.max(latency);
        match failure {
            Some(kind) if kind.is_throttled() => stats.throttles += 1,
            Some(kind) if kind.is_unanswered() => stats.failures += 1,
            _ => {}
        }
    }

    pub(super) fn stats(&self) -> MutexGuard<'_, EndpointStats> {
        lock(&self.stats)
    }

    fn health(&self) -> MutexGuard<'_, Health> {
        lock(&self.health)
    }
}
