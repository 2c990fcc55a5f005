//! A client with a trusted hash, against recorded chains.

use casper_sdk::{
    Error,
    client::ClientBuilder,
    prelude::*,
    types::{BlockHash, BlockHeader, BlockHeaderV2, SignedBlock},
    verify::{Finality, VerifyError},
};
use serde_json::{Value, json};

use super::{
    Node, builder, drain, heights,
    node::{UPGRADE, upgraded_chain},
};
use crate::support::{
    chains::{self, CHAIN_NAME, NETWORKS},
    data::{alice, validator},
    recording::block_in,
    tamper,
};

const FOUR: &str = "v2-four-validators";

fn trusting(nodes: &[&Node], height: usize) -> ClientBuilder {
    let hash: BlockHash =
        block_in(&nodes[0].state().recording.blocks[height])["hash"].as_str().unwrap().parse().unwrap();
    builder(nodes).chain_name(CHAIN_NAME).trusted_hash(hash)
}

/// Edits the signed block at one height.
fn at_height(height: u64, edit: fn(&mut Value)) -> impl FnMut(&str, &Value, &mut Value) {
    move |_, _, reply| {
        if block_in(reply)["header"]["height"] == height {
            edit(&mut reply["result"]["block_with_signatures"]);
        }
    }
}

#[tokio::test]
async fn every_block_verifies_from_a_hash_at_genesis_in_mid_era_or_at_the_tip() {
    for network in NETWORKS {
        let (node, recorded) = (Node::of(network).await, chains::blocks(network));
        let tip = recorded.len() - 1;
        for trusted in [0, 15, tip] {
            let client = trusting(&[&node], trusted).connect().await.unwrap();
            for height in [tip, 0, 12, 23, 1] {
                assert_eq!(client.signed_block(height as u64).await.unwrap(), recorded[height]);
            }
            let client = trusting(&[&node], trusted).connect().await.unwrap();
            let (blocks, error) = drain(client.follow_blocks(0).until(tip as u64)).await;
            assert_eq!(blocks.len(), recorded.len(), "{network} from {trusted}: {error:?}");
        }
    }
}

#[tokio::test]
async fn trust_crosses_the_upgrade_in_both_directions() {
    let (node, tip) = (Node::serving(upgraded_chain()).await, UPGRADE + 10);
    for (trusted, read) in [(0, tip), (tip, 3)] {
        let client = trusting(&[&node], trusted as usize).connect().await.unwrap();
        assert_eq!(client.block(read).await.unwrap().height(), read);
        assert_eq!(heights(&drain(client.follow_blocks(0).until(tip)).await.0), Vec::from_iter(0..=tip));
    }
}

#[tokio::test]
async fn reaching_the_tip_takes_a_few_reads_an_era_and_then_one() {
    let node = Node::of(FOUR).await;
    let client = trusting(&[&node], 0).connect().await.unwrap();
    client.block(BlockId::Latest).await.unwrap();
    let first = node.server.calls("chain_get_block").len();
    assert!(first <= 2 + 6 * 4, "{first}");
    client.block(BlockId::Latest).await.unwrap();
    assert_eq!(node.server.calls("chain_get_block").len(), first + 1);
}

#[tokio::test]
async fn a_trusted_hash_needs_the_right_chain_and_its_name() {
    let (node, other) = (Node::of(FOUR).await, chains::blocks("v2")[0].block.hash());
    let unnamed = builder(&[&node]).trusted_hash(other).connect().await.unwrap_err();
    assert!(matches!(unnamed, Error::Config(_)) && unnamed.to_string().contains("chain_name"));
    let elsewhere = trusting(&[&node], 0).trusted_hash(other).connect().await.unwrap_err();
    assert!(elsewhere.to_string().contains("needed to verify from the trusted hash"), "{elsewhere}");
    let misnamed = trusting(&[&node], 0).chain_name("casper").connect().await.unwrap().block(3).await;
    assert!(matches!(misnamed, Err(Error::Verify(VerifyError::BadSignature(_)))));
}

#[tokio::test]
async fn a_forged_block_stops_the_stream_unless_an_honest_node_has_the_real_one() {
    let (liar, honest) = (Node::of(FOUR).await, Node::of(FOUR).await);
    liar.lie(at_height(25, |signed| tamper::change(&mut signed["block"]["Version2"]["header"]["state_root_hash"])));
    let alone = trusting(&[&liar], 0).connect().await.unwrap();
    let (blocks, error) = drain(alone.follow_blocks(20)).await;
    assert_eq!(heights(&blocks), [20, 21, 22, 23, 24]);
    assert!(matches!(error, Some(Error::Verify(VerifyError::Integrity(_)))), "{error:?}");
    assert!(matches!(alone.at(25).await, Err(Error::Verify(_))));

    let both = trusting(&[&liar, &honest], 0).connect().await.unwrap();
    assert_eq!(both.block(25).await.unwrap(), chains::blocks(FOUR)[25].block);
    assert_eq!(drain(both.follow_blocks(20).until(30)).await.0[5], chains::blocks(FOUR)[25].block);
}

#[tokio::test]
async fn a_switch_block_on_the_way_must_be_final_too() {
    let node = Node::of(FOUR).await;
    // The first two signers have 60% of the weight.
    node.lie(at_height(20, |signed| signed["proofs"].as_array_mut().unwrap().truncate(2)));
    let strict = trusting(&[&node], 0).connect().await.unwrap();
    let error = strict.block(40).await.unwrap_err();
    assert!(matches!(error, Error::Verify(VerifyError::TooLittleWeight { height: 20, .. })), "{error}");
    let (blocks, error) = drain(strict.follow_blocks(19)).await;
    assert!(blocks.len() == 1 && matches!(error, Some(Error::Verify(VerifyError::TooLittleWeight { .. }))));
    trusting(&[&node], 0).finality(Finality::Weak).connect().await.unwrap().block(40).await.unwrap();
}

#[tokio::test]
async fn every_signature_that_is_handed_out_is_checked() {
    let node = Node::of(FOUR).await;
    // The block is final without this light validator.
    node.lie(at_height(5, |signed| {
        let mut proofs = signed["proofs"].as_array_mut().unwrap().iter_mut();
        let light = proofs.find(|proof| proof["public_key"].as_str().unwrap().starts_with("012040")).unwrap();
        light["signature"] = alice().sign("something else").to_string().into();
    }));
    let client = trusting(&[&node], 0).connect().await.unwrap();
    assert_eq!(client.block(5).await.unwrap(), chains::blocks(FOUR)[5].block);
    assert!(matches!(client.signed_block(5).await, Err(Error::Verify(VerifyError::BadSignature(_)))));
}

#[tokio::test]
async fn signatures_do_not_outweigh_the_trusted_hash() {
    // These two chains have the same validator and name, so each one's signatures are good on the other.
    let (node, twin) = (Node::of("v2").await, Node::of("v2-entities-nofee").await);
    let client = trusting(&[&node], 5).connect().await.unwrap();
    node.state().recording.blocks[5] = twin.state().recording.blocks[5].clone();
    assert!(matches!(client.block(5).await, Err(Error::Verify(VerifyError::WrongBlock { .. }))));
}

/// A recorded block with another header, signed by the validator of its era.
fn forged(height: usize, edit: impl FnOnce(&mut BlockHeaderV2)) -> SignedBlock {
    let mut signed = chains::blocks("v2").swap_remove(height);
    let Block::V2(block) = &mut signed.block else { unreachable!() };
    edit(&mut block.header);
    block.hash = BlockHeader::V2(block.header.clone()).compute_hash().unwrap();
    let message = signed.finality_signatures(CHAIN_NAME).next().unwrap().signed_bytes();
    signed.proofs.insert(validator().public_key(), validator().sign(&message));
    signed
}

#[tokio::test]
async fn the_validators_of_a_past_era_cannot_sign_beyond_it_or_end_it_anew() {
    let first_switch = chains::blocks("v2").iter().rposition(|signed| signed.block.era_id().value() == 1).unwrap();
    // The era is before the trusted block, and then after it.
    for trusted in [44, 0] {
        let node = Node::of("v2").await;
        let client = trusting(&[&node], trusted).connect().await.unwrap();
        for height in [44, 3] {
            client.block(height).await.unwrap();
        }
        let latest = async |forgery: SignedBlock| {
            node.lie(move |_, params, reply| {
                if params["block_identifier"]["Height"] == 44 {
                    reply["result"]["block_with_signatures"] = json!(forgery);
                }
            });
            client.block(BlockId::Latest).await
        };
        let todays = latest(forged(3, |header| header.height = 45)).await;
        assert!(matches!(todays, Err(Error::Verify(VerifyError::OutsideEra { height: 45, .. }))), "{todays:?}");
        let early_end = latest(forged(first_switch, |header| header.height -= 1)).await;
        assert!(matches!(early_end, Err(Error::Verify(VerifyError::WrongBlock { .. }))), "{early_end:?}");
    }
}
