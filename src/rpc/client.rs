use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use serde::{Serialize, de::DeserializeOwned};
use tokio::{sync::Semaphore, time};

use super::{
    ConfigError, Endpoint, Request, RetryPolicy, RpcError, RpcErrorKind, TransportError, envelope, read_all,
    route::Route,
};
use crate::{codec::DecodeLimits, types::NodeStatus};

/// How an [`RpcClient`] makes its calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RpcOptions {
    /// The time allowed for one attempt, to the last byte of its reply. Default: 30 s.
    pub timeout: Duration,
    /// When to try again.
    pub retry: RetryPolicy,
    /// The most requests in flight at once; more wait their turn. Default: 32.
    pub max_concurrent_requests: usize,
    /// The most that a reply may make this process hold.
    pub limits: DecodeLimits,
}

impl Default for RpcOptions {
    fn default() -> Self {
        Self {
            timeout: Duration::from_secs(30),
            retry: RetryPolicy::default(),
            max_concurrent_requests: 32,
            limits: DecodeLimits::DEFAULT,
        }
    }
}

/// Calls the JSON-RPC methods of one chain's nodes. Clones share connections and limits.
///
/// A call goes to the endpoint that last answered. If that fails, it goes at once to each of the
/// others, and then round again after a backoff. When a node lacks a block, a state root or a
/// transaction, the other endpoints are asked too. Every attempt sends the same bytes.
#[derive(Clone, Debug)]
pub struct RpcClient {
    routes: Arc<[Arc<Route>]>,
    preferred: Arc<AtomicUsize>,
    permits: Arc<Semaphore>,
    options: RpcOptions,
}

impl RpcClient {
    /// A client of one node, with the default options. It connects on its first call.
    pub fn new(endpoint: impl Into<Endpoint>) -> Result<Self, ConfigError> {
        Self::with_options([endpoint], RpcOptions::default())
    }

    /// A client of one or more nodes of the same chain, in order of preference.
    pub fn with_options(
        endpoints: impl IntoIterator<Item = impl Into<Endpoint>>,
        options: RpcOptions,
    ) -> Result<Self, ConfigError> {
        let routes: Arc<[_]> = endpoints
            .into_iter()
            .map(|endpoint| Route::new(&endpoint.into()).map(Arc::new))
            .collect::<Result<_, _>>()?;
        if routes.is_empty() {
            return Err(ConfigError("no node was given; add the URL of one".into()));
        }
        if options.max_concurrent_requests == 0 {
            return Err(ConfigError("max_concurrent_requests must be at least 1".into()));
        }
        let permits = Arc::new(Semaphore::new(options.max_concurrent_requests.min(Semaphore::MAX_PERMITS)));
        Ok(Self { routes, preferred: Arc::default(), permits, options })
    }

    /// The options that it was made with.
    pub fn options(&self) -> &RpcOptions {
        &self.options
    }

    /// Calls any method. `params` is an object or a list, or `()` for none; `R` may be
    /// `serde_json::Value`. The call may be repeated, as any other is.
    pub async fn call<R: DeserializeOwned>(&self, method: &str, params: impl Serialize) -> Result<R, RpcError> {
        let body =
            envelope::request(method, &params).map_err(|kind| RpcError::new(method, &self.routes[0].name, kind))?;
        self.exchange(method, Request::Rpc(&body), envelope::reply).await
    }

    pub(crate) async fn rest_status(&self) -> Result<NodeStatus, RpcError> {
        self.exchange("GET /status", Request::Status, envelope::bare).await
    }

    /// A client for each endpoint alone, for asking one node after another.
    pub(crate) fn each_endpoint(&self) -> impl ExactSizeIterator<Item = Self> {
        let alone =
            |route: &Arc<Route>| Self { routes: Arc::new([route.clone()]), preferred: Arc::default(), ..self.clone() };
        self.routes.iter().map(alone)
    }

    fn in_order(&self) -> impl Iterator<Item = (usize, &Arc<Route>)> {
        self.routes.iter().enumerate().cycle().skip(self.preferred.load(Relaxed)).take(self.routes.len())
    }

    async fn exchange<R>(&self, method: &str, request: Request<'_>, decode: Decode<R>) -> Result<R, RpcError> {
        let retry = &self.options.retry;
        let mut call = Call { method, request, decode, uncertain: false };
        let mut retries = 0;
        loop {
            let error = match self.try_each_endpoint(&mut call).await {
                Ok(result) => return Ok(result),
                Err(error) => error,
            };
            let pauses = self.routes.iter().map(|route| route.pause().and_then(|pause| pause.retry_after()));
            let shortest_pause = pauses.min().flatten().unwrap_or_default();
            if !error.is_retryable() || retries >= retry.max_retries || shortest_pause > retry.max_retry_after {
                return Err(error.after_uncertain_attempt(call.uncertain));
            }
            let wait = shortest_pause.saturating_add(retry.backoff(retries));
            tracing::debug!(%error, ?wait, "retrying");
            time::sleep(wait).await;
            retries += 1;
        }
    }

    async fn try_each_endpoint<R>(&self, call: &mut Call<'_, R>) -> Result<R, RpcError> {
        let mut errors = Vec::new();
        for (index, route) in self.in_order() {
            // Once a node has said "not here", a second opinion is not worth a likely timeout.
            if route.failed_lately() && errors.iter().any(is_missing_history) {
                continue;
            }
            let kind = match self.attempt(route, call).await {
                Ok(result) => {
                    self.preferred.store(index, Relaxed);
                    return Ok(result);
                }
                Err(kind) => kind,
            };
            call.uncertain |= !kind.was_turned_away();
            let error = RpcError::new(call.method, &route.name, kind);
            if error.node_error().is_some() && !error.is_retryable() {
                if errors.iter().all(|earlier| !is_missing_history(earlier)) {
                    self.preferred.store(index, Relaxed);
                }
                if !is_missing_history(&error) {
                    return Err(error);
                }
            }
            tracing::debug!(%error, "an endpoint gave no result");
            errors.push(error);
        }
        // A node's own answer says the most; after that, a fault that may pass earns another round.
        let most_telling = errors.into_iter().min_by_key(|error| (!is_missing_history(error), !error.is_retryable()));
        Err(most_telling.expect("there is at least one endpoint, and the first is never skipped"))
    }

    async fn attempt<R>(&self, route: &Route, call: &Call<'_, R>) -> Result<R, RpcErrorKind> {
        let RpcOptions { timeout, limits, .. } = self.options;
        let permit = self.permits.acquire().await;
        if let Some(pause) = route.pause() {
            return Err(pause.into());
        }
        let fetch = async { read_all(route.transport.send(call.request).await?, limits.max_reply_bytes).await };
        let body = time::timeout(timeout, fetch).await.unwrap_or(Err(TransportError::Timeout(timeout)));
        let body = body.inspect_err(|error| route.record_failure(Some(error)))?;
        drop(permit);
        let mut result = (call.decode)(&body, &limits);
        if let Err(RpcErrorKind::Node(error)) = &mut result {
            route.secrets.hide_in_error(error);
        }
        match &result {
            Err(kind) if kind.is_retryable() => route.record_failure(None),
            _ => route.record_answer(),
        }
        result
    }
}

type Decode<R> = fn(&[u8], &DecodeLimits) -> Result<R, RpcErrorKind>;

struct Call<'a, R> {
    method: &'a str,
    request: Request<'a>,
    decode: Decode<R>,
    /// Whether any attempt so far may have been acted on.
    uncertain: bool,
}

fn is_missing_history(error: &RpcError) -> bool {
    error.node_error().is_some_and(|error| error.is_missing_history())
}
