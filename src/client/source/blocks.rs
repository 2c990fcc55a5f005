//! Fetching and verifying blocks once, for everyone who wants them.

use std::{
    pin::pin,
    sync::{Arc, Mutex, Weak},
    time::Duration,
};

use futures_util::{
    StreamExt,
    stream::{self, FuturesUnordered},
};
use tokio::{sync::Semaphore, time};

use super::{
    cache::{Cache, KnownBlock},
    listener::Listener,
    receipt::Receipt,
    results::{BlockResults, fetch_receipt},
    shared_error::SharedError,
    tip::Tip,
};
use crate::{
    Error, Result,
    client::{
        trust::Trust,
        unverified::{fetch_block, fetch_block_once, from_any_node},
    },
    lock::lock,
    rpc::{Approvals, Join, RpcClient, SingleFlight},
    sse::EventStreamBuilder,
    types::{Block, BlockHash, BlockId, SignedBlock, Timestamp, TransactionHash},
    verify::{Signatures, VerifyError},
};

/// How long the other nodes get to show a higher tip. One that is down must not hold up the poll.
const TIME_TO_ASK_AROUND: Duration = Duration::from_secs(2);
const RESULTS_AT_ONCE: usize = 16;

pub(crate) struct BlockSource {
    rpc: RpcClient,
    bulk: RpcClient,
    trust: Option<Trust>,
    cache: Mutex<Cache>,
    flights: SingleFlight<Work>,
    events: Option<EventStreamBuilder>,
    listener: Mutex<Weak<Listener>>,
    pub(super) poll_interval: Option<Duration>,
    pub(super) tip: Tip,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Work {
    Block(BlockHash),
    Ancestor(BlockHash),
    FirstAfter(Timestamp, BlockHash),
    Results(BlockHash),
    StreamedResults(BlockHash),
}

impl BlockSource {
    pub(in crate::client) fn new(
        rpc: RpcClient,
        bulk: RpcClient,
        trust: Option<Trust>,
        events: Option<EventStreamBuilder>,
        poll_interval: Option<Duration>,
    ) -> Self {
        let (cache, flights, listener, tip) = Default::default();
        Self { rpc, bulk, trust, cache, flights, events, listener, poll_interval, tip }
    }

    pub(in crate::client) fn trust(&self) -> Option<&Trust> {
        self.trust.as_ref()
    }

    pub(super) fn rpc(&self) -> &RpcClient {
        &self.rpc
    }

    pub(in crate::client) fn bulk_rpc(&self) -> &RpcClient {
        &self.bulk
    }

    pub(in crate::client) fn last_tip(&self) -> Option<Arc<KnownBlock>> {
        lock(&self.tip.latest).tip.as_ref().map(|(tip, _)| tip.clone())
    }

    /// The listener that others hold, or else a new one, which subscribes only when it is needed.
    pub(in crate::client) fn listener(&self) -> Arc<Listener> {
        let mut held = lock(&self.listener);
        let listener = held.upgrade().unwrap_or_else(|| Arc::new(Listener::new(self.events.clone())));
        *held = Arc::downgrade(&listener);
        listener
    }

    /// A block from a node, verified if there is a trusted hash.
    pub(in crate::client) async fn signed_block(&self, id: BlockId, signatures: Signatures) -> Result<SignedBlock> {
        let signed = self.read(id, signatures).await?;
        self.note_height(signed.block.height());
        // A wait has promised that reads at the tip see its block, and calls may have moved to a node that lags.
        let is_behind =
            id == BlockId::Latest && self.last_tip().is_some_and(|tip| signed.block.height() < tip.height());
        if is_behind && self.move_to_a_node_above(signed.block.height()).await {
            return self.read(id, signatures).await;
        }
        Ok(signed)
    }

    async fn read(&self, id: BlockId, signatures: Signatures) -> Result<SignedBlock> {
        if self.trust.is_none() {
            return fetch_block(&self.rpc, id).await;
        }
        from_any_node(&self.rpc, |rpc| async move {
            let signed = fetch_block(&rpc, id).await?;
            self.verify(&rpc, &signed, signatures).await.map(|()| signed)
        })
        .await
    }

    /// Checks a block against the trusted hash, if there is one.
    pub(in crate::client) async fn verify(
        &self,
        rpc: &RpcClient,
        signed: &SignedBlock,
        signatures: Signatures,
    ) -> Result<()> {
        let Some(trust) = &self.trust else { return Ok(()) };
        let is_known = || self.cached(signed.block.hash()).is_some_and(|known| **known == signed.block);
        if matches!(signatures, Signatures::Quorum) && is_known() {
            return Ok(());
        }
        trust.verify(rpc, signed, signatures).await
    }

    /// Like [`signed_block`](Self::signed_block), and keeps the block.
    pub(in crate::client) async fn known_block(&self, id: BlockId) -> Result<Arc<KnownBlock>> {
        let signed = self.signed_block(id, Signatures::Quorum).await?;
        Ok(lock(&self.cache).keep(signed.block))
    }

    /// Like [`known_block`](Self::known_block), but it takes the node's word for a block that cannot be hashed.
    #[cfg(feature = "database")]
    pub(crate) async fn block_even_if_unprovable(&self, id: BlockId) -> Result<Arc<KnownBlock>> {
        match self.known_block(id).await {
            Err(error) if error.is_unprovable() => {
                Ok(Arc::new(KnownBlock::new(fetch_block(&self.rpc, id).await?.block, true)))
            }
            known => known,
        }
    }

    /// From now on, enough blocks are kept to cover a transaction's life.
    pub(in crate::client) fn keep_blocks_for_waits(&self) {
        lock(&self.cache).serves_waits = true;
    }

    pub(in crate::client) fn cached(&self, hash: BlockHash) -> Option<Arc<KnownBlock>> {
        lock(&self.cache).block(hash)
    }

    /// The block that a node says has this hash.
    pub(in crate::client) async fn by_hash(self: &Arc<Self>, hash: BlockHash) -> Result<Arc<KnownBlock>> {
        self.once(Work::Block(hash), move |source| async move {
            match source.cached(hash) {
                Some(known) => Ok(known),
                None => source.known_block(hash.into()).await,
            }
        })
        .await
    }

    /// The parent of a known block, and up to `count` blocks in all from there down.
    ///
    /// A known block vouches for its ancestors by their hashes, so they need no signatures.
    pub(in crate::client) async fn ancestor(
        self: &Arc<Self>,
        height: u64,
        hash: BlockHash,
        count: usize,
    ) -> Result<Arc<KnownBlock>> {
        if let Some(known) = self.cached(hash) {
            return Ok(known);
        }
        self.once(Work::Ancestor(hash), move |source| async move {
            match source.cached(hash) {
                Some(known) => Ok(known),
                None => from_any_node(&source.bulk, |rpc| source.fetch_ancestors(rpc, height, hash, count)).await,
            }
        })
        .await
    }

    async fn fetch_ancestors(
        &self,
        rpc: RpcClient,
        height: u64,
        hash: BlockHash,
        count: usize,
    ) -> Result<Arc<KnownBlock>> {
        let fetches = stream::iter((0..=height).rev().take(count)).map(|height| fetch_block(&rpc, height.into()));
        let mut fetched = pin!(fetches.buffered(count));
        let first = fetched.next().await.unwrap_or_else(|| Err(Error::unexpected("no block was asked for")));
        let first = self.keep_if_it_is(hash, first?.block)?;
        // A later failure costs nothing yet. Whoever needs that block will meet it again.
        let mut last = first.clone();
        while let Some(Ok(signed)) = fetched.next().await
            && let Ok(parent) = self.keep_if_it_is(last.parent_hash(), signed.block)
        {
            last = parent;
        }
        Ok(first)
    }

    fn keep_if_it_is(&self, expected: BlockHash, block: Block) -> Result<Arc<KnownBlock>> {
        if block.hash() != expected {
            return Err(VerifyError::WrongBlock { expected, found: block.hash() }.into());
        }
        if self.trust.is_some() {
            block.verify_hashes().map_err(VerifyError::from)?;
        }
        Ok(lock(&self.cache).keep(block))
    }

    /// A block that is later than `time` and close to it. `later` is any block that is later.
    pub(in crate::client) async fn first_block_after(
        self: &Arc<Self>,
        time: Timestamp,
        later: Arc<KnownBlock>,
    ) -> Result<Arc<KnownBlock>> {
        // The kept blocks may lead straight there.
        let mut lowest = later;
        while let Some(parent) = self.cached(lowest.parent_hash()).filter(|parent| parent.height() < lowest.height()) {
            if parent.timestamp() <= time {
                return Ok(lowest);
            }
            lowest = parent;
        }
        // Transactions that were sent together expire within moments of each other, and can share one search.
        let time = Timestamp::from_millis(time.millis().saturating_add(59_999) / 60_000 * 60_000);
        if lowest.timestamp() <= time {
            return Ok(lowest);
        }
        self.once(Work::FirstAfter(time, lowest.hash()), move |source| async move {
            let height = super::by_time::first_height_after(&source.rpc, time, &lowest).await?;
            if height == lowest.height() {
                return Ok(lowest);
            }
            // The search took the node's word, so its answer is checked.
            let found = source.known_block(height.into()).await?;
            Ok(if found.timestamp() > time { found } else { lowest })
        })
        .await
    }

    /// Every result of a block that is already verified, if it has to be.
    pub(in crate::client) async fn results(self: &Arc<Self>, block: &Block) -> Result<Arc<BlockResults>> {
        let results = lock(&self.cache).results(block);
        if results.is_complete() {
            return Ok(results);
        }
        self.once(Work::Results(block.hash()), move |source| async move {
            let turns = Semaphore::new(RESULTS_AT_ONCE);
            from_any_node(&source.bulk, |rpc| {
                let (source, results, turns) = (&source, &results, &turns);
                async move { source.complete(results, &rpc, turns).await }
            })
            .await?;
            Ok(results)
        })
        .await
    }

    pub(in crate::client) fn count_fetched_results(&self, block: &Block) -> usize {
        lock(&self.cache).results(block).count_fetched()
    }

    /// Completes a block's results: from the event stream as far as that has them, and otherwise by JSON-RPC.
    pub(in crate::client) async fn complete(
        &self,
        results: &BlockResults,
        rpc: &RpcClient,
        turns: &Semaphore,
    ) -> Result<()> {
        // Checking them takes a request, so one that was streamed saves nothing.
        let most_to_fetch = results.len().saturating_sub(2);
        self.complete_from_the_stream(results, rpc, turns, most_to_fetch).await?;
        results.complete(rpc, turns, self.trust.is_some()).await
    }

    async fn complete_from_the_stream(
        &self,
        results: &BlockResults,
        rpc: &RpcClient,
        turns: &Semaphore,
        most_to_fetch: usize,
    ) -> Result<()> {
        let Some(listener) = lock(&self.listener).upgrade().filter(|_| self.events.is_some() && results.len() > 1)
        else {
            return Ok(());
        };
        let tip = self.last_tip().map(|tip| tip.height());
        results.take_from(&listener, tip, most_to_fetch).await;
        results.check_streamed(rpc, turns).await
    }

    /// The block's results, if the stream has so many of them that `wanted` requests would cost more.
    async fn streamed_results(self: &Arc<Self>, block: &Block, wanted: usize) -> Option<Arc<BlockResults>> {
        self.events.as_ref().filter(|_| block.transactions().nth(1).is_some())?;
        let results = lock(&self.cache).results(block);
        if wanted > 1 && !results.is_complete() {
            let (work, results) = (Work::StreamedResults(block.hash()), results.clone());
            let completed = self.once(work, move |source| async move {
                let (turns, most_to_fetch) = (Semaphore::new(RESULTS_AT_ONCE), wanted.min(results.len()) / 8);
                source.complete_from_the_stream(&results, &source.rpc, &turns, most_to_fetch).await
            });
            completed.await.ok()?;
        }
        results.is_complete().then_some(results)
    }

    /// One transaction of a block with its result, on the node's word.
    pub(crate) async fn receipt(&self, block: &Block, hash: &TransactionHash) -> Result<Receipt> {
        from_any_node(
            &self.rpc,
            |rpc| async move { fetch_receipt(&rpc, block, hash.clone(), Approvals::Received).await },
        )
        .await
    }

    /// The same, and with a trusted hash it is proved. `wanted` is how many of the block's the caller may want in all.
    pub(crate) async fn proved_receipt(
        self: &Arc<Self>,
        block: &Block,
        hash: &TransactionHash,
        wanted: usize,
    ) -> Result<Receipt> {
        if self.trust.is_some() {
            return self.results(block).await?.receipt(hash);
        }
        match self.streamed_results(block, wanted).await {
            Some(results) => results.receipt(hash),
            None => self.receipt(block, hash).await,
        }
    }

    /// Sends later calls to another node if one has a tip above `height`, and says whether one has.
    pub(super) async fn move_to_a_node_above(&self, height: u64) -> bool {
        if self.rpc.each_endpoint().len() == 1 {
            return false;
        }
        let ask = |node: RpcClient| async move { (fetch_block_once(&node, BlockId::Latest).await, node) };
        let mut answers: FuturesUnordered<_> = self.rpc.each_endpoint().map(ask).collect();
        let search = async {
            while let Some((tip, node)) = answers.next().await {
                if tip.is_ok_and(|tip| tip.block.height() > height) {
                    node.prefer_this_endpoint();
                    return true;
                }
            }
            false
        };
        time::timeout(TIME_TO_ASK_AROUND, search).await.unwrap_or(false)
    }

    async fn once<T, F>(self: &Arc<Self>, key: Work, work: impl FnOnce(Arc<Self>) -> F) -> Result<T>
    where
        T: Clone + Send + Sync + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        let flight = self.flights.join(key, Join::AnyTime, |_| {
            let work = work(self.clone());
            async move { work.await.map_err(SharedError::from) }
        });
        Ok(flight.result.await?)
    }
}
