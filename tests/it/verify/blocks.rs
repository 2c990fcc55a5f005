use casper_sdk::{
    crypto::{Algorithm, SecretKey},
    rpc::{decode_reply, reply},
    types::chainspec::Ratio,
    types::{Block, FinalitySignature, Motes, SignedBlock},
    verify::{Finality, FinalityRules, ValidatorSet, ValidatorTracker, VerifyError},
};
use serde_json::Value;

use crate::support::{
    chains::{self, CHAIN_NAME, NETWORKS},
    data::{alice, fixture_text},
    tamper,
};

const FOUR: &str = "v2-four-validators";

fn rules() -> FinalityRules {
    FinalityRules::new(CHAIN_NAME)
}

/// A tracker that is ready for the block at `height`.
fn tracker_before(blocks: &[SignedBlock], height: usize) -> ValidatorTracker {
    let mut tracker = ValidatorTracker::new(rules(), blocks[0].block.hash(), &blocks[0].block).unwrap();
    blocks[..height].iter().for_each(|signed| tracker.advance(signed).unwrap());
    tracker
}

/// Keeps the signatures of the validators whose keys start with these digits.
fn signed_by(signed: &SignedBlock, keys: &[&str]) -> SignedBlock {
    let mut signed = signed.clone();
    signed.proofs.retain(|key, _| keys.iter().any(|start| key.to_string().starts_with(start)));
    assert_eq!(signed.proofs.len(), keys.len());
    signed
}

#[test]
fn every_recorded_chain_verifies_from_its_genesis_hash() {
    let lengths = NETWORKS.map(|network| {
        let blocks = chains::blocks(network);
        let last_switch = blocks.iter().rfind(|signed| signed.block.era_end().is_some()).unwrap();
        assert_eq!(tracker_before(&blocks, blocks.len()).switch_hash(), last_switch.block.hash());
        blocks.len()
    });
    assert_eq!(lengths, [25, 45, 46, 44, 68]);
}

#[test]
fn switch_blocks_alone_carry_the_set_through_an_eviction() {
    let blocks = chains::blocks(FOUR);
    let mut tracker = tracker_before(&blocks, 1);
    let sizes = [9, 20, 28, 38, 49, 60].map(|height| {
        tracker.advance(&blocks[height]).unwrap();
        tracker.validators().weights().len()
    });
    assert_eq!(sizes, [4, 4, 4, 4, 3, 3]);
    assert!(matches!(tracker_before(&blocks, 1).advance(&blocks[20]), Err(VerifyError::OutsideEra { .. })));
}

#[test]
fn a_trusted_block_in_mid_era_points_to_an_ancestor() {
    for (network, ancestor) in [(FOUR, 9), ("v1", 14)] {
        let blocks = chains::blocks(network);
        let result = ValidatorTracker::new(rules(), blocks[15].block.hash(), &blocks[15].block);
        let Err(VerifyError::NotASwitchBlock { earlier, .. }) = result else { panic!("{result:?}") };
        assert_eq!(earlier, blocks[ancestor].block.hash());
        let other = ValidatorTracker::new(rules(), blocks[15].block.hash(), &blocks[0].block);
        assert!(matches!(other, Err(VerifyError::WrongBlock { .. })));
    }
}

#[test]
fn a_change_to_any_field_of_a_block_is_rejected() {
    for (network, heights) in [("v1", 3..=11), ("v2", 8..=10), (FOUR, 20..=20)] {
        let (blocks, text) = (chains::blocks(network), fixture_text(&format!("{network}/blocks.jsonl")));
        for height in heights {
            let tracker = tracker_before(&blocks, height);
            let original: Value = serde_json::from_str(text.lines().nth(height).unwrap()).unwrap();
            let mut rejected = 0;
            for (path, changed) in tamper::each_field(&original) {
                let Ok(reply) = decode_reply::<reply::GetBlock>(changed.to_string()) else { continue };
                let signed = reply.block_with_signatures.unwrap();
                if signed != blocks[height] {
                    assert!(tracker.verify(&signed).is_err(), "{network} {height} {path}");
                    rejected += 1;
                }
            }
            assert!(rejected >= 11, "{network} {height}: {rejected}");
        }
    }
}

#[test]
fn a_changed_block_with_honest_hashes_lacks_signatures() {
    let blocks = chains::blocks(FOUR);
    let mut forged = blocks[5].clone();
    let Block::V2(v2) = &mut forged.block else { unreachable!() };
    v2.header.state_root_hash = blocks[4].block.state_root_hash();
    v2.hash = casper_sdk::types::BlockHeader::V2(v2.header.clone()).compute_hash().unwrap();
    forged.block.verify_hashes().unwrap();
    assert!(matches!(tracker_before(&blocks, 5).verify(&forged), Err(VerifyError::BadSignature(_))));
}

#[test]
fn weight_decides_between_no_weak_and_strict_finality() {
    // The weights are 20%, 40%, 10% and 30%.
    let (blocks, weak) = (chains::blocks(FOUR), rules().require(Finality::Weak));
    let set = ValidatorSet::after(&blocks[0].block).unwrap();
    let reached = |keys: &[&str]| set.verify(&signed_by(&blocks[5], keys), &weak).ok();
    assert_eq!(reached(&[]), None);
    assert_eq!(reached(&["02034f"]), None);
    assert_eq!(reached(&["015c9c"]), Some(Finality::Weak));
    assert_eq!(reached(&["015c9c", "012040"]), Some(Finality::Weak));
    assert_eq!(reached(&["015c9c", "02034f"]), Some(Finality::Strict));
    let error = set.verify(&signed_by(&blocks[5], &["015c9c", "012040"]), &rules()).unwrap_err();
    assert_eq!(
        error.to_string(),
        "block 5 is signed by 600000 CSPR of 1000000 CSPR at stake, too little for strict finality"
    );
}

#[test]
fn a_threshold_must_be_passed_and_not_merely_met() {
    let blocks = chains::blocks(FOUR);
    let set = ValidatorSet::after(&blocks[0].block).unwrap();
    let two_fifths = rules().require(Finality::Weak).fault_tolerance(Ratio::new(2, 5).unwrap());
    assert!(set.verify(&signed_by(&blocks[5], &["015c9c"]), &two_fifths).is_err());
    assert_eq!(set.verify(&signed_by(&blocks[5], &["015c9c", "02034f"]), &two_fifths), Ok(Finality::Weak));
}

#[test]
fn a_quorum_accepts_the_same_sets_of_signers() {
    let blocks = chains::blocks(FOUR);
    let set = ValidatorSet::after(&blocks[0].block).unwrap();
    for rules in [rules(), rules().require(Finality::Weak), FinalityRules::new("casper")] {
        for subset in 0..16 {
            let (mut signed, mut bits) = (blocks[5].clone(), (0..4).map(|bit| subset >> bit & 1 == 1));
            signed.proofs.retain(|_, _| bits.next().unwrap());
            assert_eq!(set.verify_quorum(&signed, &rules).is_ok(), set.verify(&signed, &rules).is_ok(), "{subset}");
        }
    }
    assert!(matches!(set.verify_quorum(&blocks[15], &rules()), Err(VerifyError::OutsideEra { .. })));
    let mut changed = blocks[5].clone();
    let Block::V2(v2) = &mut changed.block else { unreachable!() };
    v2.header.random_bit ^= true;
    assert!(matches!(set.verify_quorum(&changed, &rules()), Err(VerifyError::Integrity(_))));
}

#[test]
fn a_quorum_rests_on_the_heaviest_signatures_alone() {
    let blocks = chains::blocks(FOUR);
    let set = ValidatorSet::after(&blocks[0].block).unwrap();
    for key in set.weights().keys() {
        let mut signed = blocks[5].clone();
        signed.proofs.insert(*key, blocks[6].proofs[key]);
        let refused = Err(VerifyError::BadSignature(*key));
        assert_eq!(set.verify(&signed, &rules()).map(drop), refused);
        // These two have 70% of the weight.
        let is_needed = ["015c9c", "02034f"].iter().any(|start| key.to_string().starts_with(start));
        assert_eq!(set.verify_quorum(&signed, &rules()), if is_needed { refused } else { Ok(()) });
    }
}

#[test]
fn among_many_signatures_the_first_forgery_is_the_one_named() {
    let block = chains::blocks(FOUR).swap_remove(5);
    let message = block.finality_signatures(CHAIN_NAME).next().unwrap().signed_bytes();
    let algorithms = [Algorithm::Ed25519, Algorithm::Secp256k1].into_iter().cycle();
    let keys: Vec<_> = algorithms.zip(1..=100).map(|(kind, seed)| SecretKey::new(kind, &[seed; 32]).unwrap()).collect();
    let mut signed = block.clone();
    signed.proofs = keys.iter().map(|key| (key.public_key(), key.sign(&message))).collect();
    let set = ValidatorSet::new(block.block.era_id(), signed.proofs.keys().map(|key| (*key, Motes::new(1))).collect());
    assert_eq!(set.verify(&signed, &rules()), Ok(Finality::Strict));

    for signer in set.weights().keys().rev().step_by(11) {
        let key = keys.iter().find(|key| key.public_key() == *signer).unwrap();
        signed.proofs.insert(*signer, key.sign("another message"));
        assert_eq!(set.verify(&signed, &rules()), Err(VerifyError::BadSignature(*signer)));
    }
}

#[test]
fn a_repeated_signer_is_rejected() {
    let blocks = chains::blocks(FOUR);
    let heaviest = signed_by(&blocks[5], &["015c9c"]).finality_signatures(CHAIN_NAME).next().unwrap();
    let set = ValidatorSet::after(&blocks[0].block).unwrap();
    let twice = set.verify_signatures(&blocks[5].block, [heaviest.clone(), heaviest.clone()], &rules());
    assert_eq!(twice, Err(VerifyError::RepeatedSigner(heaviest.public_key())));

    let mut json = serde_json::to_value(&blocks[5]).unwrap();
    json["proofs"][1] = json["proofs"][0].clone();
    let error = serde_json::from_str::<SignedBlock>(&json.to_string()).unwrap_err();
    assert!(error.to_string().contains("listed twice"), "{error}");
}

#[test]
fn a_signer_outside_the_set_is_rejected() {
    let blocks = chains::blocks(FOUR);
    let mut signed = blocks[5].clone();
    let message = signed.finality_signatures(CHAIN_NAME).next().unwrap().signed_bytes();
    signed.proofs.insert(alice().public_key(), alice().sign(&message));
    let result = tracker_before(&blocks, 5).verify(&signed);
    assert!(matches!(result, Err(VerifyError::UnknownSigner { signer, .. }) if signer == alice().public_key()));
    assert_eq!(ValidatorSet::after(&blocks[0].block).unwrap().verify_quorum(&signed, &rules()), result);
}

#[test]
fn a_signature_from_another_chain_or_block_is_rejected() {
    let blocks = chains::blocks(FOUR);
    let set = ValidatorSet::after(&blocks[0].block).unwrap();
    let is_bad = |result| matches!(result, Err(VerifyError::BadSignature(_)));
    let mainnet = FinalityRules::new("casper");
    assert!(is_bad(set.verify(&blocks[5], &mainnet)));
    let signatures = |height: usize| blocks[height].finality_signatures(CHAIN_NAME).collect::<Vec<FinalitySignature>>();
    assert!(is_bad(set.verify_signatures(&blocks[5].block, signatures(5), &mainnet)));
    assert!(is_bad(set.verify_signatures(&blocks[5].block, signatures(6), &rules())));
}

#[test]
fn a_2x_chain_does_not_take_a_1x_block_that_its_validator_signed_elsewhere() {
    let (old, new) = (chains::blocks("v1"), chains::blocks("v2"));
    let tracker = tracker_before(&new, 5);
    assert_eq!(tracker.validators().verify(&old[5], &rules()), Ok(Finality::Strict));
    assert!(matches!(tracker.verify(&old[5]), Err(VerifyError::OutsideEra { .. })));
}

#[test]
fn a_set_with_no_weight_makes_nothing_final() {
    let blocks = chains::blocks("v2");
    let weights = blocks[5].proofs.keys().map(|key| (*key, Motes::ZERO)).collect();
    let result = ValidatorSet::new(blocks[5].block.era_id(), weights).verify(&blocks[5], &rules());
    assert!(matches!(result, Err(VerifyError::TooLittleWeight { .. })));
}
