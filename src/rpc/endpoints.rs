//! The endpoints that a client may use, and the order to try them in.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use super::{
    ConfigError, Endpoint, EndpointStats, RpcOptions,
    chain_check::ChainCheck,
    pacing::{Pacer, Priority},
    repeat::Repeats,
    route::Route,
};

/// What a client's clones share, and the part of it that this clone uses.
#[derive(Clone, Debug)]
pub(super) struct Endpoints {
    shared: Arc<Shared>,
    /// The one endpoint to ask, when a second opinion is wanted.
    pub(super) only: Option<usize>,
    pub(super) priority: Priority,
    pub(super) spreads: bool,
    /// Whether these are the calls of the chain check itself.
    skips_chain_check: bool,
}

#[derive(Debug)]
struct Shared {
    routes: Vec<Route>,
    preferred: AtomicUsize,
    pacer: Pacer,
    chain_check: Option<ChainCheck>,
    repeats: Repeats,
}

/// Changes when calls move to another node, or when that node answers as another release.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NodeIdentity {
    endpoint: usize,
    upgrades_seen: u32,
}

impl Endpoints {
    pub(super) fn new(
        endpoints: &[Endpoint],
        options: &RpcOptions,
        chain_check: Option<ChainCheck>,
    ) -> Result<Self, ConfigError> {
        let routes: Vec<_> = endpoints.iter().map(Route::new).collect::<Result<_, _>>()?;
        if routes.is_empty() {
            return Err(ConfigError("no node was given; add the URL of one".into()));
        }
        if options.max_concurrent_requests == 0 {
            return Err(ConfigError("max_concurrent_requests must be at least 1".into()));
        }
        let pacer = Pacer::new(endpoints.iter().map(Endpoint::budgets), options.max_concurrent_requests);
        let shared = Arc::new(Shared {
            routes,
            preferred: AtomicUsize::new(0),
            pacer,
            chain_check,
            repeats: Repeats::default(),
        });
        Ok(Self { shared, only: None, priority: Priority::Normal, spreads: false, skips_chain_check: false })
    }

    pub(super) fn chain_check(&self) -> Option<&ChainCheck> {
        self.shared.chain_check.as_ref().filter(|_| !self.skips_chain_check)
    }

    /// That endpoint alone, whatever chain it is on.
    pub(super) fn unchecked(&self, endpoint: usize) -> Self {
        Self { only: Some(endpoint), priority: Priority::Normal, skips_chain_check: true, ..self.clone() }
    }

    pub(super) fn route(&self, endpoint: usize) -> &Route {
        &self.shared.routes[endpoint]
    }

    pub(super) fn repeats(&self) -> &Repeats {
        &self.shared.repeats
    }

    pub(super) fn pacer(&self) -> &Pacer {
        &self.shared.pacer
    }

    /// The endpoints in the order that they were given.
    pub(super) fn usable(&self) -> std::ops::Range<usize> {
        self.only.map_or(0..self.shared.routes.len(), |only| only..only + 1)
    }

    /// The endpoints, from the one that last answered. Those that have stalled come last.
    pub(super) fn in_order(&self) -> Vec<usize> {
        let mut endpoints: Vec<_> = self.usable().collect();
        if self.only.is_none() {
            endpoints.rotate_left(self.shared.preferred.load(Relaxed));
            endpoints.sort_by_cached_key(|endpoint| self.route(*endpoint).is_stalled());
        }
        endpoints
    }

    pub(super) fn prefer(&self, endpoint: usize) {
        self.shared.preferred.store(endpoint, Relaxed);
    }

    /// Later calls go to the endpoint that answered, unless this call was sent out of the usual order.
    pub(super) fn answered_by(&self, endpoint: usize) {
        if self.only.is_none() && !self.spreads {
            self.prefer(endpoint);
        }
    }

    pub(super) fn identity(&self) -> NodeIdentity {
        let endpoint = self.shared.preferred.load(Relaxed);
        NodeIdentity { endpoint, upgrades_seen: self.route(endpoint).upgrades_seen() }
    }

    pub(super) fn stats(&self) -> Vec<EndpointStats> {
        let of = |endpoint| EndpointStats {
            learned_rate: self.pacer().learned_rate(endpoint).map(|rate| rate as u64),
            ..self.route(endpoint).stats().clone()
        };
        self.usable().map(of).collect()
    }
}
