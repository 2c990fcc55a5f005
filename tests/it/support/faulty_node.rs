//! The one transport that tests put in front of a node, to watch it and to make it fail.

use std::{
    collections::BTreeMap,
    fmt, mem,
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use casper_sdk::rpc::{Body, Endpoint, Request, Transport, TransportError, TransportFuture};
use futures_util::TryStreamExt;
use serde_json::{Value, json};
use tokio::{
    sync::Barrier,
    time::{self, Instant},
};

use super::rate_limits::{Limiter, Limits};

/// What happens to one call.
pub enum Fault {
    /// The node never sees it, and the caller gets this error.
    LoseRequest(TransportError),
    /// The node acts on it, and the caller gets this error.
    LoseReply(TransportError),
    /// The node never sees it, and the caller gets this reply.
    Answer(Value),
    /// It reaches the node this late, even if the caller has given up by then.
    DelayRequest(Duration),
    DelayReply(Duration),
    /// It reaches the node once enough calls wait here.
    WaitAt(Arc<Barrier>),
}

/// One JSON-RPC call.
pub struct Call {
    pub method: String,
    body: Vec<u8>,
}

#[derive(Debug, Default)]
pub struct Counts {
    pub all: u64,
    pub throttled: u64,
    pub by_method: BTreeMap<String, u64>,
}

/// Clones share their settings and their records.
#[derive(Clone, Default)]
pub struct FaultyNode {
    /// With none, every call must be given a [`Fault::Answer`].
    node: Option<Arc<dyn Transport>>,
    state: Arc<Mutex<State>>,
}

type Injector = Box<dyn FnMut(&Call) -> Option<Fault> + Send>;
type Tamper = Box<dyn FnMut(&Value, &mut Value) -> Result<(), TransportError> + Send>;

#[derive(Default)]
struct State {
    latency: Duration,
    limiter: Limiter,
    lag: Duration,
    /// When each height becomes the tip, under `lag`.
    tip_from: BTreeMap<u64, Instant>,
    disabled_methods: Vec<&'static str>,
    /// What has passed of the event streams, if they are served.
    streamed: Option<Vec<u8>>,
    injector: Option<Injector>,
    tamper: Option<Tamper>,
    edit_streams: Option<Box<dyn FnMut(String) -> String + Send>>,
    calls: Vec<Arc<Call>>,
    throttled: u64,
}

impl Call {
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }
}

impl Counts {
    pub fn of(&self, method: &str) -> u64 {
        self.by_method.get(method).copied().unwrap_or(0)
    }
}

impl FaultyNode {
    /// It begins with no faults. It serves only JSON-RPC, so that polling is what is counted.
    pub fn before(node: impl Transport) -> Self {
        Self::default().moved_before(node)
    }

    /// The same faults and records in front of another node, as `ClientBuilder::wrap` needs.
    pub fn moved_before(&self, node: impl Transport) -> Self {
        Self { node: Some(Arc::new(node)), state: self.state.clone() }
    }

    pub fn endpoint(&self) -> Endpoint {
        Endpoint::custom(self.clone())
    }

    /// Each way, so a round trip takes twice as long.
    pub fn set_latency(&self, latency: Duration) {
        self.state().latency = latency;
    }

    pub fn set_limits(&self, limits: Limits) {
        self.state().limiter.limits = limits;
    }

    /// How long a new block takes to become the latest.
    pub fn set_lag(&self, lag: Duration) {
        self.state().lag = lag;
    }

    pub fn disable(&self, method: &'static str) {
        self.state().disabled_methods.push(method);
    }

    /// Also passes on the event streams and the REST status, and keeps what they carry.
    pub fn serve_streams(&self) {
        self.state().streamed.get_or_insert_default();
    }

    /// Lets `choose` pick a fault for each call that the limits let through.
    pub fn inject(&self, choose: impl FnMut(&Call) -> Option<Fault> + Send + 'static) {
        self.state().injector = Some(Box::new(choose));
    }

    /// Lets `change` edit or lose each reply, after the node has acted on its request.
    pub fn tamper(&self, change: impl FnMut(&Value, &mut Value) -> Result<(), TransportError> + Send + 'static) {
        self.state().tamper = Some(Box::new(change));
    }

    /// Lets `edit` change each piece of an event stream, which from a local chain is one event.
    pub fn edit_streams(&self, edit: impl FnMut(String) -> String + Send + 'static) {
        self.state().edit_streams = Some(Box::new(edit));
    }

    pub fn streamed(&self) -> String {
        String::from_utf8(self.state().streamed.clone().unwrap()).unwrap()
    }

    pub fn take_requests(&self) -> Vec<Value> {
        mem::take(&mut self.state().calls).iter().map(|call| call.json()).collect()
    }

    pub fn take_state_reads(&self) -> Vec<Value> {
        let reads_state = |request: &Value| {
            ["query_", "state_"].iter().any(|prefix| request["method"].as_str().unwrap().starts_with(prefix))
        };
        self.take_requests().into_iter().filter(reads_state).collect()
    }

    pub fn take_counts(&self) -> Counts {
        let mut state = self.state();
        let mut counts = Counts { throttled: mem::take(&mut state.throttled), ..Counts::default() };
        for call in mem::take(&mut state.calls) {
            counts.all += 1;
            *counts.by_method.entry(call.method.clone()).or_default() += 1;
        }
        counts
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    async fn answer(&self, call: Arc<Call>) -> Result<Vec<u8>, TransportError> {
        let fault = self.state().fault_for(&call);
        let reply = match fault {
            None => self.forward(&call).await?,
            Some(Fault::LoseRequest(error)) => return Err(error),
            Some(Fault::LoseReply(error)) => return self.forward(&call).await.and(Err(error)),
            Some(Fault::Answer(reply)) => return Ok(reply.to_string().into_bytes()),
            Some(Fault::DelayRequest(delay)) => {
                let (node, call) = (self.clone(), call.clone());
                let late = tokio::spawn(async move {
                    time::sleep(delay).await;
                    node.forward(&call).await
                });
                late.await.unwrap()?
            }
            Some(Fault::DelayReply(delay)) => {
                let reply = self.forward(&call).await;
                time::sleep(delay).await;
                reply?
            }
            Some(Fault::WaitAt(barrier)) => {
                barrier.wait().await;
                self.forward(&call).await?
            }
        };
        let Some(tamper) = &mut self.state().tamper else { return Ok(reply) };
        let mut reply = serde_json::from_slice(&reply).unwrap();
        tamper(&call.json(), &mut reply)?;
        Ok(reply.to_string().into_bytes())
    }

    async fn forward(&self, call: &Call) -> Result<Vec<u8>, TransportError> {
        if self.state().disabled_methods.contains(&call.method.as_str()) {
            return Ok(json!({ "error": { "code": -32019, "message": "disabled" } }).to_string().into_bytes());
        }
        let reply = self.ask(&call.body).await?;
        if self.state().lag.is_zero() || call.method != "chain_get_block" || !call.json()["params"].is_null() {
            return Ok(reply);
        }
        let tip: Value = serde_json::from_slice(&reply).unwrap();
        let tip = tip.pointer("/result/block_with_signatures/block/Version2/header/height").unwrap().as_u64().unwrap();
        let mut request = call.json();
        request["params"] = json!({ "block_identifier": { "Height": self.state().lagging_tip(tip) } });
        self.ask(request.to_string().as_bytes()).await
    }

    async fn ask(&self, body: &[u8]) -> Result<Vec<u8>, TransportError> {
        let node = self.node.as_ref().unwrap_or_else(|| panic!("no answer to {}", String::from_utf8_lossy(body)));
        node.send(Request::Rpc(body)).await?.read_to_end(usize::MAX).await
    }

    async fn stream(&self, request: Request<'_>) -> Result<Body, TransportError> {
        let Some(node) = self.node.as_ref().filter(|_| self.state().streamed.is_some()) else {
            return Err(TransportError::Status { status: 404, retry_after: None, detail: String::new() });
        };
        let (chunks, this) = (node.send(request).await?.into_stream(), self.clone());
        let pass_on = move |mut chunk: Vec<u8>| {
            let mut state = this.state();
            if let Some(edit) = &mut state.edit_streams {
                chunk = edit(String::from_utf8(chunk).unwrap()).into_bytes();
            }
            state.streamed.get_or_insert_default().extend(&chunk);
            chunk
        };
        Ok(Body::from_stream(chunks.map_ok(pass_on)))
    }

    async fn travel(&self) {
        let latency = self.state().latency;
        if !latency.is_zero() {
            time::sleep(latency).await;
        }
    }
}

impl State {
    fn fault_for(&mut self, call: &Arc<Call>) -> Option<Fault> {
        self.calls.push(call.clone());
        let Some(refusal) = self.limiter.refusal(&call.method, Instant::now()) else {
            return self.injector.as_mut()?(call);
        };
        self.throttled += 1;
        Some(refusal.map_or_else(Fault::LoseRequest, Fault::Answer))
    }

    fn lagging_tip(&mut self, tip: u64) -> u64 {
        let now = Instant::now();
        let from = if self.tip_from.is_empty() { now } else { now + self.lag };
        self.tip_from.entry(tip).or_insert(from);
        *self.tip_from.iter().rfind(|(_, from)| **from <= now).unwrap().0
    }
}

impl Transport for FaultyNode {
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
        Box::pin(async move {
            let Request::Rpc(body) = request else { return self.stream(request).await };
            let call = Call { method: request.method().unwrap().into(), body: body.into() };
            self.travel().await;
            let reply = self.answer(call.into()).await;
            self.travel().await;
            reply.map(Body::from)
        })
    }
}

impl fmt::Debug for FaultyNode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("FaultyNode")
    }
}
