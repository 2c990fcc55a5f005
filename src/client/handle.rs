use std::{
    fmt,
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
    time::Duration,
};

use super::{ClientBuilder, doorbell::Doorbell, trust::Trust};
use crate::{
    Result,
    builder::Network,
    rpc::{ConfigError, Endpoint, RpcClient, Service},
    sse::{EventStream, EventStreamBuilder},
    types::{NodeStatus, ProtocolVersion},
};

/// A connection to one Casper chain, of any version. It is cheap to clone, and clones share everything.
///
/// It keeps working across an upgrade: each send asks the node for its version first, and a read
/// that the node turns out to lack falls back to the other version's method.
#[derive(Clone)]
pub struct Client(Arc<Shared>);

struct Shared {
    rpc: RpcClient,
    settings: ClientBuilder,
    doorbell: Doorbell,
    trust: Option<Trust>,
    rest: OnceLock<Result<RpcClient, ConfigError>>,
    speculative: OnceLock<Result<RpcClient, ConfigError>>,
    known: Mutex<Known>,
    #[cfg(feature = "engine")]
    extensions: super::hooks::Extensions,
}

/// What the node said last.
#[derive(Default)]
struct Known {
    version: Option<ProtocolVersion>,
    chain_name: Option<String>,
    /// With the version that the node ran when it was fetched.
    network: Option<(ProtocolVersion, Network)>,
}

impl Client {
    /// Connects to one node's JSON-RPC server, with the default settings.
    pub async fn connect(node: impl Into<Endpoint>) -> Result<Self> {
        Self::builder().node(node).connect().await
    }

    /// Starts on a client with API keys, failover or other settings.
    pub fn builder() -> ClientBuilder {
        ClientBuilder::new()
    }

    pub(crate) fn new(settings: ClientBuilder) -> Result<Self, ConfigError> {
        let rpc = RpcClient::with_options(settings.nodes.iter().cloned(), settings.options)?;
        // A mistake in any address should show now, and not when it is first needed.
        for endpoint in [&settings.events, &settings.rest, &settings.speculative].into_iter().flatten() {
            endpoint.transport()?;
        }
        let bell = settings.events.clone().or_else(|| settings.nodes.first().filter(|node| node.is_custom()).cloned());
        let doorbell = Doorbell::new(bell.map(|endpoint| events_at(endpoint, &settings)));
        Ok(Self(Arc::new(Shared {
            rpc,
            trust: settings.trust()?,
            settings,
            doorbell,
            rest: OnceLock::new(),
            speculative: OnceLock::new(),
            known: Mutex::default(),
            #[cfg(feature = "engine")]
            extensions: Default::default(),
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
        events_at(self.endpoint_for(Service::Events), &self.0.settings)
    }

    /// The node's version, tip, history and any staged upgrade.
    pub async fn status(&self) -> Result<NodeStatus> {
        let status = self.rpc().info_get_status().await?;
        let version = status.protocol_version();
        self.known().chain_name = Some(status.chainspec_name.clone());
        if let Some(before) = self.known().version.replace(version).filter(|before| *before != version) {
            tracing::info!(%before, %version, "the node's protocol version changed");
        }
        Ok(status)
    }

    /// The same from the node's REST `/status`, which answers even when its sidecar does not.
    pub async fn rest_status(&self) -> Result<NodeStatus> {
        Ok(self.side_client(&self.0.rest, Service::Rest)?.rest_status().await?)
    }

    /// The chain's name, version and rules as they are now, for building transactions.
    ///
    /// It asks for the node's status each time, and for the chainspec only after an upgrade.
    pub async fn network(&self) -> Result<Network> {
        let status = self.status().await?;
        let is_current = |(version, network): &(_, Network)| {
            *version == status.protocol_version() && network.name() == status.chainspec_name
        };
        let cached = self.known().network.clone().filter(is_current);
        if let Some((_, network)) = cached {
            return Ok(network);
        }
        let network = Network::from(self.rpc().info_get_chainspec().await?.chainspec_bytes.chainspec()?);
        // After a failover the two replies may be from either side of an upgrade; that is not kept.
        if network.protocol_version().major == status.protocol_version().major {
            self.known().network = Some((status.protocol_version(), network.clone()));
        }
        Ok(network)
    }

    /// Which methods to try first. It may be out of date, so every use has a fallback.
    pub(super) fn was_1x(&self) -> bool {
        self.known().version.is_some_and(ProtocolVersion::is_1x)
    }

    pub(super) fn expected_chain_name(&self) -> Option<&str> {
        self.0.settings.chain_name.as_deref()
    }

    /// Fails if the node last said that it is on another chain than the settings name.
    pub(super) fn check_chain(&self) -> Result<(), ConfigError> {
        match (self.known().chain_name.as_deref(), self.expected_chain_name()) {
            (Some(found), Some(expected)) if found != expected => Err(ConfigError(other_chain(found, expected))),
            _ => Ok(()),
        }
    }

    pub(super) fn clock(&self) -> Option<&super::hooks::Clock> {
        self.0.settings.clock.as_ref()
    }

    /// The one `T` that this client and its clones share, for the layers above.
    #[cfg(feature = "engine")]
    pub(crate) fn extension<T: Default + Send + Sync + 'static>(&self) -> Arc<T> {
        self.0.extensions.get()
    }

    pub(crate) fn poll_interval(&self) -> Duration {
        self.0.settings.poll_interval
    }

    pub(super) fn doorbell(&self) -> &Doorbell {
        &self.0.doorbell
    }

    pub(super) fn trust(&self) -> Option<&Trust> {
        self.0.trust.as_ref()
    }

    fn endpoint_for(&self, service: Service) -> Endpoint {
        let settings = &self.0.settings;
        let given = match service {
            Service::Events => &settings.events,
            Service::Rest => &settings.rest,
            Service::Speculative => &settings.speculative,
        };
        given.clone().unwrap_or_else(|| settings.nodes[0].sibling(service))
    }

    fn side_client<'a>(
        &self,
        slot: &'a OnceLock<Result<RpcClient, ConfigError>>,
        service: Service,
    ) -> Result<&'a RpcClient> {
        let client =
            slot.get_or_init(|| RpcClient::with_options([self.endpoint_for(service)], self.0.settings.options));
        client.as_ref().map_err(|error| error.clone().into())
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.0.known.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) fn other_chain(found: &str, expected: &str) -> String {
    format!("the node is on the chain {found:?}, but the client is set up for {expected:?}")
}

fn events_at(endpoint: Endpoint, settings: &ClientBuilder) -> EventStreamBuilder {
    EventStream::builder(endpoint).retry(settings.options.retry).limits(settings.options.limits)
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("nodes", &self.0.settings.nodes).finish_non_exhaustive()
    }
}
