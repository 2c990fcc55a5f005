//! Measures the peak memory of following some blocks, and of following ten times as many. Linux only.
//!
//! ```sh
//! cargo run --example follow_memory --features devnet -- 2000
//! ```
//!
//! The chain stays in this process. Each follower is a process of its own, which verifies from
//! the genesis hash and fetches every transaction.

use std::{env, error::Error, fs, process::Command};

use casper_sdk::{devnet::Devnet, engine::LocalChain, prelude::*};

#[tokio::main(worker_threads = 2)]
async fn main() -> Result<(), Box<dyn Error>> {
    match env::args().skip(1).collect::<Vec<_>>().as_slice() {
        [] => compare(2000).await,
        [blocks] => compare(blocks.parse()?).await,
        [url, genesis, blocks] => follow(url, genesis, blocks.parse()?).await,
        _ => Err("usage: follow_memory [BLOCKS]".into()),
    }
}

async fn compare(blocks: u64) -> Result<(), Box<dyn Error>> {
    let (chain, many) = (LocalChain::new()?, blocks.saturating_mul(10));
    let genesis = chain.tip().hash().to_string();
    while chain.tip().height() < many {
        for payee in 0..5 {
            chain.fund(chain.key(payee).public_key(), Motes::from_cspr("2.5")?)?;
            chain.advance_blocks(9)?;
        }
        chain.advance_eras(1)?;
    }
    let devnet = Devnet::builder(chain).start().await?;
    let measure = |count: u64| -> Result<[f64; 2], Box<dyn Error>> {
        let follower =
            Command::new(env::current_exe()?).args([&devnet.rpc_url(), &genesis, &count.to_string()]).output()?;
        if !follower.status.success() {
            return Err(String::from_utf8_lossy(&follower.stderr).into());
        }
        let figures = String::from_utf8(follower.stdout)?;
        let (peak, data) = figures.trim().split_once('\n').ok_or("the follower gave no figures")?;
        println!("{count:>7} blocks: {peak} KiB at the peak, and {data} KiB of heap and stacks at the end");
        Ok([peak.parse()?, data.parse()?])
    };
    let (few, many) = (measure(blocks)?, measure(many)?);
    let [peak, data] = [0, 1].map(|figure| (many[figure] / few[figure] - 1.0) * 100.0);
    println!("ten times the blocks: {peak:+.1}% and {data:+.1}%");
    Ok(())
}

/// Prints two figures in KiB, since most of the peak is the program's code, which would hide a small leak.
async fn follow(url: &str, genesis: &str, count: u64) -> Result<(), Box<dyn Error>> {
    let client =
        Client::builder().node(url).chain_name("casper-local").trusted_hash(genesis.parse()?).connect().await?;
    let mut blocks = client.follow_blocks(1).until(count).with_transactions();
    while blocks.next().await.transpose()?.is_some() {}
    let status = fs::read_to_string("/proc/self/status")?;
    for name in ["VmHWM:", "RssAnon:"] {
        let figure = status.lines().find_map(|line| line.strip_prefix(name)?.strip_suffix("kB"));
        println!("{}", figure.ok_or("this system does not report memory use")?.trim());
    }
    Ok(())
}
