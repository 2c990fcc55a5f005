//! How far a process grows while it fetches and decodes the largest reply.
//!
//! A fresh process is measured, so that no other case pays for a counting allocator.

use std::{env, fs, process::Command, time::Duration};

use casper_sdk::{prelude::*, rpc::RpcClient};

use super::ensure;
use crate::{
    Result, data,
    report::{Report, Row},
    runtime,
    server::Server,
};

pub const CHILD_FLAG: &str = "--measure-memory-of";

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
        let child = Command::new(env::current_exe()?).args([CHILD_FLAG, &server.url()]).output()?;
        if !child.status.success() {
            return Err(String::from_utf8_lossy(&child.stderr).into());
        }
        let ratio = str::from_utf8(&child.stdout)?.trim().parse::<f64>()? / size as f64;
        report.add(Row::figure(format!("Peak memory, auction 1.x, {source}"), ratio, "× its size").target(3.0))?;
    }
    Ok(())
}

/// Prints the growth in bytes. It includes the reply itself and the HTTP buffers.
pub fn child(url: &str) -> Result {
    let (rpc, runtime) = (RpcClient::new(url)?, runtime()?);
    // A small reply first, so that the code's own pages are not counted.
    runtime.block_on(rpc.state_get_auction_info(BlockId::Height(0)))?;
    let before = resident_bytes("VmRSS:")?;
    let reply = runtime.block_on(rpc.state_get_auction_info(BlockId::Latest))?;
    ensure(reply.auction_state.bids.len() > 1000, "the large reply was decoded")?;
    println!("{}", resident_bytes("VmHWM:")? - before);
    Ok(())
}

fn resident_bytes(field: &str) -> Result<u64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let value = status.lines().find_map(|line| line.strip_prefix(field)).ok_or("the kernel does not report memory")?;
    Ok(value.trim_end_matches("kB").trim().parse::<u64>()? * 1024)
}
