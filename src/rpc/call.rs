//! One call, through pacing, failover and retries.

use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::time::{self, Instant};
use tracing::Instrument;

use super::{
    Request, RpcError, RpcErrorKind, RpcOptions, TransportError,
    endpoints::Endpoints,
    pacing::{Demand, Ticket},
    read_all, request_id,
    single_flight::Departure,
    throttle::Throttle,
};
use crate::codec::DecodeLimits;

/// A sidecar sends a request to its node again after a timeout of its own, and passes on only the second answer.
/// No sidecar is known to wait less than this.
const SHORTEST_SIDECAR_TIMEOUT: Duration = Duration::from_secs(3);

pub(super) type Decode<R> = fn(&[u8], &DecodeLimits) -> Result<R, RpcErrorKind>;

pub(super) struct Call<'a, R> {
    nodes: &'a Endpoints,
    options: &'a RpcOptions,
    method: &'a str,
    request: Request<'a>,
    decode: Decode<R>,
    departure: Option<Departure>,
    began: Instant,
    attempts: u32,
    /// Whether the last attempt failed in some way other than throttling.
    is_retry: bool,
    /// Whether any attempt so far may have been acted on.
    uncertain: bool,
}

impl<'a, R> Call<'a, R> {
    pub(super) fn new(
        nodes: &'a Endpoints,
        options: &'a RpcOptions,
        method: &'a str,
        request: Request<'a>,
        decode: Decode<R>,
    ) -> Self {
        let (departure, began) = (None, Instant::now());
        Self {
            nodes,
            options,
            method,
            request,
            decode,
            departure,
            began,
            attempts: 0,
            is_retry: false,
            uncertain: false,
        }
    }

    pub(super) fn marking(self, departure: Departure) -> Self {
        Self { departure: Some(departure), ..self }
    }

    pub(super) async fn run(self) -> Result<R, RpcError> {
        let span = tracing::debug_span!("call", method = self.method);
        self.retry().instrument(span).await
    }

    async fn retry(mut self) -> Result<R, RpcError> {
        let policy = &self.options.retry;
        let mut retries = 0;
        loop {
            let error = match self.try_each_endpoint().await {
                Ok(result) => return Ok(result),
                Err(error) => error,
            };
            let pause = self.shortest_pause();
            // Throttling that gets this far has already had all the waiting that it is allowed.
            let may_pass = error.is_retryable() && !error.is_throttled() && pause <= policy.max_retry_after;
            if !may_pass || retries >= policy.max_retries {
                return Err(error.after_uncertain_attempt(self.uncertain));
            }
            let wait = pause.saturating_add(policy.backoff(retries));
            tracing::debug!(%error, ?wait, "retrying");
            time::sleep(wait).await;
            retries += 1;
        }
    }

    /// How long until some endpoint's `Retry-After` is over.
    fn shortest_pause(&self) -> Duration {
        let pauses = self.nodes.usable().map(|endpoint| self.pause_at(endpoint)?.retry_after());
        pauses.min().flatten().unwrap_or_default()
    }

    fn pause_at(&self, endpoint: usize) -> Option<TransportError> {
        self.nodes.route(endpoint).pause(self.options.retry.max_retry_after)
    }

    pub(super) async fn try_each_endpoint(&mut self) -> Result<R, RpcError> {
        let (nodes, mut errors) = (self.nodes, Vec::new());
        let mut untried = nodes.in_order();
        untried.retain(|endpoint| {
            let pause = self.pause_at(*endpoint);
            errors.extend(pause.clone().map(|pause| self.error_at(*endpoint, pause.into())));
            pause.is_none()
        });
        while let Some(&first) = untried.first() {
            // A turn that is taken and not used would still count against the node's budget.
            if self.needs_a_check(first) {
                self.check_chain(first, &mut untried, &mut errors).await;
                continue;
            }
            let ticket = match nodes.pacer().turn(&self.demand(&untried), self.began, &self.options.retry).await {
                Ok(ticket) => ticket,
                Err(gave_up) => {
                    nodes.route(gave_up.endpoint).record_failure(&gave_up.reason);
                    errors.push(self.error_at(gave_up.endpoint, gave_up.reason).after_queueing(self.began.elapsed()));
                    break;
                }
            };
            let endpoint = ticket.endpoint();
            if self.needs_a_check(endpoint) {
                // The check's own requests need a turn too.
                drop(ticket);
                self.check_chain(endpoint, &mut untried, &mut errors).await;
                continue;
            }
            self.attempts += 1;
            let span = tracing::debug_span!("request", endpoint = %nodes.route(endpoint).name, attempt = self.attempts);
            let kind = match self.attempt(ticket).instrument(span).await {
                Ok(result) => {
                    nodes.answered_by(endpoint);
                    return Ok(result);
                }
                Err(kind) if self.throttle_to_wait_out(&kind).is_some() => continue,
                Err(kind) => kind,
            };
            self.uncertain |= !kind.was_turned_away();
            let error = self.error_at(endpoint, kind);
            if error.node_error().is_some() && !error.is_retryable() {
                if !errors.iter().any(RpcError::is_missing_history) {
                    nodes.answered_by(endpoint);
                }
                if !error.is_missing_history() {
                    return Err(error);
                }
            }
            errors.push(error);
            // Once a node has said "not here", a second opinion is not worth a likely timeout.
            let has_an_answer = errors.iter().any(RpcError::is_missing_history);
            untried.retain(|other| *other != endpoint && !(has_an_answer && nodes.route(*other).failed_lately()));
        }
        // A node's own answer says the most; after that, a fault that may pass earns another round.
        let rank = |error: &RpcError| {
            let is_left_out = matches!(error.kind(), RpcErrorKind::OtherChain(_));
            (is_left_out, !error.is_missing_history(), !error.is_retryable(), error.is_throttled())
        };
        Err(errors.into_iter().min_by_key(rank).expect("there is at least one endpoint, and each leaves an error"))
    }

    fn needs_a_check(&self, endpoint: usize) -> bool {
        self.nodes.chain_check().is_some_and(|check| !check.has_passed(endpoint))
    }

    /// A node that does not pass counts as tried.
    async fn check_chain(&self, endpoint: usize, untried: &mut Vec<usize>, errors: &mut Vec<RpcError>) {
        if let Err(error) = boxed_check(self.nodes, self.options, endpoint).await {
            errors.push(self.error_at(endpoint, error.kind().clone()).before_it_was_sent());
            untried.retain(|other| *other != endpoint);
        }
    }

    fn demand(&self, untried: &[usize]) -> Demand {
        let Endpoints { priority, spreads, .. } = *self.nodes;
        let mut endpoints = untried.to_vec();
        let is_sound = |endpoint: &usize| {
            let route = self.nodes.route(*endpoint);
            !route.failed_lately() && !route.is_stalled()
        };
        if spreads && endpoints.iter().any(is_sound) {
            endpoints.retain(is_sound);
        }
        Demand { method: self.method.into(), priority, endpoints, spreads }
    }

    async fn attempt(&mut self, ticket: Ticket) -> Result<R, RpcErrorKind> {
        let route = self.nodes.route(ticket.endpoint());
        // It may have asked for a pause while this call waited for its turn.
        if let Some(pause) = self.pause_at(ticket.endpoint()) {
            return Err(pause.into());
        }
        if let Some(departure) = &self.departure {
            departure.mark();
        }
        route.renew_connections_if_stalled();
        let _in_flight = route.count_request(self.is_retry);

        let RpcOptions { timeout, limits, .. } = *self.options;
        let sent_at = Instant::now();
        let fetch = async {
            let body = route.transport().send(self.request).await?;
            Ok((body.request_id, read_all(body, limits.max_reply_bytes).await?))
        };
        let body = time::timeout(timeout, fetch).await.unwrap_or(Err(TransportError::Timeout(timeout)));
        let latency = sent_at.elapsed();
        let mut result = body.map_err(RpcErrorKind::from).and_then(|(id, body)| {
            if id.is_some_and(|id| !route.accepts(request_id::compare(&body, id))) {
                return Err(RpcErrorKind::Garbled("it has the id of another request; a proxy mixes replies up".into()));
            }
            route.note_api_version(&body);
            (self.decode)(&body, &limits)
        });
        if let Err(RpcErrorKind::Node(error)) = &mut result {
            route.secrets.hide_in_error(error);
            self.uncertain |= latency >= SHORTEST_SIDECAR_TIMEOUT;
        }

        let failure = result.as_ref().err();
        route.count_reply(latency, failure);
        match failure {
            None => tracing::debug!(?latency, "answered"),
            Some(error) => tracing::debug!(?latency, %error, "no result"),
        }
        self.is_retry = failure.is_some_and(|kind| !kind.is_throttled());
        match (failure, failure.and_then(|kind| self.throttle_to_wait_out(kind))) {
            (Some(refusal), Some(throttle)) => ticket.refused(self.method, throttle, refusal.clone()),
            (Some(kind), None) if kind.is_unanswered() => {
                route.record_failure(kind);
                self.nodes.chain_check().inspect(|check| check.forget(ticket.endpoint()));
            }
            _ => {
                ticket.accepted(self.method);
                route.record_answer();
            }
        }
        result
    }

    /// With retries off, or when the node asks for too long a wait, throttling is an error like any other.
    fn throttle_to_wait_out(&self, failure: &RpcErrorKind) -> Option<Throttle> {
        let policy = &self.options.retry;
        Throttle::of(failure)
            .filter(|throttle| policy.max_retries > 0 && throttle.hint.unwrap_or_default() <= policy.max_retry_after)
    }

    fn error_at(&self, endpoint: usize, kind: RpcErrorKind) -> RpcError {
        RpcError::new(self.method, &self.nodes.route(endpoint).name, kind)
    }
}

/// It is boxed, because the check makes calls itself.
fn boxed_check<'a>(
    nodes: &'a Endpoints,
    options: &'a RpcOptions,
    endpoint: usize,
) -> BoxFuture<'a, Result<(), RpcError>> {
    Box::pin(async move {
        match nodes.chain_check() {
            Some(check) => check.run(nodes, options, endpoint).await,
            None => Ok(()),
        }
    })
}
