//! Real input with seeded damage. Whatever still decodes must survive being used and written again.

use std::{fmt::Debug, fmt::Display, str::FromStr};

use casper_sdk::{
    builder::{Network, Recipient},
    codec::{FromBytes, ToBytes, from_json},
    crypto::{Mnemonic, PublicKey, SecretKey, Signature},
    rpc::{decode_reply, reply},
    types::*,
};
use casper_types::{bytesrepr, gens};
use rand::{Rng, SeedableRng, rngs::StdRng, seq::SliceRandom};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::support::{
    data::{alice, fixture_text, recorded},
    seeded::samples,
};

fn mutants(original: &[u8], count: usize) -> Vec<Vec<u8>> {
    const PIECES: [&[u8]; 9] =
        [b"\xff\xff\xff\xff", b"\0", b"\x0e", b"-", b"9999999999999999999999", b".", b"\xc3\xa9", b"=", b"+"];
    let rng = &mut StdRng::seed_from_u64(2);
    let mutant = |_| {
        let (mut bytes, at) = (original.to_vec(), rng.gen_range(0..original.len()));
        let end = original.len().min(at + rng.gen_range(0..5));
        match rng.gen_range(0..5) {
            0 => bytes.truncate(at),
            1 => bytes[at] = rng.r#gen(),
            2 => bytes[at] = *original.choose(rng).unwrap(),
            3 => drop(bytes.drain(at..end)),
            _ => drop(bytes.splice(at..end, PIECES.choose(rng).unwrap().iter().copied())),
        }
        bytes
    };
    (0..count).map(mutant).collect()
}

/// Gives back the mutants that still decode.
fn damaged_bytes<T: FromBytes + ToBytes + Serialize + PartialEq + Debug>(bytes: &[u8], count: usize) -> Vec<T> {
    for length in (0..bytes.len()).step_by(bytes.len() / 50 + 1) {
        assert!(T::from_bytes(&bytes[..length]).unwrap_err().offset() <= length);
    }
    let survivors: Vec<_> = mutants(bytes, count).iter().filter_map(|bytes| T::from_bytes(bytes).ok()).collect();
    for value in &survivors {
        assert_eq!(&T::from_bytes(&value.to_bytes().unwrap()).unwrap(), value);
        serde_json::to_string(value).unwrap();
    }
    survivors
}

#[test]
fn bytes() {
    let network = Network::from(fixture_text("v2/chainspec.toml").parse::<Chainspec>().unwrap());
    for name in ["transfer-deploy", "delegate", "shop-list"] {
        let reply: reply::GetTransaction = recorded(&format!("v2/rpc/info_get_transaction.{name}.json"));
        let survivors = damaged_bytes::<Transaction>(&reply.transaction.to_bytes().unwrap(), 1000);
        assert!(survivors.iter().any(|transaction| network.check(transaction).is_err()));
        assert!(survivors.iter().filter(|transaction| network.check(transaction).is_ok()).count() > 50);
        damaged_bytes::<ExecutionResult>(
            &reply.execution_info.unwrap().execution_result.unwrap().to_bytes().unwrap(),
            100,
        );
    }
    for network in ["v1", "v2"] {
        let reply: reply::GetBlock = recorded(&format!("{network}/rpc/chain_get_block.switch.json"));
        damaged_bytes::<Block>(&reply.block_with_signatures.unwrap().block.to_bytes().unwrap(), 500);
    }
    for value in samples(60, gens::stored_value_arb()) {
        damaged_bytes::<StoredValue>(&bytesrepr::serialize(value).unwrap(), 20);
    }
    for value in samples(200, gens::cl_value_arb()) {
        damaged_bytes::<CLValue>(&bytesrepr::serialize(value).unwrap(), 20);
    }
}

fn damaged_text<T: FromStr<Err: Debug> + Display + PartialEq + Debug>(text: &str, count: usize) {
    assert_eq!(text.parse::<T>().unwrap().to_string(), text);
    for mutant in mutants(text.as_bytes(), count) {
        if let Ok(value) = String::from_utf8_lossy(&mutant).parse::<T>() {
            assert_eq!(value.to_string().parse::<T>().unwrap(), value);
        }
    }
}

#[test]
fn text() {
    samples(200, gens::all_keys_arb()).for_each(|key| damaged_text::<Key>(&key.to_formatted_string(), 50));
    let hex = "ab".repeat(32);
    damaged_text::<PublicKey>(&alice().public_key().to_string(), 300);
    damaged_text::<Signature>(&alice().sign("x").to_string(), 300);
    damaged_text::<Recipient>(&format!("uref-{hex}-007"), 300);
    damaged_text::<EntityAddr>(&format!("entity-system-{hex}"), 300);
    damaged_text::<PackageHash>(&format!("package-{hex}"), 300);
    damaged_text::<TransactionId>(&format!("deploy-{hex}"), 300);
    damaged_text::<BlockId>(&hex, 300);
    damaged_text::<CLType>("Map<ByteArray<32>, Result<Tuple2<U8, Key>, List<Any>>>", 1000);
    damaged_text::<Motes>("12.5 CSPR", 1000);
    damaged_text::<U512>(&U512::MAX.to_string(), 300);
    damaged_text::<Timestamp>("2025-05-06T12:00:00.123Z", 2000);
    damaged_text::<TimeDiff>("1day 2h 30m 5ms", 2000);
    damaged_text::<ProtocolVersion>("2.0.3", 300);
}

#[test]
fn files() {
    fn refused<T, E>(original: &str, count: usize, read: impl Fn(&[u8]) -> Result<T, E>) -> usize {
        mutants(original.as_bytes(), count).iter().filter(|mutant| read(mutant).is_err()).count()
    }
    for name in ["ed25519-pkcs8", "secp256k1-sec1", "secp256k1-pkcs8"] {
        assert!(refused(&fixture_text(&format!("keys/{name}.pem")), 300, |bytes| SecretKey::parse(bytes)) > 100);
    }
    assert!(refused(&fixture_text("keys/secp256k1-public.pem"), 300, |bytes| PublicKey::parse(bytes)) > 100);
    let phrase = "abandon ".repeat(11) + "about";
    assert!(refused(&phrase, 300, |bytes| String::from_utf8_lossy(bytes).parse::<Mnemonic>()) > 100);
    let chainspec = fixture_text("v2/chainspec.toml");
    assert!(refused(&chainspec, 40, |bytes| String::from_utf8_lossy(bytes).parse::<Chainspec>()) > 0);
    let reply = fixture_text("v1/rpc/info_get_deploy.transfer-ed25519.json");
    assert!(refused(&reply, 300, |bytes| decode_reply::<reply::GetDeploy>(bytes)) > 100);
}

/// Collects the pointer to each value in a document, up to the third item of a list.
fn places(value: &Value, pointer: String, found: &mut Vec<String>) {
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(name, field)| places(field, format!("{pointer}/{name}"), found))
        }
        Value::Array(items) => {
            (0..).zip(items).take(3).for_each(|(at, item)| places(item, format!("{pointer}/{at}"), found))
        }
        _ => {}
    }
    found.push(pointer);
}

/// Puts values of the wrong kind at every place in a reply.
fn damaged_json<T: DeserializeOwned + Serialize>(path: &str) {
    let (reply, mut pointers, mut refused) = (recorded::<Value>(path), Vec::new(), 0);
    places(&reply, String::new(), &mut pointers);
    for pointer in pointers.iter().filter(|pointer| !pointer.is_empty()) {
        for wrong in [json!(null), json!(-1), json!("é"), json!([]), json!({}), json!({ "é": [1e99] })] {
            let mut damaged = reply.clone();
            *damaged.pointer_mut(pointer).unwrap() = wrong;
            match from_json::<T>(damaged.to_string()) {
                Ok(value) => drop(serde_json::to_string(&value).unwrap()),
                Err(error) => {
                    let top = pointer.split('/').nth(1).unwrap();
                    assert!(error.to_string().contains(top) && !error.is_syntax(), "{pointer}: {error}");
                    refused += 1;
                }
            }
        }
    }
    assert!(refused > pointers.len() * 3, "{path}");
}

#[test]
fn json() {
    damaged_json::<reply::GetBlock>("v1/rpc/chain_get_block.switch.json");
    damaged_json::<reply::GetBlock>("v2/rpc/chain_get_block.with-transfer.json");
    damaged_json::<reply::GetDeploy>("v1/rpc/info_get_deploy.counter-revert.json");
    damaged_json::<reply::GetTransaction>("v2/rpc/info_get_transaction.transfer-ed25519.json");
    damaged_json::<reply::GetAuctionInfo>("v2/rpc/state_get_auction_info.json");
    damaged_json::<reply::GetPackage>("v2/rpc/state_get_package.json");
}
