//! A [`LocalChain`] answering as a 2.x node and its sidecar do.

mod auction;
mod balances;
mod chain;
mod control;
mod entities;
mod envelope;
mod failure;
mod forward;
mod params;
mod state;

use std::{
    fmt,
    num::NonZeroUsize,
    sync::{Arc, Mutex},
    time::Instant,
};

use lru::LruCache;
use serde_json::value::{RawValue, to_raw_value};

use self::{
    failure::{Answer, Failure},
    params::Params,
};
use super::{LocalChain, chain::TrieNode, error::contained};
use crate::{
    rpc::{Body, Channel, ErrorCode, Request, Transport, TransportError, TransportFuture},
    types::ProtocolVersion,
};

#[derive(Clone)]
pub(super) struct Node {
    chain: LocalChain,
    has_controls: bool,
    started: Instant,
    /// The nodes that replies to `state_get_trie` have pointed to, since the trie has no index by hash.
    trie_nodes: Arc<Mutex<LruCache<casper_types::Digest, TrieNode>>>,
}

impl Node {
    pub(super) fn new(chain: LocalChain) -> Self {
        let mut trie_nodes = LruCache::unbounded();
        trie_nodes.resize(NonZeroUsize::MIN.saturating_add(1 << 16));
        Self { chain, has_controls: false, started: Instant::now(), trie_nodes: Arc::new(Mutex::new(trie_nodes)) }
    }

    pub(super) fn with_controls(self) -> Self {
        Self { has_controls: true, ..self }
    }

    fn api_version(&self) -> ProtocolVersion {
        self.chain.setup().rules.ours.protocol_version
    }

    fn call(&self, method: &str, params: Params) -> Answer<Box<RawValue>> {
        if self.has_controls
            && let Some(answer) = self.control(method, &params)
        {
            return answer;
        }
        match &self.chain.setup().upstream {
            None => self.call_locally(method, params),
            Some(upstream) => self
                .call_locally(method, params.clone())
                .or_else(|failure| forward::or_from_upstream(upstream, method, params, failure)),
        }
    }

    fn call_locally(&self, method: &str, params: Params) -> Answer<Box<RawValue>> {
        macro_rules! dispatch {
            ($($name:ident),+) => {
                match method {
                    $(stringify!($name) => to_raw_value(&self.$name(params)?).map_err(Failure::internal),)+
                    _ => Err(Failure::new(ErrorCode::METHOD_NOT_FOUND, format_args!("'{method}' is not a supported json-rpc method on this server"))),
                }
            };
        }
        contained(|| {
            dispatch!(
                account_put_deploy,
                account_put_transaction,
                chain_get_block,
                chain_get_block_transfers,
                chain_get_era_info_by_switch_block,
                chain_get_era_summary,
                chain_get_state_root_hash,
                info_get_chainspec,
                info_get_deploy,
                info_get_peers,
                info_get_reward,
                info_get_status,
                info_get_transaction,
                info_get_validator_changes,
                query_balance,
                query_balance_details,
                query_global_state,
                state_get_account_info,
                state_get_auction_info,
                state_get_auction_info_v2,
                state_get_balance,
                state_get_dictionary_item,
                state_get_entity,
                state_get_item,
                state_get_package,
                state_get_trie
            )
        })
    }

    /// Answering can run Wasm or wait for a block, so it is kept off the async runtime's threads.
    async fn off_runtime(
        &self,
        answer: impl FnOnce(&Self) -> Result<Vec<u8>, TransportError> + Send + 'static,
    ) -> Result<Body, TransportError> {
        let node = self.clone();
        let answered = tokio::task::spawn_blocking(move || answer(&node)).await;
        answered.map_err(|error| TransportError::Broken(error.to_string()))?.map(Body::from)
    }
}

impl Transport for Node {
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
        Box::pin(async move {
            match request {
                Request::Rpc(body) => {
                    let body = body.to_vec();
                    self.off_runtime(move |node| envelope::answer(&body, |method, params| node.call(method, params)))
                        .await
                }
                Request::Status => {
                    let status = |node: &Self| {
                        serde_json::to_vec(&node.status()).map_err(|error| TransportError::Broken(error.to_string()))
                    };
                    self.off_runtime(status).await
                }
                Request::Events { channel: Channel::All, start_from } => self.chain.subscribe(start_from),
                Request::Events { .. } => Err(TransportError::Status {
                    status: 404,
                    retry_after: None,
                    detail: "invalid path: expected '/events'".into(),
                }),
            }
        })
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.chain.fmt(f)
    }
}
