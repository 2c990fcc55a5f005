//! Many calls at once against a node that throttles. The waiting swamps any noise, so each side runs once.
//!
//! casper-client neither retries nor waits, so the peer has the loops that its users write.

use std::{future::Future, ops::Range, time::Duration};

use casper_client::{JsonRpcId, Verbosity, rpcs::common::BlockIdentifier};
use casper_sdk::{devnet::NodeLimits, engine::LocalChain, prelude::*};
use casper_types as cs;
use futures_util::{
    TryStreamExt,
    future::{Either, select, try_join_all},
    stream,
};
use tokio::{sync::Semaphore, time};

use super::{agree, ensure};
use crate::{
    Result,
    limited::LimitedNode,
    report::{Report, Row},
    runtime,
    timing::timed,
};

pub(super) const NODE_RATE: u32 = 110;
pub(super) const BLOCK_TIME: Duration = Duration::from_secs(8);
pub(super) const FULL_BLOCK: u64 = 325;
const PAYMENTS: u64 = 1000;
/// Our defaults, which the peer gets too.
const REQUESTS_IN_FLIGHT: usize = 32;
const RESULTS_AT_ONCE: usize = 16;
const PEER_POLL_INTERVAL: Duration = Duration::from_secs(2);
const PEER_BACKOFF: Duration = Duration::from_millis(250);
const ID: JsonRpcId = JsonRpcId::Number(1);

pub fn run(report: &mut Report) -> Result {
    super::ensure_no_proxy()?;
    payments(report)?;
    full_block(report)?;
    spread(report)
}

fn payments(report: &mut Report) -> Result {
    let runtime = runtime()?;
    let measure = |is_ours: bool| -> Result<(Duration, f64)> {
        let chain = LocalChain::builder().manual_blocks().build()?;
        let (node, payee) = (LimitedNode::overall(&chain, NODE_RATE)?, chain.key(1).public_key());
        let transactions = runtime.block_on(transfers(&chain, 0..PAYMENTS))?;
        let pay = async {
            match is_ours {
                true => we_pay(&node.url(), &transactions).await,
                false => peer_pays(&node.url(), &transactions).await,
            }
        };
        let ((), time) = timed(|| runtime.block_on(while_making_blocks(&chain, pay)))?;
        let held = runtime.block_on(chain.client().balance(payee))?.map(|balance| balance.total);
        ensure(held == Some(Motes::from_cspr("1002500")?), "the payee holds the exact sum")?;
        Ok((time, node.requests() / PAYMENTS as f64))
    };
    let ((our_time, our_requests), (peer_time, peer_requests)) = (measure(true)?, measure(false)?);
    report.add(Row::speedup("1,000 payments at 110 requests a second", our_time, peer_time))?;
    report
        .add(Row::figure(format!("The same, in requests (peer: {peer_requests:.2})"), our_requests, "each").target(2.5))
}

async fn we_pay(url: &str, transactions: &[Transaction]) -> Result {
    let client = Client::connect(url).await?;
    try_join_all(transactions.iter().map(async |one| client.submit_and_wait(one).await?.into_success())).await?;
    Ok(())
}

async fn peer_pays(url: &str, transactions: &[Transaction]) -> Result {
    let turns = Semaphore::new(REQUESTS_IN_FLIGHT);
    let pay = async |transaction: &Transaction| -> Result {
        let transaction: cs::Transaction = serde_json::from_value(serde_json::to_value(transaction)?)?;
        retrying(&turns, || casper_client::put_transaction(ID, url, Verbosity::Low, transaction.clone())).await?;
        loop {
            time::sleep(PEER_POLL_INTERVAL).await;
            let ask = || casper_client::get_transaction(ID, url, Verbosity::Low, transaction.hash(), true);
            if let Some(result) = retrying(&turns, ask).await?.result.execution_info.and_then(|it| it.execution_result)
            {
                return ensure(result.error_message().is_none(), "the transfer succeeded");
            }
        }
    };
    try_join_all(transactions.iter().map(pay)).await.map(drop)
}

fn full_block(report: &mut Report) -> Result {
    let (chain, runtime) = (LocalChain::builder().manual_blocks().build()?, runtime()?);
    runtime.block_on(fill_a_block(&chain))?;
    let height = chain.tip().height();
    let [our_node, peer_node] =
        [LimitedNode::start(&chain, NodeLimits::STOCK)?, LimitedNode::start(&chain, NodeLimits::STOCK)?];
    let we_read = async { Client::connect(our_node.url()).await?.executed_block(height).await };
    let (ours, our_time) = timed(|| Ok(runtime.block_on(we_read)?))?;
    let (peers, peer_time) = timed(|| runtime.block_on(peer_reads(&peer_node.url(), height)))?;
    agree(&ours.transactions.into_iter().map(|receipt| receipt.result).collect::<Vec<_>>(), &peers)?;

    report.add(Row::speedup("325 results at 10 a second for each method", our_time, peer_time))?;
    let [ours, peers] = [our_node, peer_node].map(|node| node.requests() / FULL_BLOCK as f64);
    report.add(Row::figure(format!("The same, in requests (peer: {peers:.2})"), ours, "each").target(1.15))
}

async fn peer_reads(url: &str, height: u64) -> Result<Vec<cs::execution::ExecutionResult>> {
    let turns = &Semaphore::new(REQUESTS_IN_FLIGHT);
    let ask = || casper_client::get_block(ID, url, Verbosity::Low, Some(BlockIdentifier::Height(height)));
    let block = retrying(turns, ask).await?.result.block_with_signatures.ok_or("there is no block")?.block;
    let result_of = async |hash| -> Result<_> {
        let reply = retrying(turns, || casper_client::get_transaction(ID, url, Verbosity::Low, hash, true)).await?;
        Ok(reply.result.execution_info.and_then(|info| info.execution_result).ok_or("there is no result")?)
    };
    stream::iter(block.all_transaction_hashes()).map(result_of).buffered(RESULTS_AT_ONCE).try_collect().await
}

fn spread(report: &mut Report) -> Result {
    let (chain, runtime) = (LocalChain::builder().manual_blocks().build()?, runtime()?);
    for _ in 0..3 {
        chain.advance_blocks(200)?;
        runtime.block_on(fill_a_block(&chain))?;
    }
    let backfill = |count: usize| -> Result<Duration> {
        let nodes = (0..count).map(|_| LimitedNode::overall(&chain, NODE_RATE)).collect::<Result<Vec<_>>>()?;
        let builder = nodes.iter().fold(Client::builder(), |builder, node| builder.node(node.url()));
        let client = runtime.block_on(builder.spread_reads().connect())?;
        let blocks = client.follow_blocks(1).until(chain.tip().height()).with_transactions();
        let (blocks, time) = timed(|| Ok(runtime.block_on(blocks.try_collect::<Vec<_>>())?))?;
        ensure(blocks.len() as u64 == chain.tip().height(), "every block arrived")?;
        Ok(time)
    };
    let (one, three) = (backfill(1)?, backfill(3)?);
    report.add(
        Row::rate("Backfill over 3 throttled nodes, against 1", one.div_duration_f64(three), "× as fast").target(2.5),
    )
}

/// Repeats a call of the peer's for as long as it is throttled.
async fn retrying<T, F>(turns: &Semaphore, call: impl Fn() -> F) -> Result<T>
where
    F: Future<Output = std::result::Result<T, casper_client::Error>>,
{
    loop {
        let turn = turns.acquire().await?;
        match call().await {
            Err(casper_client::Error::ResponseIsRpcError { error, .. }) if matches!(error.code, 429 | -32018) => {}
            result => return Ok(result?),
        }
        // The turn is held meanwhile, so that a throttled peer slows down.
        time::sleep(PEER_BACKOFF).await;
        drop(turn);
    }
}

async fn while_making_blocks(chain: &LocalChain, work: impl Future<Output = Result>) -> Result {
    let make_blocks = async {
        loop {
            time::sleep(BLOCK_TIME).await;
            let chain = chain.clone();
            tokio::task::spawn_blocking(move || chain.advance_blocks(1)).await??;
        }
    };
    match select(Box::pin(work), Box::pin(make_blocks)).await {
        Either::Left((result, _)) | Either::Right((result, _)) => result,
    }
}

async fn transfers(chain: &LocalChain, ids: Range<u64>) -> Result<Vec<Transaction>> {
    let (client, payer, mut transactions) = (chain.client(), chain.key(0), Vec::new());
    for id in ids {
        let transfer = Tx::transfer(chain.key(1).public_key(), Motes::from_cspr("2.5")?).id(id);
        let mut transaction = client.prepare(transfer, payer.public_key()).await?;
        transaction.sign(&payer).await?;
        transactions.push(transaction);
    }
    Ok(transactions)
}

pub(super) async fn submit_transfers(chain: &LocalChain, ids: Range<u64>) -> Result {
    let (client, transactions) = (chain.client(), transfers(chain, ids).await?);
    for transaction in transactions {
        drop(client.submit(&transaction).await?);
    }
    Ok(())
}

pub(super) async fn fill_a_block(chain: &LocalChain) -> Result {
    submit_transfers(chain, 0..FULL_BLOCK).await?;
    chain.advance_blocks(1)?;
    ensure(chain.tip().transactions().count() as u64 == FULL_BLOCK, "the block is full")
}
