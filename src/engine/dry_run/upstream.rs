//! The node under a forked chain, and its state at one block.
//!
//! A local chain's methods block, and may be called from inside the caller's runtime. So the fork has a client of its
//! own, on a thread of its own.

use std::{
    collections::HashMap,
    panic::RefUnwindSafe,
    sync::{Arc, Mutex, mpsc},
    thread,
};

use casper_types::{Key, StoredValue};
use serde_json::{Value, value::RawValue};
use tokio::{runtime, sync::oneshot};

use super::{
    cache::{Answer, Cache, Question},
    caveat::Caveat,
    fetch::Fetcher,
};
use crate::{
    Error, Result,
    client::{ClientBuilder, State},
    engine::{
        EngineError,
        error::fault,
        scratch::{Base, Proof},
    },
    lock::lock,
    types::{BlockId, Chainspec, SignedBlock},
};

pub(in crate::engine) struct Upstream {
    /// The block that the fork begins from.
    pub(in crate::engine) block: SignedBlock,
    pub(in crate::engine) chainspec: Chainspec,
    /// The lowest block that the node held when the fork began.
    pub(in crate::engine) lowest_height: u64,
    state: State,
    cache: Arc<Cache>,
    /// What the node has said about its past, by method and parameters.
    replies: Mutex<HashMap<(String, String), Box<RawValue>>>,
    thread: Thread,
}

/// A `LocalChain` may be used across `catch_unwind`. This holds only caches, which a panic leaves whole.
impl RefUnwindSafe for Upstream {}

/// It ends when this is dropped.
struct Thread {
    runtime: runtime::Handle,
    _stop: oneshot::Sender<()>,
}

impl Thread {
    async fn start() -> Result<Self> {
        let ((stop, stopped), (ready, handle)) = (oneshot::channel::<()>(), oneshot::channel());
        let serve = move || match runtime::Builder::new_current_thread().enable_all().build() {
            Ok(runtime) => {
                drop(ready.send(Ok(runtime.handle().clone())));
                drop(runtime.block_on(stopped));
            }
            Err(error) => drop(ready.send(Err(error))),
        };
        thread::Builder::new().name("casper-fork".into()).spawn(serve).map_err(fault)?;
        Ok(Self { runtime: handle.await.map_err(fault)?.map_err(fault)?, _stop: stop })
    }

    fn wait_for<T: Send + 'static>(&self, work: impl Future<Output = Result<T>> + Send + 'static) -> Result<T> {
        let (done, result) = mpsc::sync_channel(1);
        self.runtime.spawn(async move { done.send(work.await) });
        result.recv().map_err(fault)?
    }
}

impl Upstream {
    /// `topics` are the message topics to look for, beside the usual ones, if the node will not list a contract's.
    pub(in crate::engine) async fn connect(node: ClientBuilder, at: BlockId, topics: Vec<String>) -> Result<Self> {
        let thread = Thread::start().await?;
        let first_reads = thread.runtime.spawn(async move {
            let client = node.connect().await?;
            let status = client.status_on_the_expected_chain().await?;
            let (block, network) = (client.signed_block(at).await?, client.recent_network().await?);
            let chainspec = network.chainspec().cloned().ok_or_else(|| fault("the node gave no chainspec"))?;
            Ok::<_, Error>((State::new(client, &block.block), block, chainspec, status.available_block_range.low))
        });
        let (state, block, chainspec, lowest_height) = first_reads.await.map_err(fault)??;
        let cache = Arc::new(Cache::for_a_fork(topics));
        Ok(Self { block, chainspec, lowest_height, state, cache, replies: Mutex::default(), thread })
    }

    pub(in crate::engine) fn height(&self) -> u64 {
        self.state.height()
    }

    /// Fetches these values together, so that reading them one by one costs nothing.
    pub(in crate::engine) fn prefetch(&self, keys: Vec<Key>) -> Result<()> {
        let (state, cache) = (self.state.clone(), self.cache.clone());
        self.thread.wait_for(async move {
            let fetcher = Fetcher { state: &state, cache: &cache };
            futures_util::future::try_join_all(keys.into_iter().map(|key| fetcher.value(key))).await.map(drop)
        })
    }

    /// The result of a method that only reads. It is kept if `is_final` says that it can never change.
    pub(in crate::engine) fn call(
        &self,
        method: &str,
        params: &Value,
        is_final: impl FnOnce(&RawValue) -> bool,
    ) -> Result<Box<RawValue>> {
        let slot = (method.to_owned(), params.to_string());
        if let Some(reply) = lock(&self.replies).get(&slot) {
            return Ok(reply.clone());
        }
        let (client, method, params) = (self.state.client().clone(), method.to_owned(), params.clone());
        let reply: Box<RawValue> =
            self.thread.wait_for(async move { Ok(client.rpc().call(&method, params).await?) })?;
        if is_final(&reply) {
            lock(&self.replies).insert(slot, reply.clone());
        }
        Ok(reply)
    }

    fn answer(&self, question: Question) -> Result<Arc<Answer>> {
        if let Some(answer) = self.cache.get(self.state.root(), &question) {
            return Ok(answer);
        }
        let (state, cache) = (self.state.clone(), self.cache.clone());
        self.thread.wait_for(async move { Fetcher { state: &state, cache: &cache }.answer(question).await })
    }
}

impl Base for Upstream {
    fn read(&self, key: &Key) -> Result<Option<StoredValue>> {
        self.answer(Question::Value(key.normalize()))?.value()
    }

    fn keys_with_prefix(&self, prefix: &[u8]) -> Result<Vec<Key>> {
        let answer = self.answer(Question::KeysWithPrefix(prefix.to_vec()))?;
        let (keys, caveat) = answer.keys()?;
        match caveat {
            Some(Caveat::UnlistedTopics) => {
                tracing::debug!("the fork looked only for the message topics that it knows")
            }
            Some(caveat) => tracing::warn!("the fork may differ from the chain: {caveat}"),
            None => {}
        }
        Ok(keys.to_vec())
    }

    fn prove(&self, key: &Key) -> Result<Option<Proof>> {
        let key = key.normalize();
        if self.read(&key)?.is_none() {
            return Ok(None);
        }
        if let Some(proof) = self.cache.proof(&key) {
            return Ok(Some(proof));
        }
        // The value came in a listing, which has no proofs.
        let (state, cache) = (self.state.clone(), self.cache.clone());
        let proof = self.thread.wait_for(async move { Fetcher { state: &state, cache: &cache }.proof(key).await })?;
        let vanished = || EngineError::Fault(format!("the node listed {key}, and then denied it"));
        Ok(Some(proof.ok_or_else(vanished)?))
    }
}
