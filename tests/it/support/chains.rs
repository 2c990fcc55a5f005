//! The recorded chains, block by block.

use std::{fs, path::PathBuf};

use casper_sdk::{
    rpc::{decode_reply, reply},
    types::SignedBlock,
};

use super::data::{fixture, fixture_text, reference_if_any};

pub const NETWORKS: [&str; 5] = ["v1", "v2", "v2-entities-nofee", "v2-serving-v1", "v2-four-validators"];

/// The name of every recorded chain.
pub const CHAIN_NAME: &str = "casper-local";

/// Every block of a recorded chain, from genesis.
pub fn blocks(network: &str) -> Vec<SignedBlock> {
    let decode = |line| decode_reply::<reply::GetBlock>(line).unwrap().block_with_signatures.unwrap();
    fixture_text(&format!("{network}/blocks.jsonl")).lines().map(decode).collect()
}

/// The files of a network's successful replies whose names start with `prefix`.
pub fn replies(network: &str, prefix: &str) -> Vec<PathBuf> {
    let folder =
        reference_if_any(&format!("captures/{network}/rpc")).unwrap_or_else(|| fixture(&format!("{network}/rpc")));
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| {
        let name = path.file_name().unwrap().to_str().unwrap();
        name.starts_with(prefix)
            && !name.ends_with(".request.json")
            && decode_reply::<serde::de::IgnoredAny>(fs::read(path).unwrap()).is_ok()
    });
    paths.sort();
    paths
}
