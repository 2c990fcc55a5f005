//! Fetching every transaction of a block with its result.

use std::{
    mem,
    sync::{
        Arc, Mutex, OnceLock,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
};

use futures_util::{StreamExt, stream::FuturesUnordered};
use serde::Deserialize;
use serde_json::json;
use tokio::sync::Semaphore;

use super::{Listener, Receipt};
use crate::{
    Error, Result,
    client::trust::{prove_results, prove_results_and_approvals},
    lock::lock,
    rpc::{Approvals, RpcClient},
    types::{Block, DeployHash, ExecutionInfo, TransactionHash},
};

/// The results of one block, as far as they have been fetched. A failure loses none of them.
#[derive(Debug)]
pub(in crate::client) struct BlockResults {
    block: Block,
    /// In the block's order.
    fetched: Mutex<Vec<Option<Arc<Receipt>>>>,
    /// All of them, once they are proved or need no proof.
    complete: OnceLock<Vec<Arc<Receipt>>>,
    stream: Mutex<StreamUse>,
}

/// How far the event stream has served a block.
#[derive(Clone, Debug, PartialEq, Eq)]
enum StreamUse {
    NotYet,
    /// Its results were waited for, and were too few for that caller.
    Awaited,
    /// These places were filled from it, and are yet to be checked.
    Unchecked(Vec<usize>),
    Over,
}

impl BlockResults {
    pub(in crate::client) fn new(block: Block) -> Self {
        let fetched = Mutex::new(vec![None; block.transactions().count()]);
        Self { fetched, complete: OnceLock::new(), stream: Mutex::new(StreamUse::NotYet), block }
    }

    pub(super) fn len(&self) -> usize {
        lock(&self.fetched).len()
    }

    pub(in crate::client) fn block(&self) -> &Block {
        &self.block
    }

    pub(in crate::client) fn count_fetched(&self) -> usize {
        lock(&self.fetched).iter().flatten().count()
    }

    pub(super) fn is_complete(&self) -> bool {
        self.complete.get().is_some()
    }

    /// Every receipt, or none before [`complete`](Self::complete) has succeeded.
    pub(in crate::client) fn receipts(&self) -> Vec<Receipt> {
        self.complete.get().into_iter().flatten().map(|receipt| Receipt::clone(receipt)).collect()
    }

    /// Like [`receipts`](Self::receipts), without copying what nobody else holds.
    pub(in crate::client) fn into_receipts(self: Arc<Self>) -> Vec<Receipt> {
        match Arc::try_unwrap(self) {
            Ok(Self { complete, fetched, .. }) => {
                drop(fetched);
                complete.into_inner().into_iter().flatten().map(Arc::unwrap_or_clone).collect()
            }
            Err(shared) => shared.receipts(),
        }
    }

    pub(in crate::client) fn receipt(&self, hash: &TransactionHash) -> Result<Receipt> {
        let listed = self.complete.get().into_iter().flatten().find(|receipt| receipt.hash == *hash);
        let lacks =
            || Error::unexpected(format_args!("the node put {hash} in block {}, which lacks it", self.block.hash()));
        listed.map(|receipt| Receipt::clone(receipt)).ok_or_else(lacks)
    }

    /// Fills in what the stream has carried, unless more than `most_to_fetch` would still be missing.
    pub(super) async fn take_from(&self, listener: &Listener, tip: Option<u64>, most_to_fetch: usize) {
        let before = lock(&self.stream).clone();
        match before {
            StreamUse::NotYet => listener.await_results(&self.block, tip).await,
            StreamUse::Awaited => {}
            StreamUse::Unchecked(_) | StreamUse::Over => return,
        }
        let is_whole = |receipt: &Receipt| receipt.transaction.bytes_to_sign().is_ok();
        let streamed: Vec<_> = listener.receipts(&self.block).into_iter().map(|it| it.filter(is_whole)).collect();
        let mut stream = lock(&self.stream);
        if !matches!(*stream, StreamUse::NotYet | StreamUse::Awaited) {
            return;
        }
        if streamed.iter().filter(|receipt| receipt.is_none()).count() > most_to_fetch {
            *stream = StreamUse::Awaited;
            return;
        }
        let (mut fetched, mut places) = (lock(&self.fetched), Vec::new());
        for (place, receipt) in streamed.into_iter().enumerate() {
            if fetched[place].is_none() && receipt.is_some() {
                fetched[place] = receipt.map(Arc::new);
                places.push(place);
            }
        }
        *stream = StreamUse::Unchecked(places);
    }

    /// Fetches the rest, and checks the whole against the block's checksums. If that fails, what was streamed is dropped.
    pub(super) async fn check_streamed(&self, rpc: &RpcClient, turns: &Semaphore) -> Result<()> {
        if !matches!(*lock(&self.stream), StreamUse::Unchecked(_)) {
            return Ok(());
        }
        let receipts = self.fetch_missing(rpc, turns).await?;
        let executed: Vec<_> = receipts.iter().map(|receipt| (&receipt.transaction, &receipt.result)).collect();
        match prove_results_and_approvals(rpc, &self.block, &executed).await {
            Ok(()) => {
                drop(self.complete.set(receipts));
                *lock(&self.stream) = StreamUse::Over;
            }
            Err(error) if error.is_retryable() => return Err(error),
            Err(error) => {
                tracing::debug!(%error, "the streamed results of block {} are fetched again", self.block.height());
                self.drop_streamed();
            }
        }
        Ok(())
    }

    fn drop_streamed(&self) {
        let mut stream = lock(&self.stream);
        if let StreamUse::Unchecked(places) = mem::replace(&mut *stream, StreamUse::Over) {
            let mut fetched = lock(&self.fetched);
            places.into_iter().for_each(|place| fetched[place] = None);
        }
    }

    /// Fetches what is missing, a request for each of `turns` at a time, and proves the whole if it must.
    pub(super) async fn complete(&self, rpc: &RpcClient, turns: &Semaphore, must_prove: bool) -> Result<()> {
        // From here on, nothing that is unchecked may be among them.
        self.drop_streamed();
        while !self.is_complete() {
            let has_earlier_results = lock(&self.fetched).iter().any(Option::is_some);
            let receipts = self.fetch_missing(rpc, turns).await?;
            let executed: Vec<_> = receipts.iter().map(|receipt| (&receipt.transaction, &receipt.result)).collect();
            match if must_prove { prove_results(rpc, &self.block, &executed).await } else { Ok(()) } {
                Ok(()) => drop(self.complete.set(receipts)),
                Err(error @ Error::Verify(_)) => {
                    lock(&self.fetched).fill(None);
                    // The false one may have come from another node than this.
                    if !has_earlier_results {
                        return Err(error);
                    }
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    async fn fetch_missing(&self, rpc: &RpcClient, turns: &Semaphore) -> Result<Vec<Arc<Receipt>>> {
        let has_failed = &AtomicBool::new(false);
        let fetch = |(index, hash): (usize, TransactionHash)| async move {
            let _turn = turns.acquire().await;
            // After a failure, the requests in flight are left to finish, and no more are begun.
            if !has_failed.load(SeqCst) && lock(&self.fetched)[index].is_none() {
                let receipt = fetch_receipt(rpc, &self.block, hash, Approvals::Finalized)
                    .await
                    .inspect_err(|_| has_failed.store(true, SeqCst))?;
                lock(&self.fetched)[index] = Some(Arc::new(receipt));
            }
            Ok(())
        };
        let fetches: FuturesUnordered<_> =
            self.block.transactions().map(|listed| listed.hash).enumerate().map(fetch).collect();
        fetches.collect::<Vec<Result<()>>>().await.into_iter().collect::<Result<()>>()?;
        let all: Option<Vec<_>> = lock(&self.fetched).iter().cloned().collect();
        all.ok_or_else(|| Error::NotFound(format!("every result of block {}", self.block.height())))
    }
}

/// The block lists the transaction, so a node that lacks it is asked again.
pub(super) async fn fetch_receipt(
    rpc: &RpcClient,
    block: &Block,
    hash: TransactionHash,
    approvals: Approvals,
) -> Result<Receipt> {
    let is_lacking = |receipt: &Result<_>| receipt.as_ref().is_err_and(Error::is_missing_result);
    rpc.repeat_while(is_lacking, || fetch_receipt_once(rpc, block, hash.clone(), approvals)).await
}

/// The block's version picks the method, so it does not matter which version the node is on.
async fn fetch_receipt_once(
    rpc: &RpcClient,
    block: &Block,
    hash: TransactionHash,
    approvals: Approvals,
) -> Result<Receipt> {
    let is_here = |info: &ExecutionInfo| info.block_hash == block.hash();
    let (transaction, info) = match (block, &hash) {
        (Block::V1(_), &TransactionHash::Deploy(hash)) => {
            let reply = rpc.info_get_deploy(hash, approvals).await?;
            let info = match reply.execution_info {
                Some(info) if !is_here(&info) => every_run(rpc, hash).await?.into_iter().find(is_here),
                info => info,
            };
            (reply.deploy.into(), info)
        }
        _ => rpc.info_get_transaction(&hash, approvals).await.map(|reply| (reply.transaction, reply.execution_info))?,
    };
    if hash.digest().is_some() && transaction.hash() != hash {
        return Err(Error::unexpected(format_args!("asked for {hash}, the node gave {}", transaction.hash())));
    }
    match info.filter(is_here).and_then(|info| info.execution_result) {
        Some(result) => {
            Ok(Receipt { hash, transaction, block_hash: block.hash(), block_height: block.height(), result })
        }
        None => Err(Error::NotFound(format!("the result of {hash} in block {}", block.height()))),
    }
}

/// A 1.x node keeps a result for each block that ran a deploy, those that an upgrade undid included.
async fn every_run(rpc: &RpcClient, hash: DeployHash) -> Result<Vec<ExecutionInfo>> {
    #[derive(Clone, Deserialize)]
    struct Runs {
        #[serde(default)]
        execution_results: Vec<ExecutionInfo>,
    }

    Ok(rpc.unshared::<Runs>("info_get_deploy", json!({ "deploy_hash": hash })).await?.execution_results)
}
