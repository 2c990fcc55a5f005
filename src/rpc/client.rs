use std::{
    any::{Any, TypeId},
    sync::Arc,
    time::Duration,
};

use serde::{Serialize, de::DeserializeOwned};

use super::{
    ConfigError, Endpoint, EndpointStats, ErrorCode, Request, RpcError, RpcErrorKind, RpcOptions,
    call::{Call, Decode},
    chain_check::ChainCheck,
    endpoints::{Endpoints, NodeIdentity},
    envelope,
    pacing::Priority,
    repeat::Repeats,
    single_flight::{Flight, Join, SingleFlight, hedged},
};
use crate::{codec::DecodeLimits, types::NodeStatus};

/// Calls the JSON-RPC methods of one chain's nodes. Clones share connections and limits.
///
/// A call goes to the endpoint that last answered. If that fails, it goes at once to each of the
/// others, and then round again after a backoff. When a node lacks a block, a state root or a
/// transaction, the other endpoints are asked too. Every attempt sends the same bytes.
///
/// When a node throttles, the client learns its rate and queues calls to stay under it.
///
/// ```no_run
/// use casper_sdk::rpc::RpcClient;
///
/// async fn count_peers() -> casper_sdk::Result<usize> {
///     let rpc = RpcClient::new("localhost:7777")?;
///     Ok(rpc.info_get_peers().await?.peers.len())
/// }
/// ```
///
/// # Errors
///
/// A call that fails gives an [`RpcError`], once its retries and the other endpoints have failed too. Its
/// [`kind`](RpcError::kind) tells an error from the node apart from a failure to reach it.
#[derive(Clone, Debug)]
pub struct RpcClient {
    nodes: Endpoints,
    options: RpcOptions,
    /// By the one endpoint that the read is confined to, if it is, by its body and by the type of its reply.
    reads: SingleFlight<(Option<usize>, Vec<u8>, TypeId)>,
}

/// Calls pass their replies around with the type erased, so that retries and sharing are compiled once.
type AnyReply = Arc<dyn Any + Send + Sync>;

fn decode_erased<R>(body: &[u8], limits: &DecodeLimits) -> Result<AnyReply, RpcErrorKind>
where
    R: DeserializeOwned + Send + Sync + 'static,
{
    Ok(Arc::new(envelope::reply::<R>(body, limits)?))
}

fn unerase<R: Clone + Send + Sync + 'static>(reply: AnyReply) -> R {
    Arc::unwrap_or_clone(reply.downcast().expect("a reply is shared only among calls that expect its type"))
}

/// The parameters of a read.
pub(super) trait ReadParams: Serialize {
    /// Whether they name a block or a state, so that the answer can never change.
    fn is_pinned(&self) -> bool;
}

impl ReadParams for () {
    fn is_pinned(&self) -> bool {
        false
    }
}

impl RpcClient {
    /// A client of one node, with the default options. It connects on its first call.
    pub fn new(endpoint: impl Into<Endpoint>) -> Result<Self, ConfigError> {
        Self::with_options([endpoint], RpcOptions::default())
    }

    /// A client of one or more nodes of the same chain, in order of preference.
    pub fn with_options(
        endpoints: impl IntoIterator<Item = impl Into<Endpoint>>,
        options: RpcOptions,
    ) -> Result<Self, ConfigError> {
        let endpoints: Vec<_> = endpoints.into_iter().map(Into::into).collect();
        Self::checking_chains(&endpoints, options, None)
    }

    pub(crate) fn checking_chains(
        endpoints: &[Endpoint],
        options: RpcOptions,
        check: Option<ChainCheck>,
    ) -> Result<Self, ConfigError> {
        Ok(Self { nodes: Endpoints::new(endpoints, &options, check)?, options, reads: SingleFlight::default() })
    }

    /// The options that it was made with.
    pub fn options(&self) -> &RpcOptions {
        &self.options
    }

    /// The counters of each endpoint, in the order that the endpoints were given.
    pub fn stats(&self) -> Vec<EndpointStats> {
        self.nodes.stats()
    }

    /// Calls any method. `params` is an object or a list, or `()` for none; `R` may be
    /// `serde_json::Value`. The call may be repeated, as any other is, but is never shared with another.
    pub async fn call<R: DeserializeOwned>(&self, method: &str, params: impl Serialize) -> Result<R, RpcError> {
        let body = self.encode(method, &params)?;
        Call::new(&self.nodes, &self.options, method, Request::Rpc(&body), envelope::reply).run().await
    }

    /// [`call`](Self::call), for the SDK's own replies.
    pub(crate) async fn unshared<R>(&self, method: &str, params: impl Serialize) -> Result<R, RpcError>
    where
        R: DeserializeOwned + Clone + Send + Sync + 'static,
    {
        let body = self.encode(method, &params)?;
        Call::new(&self.nodes, &self.options, method, Request::Rpc(&body), decode_erased::<R>).run().await.map(unerase)
    }

    /// A call that changes nothing, so that identical ones can share a request.
    pub(super) async fn read<R>(&self, method: &'static str, params: impl ReadParams) -> Result<R, RpcError>
    where
        R: DeserializeOwned + Clone + Send + Sync + 'static,
    {
        let body = self.encode(method, &params)?;
        self.read_erased(method, body, params.is_pinned(), TypeId::of::<R>(), decode_erased::<R>).await.map(unerase)
    }

    async fn read_erased(
        &self,
        method: &'static str,
        body: Vec<u8>,
        is_pinned: bool,
        reply_type: TypeId,
        decode: Decode<AnyReply>,
    ) -> Result<AnyReply, RpcError> {
        // A `Client` takes each state root from a block, so some node has had that state.
        let lacks_state = |reply: &Result<_, RpcError>| {
            self.options.share_reads && reply.as_ref().is_err_and(|it| it.code() == Some(ErrorCode::NO_SUCH_STATE_ROOT))
        };
        self.repeat_while(lacks_state, || self.read_once(method, &body, is_pinned, reply_type, decode)).await
    }

    async fn read_once(
        &self,
        method: &'static str,
        body: &[u8],
        is_pinned: bool,
        reply_type: TypeId,
        decode: Decode<AnyReply>,
    ) -> Result<AnyReply, RpcError> {
        if !self.options.share_reads {
            return Call::new(&self.nodes, &self.options, method, Request::Rpc(body), decode).run().await;
        }
        let join = |when| {
            self.reads.join((self.nodes.only, body.to_vec(), reply_type), when, |departure| {
                let (nodes, options, body) = (self.nodes.clone(), self.options, body.to_vec());
                async move {
                    let call = Call::new(&nodes, &options, method, Request::Rpc(&body), decode);
                    call.marking(departure).run().await
                }
            })
        };
        let join = &join;
        let reply_to = |flight: Flight<Result<AnyReply, RpcError>>| async move {
            if !flight.is_joined {
                return flight.result.await;
            }
            let own_request = async { join(Join::BeforeDeparture).result.await };
            hedged(flight.result, flight.departure.stalled(), own_request).await
        };
        if is_pinned {
            let flight = join(Join::AnyTime);
            let had_departed = flight.departure.has_happened();
            match reply_to(flight).await {
                // The block may have come since that request left.
                Err(error) if had_departed && error.is_missing_history() => {}
                result => return result,
            }
        }
        let flight = join(Join::BeforeDeparture);
        // Lets the rest of a batch of calls join before the request leaves.
        tokio::task::yield_now().await;
        reply_to(flight).await
    }

    pub(crate) async fn rest_status(&self) -> Result<NodeStatus, RpcError> {
        Call::new(&self.nodes, &self.options, "GET /status", Request::Status, envelope::bare).run().await
    }

    /// A client for each endpoint alone, for asking one node after another.
    pub(crate) fn each_endpoint(&self) -> impl ExactSizeIterator<Item = Self> {
        self.nodes.usable().map(|endpoint| self.confined_to(endpoint))
    }

    /// The same, from the one that calls now go to.
    #[cfg(feature = "database")]
    pub(crate) fn each_endpoint_by_preference(&self) -> Vec<Self> {
        self.nodes.in_order().into_iter().map(|endpoint| self.confined_to(endpoint)).collect()
    }

    fn confined_to(&self, endpoint: usize) -> Self {
        let mut alone = self.clone();
        alone.nodes.only = Some(endpoint);
        alone
    }

    /// Sends every clone's later calls to the endpoint that this one is confined to.
    pub(crate) fn prefer_this_endpoint(&self) {
        if let Some(endpoint) = self.nodes.only {
            self.nodes.prefer(endpoint);
        }
    }

    /// A client whose calls give way to others', and which may use all endpoints at once.
    pub(crate) fn for_bulk_reads(&self, spreads: bool) -> Self {
        let mut bulk = self.clone();
        (bulk.nodes.priority, bulk.nodes.spreads) = (Priority::Bulk, spreads);
        bulk
    }

    /// The least time between polls that leaves half of the current node's budget for other calls.
    pub(crate) fn time_between_polls(&self) -> Duration {
        self.nodes.route(self.nodes.in_order()[0]).time_between_polls
    }

    /// Later requests go over new connections, which a balancer may lead to other nodes.
    pub(crate) fn renew_connections(&self) {
        self.nodes.usable().for_each(|endpoint| self.nodes.route(endpoint).renew_connections());
    }

    pub(super) fn repeats(&self) -> &Repeats {
        self.nodes.repeats()
    }

    /// The error for a reply that decodes, but cannot be the answer to this call.
    pub(crate) fn mismatched_reply(&self, method: &str, how: String) -> RpcError {
        RpcError::new(method, &self.nodes.route(self.nodes.in_order()[0]).name, RpcErrorKind::Garbled(how))
    }

    pub(crate) fn node_identity(&self) -> NodeIdentity {
        self.nodes.identity()
    }

    fn encode(&self, method: &str, params: &impl Serialize) -> Result<Vec<u8>, RpcError> {
        envelope::request(method, params).map_err(|kind| RpcError::new(method, &self.nodes.route(0).name, kind))
    }
}
