//! Where recorded traffic is found.

use std::{
    env, fs,
    path::{Path, PathBuf},
};

use casper_sdk::crypto::{Algorithm, SecretKey};
use serde::de::DeserializeOwned;

/// A path under `tests/fixtures`.
pub fn fixture(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(path)
}

pub fn fixture_text(path: &str) -> String {
    fs::read_to_string(fixture(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
}

/// The result in a recorded reply, such as `v2/rpc/info_get_status.json`.
pub fn recorded<T: DeserializeOwned>(path: &str) -> T {
    casper_sdk::rpc::decode_reply(fixture_text(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
}

/// A path under the folder that `CASPER_REFERENCE_DATA` names. A test that calls this is `#[ignore]`d,
/// and has `reference_data` in its path, by which `.ci/run` finds it.
pub fn reference(path: &str) -> PathBuf {
    reference_if_any(path).expect("set CASPER_REFERENCE_DATA, as CONTRIBUTING.md describes")
}

/// For a test that has the fixtures to check in any case.
pub fn reference_if_any(path: &str) -> Option<PathBuf> {
    let path = Path::new(&env::var_os("CASPER_REFERENCE_DATA")?).join(path);
    assert!(path.exists(), "{} is missing", path.display());
    Some(path)
}

/// The throwaway keys that the recorded networks funded at genesis.
pub fn validator() -> SecretKey {
    SecretKey::new(Algorithm::Ed25519, &[1; 32]).unwrap()
}

pub fn alice() -> SecretKey {
    SecretKey::new(Algorithm::Ed25519, &[2; 32]).unwrap()
}

pub fn bob() -> SecretKey {
    SecretKey::new(Algorithm::Secp256k1, &[3; 32]).unwrap()
}

pub fn cspr(amount: &str) -> casper_sdk::types::Motes {
    casper_sdk::types::Motes::from_cspr(amount).unwrap()
}
