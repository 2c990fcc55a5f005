//! A local chain served with a node's limits and some latency, which counts the requests that it gets.

use std::{
    num::NonZeroU32,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    thread,
    time::Duration,
};

use casper_sdk::{
    devnet::NodeLimits,
    engine::LocalChain,
    rpc::{Request, Transport},
};

use crate::{Result, server::Server};

const USUAL_LATENCY: Duration = Duration::from_millis(20);

pub struct LimitedNode {
    server: Server,
    requests: Arc<AtomicU64>,
}

impl LimitedNode {
    /// This many requests in any second, whatever their methods.
    pub fn overall(chain: &LocalChain, rate: u32) -> Result<Self> {
        let mut limits = NodeLimits::default();
        limits.requests_per_second = NonZeroU32::new(rate);
        Self::start(chain, limits)
    }

    pub fn start(chain: &LocalChain, limits: NodeLimits) -> Result<Self> {
        Self::distant(chain, limits, USUAL_LATENCY)
    }

    pub fn distant(chain: &LocalChain, limits: NodeLimits, latency: Duration) -> Result<Self> {
        let (node, requests) = (limits.around(chain.transport()), Arc::<AtomicU64>::default());
        let (count, runtime) = (requests.clone(), crate::runtime()?);
        let server = Server::json(move |body| {
            count.fetch_add(1, Relaxed);
            thread::sleep(latency);
            let reply = async { node.send(Request::Rpc(body)).await?.read_to_end(usize::MAX).await };
            runtime.handle().block_on(reply).ok()
        })?;
        Ok(Self { server, requests })
    }

    pub fn url(&self) -> String {
        self.server.url()
    }

    /// Throttled ones included.
    pub fn requests(&self) -> f64 {
        self.requests.load(Relaxed) as f64
    }
}
