//! A node's limits and latency in front of a local chain. It is written apart from the devnet's own.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use casper_sdk::{
    engine::LocalChain,
    rpc::{Body, Request, Transport, TransportError, TransportFuture},
};
use serde_json::{Value, json};
use tokio::time::{self, Instant};

use crate::support::recording::{error, throttled};

const SECOND: Duration = Duration::from_secs(1);
/// Each way, so a round trip takes 20 ms.
const LATENCY: Duration = Duration::from_millis(10);

#[derive(Clone, Copy, Debug)]
pub(super) enum Limits {
    None,
    /// The node's own: this many in any second, and -32018 for the rest.
    Node(u32),
    /// A newer sidecar's: this many a second for each method, and code 429 with a hint for the rest.
    Method(u32),
    /// An older sidecar's: a burst and then a rate, and HTTP 429 with a `Retry-After` of 0 for the rest.
    Address {
        burst: u32,
        rate: u32,
    },
}

#[derive(Debug, Default)]
pub(super) struct Counts {
    pub(super) all: u64,
    pub(super) throttled: u64,
    pub(super) by_method: BTreeMap<String, u64>,
}

impl Counts {
    pub(super) fn of(&self, method: &str) -> u64 {
        self.by_method.get(method).copied().unwrap_or(0)
    }
}

type Tamper = Box<dyn FnMut(&Value, &mut Value) -> Result<(), TransportError> + Send>;

pub(super) struct State {
    pub(super) limits: Limits,
    /// How long a new block takes to become the latest.
    pub(super) lag: Duration,
    tamper: Option<Tamper>,
    counts: Counts,
    accepted: VecDeque<Instant>,
    bucket_full_at: BTreeMap<String, Instant>,
    first_seen: BTreeMap<u64, Instant>,
}

/// It serves no events, so that polling is what is counted.
#[derive(Clone)]
pub(super) struct Gate {
    chain: LocalChain,
    node: Arc<dyn Transport>,
    state: Arc<Mutex<State>>,
}

impl Gate {
    pub(super) fn before(chain: &LocalChain, limits: Limits) -> Self {
        let state = State {
            limits,
            lag: Duration::ZERO,
            tamper: None,
            counts: Counts::default(),
            accepted: VecDeque::new(),
            bucket_full_at: BTreeMap::new(),
            first_seen: BTreeMap::new(),
        };
        Self { chain: chain.clone(), node: Arc::new(chain.transport()), state: Arc::new(Mutex::new(state)) }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub(super) fn take_counts(&self) -> Counts {
        std::mem::take(&mut self.state().counts)
    }

    /// Lets `change` edit or lose each reply, after the chain has acted on its request.
    pub(super) fn tamper(&self, change: impl FnMut(&Value, &mut Value) -> Result<(), TransportError> + Send + 'static) {
        self.state().tamper = Some(Box::new(change));
    }

    async fn answer(&self, mut request: Value) -> Result<Value, TransportError> {
        let method = request["method"].as_str().unwrap().to_owned();
        if let Some(refusal) = self.state().count(&method) {
            return refusal;
        }
        if method == "chain_get_block" && request["params"].is_null() && !self.state().lag.is_zero() {
            let height = self.state().complete_height(self.chain.tip().height());
            request["params"] = json!({ "block_identifier": { "Height": height } });
        }
        let body = self.node.send(Request::Rpc(request.to_string().as_bytes())).await?.read_to_end(usize::MAX).await?;
        let mut reply = serde_json::from_slice(&body).unwrap();
        if let Some(tamper) = &mut self.state().tamper {
            tamper(&request, &mut reply)?;
        }
        Ok(reply)
    }
}

impl State {
    fn count(&mut self, method: &str) -> Option<Result<Value, TransportError>> {
        let refusal = self.refusal(method, Instant::now());
        self.counts.all += 1;
        self.counts.throttled += u64::from(refusal.is_some());
        *self.counts.by_method.entry(method.into()).or_default() += 1;
        refusal
    }

    fn refusal(&mut self, method: &str, now: Instant) -> Option<Result<Value, TransportError>> {
        match self.limits {
            Limits::None => None,
            Limits::Node(rate) => {
                self.accepted.retain(|at| *at + SECOND > now);
                if self.accepted.len() >= rate as usize {
                    return Some(Ok(throttled()));
                }
                self.accepted.push_back(now);
                None
            }
            Limits::Method(rate) => {
                let wait = self.take_from_bucket(method, rate, rate, now)?;
                Some(Ok(error(429, "Request throttled", &format!("retry-after {:.4}s", wait.as_secs_f64()))))
            }
            Limits::Address { burst, rate } => {
                let retry_after = Some(Duration::from_secs(self.take_from_bucket("", burst, rate, now)?.as_secs()));
                Some(Err(TransportError::Status { status: 429, retry_after, detail: "Too many requests".into() }))
            }
        }
    }

    /// Returns the time until the bucket has room, if it has none.
    fn take_from_bucket(&mut self, name: &str, burst: u32, rate: u32, now: Instant) -> Option<Duration> {
        let full_at = self.bucket_full_at.entry(name.into()).or_insert(now);
        let after_this = now.max(*full_at) + SECOND / rate;
        let wait = after_this.saturating_duration_since(now + SECOND * burst / rate);
        if wait.is_zero() {
            *full_at = after_this;
        }
        Some(wait).filter(|wait| !wait.is_zero())
    }

    fn complete_height(&mut self, tip: u64) -> u64 {
        let now = Instant::now();
        let complete_at = if self.first_seen.is_empty() { now } else { now + self.lag };
        self.first_seen.entry(tip).or_insert(complete_at);
        *self.first_seen.iter().rfind(|(_, at)| **at <= now).unwrap().0
    }
}

impl Transport for Gate {
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
        Box::pin(async move {
            let Request::Rpc(body) = request else {
                return Err(TransportError::Status { status: 404, retry_after: None, detail: String::new() });
            };
            time::sleep(LATENCY).await;
            let reply = self.answer(serde_json::from_slice(body).unwrap()).await;
            time::sleep(LATENCY).await;
            Ok(Body::from(reply?.to_string().into_bytes()))
        })
    }
}

impl std::fmt::Debug for Gate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Gate")
    }
}
