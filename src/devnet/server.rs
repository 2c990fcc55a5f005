use std::{
    net::{IpAddr, Ipv4Addr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use axum::serve::ListenerExt;
use tokio::{net::TcpListener, sync::watch, time};

use super::{
    NodeLimits,
    cors::AllowedOrigins,
    routes::{Service, router},
};
use crate::{
    Client, Result,
    client::ClientBuilder,
    engine::{EngineError, LocalChain},
};

/// The settings of a [`Devnet`].
#[derive(Clone, Debug)]
#[must_use = "nothing happens until `start` is called"]
pub struct DevnetBuilder {
    chain: LocalChain,
    host: IpAddr,
    rpc_port: u16,
    events_port: u16,
    block_interval: Option<Duration>,
    max_request_bytes: usize,
    limits: NodeLimits,
    origins: Vec<String>,
    allows_control: bool,
}

impl DevnetBuilder {
    /// The address to listen on. Default: `127.0.0.1`. A devnet has no authentication, and its keys are public.
    pub fn host(mut self, host: IpAddr) -> Self {
        self.host = host;
        self
    }

    /// The port for JSON-RPC and `/status`. Default: 0, which takes any free one.
    pub fn rpc_port(mut self, port: u16) -> Self {
        self.rpc_port = port;
        self
    }

    /// The port for events, which may be the same one. Default: 0, which takes any free one.
    pub fn events_port(mut self, port: u16) -> Self {
        self.events_port = port;
        self
    }

    /// Makes a block this often. For transactions to wait for those blocks, as on a real network,
    /// build the chain with [`manual_blocks`](crate::engine::LocalChainBuilder::manual_blocks).
    pub fn block_interval(mut self, interval: Duration) -> Self {
        self.block_interval = Some(interval);
        self
    }

    /// The largest request. Default: 2.5 MiB, as on a node.
    pub fn max_request_bytes(mut self, bytes: usize) -> Self {
        self.max_request_bytes = bytes;
        self
    }

    /// Throttles and refuses listings as a stock node does: [`NodeLimits::STOCK`].
    pub fn stock(self) -> Self {
        self.limits(NodeLimits::STOCK)
    }

    /// Throttles and refuses listings as these limits say. Default: no limits.
    pub fn limits(mut self, limits: NodeLimits) -> Self {
        self.limits = limits;
        self
    }

    /// Sends the CORS headers that let web pages from this origin, such as `http://localhost:5173`,
    /// call the devnet. `*` allows every page. By default none is allowed, as on a node.
    pub fn allow_origin(mut self, origin: impl Into<String>) -> Self {
        self.origins.push(origin.into());
        self
    }

    /// Serves the [controls](crate::client::DevControl) even when listening beyond loopback. Anyone who can reach the
    /// devnet can then rewrite its chain. A web page can use them only if its origin is [allowed](Self::allow_origin).
    pub fn allow_control(mut self) -> Self {
        self.allows_control = true;
        self
    }

    /// Starts listening. A chain that is still at genesis first ends an era of one block: until then
    /// there is no era summary, and casper-js-sdk cannot read the status.
    pub async fn start(self) -> Result<Devnet> {
        if self.block_interval.is_some_and(|interval| interval.is_zero()) {
            return Err(EngineError::Invalid("the block interval must be above zero".into()).into());
        }
        let origins = Arc::new(AllowedOrigins::parse(&self.origins)?);
        if self.chain.tip().height() == 0 {
            self.chain.advance_eras(1)?;
        }
        let (stop, running) = watch::channel(());
        let has_controls = self.allows_control || self.host.is_loopback();
        let service = Service {
            controls: has_controls.then(|| Arc::new(self.chain.transport_with_controls()) as _),
            node: Arc::new(self.limits.around(self.chain.for_a_task().transport())),
            origins,
            max_request_bytes: self.max_request_bytes,
            running: running.clone(),
        };
        let rpc = listen(SocketAddr::new(self.host, self.rpc_port), service.clone()).await?;
        let events = if self.events_port == rpc.port() {
            rpc
        } else {
            listen(SocketAddr::new(self.host, self.events_port), service).await?
        };
        if let Some(interval) = self.block_interval {
            tokio::spawn(make_blocks(self.chain.for_a_task(), interval, running));
        }
        Ok(Devnet { chain: self.chain, rpc, events, _stop: stop })
    }
}

/// Returns the address to connect to.
async fn listen(address: SocketAddr, service: Service) -> Result<SocketAddr, EngineError> {
    let cannot_listen = |error| EngineError::Invalid(format!("cannot listen on {address}: {error}"));
    let listener = TcpListener::bind(address).await.map_err(cannot_listen)?;
    let mut bound = listener.local_addr().map_err(cannot_listen)?;
    // An event is small, and should not wait for the next one to fill its packet.
    let listener = listener.tap_io(|connection| drop(connection.set_nodelay(true)));
    let mut running = service.running.clone();
    let server = axum::serve(listener, router(service))
        .with_graceful_shutdown(async move { while running.changed().await.is_ok() {} });
    tokio::spawn(server.into_future());
    if bound.ip().is_unspecified() {
        bound.set_ip(if bound.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { std::net::Ipv6Addr::LOCALHOST.into() });
    }
    Ok(bound)
}

async fn make_blocks(chain: LocalChain, interval: Duration, mut running: watch::Receiver<()>) {
    while time::timeout(interval, running.changed()).await.is_err() {
        let chain = chain.clone();
        if let Ok(Err(error)) = tokio::task::spawn_blocking(move || chain.advance_blocks(1)).await {
            tracing::error!(%error, "the devnet could not make a block");
        }
    }
}

/// A running server of JSON-RPC, events and `/status`. Dropping it stops it; its chain lives on.
///
/// The [module](super) has an example. [`DevnetBuilder::start`] fails if a port is taken.
#[derive(Debug)]
#[must_use = "dropping a devnet stops it"]
pub struct Devnet {
    chain: LocalChain,
    rpc: SocketAddr,
    events: SocketAddr,
    _stop: watch::Sender<()>,
}

impl Devnet {
    /// Starts on a server of `chain`. One chain can have several.
    pub fn builder(chain: LocalChain) -> DevnetBuilder {
        DevnetBuilder {
            chain,
            host: Ipv4Addr::LOCALHOST.into(),
            rpc_port: 0,
            events_port: 0,
            block_interval: None,
            max_request_bytes: 2_621_440,
            limits: NodeLimits::default(),
            origins: Vec::new(),
            allows_control: false,
        }
    }

    /// The chain, for its accounts and controls.
    pub fn chain(&self) -> &LocalChain {
        &self.chain
    }

    /// The URL of JSON-RPC, ending in `/rpc`.
    pub fn rpc_url(&self) -> String {
        format!("http://{}/rpc", self.rpc)
    }

    /// The URL of the event stream, ending in `/events`.
    pub fn events_url(&self) -> String {
        format!("http://{}/events", self.events)
    }

    /// The URL of the REST status, ending in `/status`.
    pub fn status_url(&self) -> String {
        format!("http://{}/status", self.rpc)
    }

    /// A client that goes over HTTP. Unlike any other, it follows the chain's clock when that is advanced.
    pub fn client(&self) -> Client {
        self.client_builder().build().expect("a devnet's addresses are valid")
    }

    /// The settings of [`client`](Self::client), to add your own to, such as a trusted hash.
    pub fn client_builder(&self) -> ClientBuilder {
        self.chain.with_clock(Client::builder().node(self.rpc_url()).events(self.events_url()))
    }
}
