//! The inputs: recorded fixtures, mainnet replies where present, and seeded data of mainnet's size.

use std::{
    collections::BTreeMap,
    env, fs, io,
    path::{Path, PathBuf},
};

use casper_sdk::codec::hex;
use casper_types::{self as cs, AsymmetricType};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::Result;

pub const CHAIN_NAME: &str = "casper";
pub const ERA: cs::EraId = cs::EraId::new(7724);
pub const VALIDATORS: usize = 100;
/// How many allocations make an era summary of mainnet's 2.8 MB.
pub const ALLOCATIONS: usize = 7800;

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

pub fn fixture(name: &str) -> Result<String> {
    let path = repository().join("tests/fixtures").join(name);
    Ok(fs::read_to_string(&path).map_err(|error| format!("{}: {error}", path.display()))?)
}

/// A mainnet reply from casper-go-sdk's test data, if that is at hand.
pub fn mainnet(name: &str) -> Result<Option<String>> {
    let Some(root) = env::var_os("CASPER_REFERENCE_DATA") else {
        eprintln!("skipping a mainnet case, which needs CASPER_REFERENCE_DATA");
        return Ok(None);
    };
    let path = PathBuf::from(root).join("public/go-sdk/rpc_response").join(name);
    match fs::read_to_string(&path) {
        Ok(reply) => Ok(Some(reply)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            eprintln!("skipping a mainnet case: there is no {}", path.display());
            Ok(None)
        }
        Err(error) => Err(format!("{}: {error}", path.display()).into()),
    }
}

pub fn reply(field: &str, value: Value) -> String {
    json!({ "jsonrpc": "2.0", "id": 1, "result": { "api_version": "2.0.0", field: value } }).to_string()
}

/// Mainnet's keys are nearly all Ed25519.
fn secret_key(index: usize) -> cs::SecretKey {
    let seed = cs::Digest::hash(index.to_string());
    let key = match index % 40 {
        39 => cs::SecretKey::secp256k1_from_bytes(seed),
        _ => cs::SecretKey::ed25519_from_bytes(seed),
    };
    key.expect("a hash is a valid secret")
}

fn public_keys(count: usize) -> Vec<String> {
    (0..count).map(|index| cs::PublicKey::from(&secret_key(index)).to_hex().to_lowercase()).collect()
}

fn random_hex(random: &mut Rng, bytes: usize) -> String {
    let mut bytes = vec![0; bytes];
    random.fill(&mut bytes);
    hex::encode(bytes)
}

fn amount(random: &mut Rng) -> String {
    let digits = random.u32(8..16);
    random.u64(1..10u64.pow(digits)).to_string()
}

/// Each weight is 5% below the one before. Two thirds then takes 22 validators, where mainnet's era 7724 took 11.
pub fn validators() -> Vec<(cs::SecretKey, u64)> {
    (0..VALIDATORS).map(|rank| (secret_key(rank), (2.5e15 * 0.95f64.powi(rank as i32)) as u64)).collect()
}

/// A block whose hashes are right, with these transfers.
pub fn block(height: u64, parent: cs::BlockHash, transfers: Vec<cs::TransactionHash>) -> cs::Block {
    let everyone = || cs::SingleBlockRewardedSignatures::pack([1; VALIDATORS].into_iter());
    cs::Block::V2(cs::BlockV2::new(
        parent,
        *parent.inner(),
        cs::Digest::hash(height.to_le_bytes()),
        true,
        None,
        cs::Timestamp::from(1_750_000_000_000 + height * 8000),
        ERA,
        height,
        cs::ProtocolVersion::V2_0_0,
        cs::PublicKey::from(&secret_key(0)),
        BTreeMap::from([(0, transfers)]),
        cs::RewardedSignatures::new([everyone(), everyone(), everyone()]),
        1,
        Some(parent),
    ))
}

pub fn transaction_hash(number: u64) -> cs::TransactionHash {
    cs::TransactionV1Hash::new(cs::Digest::hash(number.to_be_bytes())).into()
}

/// A block of ten transactions, with every validator's signature.
pub fn signed_block() -> (cs::Block, Vec<cs::FinalitySignatureV2>) {
    let block =
        block(5_000_000, cs::BlockHash::new(cs::Digest::hash("parent")), (0..10).map(transaction_hash).collect());
    let chain = cs::ChainNameDigest::from_chain_name(CHAIN_NAME);
    let sign = |(key, _): &(_, _)| cs::FinalitySignatureV2::create(*block.hash(), block.height(), ERA, chain, key);
    let mut signatures: Vec<_> = validators().iter().map(sign).collect();
    signatures.sort_by(|a, b| a.public_key().cmp(b.public_key()));
    (block, signatures)
}

pub fn proofs(signatures: &[cs::FinalitySignatureV2]) -> Value {
    signatures.iter().map(|one| json!({ "public_key": one.public_key(), "signature": one.signature() })).collect()
}

pub fn block_reply(block: &cs::Block, signatures: &[cs::FinalitySignatureV2]) -> String {
    reply("block_with_signatures", json!({ "block": block, "proofs": proofs(signatures) }))
}

/// As on mainnet, the Merkle proof holds the whole record again and is two fifths of the reply.
pub fn era_summary(allocations: usize) -> String {
    let (mut random, keys) = (Rng::with_seed(1), public_keys(ALLOCATIONS));
    let allocation = |index: usize| {
        let (validator, amount) = (&keys[index * VALIDATORS / allocations], amount(&mut random));
        let delegator = &keys[index % keys.len()];
        match index % (allocations / VALIDATORS) {
            0 => json!({ "Validator": { "validator_public_key": validator, "amount": amount } }),
            _ => json!({ "Delegator": {
                "delegator_public_key": delegator, "validator_public_key": validator, "amount": amount,
            } }),
        }
    };
    let list: Value = (0..allocations).map(allocation).collect();
    let summary = json!({
        "block_hash": random_hex(&mut random, 32),
        "era_id": ERA,
        "stored_value": { "EraInfo": { "seigniorage_allocations": list } },
        "state_root_hash": random_hex(&mut random, 32),
        "merkle_proof": random_hex(&mut random, allocations * 72),
    });
    reply("era_summary", summary)
}

fn purse(random: &mut Rng) -> String {
    format!("uref-{}-007", random_hex(random, 32))
}

fn auction(random: &mut Rng, keys: &[String], bids: Value) -> String {
    let weights: Value =
        keys[..VALIDATORS].iter().map(|key| json!({ "public_key": key, "weight": amount(random) })).collect();
    let eras = [7724, 7725].map(|era| json!({ "era_id": era, "validator_weights": weights }));
    let root = random_hex(random, 32);
    reply("auction_state", json!({ "state_root_hash": root, "block_height": 1, "era_validators": eras, "bids": bids }))
}

/// 4 MB in 1.x's shape, with 1,600 bids and 12,400 delegators among the first hundred.
pub fn auction_v1() -> String {
    let (random, mut keys) = (&mut Rng::with_seed(2), public_keys(12_400));
    // A node lists each bid's delegators in the order of their keys.
    keys.chunks_mut(12_400 / VALIDATORS).for_each(<[_]>::sort);
    let mut groups = keys.chunks(keys.len() / VALIDATORS);
    let bid = |validator: &String| {
        let delegator = |key| {
            json!({
                "public_key": key, "staked_amount": amount(random), "bonding_purse": purse(random),
                "delegatee": validator,
            })
        };
        let delegators: Value = groups.next().unwrap_or_default().iter().map(delegator).collect();
        json!({ "public_key": validator, "bid": {
            "bonding_purse": purse(random), "staked_amount": amount(random), "delegation_rate": 10,
            "delegators": delegators, "inactive": false,
        } })
    };
    let bids = keys[..1600].iter().map(bid).collect();
    auction(random, &keys, bids)
}

/// 1 MB in 2.x's shape, with a record for each validator and each delegator.
pub fn auction_v2() -> String {
    let (random, keys) = (&mut Rng::with_seed(3), public_keys(2200));
    let record = |(index, key): (usize, &String)| {
        let (validator, stake, purse) = (&keys[index % VALIDATORS], amount(random), purse(random));
        let bid = match index {
            ..VALIDATORS => json!({ "Validator": {
                "validator_public_key": validator, "bonding_purse": purse, "staked_amount": stake,
                "delegation_rate": 10, "vesting_schedule": null, "inactive": false,
                "minimum_delegation_amount": 500_000_000_000u64, "maximum_delegation_amount": u64::MAX,
                "reserved_slots": 0,
            } }),
            _ => json!({ "Delegator": {
                "delegator_kind": { "PublicKey": key }, "staked_amount": stake, "bonding_purse": purse,
                "validator_public_key": validator, "vesting_schedule": null,
            } }),
        };
        json!({ "public_key": validator, "bid": bid })
    };
    let bids = keys.iter().enumerate().map(record).collect();
    auction(random, &keys, bids)
}
