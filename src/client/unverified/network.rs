//! The node's status and chainspec, which every send needs and few need anew.

use std::{
    sync::{Mutex, MutexGuard},
    time::Duration,
};

use tokio::time::Instant;

use super::health::{describe_health, is_unhealthy, move_to_a_healthy_node};
use crate::{
    Result,
    builder::Network,
    lock::lock,
    rpc::{NodeIdentity, RpcClient},
    types::{ActivationPoint, NodeStatus, ProtocolVersion, ReactorState},
};

/// A node that upgrades is down for longer than this.
const STATUS_LIFETIME: Duration = Duration::from_secs(10);

pub(in crate::client) struct NetworkCache {
    rpc: RpcClient,
    known: Mutex<Known>,
}

#[derive(Default)]
struct Known {
    /// What the last status said.
    chain: Option<Chain>,
    /// Until when, and for which node, that can stand in for a new status.
    lease: Option<(Instant, NodeIdentity)>,
    /// With the chain that the node was on when it was fetched.
    network: Option<(Chain, Network)>,
    /// The tip in the first status.
    first_tip: Option<u64>,
    /// The tip in the last status, until a read has been held to it.
    unnoted_tip: Option<u64>,
    /// The state of an unhealthy node, once a warning has named it.
    unhealthy_state: Option<ReactorState>,
    /// The version that the chain is about to upgrade to, and the last such that a warning has named.
    upgrade: Option<ProtocolVersion>,
    announced_upgrade: Option<ProtocolVersion>,
}

#[derive(Clone, PartialEq, Eq)]
struct Chain {
    name: String,
    version: ProtocolVersion,
}

impl Chain {
    fn of(status: &NodeStatus) -> Self {
        Self { name: status.chainspec_name.clone(), version: status.protocol_version() }
    }
}

impl NetworkCache {
    pub(in crate::client) fn new(rpc: RpcClient) -> Self {
        Self { rpc, known: Mutex::default() }
    }

    pub(in crate::client) async fn status(&self) -> Result<NodeStatus> {
        let mut status = self.rpc.info_get_status().await?;
        if is_unhealthy(&status)
            && let Some(healthy) = Box::pin(move_to_a_healthy_node(&self.rpc)).await
        {
            tracing::warn!("a node is passed over, because {}", describe_health(&status));
            status = healthy;
        }
        let (mut known, version) = (self.known(), status.protocol_version());
        let state = is_unhealthy(&status).then(|| status.reactor_state.clone());
        if state.is_some() && state != known.unhealthy_state {
            let health = describe_health(&status);
            tracing::warn!("the node is not keeping up: {health}; reads may be stale, and what is sent may never run");
        }
        known.unhealthy_state = state;
        known.unnoted_tip = Some(status.available_block_range.high);
        known.first_tip.get_or_insert(status.available_block_range.high);
        known.upgrade =
            status.next_upgrade.as_ref().filter(|_| is_about_to_upgrade(&status)).map(|it| it.protocol_version);
        if let Some(before) = known.chain.replace(Chain::of(&status)).filter(|before| before.version != version) {
            tracing::info!(before = %before.version, %version, "the node's protocol version changed");
        }
        let lease = (Instant::now() + STATUS_LIFETIME, self.rpc.node_identity());
        known.lease = (!is_about_to_upgrade(&status)).then_some(lease);
        Ok(status)
    }

    pub(in crate::client) async fn current(&self) -> Result<Network> {
        self.network_of(Chain::of(&self.status().await?)).await
    }

    /// Skips the status if the last one is recent, and nothing that was seen since points to an upgrade.
    pub(in crate::client) async fn recent(&self, version_of_a_block: Option<ProtocolVersion>) -> Result<Network> {
        let chain = {
            let known = self.known();
            let holds = known.lease.is_some_and(|(end, node)| Instant::now() < end && node == self.rpc.node_identity());
            known.chain.clone().filter(|chain| holds && version_of_a_block <= Some(chain.version))
        };
        match chain {
            Some(chain) => self.network_of(chain).await,
            None => self.current().await,
        }
    }

    /// Warns, once, that a transaction which is sent now may be caught by an upgrade.
    pub(in crate::client) fn warn_of_an_upgrade(&self) {
        let mut known = self.known();
        if let Some(version) = known.upgrade.filter(|_| known.announced_upgrade != known.upgrade) {
            known.announced_upgrade = Some(version);
            tracing::warn!(
                "the network stops to upgrade to {version} when this era ends; a transaction that is still pending \
                 then may never run, and can be replaced only once it has expired"
            );
        }
    }

    /// Makes reads insist on the tip that the last status showed. A poll need not, since another poll will follow.
    pub(in crate::client) fn note_tip(&self) {
        if let Some(tip) = self.known().unnoted_tip.take() {
            self.rpc.note_tip(tip);
        }
    }

    /// Whether the block was made after this client first heard from a node.
    pub(in crate::client) fn is_recent(&self, height: u64) -> bool {
        self.known().first_tip.is_some_and(|tip| height > tip)
    }

    /// Makes the next send ask for the status.
    pub(in crate::client) fn doubt(&self) {
        self.known().lease = None;
    }

    pub(in crate::client) fn chain_name(&self) -> Option<String> {
        self.known().chain.as_ref().map(|chain| chain.name.clone())
    }

    /// Which methods to try first. It may be out of date, so every use has a fallback.
    pub(in crate::client) fn was_1x(&self) -> bool {
        self.known().chain.as_ref().is_some_and(|chain| chain.version.is_1x())
    }

    async fn network_of(&self, chain: Chain) -> Result<Network> {
        if let Some(network) = self.kept(&chain) {
            return Ok(network);
        }
        let reply = self.rpc.info_get_chainspec().await?;
        // Many calls may have shared that reply, and one parse is enough.
        if let Some(network) = self.kept(&chain) {
            return Ok(network);
        }
        let network = Network::from(reply.chainspec_bytes.chainspec()?);
        // After a failover the two replies may be from either side of an upgrade; that is not kept.
        if network.protocol_version() == chain.version {
            self.known().network = Some((chain, network.clone()));
        }
        Ok(network)
    }

    fn kept(&self, chain: &Chain) -> Option<Network> {
        let known = self.known();
        known.network.as_ref().filter(|(fetched_for, _)| fetched_for == chain).map(|(_, network)| network.clone())
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        lock(&self.known)
    }
}

/// Whether the node's tip is in the last era before a staged upgrade.
fn is_about_to_upgrade(status: &NodeStatus) -> bool {
    let Some(upgrade) = &status.next_upgrade else { return false };
    match (upgrade.activation_point, &status.last_added_block_info) {
        (ActivationPoint::Era(first), Some(tip)) => first.value() <= tip.era_id.value().saturating_add(1),
        _ => true,
    }
}
