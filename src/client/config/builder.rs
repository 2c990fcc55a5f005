use std::{sync::Arc, time::Duration};

use super::settings::{Clock, Settings};
use crate::{
    Result,
    builder::unused_timestamp,
    client::{Client, unverified::from_any_node},
    codec::DecodeLimits,
    rpc::{Endpoint, RetryPolicy, Transport, Wrapper},
    types::{BlockHash, TimeDiff, chainspec::Ratio},
    verify::Finality,
};

/// The settings of a [`Client`].
///
/// ```no_run
/// # use casper_sdk::{Client, rpc::Endpoint};
/// # async fn run() -> casper_sdk::Result<()> {
/// let client = Client::builder()
///     .node(Endpoint::new("https://provider.example").header("Authorization", "my-api-key"))
///     .node("my-own-node.example:7777")
///     .events("my-own-node.example:9999")
///     .chain_name("casper")
///     .connect()
///     .await?;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
#[must_use = "nothing happens until `connect` is called"]
pub struct ClientBuilder(pub(super) Settings);

impl Client {
    /// Connects to one node's JSON-RPC server, with the default settings.
    pub async fn connect(node: impl Into<Endpoint>) -> Result<Self> {
        Self::builder().node(node).connect().await
    }

    /// Starts on a client with API keys, failover or other settings.
    pub fn builder() -> ClientBuilder {
        ClientBuilder(Settings::default())
    }

    /// The settings for another client of the same nodes.
    #[cfg(feature = "project")]
    pub(crate) fn to_builder(&self) -> ClientBuilder {
        ClientBuilder(self.settings().clone())
    }
}

impl ClientBuilder {
    /// Adds a node's JSON-RPC server. Add more than one, of the same chain, for failover.
    ///
    /// Each of several nodes is compared with the first that answered before it is used. One that is on another chain
    /// or a fork is left out, with a warning.
    pub fn node(mut self, endpoint: impl Into<Endpoint>) -> Self {
        self.0.nodes.push(endpoint.into());
        self
    }

    /// Sets the event server. A wait then ends as soon as its block is added, and a full block takes one request for its results.
    ///
    /// Default: port 9999 of the first node if its RPC is on 7777, and otherwise its own address.
    /// Waiting does not use that guess.
    pub fn events(mut self, endpoint: impl Into<Endpoint>) -> Self {
        self.0.events = Some(endpoint.into());
        self
    }

    /// Sets the REST server. Default: as for [`events`](Self::events), with port 8888.
    pub fn rest(mut self, endpoint: impl Into<Endpoint>) -> Self {
        self.0.rest = Some(endpoint.into());
        self
    }

    /// Sets the server for speculative execution. Default: as for [`events`](Self::events), with port 7778.
    pub fn speculative(mut self, endpoint: impl Into<Endpoint>) -> Self {
        self.0.speculative = Some(endpoint.into());
        self
    }

    /// Refuses to send or to follow blocks if the node is on any other chain, as when a test key
    /// meets mainnet, or a wallet would credit a test network's deposits. Other reads go on, after a warning.
    pub fn chain_name(mut self, name: impl Into<String>) -> Self {
        self.0.chain_name = Some(name.into());
        self
    }

    /// Verifies blocks, results and state from this block hash, which you got from a source that
    /// you trust. It needs [`chain_name`](Self::chain_name), since validators sign that too.
    ///
    /// Absence and freshness cannot be proved, nor can anything from [`Client::rpc`] or
    /// [`Client::events`]. [The manual](crate::manual::verification) goes through each read.
    pub fn trusted_hash(mut self, hash: BlockHash) -> Self {
        self.0.trusted_hash = Some(hash);
        self
    }

    /// With a trusted hash, how much weight must have signed a block. Default: [`Finality::Strict`].
    pub fn finality(mut self, finality: Finality) -> Self {
        self.0.finality = finality;
        self
    }

    /// With a trusted hash, the chain's `finality_threshold_fraction`. Default: a third, as on mainnet.
    pub fn fault_tolerance(mut self, share: Ratio) -> Self {
        self.0.fault_tolerance = Some(share);
        self
    }

    /// The time allowed for one attempt at a call. Default: 30 s.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.0.options.timeout = timeout;
        self
    }

    /// When to try a call again, and how to space the event stream's reconnects.
    pub fn retry(mut self, policy: RetryPolicy) -> Self {
        self.0.options.retry = policy;
        self
    }

    /// The most requests in flight at once. Default: 32.
    pub fn max_concurrent_requests(mut self, count: usize) -> Self {
        self.0.options.max_concurrent_requests = count;
        self
    }

    /// The most that a reply or an event may make this process hold.
    pub fn limits(mut self, limits: DecodeLimits) -> Self {
        self.0.options.limits = limits;
        self
    }

    /// Lets backfills and other reads of many blocks or results use all nodes at once, each at its own rate.
    ///
    /// By default they go to one node, as every other call does, and the others are only for failover.
    pub fn spread_reads(mut self) -> Self {
        self.0.spreads_bulk_reads = true;
        self
    }

    /// The most memory to keep for views and estimates: fetched state, Wasm and compiled modules. Default: 64 MiB.
    #[cfg(feature = "engine")]
    pub fn view_cache_bytes(mut self, bytes: usize) -> Self {
        self.0.views.cache_bytes = Some(bytes);
        self
    }

    /// Runs every view on the network's own engine, and never on the [fast path](crate::engine::ViewPath::Fast).
    #[cfg(feature = "engine")]
    pub fn engine_only_views(mut self) -> Self {
        self.0.views.is_engine_only = true;
        self
    }

    /// Puts a transport of your own around that of every endpoint, as [`Endpoint::wrap`] does for one.
    pub fn wrap<T: Transport>(mut self, wrap: impl Fn(Arc<dyn Transport>) -> T + Send + Sync + 'static) -> Self {
        self.0.wrappers.push(Wrapper::new(wrap));
        self
    }

    /// Polls the tip at this fixed interval while a wait or a follower needs it.
    ///
    /// By default the client learns the chain's block time, and polls about once for each block.
    pub fn poll_interval(mut self, interval: Duration) -> Self {
        self.0.poll_interval = Some(interval);
        self
    }

    /// Stamps transactions this much later than this machine's clock says, for a devnet whose time was moved forward.
    pub fn clock_ahead_by(mut self, span: impl Into<TimeDiff>) -> Self {
        let span = span.into();
        self.0.clock = Some(Clock(Arc::new(move || Some(unused_timestamp()?.saturating_add(span)))));
        self
    }

    /// Stamps transactions by a chain whose time is not this machine's.
    #[cfg(any(feature = "engine", all(test, feature = "database")))]
    pub(crate) fn clock(
        mut self,
        next_timestamp: impl Fn() -> crate::types::Timestamp + Send + Sync + 'static,
    ) -> Self {
        self.0.clock = Some(Clock(Arc::new(move || Some(next_timestamp()))));
        self
    }

    /// Makes the client, and asks a node for its chain and version.
    pub async fn connect(self) -> Result<Client> {
        let client = Client::new(self.0)?;
        client.status().await?;
        if let Err(error) = client.check_chain() {
            tracing::warn!("{error}");
        }
        if let Some(trust) = client.trust() {
            from_any_node(client.rpc(), |rpc| async move { trust.anchor(&rpc).await.map(drop) }).await?;
        }
        Ok(client)
    }

    /// Makes the client without asking a node anything.
    #[cfg(feature = "engine")]
    pub(crate) fn build(self) -> Result<Client> {
        Ok(Client::new(self.0)?)
    }
}
