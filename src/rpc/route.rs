//! One endpoint, and what its recent failures say about using it.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::time::Instant;

use super::{ConfigError, Endpoint, Transport, TransportError, secrets::Secrets};

/// How long after a failure an endpoint is asked only when it must be.
const SUSPICION: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub(super) struct Route {
    pub(super) name: String,
    pub(super) transport: Arc<dyn Transport>,
    pub(super) secrets: Secrets,
    health: Mutex<Health>,
}

#[derive(Debug, Default)]
struct Health {
    failed_at: Option<Instant>,
    /// When a `Retry-After` came, and how long it was. It binds every call, not only the one that got it.
    pause: Option<(Instant, Duration, u16)>,
}

impl Route {
    pub(super) fn new(endpoint: &Endpoint) -> Result<Self, ConfigError> {
        Ok(Self {
            name: endpoint.to_string(),
            transport: endpoint.transport()?,
            secrets: endpoint.secrets(),
            health: Mutex::default(),
        })
    }

    pub(super) fn record_answer(&self) {
        self.health().failed_at = None;
    }

    pub(super) fn record_failure(&self, error: Option<&TransportError>) {
        let mut health = self.health();
        health.failed_at = Some(Instant::now());
        if let Some(&TransportError::Status { status, retry_after: Some(wait), .. }) = error {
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

    fn health(&self) -> MutexGuard<'_, Health> {
        self.health.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
