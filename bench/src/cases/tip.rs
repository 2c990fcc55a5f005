//! A follower at the tip of a chain of full blocks, behind a stock sidecar's limits.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use casper_sdk::{
    client::ExecutedBlock,
    devnet::{Devnet, NodeLimits},
    engine::LocalChain,
    prelude::*,
    rpc::{Body, Endpoint, Request, Transport, TransportFuture},
};
use futures_util::{TryStreamExt, future::try_join};
use tokio::{
    runtime::{Builder, Runtime},
    time::{self, Instant},
};

use super::{
    ensure,
    load::{BLOCK_TIME, FULL_BLOCK, submit_transfers},
    memory,
};
use crate::{
    Result,
    report::{Report, Row},
    runtime,
};

pub(super) const CHILD: &str = "tip";
const BLOCKS: u64 = 12;
const SPOILED_BLOCKS: u64 = 3;
/// More than the client keeps.
const BLOCKS_FOR_MEMORY: u64 = 20;
/// A follower needs a moment to subscribe.
const HEAD_START: Duration = Duration::from_secs(2);

pub fn run(report: &mut Report) -> Result {
    let clean = follow(BLOCKS, false)?;
    report.add(
        Row::figure("Following 325 transfers every 8 s, at 10 a second", clean.lag, "blocks behind").target(1.0),
    )?;
    report.add(Row::figure("The same, in requests", clean.requests, "a block").target(5.0))?;
    let spoiled = follow(SPOILED_BLOCKS, true)?;
    report.add(Row::figure("The same, with 1 event in 100 dropped or altered", spoiled.requests, "a block"))?;
    if cfg!(target_os = "linux") {
        let (few, many) = (peak_memory(BLOCKS_FOR_MEMORY)?, peak_memory(10 * BLOCKS_FOR_MEMORY)?);
        let name = format!("10 × the blocks: 200 full ones at the tip ({:.0} MB)", many / 1e6);
        report.add(Row::figure(name, many / few, "× the memory").target(1.1))?;
    }
    Ok(())
}

struct Followed {
    /// The longest time from a block's making until it was yielded, in block times.
    lag: f64,
    requests: f64,
}

struct Node {
    chain: LocalChain,
    devnet: Devnet,
    runtime: Runtime,
}

impl Node {
    fn start() -> Result<Self> {
        let chain = LocalChain::builder().manual_blocks().build()?;
        let runtime = Builder::new_multi_thread().worker_threads(2).enable_all().build()?;
        let devnet = runtime.block_on(Devnet::builder(chain.clone()).limits(NodeLimits::STOCK).start())?;
        Ok(Self { chain, devnet, runtime })
    }

    /// Makes full blocks, and gives when it began to run each.
    fn produce(&self, blocks: u64, interval: Duration) -> tokio::task::JoinHandle<Option<Vec<Instant>>> {
        let chain = self.chain.clone();
        self.runtime.spawn(async move {
            let (began, mut times) = (Instant::now() + HEAD_START, Vec::new());
            time::sleep_until(began).await;
            for block in 1..=blocks {
                submit_transfers(&chain, block * FULL_BLOCK..(block + 1) * FULL_BLOCK).await.ok()?;
                time::sleep_until(began + interval * block as u32).await;
                times.push(Instant::now());
                tokio::task::block_in_place(|| chain.advance_blocks(1)).ok()?;
            }
            Some(times)
        })
    }
}

fn follow(blocks: u64, spoils: bool) -> Result<Followed> {
    let node = Node::start()?;
    let mut events = Endpoint::new(node.devnet.events_url());
    if spoils {
        events = events.wrap(|inner| Spoiler { inner, events: Arc::default() });
    }
    let tip = node.chain.tip().height();
    let producer = node.produce(blocks, BLOCK_TIME);
    runtime()?.block_on(async {
        let client = Client::builder().node(node.devnet.rpc_url()).events(events).connect().await?;
        let stream =
            client.follow_blocks(tip + 1).until(tip + blocks).with_transactions().map_ok(|it| (Instant::now(), it));
        let yielded =
            async { Ok::<Vec<(Instant, ExecutedBlock)>, Box<dyn std::error::Error>>(stream.try_collect().await?) };
        let (yielded, made) = try_join(yielded, async { Ok(producer.await?.ok_or("the chain failed")?) }).await?;
        for (_, executed) in &yielded {
            let by_rpc = node.chain.client().executed_block(executed.block.height()).await?;
            ensure(by_rpc.transactions.len() as u64 == FULL_BLOCK, "each block is full")?;
            ensure(by_rpc == *executed, "JSON-RPC gives the same")?;
        }
        let lag = yielded.iter().zip(made).map(|((at, _), made)| *at - made).max().ok_or("there is no block")?;
        Ok(Followed {
            lag: lag.div_duration_f64(BLOCK_TIME),
            requests: client.stats()[0].requests as f64 / blocks as f64,
        })
    })
}

fn peak_memory(blocks: u64) -> Result<f64> {
    let node = Node::start()?;
    let last = node.chain.tip().height() + blocks;
    let _producer = node.produce(blocks, Duration::from_secs(1));
    memory::in_a_child(&[CHILD, &node.devnet.rpc_url(), &node.devnet.events_url(), &last.to_string()])
}

/// Prints the peak in bytes, less the program's code.
pub(super) async fn child(rpc: &str, events: &str, last: u64) -> Result {
    let client = Client::builder().node(rpc).events(events).connect().await?;
    let mut blocks = client.follow_blocks(1).until(last).with_transactions();
    while blocks.next().await.transpose()?.is_some() {}
    println!("{}", memory::resident_bytes("VmHWM:")? - memory::resident_bytes("RssFile:")?);
    Ok(())
}

/// Of every 200 events, it drops one and alters an amount in another.
#[derive(Debug)]
struct Spoiler {
    inner: Arc<dyn Transport>,
    events: Arc<AtomicU64>,
}

impl Transport for Spoiler {
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
        let (events, mut text) = (self.events.clone(), String::new());
        let spoil = move |chunk: Vec<u8>| {
            text.push_str(&String::from_utf8_lossy(&chunk));
            let whole: String = text.drain(..text.rfind("\n\n").map_or(0, |end| end + 2)).collect();
            let edit = |event: &str| match events.fetch_add(1, Relaxed) % 200 {
                99 => String::new(),
                199 => event.replace("\"amount\":\"25", "\"amount\":\"35").replace("0400f90295", "0401f90295"),
                _ => event.into(),
            };
            whole.split_inclusive("\n\n").map(edit).collect::<String>().into_bytes()
        };
        Box::pin(async move { Ok(Body::from_stream(self.inner.send(request).await?.into_stream().map_ok(spoil))) })
    }
}
