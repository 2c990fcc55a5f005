//! Keeping a client of several nodes on one chain.
//!
//! The first node that answers, and that has the expected name, becomes the reference. Each other node is compared
//! with it before its first use, after it has failed, and every few minutes.

use std::{sync::Mutex, time::Duration};

use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::time::Instant;

use super::{
    NodeError, Request, RpcError, RpcErrorKind, RpcOptions, TransportError, call::Call, endpoints::Endpoints, envelope,
    reply::GetBlock,
};
use crate::{
    lock::lock,
    types::{BlockHash, NodeStatus},
};

/// What the `build_version` of a local chain starts with.
pub(crate) const DEVNET_BUILD: &str = "casper-sdk-";
/// What that of a fork ends with. Until it makes a block, nothing else tells it from the real chain.
pub(crate) const FORK_BUILD: &str = "-fork";

const PASS_LASTS: Duration = Duration::from_secs(10 * 60);
const REJECTION_LASTS: Duration = Duration::from_secs(60);

#[derive(Debug)]
pub(crate) struct ChainCheck {
    expected_name: Option<String>,
    /// A client with a trusted hash verifies each block anyway.
    compares_blocks: bool,
    reference: Mutex<Option<Reference>>,
    endpoints: Vec<Checked>,
}

#[derive(Clone, Debug)]
struct Reference {
    endpoint: usize,
    name: String,
    kind: ChainKind,
    tip: Option<(u64, BlockHash)>,
}

#[derive(Debug, Default)]
struct Checked {
    /// With the time until which it holds.
    verdict: Mutex<Option<(Verdict, Instant)>>,
    /// Lets one call check the node for all that wait, and keeps the error that ended the last check.
    checking: tokio::sync::Mutex<Option<(RpcError, Instant)>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Verdict {
    SameChain,
    OtherChain(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum ChainKind {
    Real,
    Local,
    Fork,
}

impl ChainCheck {
    pub(crate) fn new(endpoints: usize, expected_name: Option<String>, compares_blocks: bool) -> Self {
        let endpoints = (0..endpoints).map(|_| Checked::default()).collect();
        Self { expected_name, compares_blocks, reference: Mutex::default(), endpoints }
    }

    pub(super) fn has_passed(&self, endpoint: usize) -> bool {
        self.verdict(endpoint) == Some(Verdict::SameChain)
    }

    /// A node that comes back after a failure may be another.
    pub(super) fn forget(&self, endpoint: usize) {
        *lock(&self.endpoints[endpoint].verdict) = None;
    }

    /// Succeeds if the node is on the client's chain. Any other error is the node's own.
    pub(super) async fn run(&self, nodes: &Endpoints, options: &RpcOptions, endpoint: usize) -> Result<(), RpcError> {
        let (checked, name, began) = (&self.endpoints[endpoint], &nodes.route(endpoint).name, Instant::now());
        // The call that holds the lock may be in a stream that its owner has stopped polling in order to make this call.
        let (mut turn, mut unshared) =
            (tokio::time::timeout(options.timeout, checked.checking.lock()).await.ok(), None);
        let last_error = turn.as_deref_mut().unwrap_or(&mut unshared);
        let verdict = match (self.verdict(endpoint), &*last_error) {
            (Some(verdict), _) => verdict,
            (None, Some((error, ended))) if *ended > began => return Err(error.clone()),
            (None, _) => {
                let judged = self.judge(nodes, options, endpoint).await;
                let verdict = judged.inspect_err(|error| *last_error = Some((error.clone(), Instant::now())))?;
                let mut lasts = PASS_LASTS;
                if let Verdict::OtherChain(reason) = &verdict {
                    tracing::warn!("{name} is not used, because {reason}");
                    lasts = REJECTION_LASTS;
                }
                *lock(&checked.verdict) = Some((verdict.clone(), Instant::now() + lasts));
                verdict
            }
        };
        match verdict {
            Verdict::SameChain => Ok(()),
            Verdict::OtherChain(reason) => Err(RpcError::new(STATUS, name, RpcErrorKind::OtherChain(reason))),
        }
    }

    fn verdict(&self, endpoint: usize) -> Option<Verdict> {
        let verdict = lock(&self.endpoints[endpoint].verdict).clone();
        verdict.filter(|(_, until)| Instant::now() < *until).map(|(verdict, _)| verdict)
    }

    async fn judge(&self, nodes: &Endpoints, options: &RpcOptions, endpoint: usize) -> Result<Verdict, RpcError> {
        let status: NodeStatus = ask(nodes, options, endpoint, STATUS, Value::Null).await?;
        let tip = status.last_added_block_info.as_ref().map(|tip| (tip.height, tip.hash));
        let own = Reference { endpoint, name: status.chainspec_name.clone(), kind: ChainKind::of(&status), tip };
        if let Some(expected) = self.expected_name.as_ref().filter(|expected| **expected != own.name) {
            return Ok(Verdict::OtherChain(other_chain(&own.name, expected)));
        }
        let reference = lock(&self.reference).get_or_insert_with(|| own.clone()).clone();
        let other = &nodes.route(reference.endpoint).name;
        let differs = |how: String| Ok(Verdict::OtherChain(how));
        if own.name != reference.name {
            return differs(format!("it is on the chain {:?}, and {other} is on {:?}", own.name, reference.name));
        }
        if own.kind != reference.kind {
            return differs(format!("it is {}, and {other} was {}", own.kind.describe(), reference.kind.describe()));
        }
        if reference.endpoint == endpoint {
            *lock(&self.reference) = Some(own);
            return Ok(Verdict::SameChain);
        }
        let Some((own_tip, reference_tip)) = own.tip.zip(reference.tip).filter(|_| self.compares_blocks) else {
            return Ok(Verdict::SameChain);
        };
        // The lower of the two tips must be on the other node's chain.
        let ((height, hash), higher_node) =
            if own_tip.0 < reference_tip.0 { (own_tip, reference.endpoint) } else { (reference_tip, endpoint) };
        let found = match own_tip.0 == reference_tip.0 {
            true => Some(own_tip.1),
            false if higher_node != endpoint && nodes.route(higher_node).failed_lately() => {
                return Err(not_yet(nodes, endpoint, format!("it is behind {other}, which is down")));
            }
            false => hash_if_held(nodes, options, higher_node, height).await?,
        };
        match found {
            Some(found) if found != hash => differs(format!("its block {height} is not that of {other}")),
            _ => Ok(Verdict::SameChain),
        }
    }
}

impl ChainKind {
    fn of(status: &NodeStatus) -> Self {
        match status.build_version.strip_prefix(DEVNET_BUILD) {
            None => Self::Real,
            Some(rest) if rest.ends_with(FORK_BUILD) => Self::Fork,
            Some(_) => Self::Local,
        }
    }

    fn describe(self) -> &'static str {
        match self {
            Self::Real => "a real node",
            Self::Local => "a devnet",
            Self::Fork => "a local fork",
        }
    }
}

pub(crate) fn other_chain(found: &str, expected: &str) -> String {
    format!("the node is on the chain {found:?}, but the client is set up for {expected:?}")
}

const STATUS: &str = "info_get_status";

fn not_yet(nodes: &Endpoints, endpoint: usize, cause: String) -> RpcError {
    let error = TransportError::Connect(format!("the chains of the nodes cannot be compared yet, as {cause}"));
    RpcError::new(STATUS, &nodes.route(endpoint).name, error.into())
}

/// Nodes whose histories do not overlap can be compared only by name.
async fn hash_if_held(
    nodes: &Endpoints,
    options: &RpcOptions,
    endpoint: usize,
    height: u64,
) -> Result<Option<BlockHash>, RpcError> {
    let params = json!({ "block_identifier": { "Height": height } });
    match ask::<GetBlock>(nodes, options, endpoint, "chain_get_block", params).await {
        Err(error) if error.is_not_found() => {
            match error.node_error().and_then(NodeError::available_block_range) {
                // Behind one address, a node that lags has answered.
                Some(held) if held.low <= height => Err(not_yet(nodes, endpoint, format!("it lacks block {height}"))),
                _ => Ok(None),
            }
        }
        reply => Ok(reply?.block_with_signatures.map(|signed| signed.block.hash())),
    }
}

/// It asks once. The call that waits for the check has retries of its own.
async fn ask<R: DeserializeOwned>(
    nodes: &Endpoints,
    options: &RpcOptions,
    endpoint: usize,
    method: &str,
    params: Value,
) -> Result<R, RpcError> {
    let node = nodes.unchecked(endpoint);
    let body =
        envelope::request(method, &params).map_err(|kind| RpcError::new(method, &node.route(endpoint).name, kind))?;
    Call::new(&node, options, method, Request::Rpc(&body), envelope::reply).try_each_endpoint().await
}
