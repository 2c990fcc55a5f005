//! Serves a local chain on a node's usual ports, for clients in any language, until interrupted.
//!
//! ```sh
//! cargo run --example devnet --features devnet -- KEYS_FOLDER [RPC_PORT EVENTS_PORT]
//! ```
//!
//! The keys of two funded accounts are written to `KEYS_FOLDER/0` and `KEYS_FOLDER/1`. Port 0 takes any free one.

use std::{env, error::Error, future, path::Path, process::ExitCode};

use casper_sdk::{devnet::Devnet, engine::LocalChain};

const USAGE: &str = "usage: devnet KEYS_FOLDER [RPC_PORT EVENTS_PORT]";

#[tokio::main]
async fn main() -> ExitCode {
    run().await.inspect_err(|error| eprintln!("{error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

async fn run() -> Result<(), Box<dyn Error>> {
    let mut arguments = env::args().skip(1);
    let keys = arguments.next().ok_or(USAGE)?;
    let mut port = |default| arguments.next().map_or(Ok(default), |port| port.parse()).map_err(|_| USAGE);

    let chain = LocalChain::new()?;
    for index in 0..2 {
        let folder = Path::new(&keys).join(index.to_string());
        if !folder.exists() {
            chain.account(index).write_files(folder)?;
        }
    }
    let devnet = Devnet::builder(chain).rpc_port(port(7777)?).events_port(port(9999)?).start().await?;
    println!("{} {}", devnet.rpc_url(), devnet.events_url());
    future::pending().await
}
