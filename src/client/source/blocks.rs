//! Fetching and verifying blocks once, for everyone who wants them.

use std::{
    pin::pin,
    sync::{Arc, Mutex},
    time::Duration,
};

use futures_util::{
    StreamExt,
    stream::{self, FuturesUnordered},
};
use tokio::{sync::Semaphore, time};

use super::{
    cache::{Cache, KnownBlock},
    receipt::Receipt,
    results::{BlockResults, fetch_receipt},
    shared_error::SharedError,
    tip::Tip,
};
use crate::{
    Error, Result,
    client::{
        trust::Trust,
        unverified::{fetch_block, from_any_node},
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
    pub(super) events: Option<EventStreamBuilder>,
    pub(super) poll_interval: Option<Duration>,
    pub(super) tip: Tip,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Work {
    Block(BlockHash),
    Ancestor(BlockHash),
    FirstAfter(Timestamp, BlockHash),
    Results(BlockHash),
}

impl BlockSource {
    pub(in crate::client) fn new(
        rpc: RpcClient,
        bulk: RpcClient,
        trust: Option<Trust>,
        events: Option<EventStreamBuilder>,
        poll_interval: Option<Duration>,
    ) -> Self {
        let (cache, flights, tip) = Default::default();
        Self { rpc, bulk, trust, cache, flights, events, poll_interval, tip }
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

    /// A block from a node, verified if there is a trusted hash.
    pub(in crate::client) async fn signed_block(&self, id: BlockId, signatures: Signatures) -> Result<SignedBlock> {
        let signed = self.read(id, signatures).await?;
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
                let (results, turns, is_proved) = (&results, &turns, source.trust.is_some());
                async move { results.complete(&rpc, turns, is_proved).await }
            })
            .await?;
            Ok(results)
        })
        .await
    }

    /// One transaction of a block with its result, on the node's word.
    pub(crate) async fn receipt(&self, block: &Block, hash: &TransactionHash) -> Result<Receipt> {
        from_any_node(
            &self.rpc,
            |rpc| async move { fetch_receipt(&rpc, block, hash.clone(), Approvals::Received).await },
        )
        .await
    }

    /// The same, and with a trusted hash it is proved.
    pub(crate) async fn proved_receipt(self: &Arc<Self>, block: &Block, hash: &TransactionHash) -> Result<Receipt> {
        match self.trust {
            Some(_) => self.results(block).await?.receipt(hash),
            None => self.receipt(block, hash).await,
        }
    }

    /// Sends later calls to another node if one has a tip above `height`, and says whether one has.
    pub(super) async fn move_to_a_node_above(&self, height: u64) -> bool {
        if self.rpc.each_endpoint().len() == 1 {
            return false;
        }
        let ask = |node: RpcClient| async move { (fetch_block(&node, BlockId::Latest).await, node) };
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
