//! The cases. Each checks that the results agree before it times anything.

mod backfill;
mod crates;
mod decode;
mod events;
mod finality;
mod index;
mod large_input;
mod load;
mod local_chain;
pub mod memory;
mod rebuild;
mod signing;
mod tip;
mod view;

use std::env;

use casper_sdk::codec::ToBytes;
use casper_types::bytesrepr;

use crate::{Result, report::Report};

type Group = fn(&mut Report) -> Result;

pub const GROUPS: [(&str, Group); 14] = [
    ("decode", decode::run),
    ("events", events::run),
    ("signing", signing::run),
    ("finality", finality::run),
    ("backfill", backfill::run),
    ("load", load::run),
    ("tip", tip::run),
    ("index", index::run),
    ("rebuild", rebuild::run),
    ("view", view::run),
    ("memory", memory::run),
    ("large-input", large_input::run),
    ("crates", crates::run),
    ("local-chain", local_chain::run),
];

fn ensure(holds: bool, claim: &str) -> Result {
    if holds { Ok(()) } else { Err(format!("expected that {claim}").into()) }
}

/// Compares in Casper's byte format, which holds every field.
fn agree(ours: &impl ToBytes, peers: &impl bytesrepr::ToBytes) -> Result {
    let peers = peers.to_bytes().map_err(|error| error.to_string())?;
    ensure(ours.to_bytes()? == peers, "our result and the peer's are the same")
}

fn ensure_no_proxy() -> Result {
    let is_set = |names: &[&str]| names.iter().find_map(|name| env::var(name).ok().filter(|value| !value.is_empty()));
    let is_exempt = is_set(&["NO_PROXY", "no_proxy"]).is_some_and(|hosts| hosts.contains("127.0.0.1"));
    if is_set(&["HTTP_PROXY", "http_proxy", "ALL_PROXY", "all_proxy"]).is_some() && !is_exempt {
        return Err("the peer would send its loopback calls to your proxy; set NO_PROXY=127.0.0.1".into());
    }
    Ok(())
}
