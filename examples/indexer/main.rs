//! Follows a chain into SQLite. Stop it however you like: it goes on from where it was.
//!
//! ```sh
//! cargo run --example indexer --features database,engine                    # a chain in this process
//! cargo run --example indexer --features database,engine -- --node localhost:7777 --database mine.sqlite
//! ```

mod index;

use std::{env, error::Error, process::ExitCode};

use casper_sdk::{engine::LocalChain, prelude::*, types::Timestamp};

use crate::index::Index;

const USAGE: &str = "usage: indexer [--database FILE] [--node URL]... [--until HEIGHT]";

#[tokio::main]
async fn main() -> ExitCode {
    match run().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn run() -> Result<(), Box<dyn Error>> {
    let mut database = "index.sqlite".to_owned();
    let mut nodes = Vec::new();
    let mut until = u64::MAX;
    let mut arguments = env::args().skip(1);
    while let Some(flag) = arguments.next() {
        match (flag.as_str(), arguments.next()) {
            ("--database", Some(file)) => database = file,
            ("--node", Some(url)) => nodes.push(url),
            ("--until", Some(height)) => until = height.parse().map_err(|_| format!("{height:?} is not a height"))?,
            _ => return Err(USAGE.into()),
        }
    }

    let mut index = Index::open(&database).map_err(|error| format!("cannot open {database}: {error}"))?;
    let (client, last) = if nodes.is_empty() {
        let chain = demo_chain()?;
        (chain.client(), until.min(chain.tip().height()))
    } else {
        let mut builder = Client::builder();
        for url in nodes {
            builder = builder.node(url);
        }
        (builder.connect().await?, until)
    };

    let tip = client.status().await?.available_block_range.high.min(last);
    let show_progress = |height: u64| {
        if height.is_multiple_of(50) || height >= tip {
            println!("block {height} of {}", tip.max(height));
        }
    };
    index.follow(&client, last, show_progress).await?;
    let [blocks, transactions, transfers] = index.counts()?;
    println!("{database} holds {blocks} blocks, {transactions} transactions and {transfers} transfers");
    Ok(())
}

/// A chain whose clock is stopped, so that every run makes the same blocks.
fn demo_chain() -> casper_sdk::Result<LocalChain> {
    let chain = LocalChain::builder().frozen_at(Timestamp::from_millis(1_750_000_000_000)).build()?;
    for round in 0..50 {
        chain.fund(chain.key(round % 12).public_key(), Motes::from_cspr("2.5")?)?;
        chain.advance_blocks(3)?;
    }
    Ok(chain)
}
