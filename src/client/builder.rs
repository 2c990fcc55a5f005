use std::time::Duration;

use super::{Client, second_opinion::from_any_node, trust::Trust};
use crate::{
    Result,
    codec::DecodeLimits,
    rpc::{ConfigError, Endpoint, RetryPolicy, RpcOptions},
    types::{BlockHash, chainspec::Ratio},
    verify::{Finality, FinalityRules},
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
pub struct ClientBuilder {
    pub(super) nodes: Vec<Endpoint>,
    pub(super) events: Option<Endpoint>,
    pub(super) rest: Option<Endpoint>,
    pub(super) speculative: Option<Endpoint>,
    pub(super) chain_name: Option<String>,
    trusted_hash: Option<BlockHash>,
    finality: Finality,
    fault_tolerance: Option<Ratio>,
    pub(super) poll_interval: Duration,
    pub(super) options: RpcOptions,
    pub(super) clock: Option<super::hooks::Clock>,
}

impl ClientBuilder {
    pub(super) fn new() -> Self {
        Self {
            nodes: Vec::new(),
            events: None,
            rest: None,
            speculative: None,
            chain_name: None,
            trusted_hash: None,
            finality: Finality::Strict,
            fault_tolerance: None,
            poll_interval: Duration::from_secs(2),
            options: RpcOptions::default(),
            clock: None,
        }
    }

    /// Adds a node's JSON-RPC server. Add more than one, of the same chain, for failover.
    pub fn node(mut self, endpoint: impl Into<Endpoint>) -> Self {
        self.nodes.push(endpoint.into());
        self
    }

    /// Sets the event server, which also lets a wait end as soon as its block is added.
    ///
    /// Default: port 9999 of the first node if its RPC is on 7777, and otherwise its own address.
    /// Waiting does not use that guess.
    pub fn events(mut self, endpoint: impl Into<Endpoint>) -> Self {
        self.events = Some(endpoint.into());
        self
    }

    /// Sets the REST server. Default: as for [`events`](Self::events), with port 8888.
    pub fn rest(mut self, endpoint: impl Into<Endpoint>) -> Self {
        self.rest = Some(endpoint.into());
        self
    }

    /// Sets the server for speculative execution. Default: as for [`events`](Self::events), with port 7778.
    pub fn speculative(mut self, endpoint: impl Into<Endpoint>) -> Self {
        self.speculative = Some(endpoint.into());
        self
    }

    /// Refuses to send or to follow blocks if the node is on any other chain, as when a test key
    /// meets mainnet, or a wallet would credit a test network's deposits. Other reads go on, after a warning.
    pub fn chain_name(mut self, name: impl Into<String>) -> Self {
        self.chain_name = Some(name.into());
        self
    }

    /// Verifies blocks, results and state from this block hash, which you got from a source that
    /// you trust. It needs [`chain_name`](Self::chain_name), since validators sign that too.
    ///
    /// Absence and freshness cannot be proved, nor can anything from [`Client::rpc`] or
    /// [`Client::events`]. `docs/verification.md` goes through each read.
    pub fn trusted_hash(mut self, hash: BlockHash) -> Self {
        self.trusted_hash = Some(hash);
        self
    }

    /// With a trusted hash, how much weight must have signed a block. Default: [`Finality::Strict`].
    pub fn finality(mut self, finality: Finality) -> Self {
        self.finality = finality;
        self
    }

    /// With a trusted hash, the chain's `finality_threshold_fraction`. Default: a third, as on mainnet.
    pub fn fault_tolerance(mut self, share: Ratio) -> Self {
        self.fault_tolerance = Some(share);
        self
    }

    /// The time allowed for one attempt at a call. Default: 30 s.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.options.timeout = timeout;
        self
    }

    /// When to try a call again, and how to space the event stream's reconnects.
    pub fn retry(mut self, policy: RetryPolicy) -> Self {
        self.options.retry = policy;
        self
    }

    /// The most requests in flight at once. Default: 32.
    pub fn max_concurrent_requests(mut self, count: usize) -> Self {
        self.options.max_concurrent_requests = count;
        self
    }

    /// The most that a reply or an event may make this process hold.
    pub fn limits(mut self, limits: DecodeLimits) -> Self {
        self.options.limits = limits;
        self
    }

    /// How often a wait, or a follower at the tip, asks the node. Default: 2 s.
    pub fn poll_interval(mut self, interval: Duration) -> Self {
        self.poll_interval = interval;
        self
    }

    /// Stamps transactions by a chain whose time is not this machine's.
    #[cfg(feature = "engine")]
    pub(crate) fn clock(
        mut self,
        next_timestamp: impl Fn() -> crate::types::Timestamp + Send + Sync + 'static,
    ) -> Self {
        self.clock = Some(super::hooks::Clock(std::sync::Arc::new(next_timestamp)));
        self
    }

    /// Makes the client, and asks a node for its chain and version.
    pub async fn connect(self) -> Result<Client> {
        let client = Client::new(self)?;
        client.status().await?;
        if let Err(error) = client.check_chain() {
            tracing::warn!("{error}");
        }
        if let Some(trust) = client.trust() {
            from_any_node(client.rpc(), |rpc| async move { trust.anchor(&rpc).await.map(drop) }).await?;
        }
        Ok(client)
    }

    pub(super) fn trust(&self) -> Result<Option<Trust>, ConfigError> {
        let Some(hash) = self.trusted_hash else { return Ok(None) };
        let unnamed = || ConfigError("a trusted hash needs the chain's name too; set `chain_name`".into());
        let rules = FinalityRules::new(self.chain_name.as_deref().ok_or_else(unnamed)?).require(self.finality);
        Ok(Some(Trust::new(hash, self.fault_tolerance.into_iter().fold(rules, FinalityRules::fault_tolerance))))
    }
}
