//! How far a process grows while it decodes the largest reply, follows a chain, waits for many transactions,
//! or runs a local chain.
//!
//! A fresh process is measured, so that no other case pays for a counting allocator.

use std::{env, fs, process::Command, time::Duration};

use casper_sdk::{
    devnet::Devnet, engine::LocalChain, prelude::*, rpc::RpcClient, store::Indexer, types::TransactionId,
};

use super::{ensure, large_input, local_chain, rebuild, tip};
use crate::{
    Result, data,
    report::{Report, Row},
    runtime,
    server::Server,
};

pub const CHILD_FLAG: &str = "--measure-memory-of";
const BLOCKS: u64 = 2000;
/// Enough to fill SQLite's cache of pages, which has a fixed size.
const INDEXED_BLOCKS: u64 = 10_000;
const WAITS: u64 = 1000;
const LOCAL_BLOCKS: u32 = 10_000;
const LOCAL_CHAIN: &str = "local-chain";
const INDEX: &str = "index";

pub fn run(report: &mut Report) -> Result {
    if !cfg!(target_os = "linux") {
        eprintln!("skipping peak memory, which is read from Linux's /proc");
        return Ok(());
    }
    let replies = [("public", data::mainnet("get_auction_info.json")?), ("generated", Some(data::auction_v1()))];
    for (source, reply) in replies {
        let Some(reply) = reply else { continue };
        let (size, small) = (reply.len(), data::fixture("v2/rpc/state_get_auction_info.json")?);
        let server = Server::rpc(Duration::ZERO, move |_, params| {
            Some(if params.is_null() { reply.clone() } else { small.clone() })
        })?;
        let ratio = in_a_child(&[&server.url()])? / size as f64;
        report.add(Row::figure(format!("Peak memory, auction 1.x, {source}"), ratio, "× its size").target(3.0))?;
    }
    following(report)?;
    report.add(waiting()?)?;
    let per_block = |states: u32| in_a_child(&[LOCAL_CHAIN, &states.to_string()]).map(|bytes| bytes / 1e3);
    report.add(
        Row::figure("LocalChain memory, one transfer in each block", per_block(u32::MAX)?, "kB a block").target(15.0),
    )?;
    report.add(Row::figure("The same, keeping the last 100 states", per_block(100)?, "kB a block"))
}

/// Waits for transactions that no node has, so that all of them are open at once.
fn waiting() -> Result<Row> {
    let server = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
    let devnet = server.block_on(Devnet::builder(LocalChain::new()?).block_interval(Duration::from_secs(1)).start())?;
    let growth = |count: u64| in_a_child(&[&devnet.rpc_url(), &count.to_string()]);
    let (few, many) = (growth(WAITS)?, growth(10 * WAITS)?);
    let name = format!("10 × the waits: 10,000 at once ({:.1} kB each)", many / 1e4 / 1e3);
    Ok(Row::figure(name, many / few, "× the memory").target(11.0))
}

/// A follower that verifies from genesis and fetches every transaction, on a chain with eras of 51 blocks.
/// Then an index of the same chain.
fn following(report: &mut Report) -> Result {
    let chain = LocalChain::new()?;
    let genesis = chain.tip().hash().to_string();
    while chain.tip().height() < 10 * INDEXED_BLOCKS {
        for payee in 0..5 {
            chain.fund(chain.key(payee).public_key(), Motes::from_cspr("2.5")?)?;
            chain.advance_blocks(9)?;
        }
        chain.advance_eras(1)?;
    }
    let server = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
    let devnet = server.block_on(Devnet::builder(chain).start())?;
    let peak = |count: u64| in_a_child(&[&devnet.rpc_url(), &genesis, &count.to_string()]);
    let (few, many) = (peak(BLOCKS)?, peak(10 * BLOCKS)?);
    let name = format!("10 × the chain: following 20,000 blocks ({:.1} MB)", many / 1e6);
    report.add(Row::figure(name, many / few, "× the memory").target(1.1))?;

    let peak = |count: u64| in_a_child(&[INDEX, &devnet.rpc_url(), &count.to_string()]);
    let (few, many) = (peak(INDEXED_BLOCKS)?, peak(10 * INDEXED_BLOCKS)?);
    let name = format!("10 × the chain: indexing 100,000 blocks ({:.1} MB)", many / 1e6);
    report.add(Row::figure(name, many / few, "× the memory").target(1.1))
}

pub(super) fn in_a_child(arguments: &[&str]) -> Result<f64> {
    let child = Command::new(env::current_exe()?).arg(CHILD_FLAG).args(arguments).output()?;
    if !child.status.success() {
        return Err(String::from_utf8_lossy(&child.stderr).into());
    }
    Ok(str::from_utf8(&child.stdout)?.trim().parse()?)
}

pub fn child(arguments: &[String]) -> Result {
    match arguments {
        [case, states] if case == LOCAL_CHAIN => runtime()?.block_on(grow_a_chain(states.parse()?)),
        [case, url, count] if case == INDEX => runtime()?.block_on(index(url, count.parse()?)),
        [case, rpc, events, count] if case == tip::CHILD => {
            runtime()?.block_on(tip::child(rpc, events, count.parse()?))
        }
        [case] if case == large_input::CHILD => runtime()?.block_on(large_input::child()),
        [case, file, token, last] if case == rebuild::CHILD => runtime()?.block_on(rebuild::child(file, token, last)),
        [url] => decode(url),
        [url, count] => runtime()?.block_on(wait(url, count.parse()?)),
        [url, genesis, count] => runtime()?.block_on(follow(url, genesis, count.parse()?)),
        _ => Err("this flag is for the benchmark's own use".into()),
    }
}

/// Prints the growth in bytes for each block, the full event buffer included.
async fn grow_a_chain(states: usize) -> Result {
    let chain = LocalChain::builder().keep_states(states).build()?;
    // One transfer first, so that the code's own pages are not counted.
    local_chain::transfer(&LocalChain::new()?, 1).await?;
    let before = resident_bytes("VmRSS:")?;
    local_chain::transfer(&chain, LOCAL_BLOCKS).await?;
    println!("{}", (resident_bytes("VmHWM:")? - before) / u64::from(LOCAL_BLOCKS));
    Ok(())
}

/// Prints the peak in bytes, less the program's code, which would hide a small leak.
async fn follow(url: &str, genesis: &str, count: u64) -> Result {
    let client =
        Client::builder().node(url).chain_name("casper-local").trusted_hash(genesis.parse()?).connect().await?;
    let mut blocks = client.follow_blocks(1).until(count).with_transactions();
    while blocks.next().await.transpose()?.is_some() {}
    println!("{}", resident_bytes("VmHWM:")? - resident_bytes("RssFile:")?);
    Ok(())
}

/// Prints the same as `follow`.
async fn index(url: &str, count: u64) -> Result {
    let folder = tempfile::tempdir()?;
    Indexer::open(folder.path().join("index.sqlite"), &Client::connect(url).await?).await?.until(count).run().await?;
    println!("{}", resident_bytes("VmHWM:")? - resident_bytes("RssFile:")?);
    Ok(())
}

/// Prints the growth in bytes.
async fn wait(url: &str, count: u64) -> Result {
    let client = Client::connect(url).await?;
    let pending = |number: u64| -> Result<_> {
        Ok(client.pending(format!("{number:064x}").parse::<TransactionId>()?).timeout(Duration::from_secs(4)))
    };
    // One wait first, so that the code's own pages are not counted.
    drop(pending(count)?.wait().await?);
    let before = resident_bytes("VmRSS:")?;
    let outcomes = client.wait_all((0..count).map(pending).collect::<Result<Vec<_>>>()?).await;
    ensure(outcomes.iter().all(|outcome| matches!(outcome, Ok(Outcome::TimedOut(_)))), "every wait timed out")?;
    println!("{}", resident_bytes("VmHWM:")? - before);
    Ok(())
}

/// Prints the growth in bytes. It includes the reply itself and the HTTP buffers.
fn decode(url: &str) -> Result {
    let (rpc, runtime) = (RpcClient::new(url)?, runtime()?);
    // A small reply first, so that the code's own pages are not counted.
    runtime.block_on(rpc.state_get_auction_info(BlockId::Height(0)))?;
    let before = resident_bytes("VmRSS:")?;
    let reply = runtime.block_on(rpc.state_get_auction_info(BlockId::Latest))?;
    ensure(reply.auction_state.bids.len() > 1000, "the large reply was decoded")?;
    println!("{}", resident_bytes("VmHWM:")? - before);
    Ok(())
}

pub(super) fn resident_bytes(field: &str) -> Result<u64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let value = status.lines().find_map(|line| line.strip_prefix(field)).ok_or("the kernel does not report memory")?;
    Ok(value.trim_end_matches("kB").trim().parse::<u64>()? * 1024)
}
