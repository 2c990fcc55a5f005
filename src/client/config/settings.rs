use std::{fmt, sync::Arc, time::Duration};

use crate::{
    rpc::{ConfigError, Endpoint, RpcOptions, Service, Wrapper},
    sse::{EventStream, EventStreamBuilder},
    types::{BlockHash, Timestamp, chainspec::Ratio},
    verify::{Finality, FinalityRules},
};

/// What a [`ClientBuilder`](super::ClientBuilder) collects.
#[derive(Clone, Debug, Default)]
pub(in crate::client) struct Settings {
    pub(super) nodes: Vec<Endpoint>,
    pub(super) events: Option<Endpoint>,
    pub(super) rest: Option<Endpoint>,
    pub(super) speculative: Option<Endpoint>,
    pub(super) wrappers: Vec<Wrapper>,
    pub(super) trusted_hash: Option<BlockHash>,
    pub(super) finality: Finality,
    pub(super) fault_tolerance: Option<Ratio>,
    pub(in crate::client) chain_name: Option<String>,
    pub(in crate::client) poll_interval: Option<Duration>,
    pub(in crate::client) spreads_bulk_reads: bool,
    pub(in crate::client) options: RpcOptions,
    pub(in crate::client) clock: Option<Clock>,
    #[cfg(feature = "engine")]
    pub(in crate::client) views: ViewSettings,
}

#[cfg(feature = "engine")]
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ViewSettings {
    pub(crate) cache_bytes: Option<usize>,
    pub(crate) is_engine_only: bool,
}

impl Settings {
    pub(in crate::client) fn nodes(&self) -> Vec<Endpoint> {
        self.nodes.iter().map(|node| node.clone().wrapped_in(&self.wrappers)).collect()
    }

    /// A mistake in any address should show at once, and not when it is first needed.
    pub(in crate::client) fn check_side_endpoints(&self) -> Result<(), ConfigError> {
        let given = [&self.events, &self.rest, &self.speculative];
        given.into_iter().flatten().try_for_each(|endpoint| endpoint.transport().map(drop))
    }

    pub(in crate::client) fn endpoint_for(&self, service: Service) -> Endpoint {
        let given = match service {
            Service::Events => &self.events,
            Service::Rest => &self.rest,
            Service::Speculative => &self.speculative,
        };
        given.clone().unwrap_or_else(|| self.nodes[0].sibling(service)).wrapped_in(&self.wrappers)
    }

    pub(in crate::client) fn events(&self) -> EventStreamBuilder {
        EventStream::builder(self.endpoint_for(Service::Events)).retry(self.options.retry).limits(self.options.limits)
    }

    /// The event stream, unless its address is only a guess.
    pub(in crate::client) fn known_events(&self) -> Option<EventStreamBuilder> {
        (self.events.is_some() || self.nodes[0].is_custom()).then(|| self.events())
    }

    pub(in crate::client) fn trust(&self) -> Result<Option<(BlockHash, FinalityRules)>, ConfigError> {
        let Some(hash) = self.trusted_hash else { return Ok(None) };
        let unnamed = || ConfigError("a trusted hash needs the chain's name too; set `chain_name`".into());
        let mut rules = FinalityRules::new(self.chain_name.as_deref().ok_or_else(unnamed)?).require(self.finality);
        if let Some(share) = self.fault_tolerance {
            rules = rules.fault_tolerance(share);
        }
        Ok(Some((hash, rules)))
    }
}

/// Gives each transaction its timestamp, or `None` while a burst has used them all.
#[derive(Clone)]
pub(in crate::client) struct Clock(pub(in crate::client) Arc<dyn Fn() -> Option<Timestamp> + Send + Sync>);

impl fmt::Debug for Clock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Clock").finish_non_exhaustive()
    }
}
