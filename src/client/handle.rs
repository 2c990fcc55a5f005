use std::{
    fmt,
    sync::{Arc, OnceLock},
};

use super::{
    config::Settings,
    extensions::Extensions,
    source::{Backoff, BlockSource, TipWatch},
    trust::Trust,
    unverified::NetworkCache,
};
use crate::{
    Result,
    builder::Network,
    rpc::{ChainCheck, ConfigError, EndpointStats, RpcClient, Service, other_chain},
    sse::EventStreamBuilder,
    types::NodeStatus,
};

/// A connection to one Casper chain, of any version. It is cheap to clone, and clones share everything:
/// connections, the node's rate, reads that are in flight, and one watch on the chain's tip.
///
/// It keeps working across an upgrade. A send checks the node's version, and a read that the node
/// turns out to lack falls back to the other version's method.
///
/// ```no_run
/// use casper_sdk::prelude::*;
///
/// async fn show(alice: PublicKey) -> casper_sdk::Result<()> {
///     let client = Client::connect("localhost:7777").await?;
///     match client.balance(alice).await? {
///         Some(balance) => println!("she can spend {}", balance.available),
///         None => println!("she has no account yet"),
///     }
///     Ok(())
/// }
/// ```
///
/// # Errors
///
/// Any call can give [`Error::Rpc`](crate::Error::Rpc), after its retries are used up. With a trusted hash, a read can give
/// [`Error::Verify`](crate::Error::Verify). A failed read is never `None`. [`send`](Self::send) lists its own errors.
#[derive(Clone)]
pub struct Client(Arc<Shared>);

struct Shared {
    rpc: RpcClient,
    settings: Settings,
    source: Arc<BlockSource>,
    networks: NetworkCache,
    rest: OnceLock<Result<RpcClient, ConfigError>>,
    speculative: OnceLock<Result<RpcClient, ConfigError>>,
    extensions: Extensions,
}

impl Client {
    pub(super) fn new(mut settings: Settings) -> Result<Self, ConfigError> {
        settings.options.share_reads = true;
        let (nodes, trust) = (settings.nodes(), settings.trust()?);
        // A single node has no other to be compared with. `check_chain` compares its name with the settings.
        let check =
            (nodes.len() > 1).then(|| ChainCheck::new(nodes.len(), settings.chain_name.clone(), trust.is_none()));
        let rpc = RpcClient::checking_chains(&nodes, settings.options, check)?;
        settings.check_side_endpoints()?;
        let source = BlockSource::new(
            rpc.clone(),
            rpc.for_bulk_reads(settings.spreads_bulk_reads),
            trust.map(|(hash, rules)| Trust::new(hash, rules)),
            settings.known_events(),
            settings.poll_interval,
        );
        Ok(Self(Arc::new(Shared {
            networks: NetworkCache::new(rpc.clone()),
            rpc,
            settings,
            source: Arc::new(source),
            rest: OnceLock::new(),
            speculative: OnceLock::new(),
            extensions: Extensions::default(),
        })))
    }

    /// The JSON-RPC methods themselves.
    pub fn rpc(&self) -> &RpcClient {
        &self.0.rpc
    }

    /// A client of the server that takes [`RpcClient::speculative_exec`]. Stock nodes do not run one.
    pub fn speculative_rpc(&self) -> Result<&RpcClient> {
        self.side_client(&self.0.speculative, Service::Speculative)
    }

    /// Starts on a subscription to the node's events.
    pub fn events(&self) -> EventStreamBuilder {
        self.0.settings.events()
    }

    /// How many requests, throttles and retries each node has seen, and how long it took to answer.
    pub fn stats(&self) -> Vec<EndpointStats> {
        self.rpc().stats()
    }

    /// The node's version, tip, history and any staged upgrade.
    pub async fn status(&self) -> Result<NodeStatus> {
        self.0.networks.status().await
    }

    /// The same from the node's REST `/status`, which answers even when its sidecar does not.
    pub async fn rest_status(&self) -> Result<NodeStatus> {
        Ok(self.side_client(&self.0.rest, Service::Rest)?.rest_status().await?)
    }

    /// The chain's name, version and rules as they are now, for building transactions.
    ///
    /// It asks for the node's status each time, and for the chainspec only after an upgrade.
    pub async fn network(&self) -> Result<Network> {
        self.0.networks.current().await
    }

    /// Like [`network`](Self::network), but a status from the last few seconds will do.
    pub(crate) async fn recent_network(&self) -> Result<Network> {
        self.0.networks.recent(self.source().last_tip().map(|tip| tip.protocol_version())).await
    }

    /// The same, unless that status is from before a block of `version`.
    #[cfg(feature = "engine")]
    pub(crate) async fn network_for(&self, version: crate::types::ProtocolVersion) -> Result<Network> {
        self.0.networks.recent(Some(version)).await
    }

    /// Fails if the node last said that it is on another chain than the settings name.
    pub(super) fn check_chain(&self) -> Result<(), ConfigError> {
        match (self.0.networks.chain_name(), &self.0.settings.chain_name) {
            (Some(found), Some(expected)) if found != *expected => Err(ConfigError(other_chain(&found, expected))),
            _ => Ok(()),
        }
    }

    /// The one `T` that this client and its clones share.
    pub(crate) fn extension<T: Default + Send + Sync + 'static>(&self) -> Arc<T> {
        self.extension_or(T::default)
    }

    pub(crate) fn extension_or<T: Send + Sync + 'static>(&self, make: impl FnOnce() -> T) -> Arc<T> {
        self.0.extensions.get_or(make)
    }

    #[cfg(feature = "engine")]
    pub(crate) fn view_settings(&self) -> super::config::ViewSettings {
        self.0.settings.views
    }

    pub(crate) fn watch_tip(&self) -> TipWatch {
        TipWatch::new(self.source().clone())
    }

    pub(crate) fn backoff(&self) -> Backoff {
        Backoff::new(self.0.settings.poll_interval)
    }

    pub(super) fn settings(&self) -> &Settings {
        &self.0.settings
    }

    pub(super) fn networks(&self) -> &NetworkCache {
        &self.0.networks
    }

    pub(crate) fn source(&self) -> &Arc<BlockSource> {
        &self.0.source
    }

    pub(super) fn trust(&self) -> Option<&Trust> {
        self.source().trust()
    }

    fn side_client<'a>(
        &self,
        slot: &'a OnceLock<Result<RpcClient, ConfigError>>,
        service: Service,
    ) -> Result<&'a RpcClient> {
        let settings = self.settings();
        let client = slot.get_or_init(|| RpcClient::with_options([settings.endpoint_for(service)], settings.options));
        client.as_ref().map_err(|error| error.clone().into())
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("nodes", &self.0.settings.nodes()).finish_non_exhaustive()
    }
}
