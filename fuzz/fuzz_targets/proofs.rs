//! Merkle proofs. No change to a recorded one may prove another value.

#![no_main]

use std::sync::LazyLock;

use casper_sdk::{
    rpc::{decode_reply, reply},
    types::{Key, StateRootHash, StoredValue},
    verify::{VerifyError, stored_value},
};
use casper_sdk_fuzz::{replies, seed};

const PATHS: [&[&str]; 3] = [&[], &["count"], &["__events_schema"]];

struct Claim {
    root: StateRootHash,
    key: Key,
    path: &'static [&'static str],
    value: StoredValue,
}

/// What a proof shows on its own terms. The errors name its root and its first key.
fn claim(proof: &[u8]) -> Option<Claim> {
    let (mut root, mut key) = (StateRootHash::new([0; 32]), Key::ChecksumRegistry);
    if let Err(VerifyError::WrongRoot { found, .. }) = stored_value(root, &key, &[], proof) {
        root = found;
    }
    if let Err(VerifyError::WrongKey { found, .. }) = stored_value(root, &key, &[], proof) {
        key = *found;
    }
    let (path, value) = PATHS.into_iter().find_map(|path| Some((path, stored_value(root, &key, path, proof).ok()?)))?;
    Some(Claim { root, key, path, value })
}

fn recorded_proofs() -> impl Iterator<Item = Vec<u8>> {
    replies().filter_map(|(_, saved)| Some(decode_reply::<reply::Query>(saved).ok()?.merkle_proof.to_vec()))
}

static RECORDED: LazyLock<Vec<Claim>> = LazyLock::new(|| recorded_proofs().filter_map(|proof| claim(&proof)).collect());

libfuzzer_sys::fuzz_target!(init: seed("proofs", recorded_proofs()), |proof: &[u8]| {
    assert!(RECORDED.len() > 10);
    if let Some(found) = claim(proof) {
        let is_same_question = |true_one: &&Claim| (true_one.root, &true_one.key, true_one.path) == (found.root, &found.key, found.path);
        RECORDED.iter().filter(is_same_question).for_each(|true_one| assert_eq!(true_one.value, found.value));
    }
});
