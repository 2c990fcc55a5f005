//! One endpoint, and what its replies so far say about it.

use std::{
    sync::{Mutex, MutexGuard},
    time::Duration,
};

use tokio::time::Instant;

use super::{
    ConfigError, Endpoint, EndpointStats, RpcErrorKind, Transport, TransportError, endpoint::Transports,
    request_id::Match, secrets::Secrets, single_flight::STALLED_AFTER,
};
use crate::lock::lock;

/// How long after a failure an endpoint is asked only when it must be.
const SUSPICION: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub(super) struct Route {
    pub(super) name: String,
    transports: Transports,
    pub(super) secrets: Secrets,
    pub(super) time_between_polls: Duration,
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
    echoes_ids: bool,
    /// When the connections were last renewed because of a stall.
    renewed_at: Option<Instant>,
    requests_in_flight: usize,
    /// The last reply, or the first request if none was in flight then.
    silent_since: Option<Instant>,
}

/// Counts a request as in flight until it is dropped.
pub(super) struct InFlight<'a>(&'a Route);

impl Drop for InFlight<'_> {
    fn drop(&mut self) {
        self.0.health().requests_in_flight -= 1;
    }
}

impl Route {
    pub(super) fn new(endpoint: &Endpoint) -> Result<Self, ConfigError> {
        let spacings = endpoint.budgets().iter().filter_map(|budget| (budget.period * 2).checked_div(budget.requests));
        Ok(Self {
            time_between_polls: spacings.max().unwrap_or_default(),
            name: endpoint.to_string(),
            transports: endpoint.transports()?,
            secrets: endpoint.secrets(),
            health: Mutex::default(),
            stats: Mutex::new(EndpointStats { endpoint: endpoint.to_string(), ..EndpointStats::default() }),
        })
    }

    pub(super) fn transport(&self) -> &dyn Transport {
        &*self.transports.outermost
    }

    pub(super) fn renew_connections(&self) {
        self.transports.http.iter().for_each(|http| http.renew_connections());
    }

    /// If one pooled connection hangs, as after a firewall has forgotten it, the others are likely to hang too.
    pub(super) fn renew_connections_if_stalled(&self) {
        if self.is_stalled() && self.health().renewed_at.is_none_or(|at| at.elapsed() >= STALLED_AFTER) {
            self.health().renewed_at = Some(Instant::now());
            self.renew_connections();
        }
    }

    /// A server that has never echoed an id may be a mock that plays saved replies.
    pub(super) fn accepts(&self, id: Match) -> bool {
        let mut health = self.health();
        health.echoes_ids |= id == Match::ThisRequest;
        match id {
            Match::ThisRequest | Match::SavedError | Match::NoId => true,
            Match::SavedResult => !health.echoes_ids,
            Match::OtherRequest => false,
        }
    }

    pub(super) fn record_answer(&self) {
        let mut health = self.health();
        (health.failed_at, health.silent_since) = (None, Some(Instant::now()));
    }

    pub(super) fn record_failure(&self, failure: &RpcErrorKind) {
        if let RpcErrorKind::Transport(error @ TransportError::Timeout(_)) = failure {
            tracing::warn!("{}: {error}, so later requests use new connections", self.name);
            self.renew_connections();
        }
        let mut health = self.health();
        health.failed_at = Some(Instant::now());
        if let &RpcErrorKind::Transport(TransportError::Status { status, retry_after: Some(wait), .. }) = failure {
            health.pause = Some((Instant::now(), wait, status));
        }
    }

    pub(super) fn failed_lately(&self) -> bool {
        self.health().failed_at.is_some_and(|at| at.elapsed() < SUSPICION)
    }

    /// Whether it has requests in flight, and has answered none for a while.
    pub(super) fn is_stalled(&self) -> bool {
        let health = self.health();
        health.requests_in_flight > 0 && health.silent_since.is_some_and(|since| since.elapsed() >= STALLED_AFTER)
    }

    /// What is left of the wait that the endpoint asked for, as the error that a call would get.
    /// After `longest` the endpoint is tried again, whatever it asked for.
    pub(super) fn pause(&self, longest: Duration) -> Option<TransportError> {
        let (since, wait, status) = self.health().pause.filter(|(since, ..)| since.elapsed() < longest)?;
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

    pub(super) fn count_request(&self, is_retry: bool) -> InFlight<'_> {
        let mut stats = self.stats();
        stats.requests += 1;
        stats.retries += u64::from(is_retry);
        drop(stats);
        let mut health = self.health();
        if health.requests_in_flight == 0 {
            health.silent_since = Some(Instant::now());
        }
        health.requests_in_flight += 1;
        InFlight(self)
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
