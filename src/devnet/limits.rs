//! The limits of a stock node and its sidecar, in front of any transport.

use std::{
    collections::{HashMap, VecDeque},
    num::NonZeroU32,
    sync::Mutex,
    time::Duration,
};

use serde::Deserialize;
use serde_json::{Value, json};
use tokio::time::Instant;

use crate::{
    lock::lock,
    rpc::{Body, ErrorCode, Request, Transport, TransportFuture},
};

const SECOND: Duration = Duration::from_secs(1);
const LISTINGS: [&str; 3] = ["state_get_auction_info", "state_get_auction_info_v2", "state_get_trie"];

/// What a node refuses to do, for [`DevnetBuilder::limits`](super::DevnetBuilder::limits). The default refuses nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct NodeLimits {
    /// The most JSON-RPC requests in any second, from all clients together. The rest get the error -32018.
    pub requests_per_second: Option<NonZeroU32>,
    /// The most requests a second for each method. The rest get the error 429, which says how long to wait.
    pub method_requests_per_second: Option<NonZeroU32>,
    /// Whether both auction methods and `state_get_trie` get the error -32019.
    pub refuses_listings: bool,
}

impl NodeLimits {
    /// A 2.x node and its sidecar as they are shipped: 110 requests a second, 10 for each method, and no listings.
    pub const STOCK: Self = Self {
        requests_per_second: NonZeroU32::new(110),
        method_requests_per_second: NonZeroU32::new(10),
        refuses_listings: true,
    };

    /// Puts these limits in front of a transport, for a test that has no use for HTTP.
    /// They count by tokio's clock, so a test may pause it.
    ///
    /// ```
    /// use casper_sdk::{devnet::NodeLimits, engine::LocalChain};
    ///
    /// # #[tokio::main] async fn main() -> casper_sdk::Result<()> {
    /// let chain = LocalChain::new()?;
    /// let client = chain.client_builder().wrap(|node| NodeLimits::STOCK.around(node)).connect().await?;
    /// assert!(client.rpc().state_get_auction_info_v2(0).await.is_err());
    /// # Ok(()) }
    /// ```
    pub fn around<T: Transport>(self, node: T) -> impl Transport + use<T> {
        Limited { node, limits: self, usage: Mutex::default() }
    }
}

#[derive(Debug)]
struct Limited<T> {
    node: T,
    limits: NodeLimits,
    usage: Mutex<Usage>,
}

#[derive(Debug, Default)]
struct Usage {
    last_second: VecDeque<Instant>,
    /// When each method's bucket will be full again.
    full_at: HashMap<String, Instant>,
}

impl<T: Transport> Transport for Limited<T> {
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
        #[derive(Deserialize)]
        struct Call {
            id: Value,
            method: String,
        }

        Box::pin(async move {
            // A malformed request goes on to the node, which knows how to refuse it.
            if let Request::Rpc(body) = request
                && self.limits != NodeLimits::default()
                && let Ok(Call { id, method }) = serde_json::from_slice(body)
                && let Some(error) = self.refusal(method)
            {
                return Ok(Body::from(json!({ "jsonrpc": "2.0", "id": id, "error": error }).to_string().into_bytes()));
            }
            self.node.send(request).await
        })
    }
}

impl<T> Limited<T> {
    /// The sidecar has its say first, and then the node behind it.
    fn refusal(&self, method: String) -> Option<Value> {
        let error = |code: ErrorCode, message: &str, data: &str| {
            Some(json!({ "code": code, "message": message, "data": data }))
        };
        let (mut usage, now) = (lock(&self.usage), Instant::now());
        let is_listing = LISTINGS.contains(&method.as_str());
        if let Some(wait) = self.limits.method_requests_per_second.and_then(|rate| usage.wait_for(method, rate, now)) {
            let hint = format!("retry-after {:.4}s", wait.as_secs_f64());
            return error(ErrorCode::METHOD_THROTTLED, "Request throttled", &hint);
        }
        if self.limits.requests_per_second.is_some_and(|rate| !usage.admit(rate, now)) {
            let detail = "request has failed: request was throttled by the node";
            return error(ErrorCode::NODE_REQUEST_FAILED, "Node request failure", detail);
        }
        if self.limits.refuses_listings && is_listing {
            let detail = "request has failed: attempted to use a function that's disabled on the node";
            return error(ErrorCode::FUNCTION_DISABLED, "Function needed to execute this request is disabled", detail);
        }
        None
    }
}

impl Usage {
    /// Takes a request from the method's bucket, which holds a second's worth, or says how long until it can.
    fn wait_for(&mut self, method: String, rate: NonZeroU32, now: Instant) -> Option<Duration> {
        self.full_at.retain(|_, full_at| *full_at > now);
        let full_at = self.full_at.entry(method).or_insert(now);
        let after_this = *full_at + SECOND / rate.get();
        if after_this > now + SECOND {
            return Some(after_this - (now + SECOND));
        }
        *full_at = after_this;
        None
    }

    fn admit(&mut self, rate: NonZeroU32, now: Instant) -> bool {
        while self.last_second.pop_front_if(|sent| *sent + SECOND <= now).is_some() {}
        let has_room = self.last_second.len() < rate.get() as usize;
        if has_room {
            self.last_second.push_back(now);
        }
        has_room
    }
}
