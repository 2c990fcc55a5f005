//! An indexer's catch-up: every block with its transactions, in order.

use std::{collections::HashMap, time::Duration};

use casper_client::{JsonRpcId, Verbosity, rpcs::common::BlockIdentifier};
use casper_sdk::{client::ExecutedBlock, prelude::*};
use casper_types as cs;
use futures_util::{TryStreamExt, future::try_join_all, stream};
use serde_json::{Value, json};
use tokio::sync::Semaphore;

use super::{agree, ensure};
use crate::{
    Result, data,
    report::{Report, Row},
    runtime,
    server::Server,
    timing::{contender, race, timed},
};

const BLOCKS: u64 = 1000;
const LATENCY: Duration = Duration::from_millis(20);
const TRANSACTIONS_IN_TURN: [u64; 4] = [0, 1, 2, 1];

type PeerBlock = (cs::Block, Vec<(cs::Transaction, cs::execution::ExecutionResult)>);

#[derive(Clone, Copy)]
struct AtOnce {
    blocks: usize,
    requests: usize,
}

impl AtOnce {
    /// Our defaults.
    const OURS: Self = Self { blocks: 16, requests: 32 };
    const ONE: Self = Self { blocks: 1, requests: 1 };
}

pub fn run(report: &mut Report) -> Result {
    super::ensure_no_proxy()?;
    // The waiting swamps any noise, so each side runs once.
    let (server, runtime) = (node(BLOCKS, LATENCY)?, &runtime()?);
    let mut our_blocks = Vec::new();
    let ((), our_time) = timed(|| runtime.block_on(ours(&server, BLOCKS, |block| our_blocks.push(block))))?;
    let transactions = |block: &ExecutedBlock| -> Vec<_> {
        block.transactions.iter().map(|one| (one.transaction.clone(), one.result.clone())).collect()
    };
    let against_peer = |name, at_once| -> Result<Row> {
        let (peer_blocks, peer_time) = timed(|| runtime.block_on(peer(&server, at_once)))?;
        ensure(our_blocks.len() == peer_blocks.len(), "both have every block")?;
        for (ours, peers) in our_blocks.iter().zip(peer_blocks) {
            agree(&(ours.block.clone(), transactions(ours)), &peers)?;
        }
        Ok(Row::speedup(name, our_time, peer_time))
    };
    report.add(against_peer("Backfill 1,000 blocks at 20 ms, at equal concurrency", AtOnce::OURS)?.target(1.0))?;
    report.add(against_peer("The same, with the peer asking one at a time", AtOnce::ONE)?.target(10.0))?;

    let server = &node(10 * BLOCKS, Duration::ZERO)?;
    let times =
        race([BLOCKS, 10 * BLOCKS].map(|count| contender(move || runtime.block_on(ours(server, count, drop)))))?;
    report.add(Row::growth("10 × the chain: backfill 10,000 blocks at 0 ms", times))
}

async fn ours(server: &Server, count: u64, mut each: impl FnMut(ExecutedBlock)) -> Result {
    let client = Client::connect(server.url()).await?;
    let mut blocks = client.follow_blocks(0).with_transactions().until(count - 1);
    while let Some(block) = blocks.next().await {
        each(block?);
    }
    Ok(())
}

async fn peer(server: &Server, at_once: AtOnce) -> Result<Vec<PeerBlock>> {
    let (url, id, turns) = (server.url(), || JsonRpcId::Number(1), Semaphore::new(at_once.requests));
    let transaction = async |hash| -> Result<_> {
        let _turn = turns.acquire().await?;
        let reply = casper_client::get_transaction(id(), &url, Verbosity::Low, hash, true).await?.result;
        Ok((
            reply.transaction,
            reply.execution_info.and_then(|info| info.execution_result).ok_or("there is no result")?,
        ))
    };
    let block = async |height| -> Result<PeerBlock> {
        let turn = turns.acquire().await?;
        let reply = casper_client::get_block(id(), &url, Verbosity::Low, Some(BlockIdentifier::Height(height))).await?;
        drop(turn);
        let block = reply.result.block_with_signatures.ok_or("there is no block")?.block;
        let transactions = try_join_all(block.all_transaction_hashes().map(&transaction)).await?;
        Ok((block, transactions))
    };
    stream::iter(0..BLOCKS).map(block).buffered(at_once.blocks).try_collect().await
}

/// Serves linked blocks. Each carries one block's 100 signatures, and each transaction is the
/// recorded transfer under another hash: neither side verifies them here, and both decode them.
fn node(blocks: u64, latency: Duration) -> Result<Server> {
    let status = data::fixture("v2/rpc/info_get_status.json")?;
    let transfer = data::fixture("v2/rpc/info_get_transaction.transfer-ed25519.json")?;
    let recorded = &serde_json::from_str::<Value>(&transfer)?["result"];
    let text = |value: &Value| value.as_str().map(String::from).ok_or("a hash is missing");
    let recorded_hash = text(&recorded["transaction"]["Version1"]["hash"])?;
    let recorded_block = text(&recorded["execution_info"]["block_hash"])?;
    let proofs = data::proofs(&data::signed_block().1).to_string();

    let (mut replies, mut block_of, mut parent) = (Vec::new(), HashMap::new(), cs::BlockHash::default());
    for (height, count) in (0..blocks).zip(TRANSACTIONS_IN_TURN.into_iter().cycle()) {
        let hashes = (0..count).map(|place| data::transaction_hash(height * 10 + place)).collect();
        let block = data::block(height, parent, hashes);
        parent = *block.hash();
        for hash in block.all_transaction_hashes() {
            block_of.insert(text(&json!(hash)["Version1"])?, text(&json!(parent))?);
        }
        replies.push(data::block_reply(&block, &[]));
    }

    Server::rpc(latency, move |method, params| match method {
        "info_get_status" => Some(status.clone()),
        "chain_get_block" => {
            let reply = replies.get(params["block_identifier"]["Height"].as_u64()? as usize)?;
            let (before, after) = reply.rsplit_once("[]")?;
            Some([before, &proofs, after].concat())
        }
        "info_get_transaction" => {
            let hash = params["transaction_hash"]["Version1"].as_str()?;
            Some(transfer.replace(&recorded_hash, hash).replace(&recorded_block, block_of.get(hash)?))
        }
        _ => None,
    })
}
