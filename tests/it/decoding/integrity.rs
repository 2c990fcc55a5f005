//! Recorded hashes and signatures verify, and stop verifying when anything under them changes.

use std::fmt::Debug;

use casper_sdk::{
    codec::{FromBytes, ToBytes, from_json},
    rpc::{decode_reply, reply},
    sse::Event,
    types::{Block, FinalitySignature, IntegrityError, NodeStatus, SignedBlock, Transaction},
};

use super::{events, is_reply, recordings};
use crate::support::data::{fixture_text, recorded};

#[track_caller]
fn round_trips<T: ToBytes + FromBytes + PartialEq + Debug>(value: &T) {
    assert_eq!(&T::from_bytes(&value.to_bytes().unwrap()).unwrap(), value);
}

fn signed_block(reply: &str) -> SignedBlock {
    decode_reply::<reply::GetBlock>(reply).unwrap().block_with_signatures.unwrap()
}

fn chain_name() -> String {
    recorded::<NodeStatus>("v2/rpc/info_get_status.json").chainspec_name
}

#[test]
fn blocks_and_their_signatures_verify() {
    let (chain_name, mut signatures) = (chain_name(), 0);
    for (name, text) in recordings(|name| name.ends_with("blocks.jsonl")) {
        let mut parent: Option<Block> = None;
        for signed in text.lines().map(signed_block) {
            let block = &signed.block;
            assert_eq!(block.verify_hashes(), Ok(()), "{name} at {}", block.height());
            assert_eq!(block.to_header().compute_hash(), Ok(block.hash()));
            assert!(parent.is_none_or(|parent| parent.hash() == block.parent_hash()));
            round_trips(block);
            for signature in signed.finality_signatures(&chain_name) {
                assert_eq!(signature.verify(), Ok(()), "{name} at {}", block.height());
                signatures += 1;
            }
            parent = Some(signed.block);
        }
    }
    assert!(signatures > 100);
    println!("{signatures} signatures");
}

#[test]
fn transactions_in_replies_verify() {
    let mut count = 0;
    for (name, text) in recordings(|name| is_reply(name) && !name.contains(".error")) {
        let (transaction, info) = if name.contains("/info_get_deploy.") {
            let reply: reply::GetDeploy = decode_reply(text).unwrap();
            (reply.deploy.into(), reply.execution_info)
        } else if name.contains("/info_get_transaction.") {
            let reply: reply::GetTransaction = decode_reply(text).unwrap();
            (reply.transaction, reply.execution_info)
        } else {
            continue;
        };
        assert_eq!(transaction.verify(), Ok(()), "{name}");
        round_trips(&transaction);
        info.and_then(|info| info.execution_result).iter().for_each(round_trips);
        count += 1;
    }
    assert!(count > 40, "{count}");
    println!("{count} transactions");
}

#[test]
fn everything_in_the_streams_verifies() {
    let mut counts = [0; 4];
    for (name, stream) in recordings(|name| name.ends_with(".sse")) {
        for data in events(&stream) {
            match from_json(data).unwrap() {
                Event::BlockAdded(block) => {
                    assert_eq!(block.verify_hashes(), Ok(()), "{name}");
                    counts[0] += 1;
                }
                Event::TransactionAccepted(transaction) => {
                    assert_eq!(transaction.verify(), Ok(()), "{name}");
                    counts[1] += 1;
                }
                Event::FinalitySignature(signature) => {
                    assert_eq!(signature.verify(), Ok(()), "{name}");
                    round_trips(&signature);
                    counts[2] += 1;
                }
                Event::TransactionProcessed(processed) => {
                    round_trips(&processed.execution_result);
                    round_trips(&processed.messages);
                    counts[3] += 1;
                }
                _ => {}
            }
        }
    }
    assert!(counts.iter().all(|count| *count > 10), "{counts:?}");
    println!("{counts:?} blocks, transactions, signatures and results");
}

/// A proof holds the record as the node stores it, so it shows the node's own bytes for that JSON.
#[test]
fn stored_values_encode_to_the_bytes_in_their_proofs() {
    let mut count = 0;
    for (name, text) in recordings(|name| is_reply(name) && name.contains("/query_global_state.")) {
        let Ok(reply) = decode_reply::<reply::Query>(text) else { continue };
        let bytes = reply.stored_value.to_bytes().unwrap();
        assert!(reply.merkle_proof.windows(bytes.len()).any(|window| window == bytes), "{name}");
        round_trips(&reply.stored_value);
        count += 1;
    }
    assert!(count > 15, "{count}");
}

/// Every value that differs from `value` in one bit of one byte, and still decodes.
fn altered<T: ToBytes + FromBytes + PartialEq>(value: &T) -> Vec<T> {
    let bytes = value.to_bytes().unwrap();
    let flipped = (0..bytes.len()).filter_map(|at| {
        let mut bytes = bytes.clone();
        bytes[at] ^= 1;
        T::from_bytes(&bytes).ok().filter(|altered| altered != value)
    });
    let altered: Vec<_> = flipped.collect();
    assert!(altered.len() > bytes.len() / 3);
    altered
}

#[test]
fn a_change_to_any_byte_is_caught() {
    for network in ["v1", "v2"] {
        for case in ["switch", "with-transfer"] {
            let signed = signed_block(&fixture_text(&format!("{network}/rpc/chain_get_block.{case}.json")));
            for block in altered(&signed.block) {
                assert!(matches!(block.verify_hashes(), Err(IntegrityError::HashMismatch { .. })), "{block:?}");
            }
            let signature: FinalitySignature = signed.finality_signatures(&chain_name()).next().unwrap();
            assert!(altered(&signature).iter().all(|signature| signature.verify().is_err()));
        }
    }
    for case in ["transfer-deploy", "transfer-secp256k1-to-account-hash", "shop-list"] {
        let reply: reply::GetTransaction = recorded(&format!("v2/rpc/info_get_transaction.{case}.json"));
        for transaction in altered::<Transaction>(&reply.transaction) {
            assert!(transaction.verify().is_err(), "{transaction:?}");
        }
    }
}

#[test]
fn a_signature_for_another_chain_is_refused() {
    let signed = signed_block(&fixture_text("v2/rpc/chain_get_block.switch.json"));
    assert!(signed.finality_signatures("casper").next().unwrap().verify().is_err());
}
