use std::collections::BTreeMap;

use casper_sdk::{
    economics::{EconomicsError, EraStart, era_rewards},
    types::{Block, EraEnd, Motes},
};

use super::spec;
use crate::support::{chains, data::fixture_text};

const NETWORK: &str = "v2-four-validators";

fn chain() -> (Vec<Block>, Vec<EraStart>) {
    let blocks: Vec<_> = chains::blocks(NETWORK).into_iter().map(|signed| signed.block).collect();
    let supply: BTreeMap<usize, Motes> =
        serde_json::from_str(&fixture_text(&format!("{NETWORK}/total-supply-by-height.json"))).unwrap();
    let eras = supply.into_iter().map(|(height, supply)| EraStart::after(&blocks[height], supply).unwrap()).collect();
    (blocks, eras)
}

#[test]
fn every_recorded_era_is_matched_to_the_mote() {
    let ((blocks, eras), spec) = (chain(), spec(NETWORK, &[]));
    let mut checked = 0;
    for era in blocks.chunk_by(|a, b| a.era_id() == b.era_id()) {
        let Some(EraEnd::V2(end)) = era.last().unwrap().era_end() else { continue };
        let rewards = era_rewards(&spec, &eras, era).unwrap();
        let amounts: BTreeMap<_, _> = rewards.iter().map(|(key, reward)| (*key, reward.amounts.clone())).collect();
        assert_eq!(amounts, end.rewards, "era {}", era[0].era_id());
        for reward in rewards.values() {
            let parts = reward.block_production + reward.signature_creation + reward.signature_publication;
            assert!(parts.max(reward.total()) - parts.min(reward.total()) <= Motes::new(2));
        }
        checked += 1;
    }
    assert_eq!(checked, 7);
}

#[test]
fn one_block_splits_as_the_chainspec_says() {
    let (blocks, eras) = chain();
    let rewards = era_rewards(&spec(NETWORK, &[]), &eras, &blocks[1..2]).unwrap();
    // A round mints 4001e15 × 11 / 563427926. Of that, 5% is for the block and 95% for signatures,
    // of which the publisher takes a fifth.
    let percent = |percent: u128| Motes::new(4_001_000_000_000_000_000 * 11 * percent / 100 / 563_427_926);
    let proposer = &rewards[&blocks[1].proposer()];
    assert_eq!(proposer.block_production, percent(5));
    let rewards = era_rewards(&spec(NETWORK, &[]), &eras, &blocks[1..=9]).unwrap();
    let heaviest = rewards.iter().find(|(key, _)| key.to_string().starts_with("015c9c")).unwrap().1;
    // It has 40% of the weight, and signing earns 76% of a round.
    assert_eq!(heaviest.amounts[1].value(), percent(76 * 40).value() / 100.into());
}

#[test]
fn incomplete_input_is_an_error_and_not_a_smaller_reward() {
    let ((blocks, eras), spec) = (chain(), spec(NETWORK, &[]));
    let error = |eras: &[EraStart], blocks: &[Block]| era_rewards(&spec, eras, blocks).unwrap_err();
    assert!(matches!(error(&eras, &blocks[11..=20]), EconomicsError::OutOfOrder { expected: 10, found: 11, .. }));
    assert_eq!(error(&eras, &blocks[10..=21]), EconomicsError::SeveralEras(21));
    assert_eq!(error(&eras[..2], &blocks[10..=21]), EconomicsError::SeveralEras(21));
    assert_eq!(error(&eras[1..], &blocks[10..=20]), EconomicsError::MissingEra(9));
    assert_eq!(error(&[eras[0].clone(), eras[2].clone()], &blocks[21..=28]), EconomicsError::MissingEra(20));
    assert_eq!(EraStart::after(&blocks[5], Motes::ZERO), Err(EconomicsError::NotASwitchBlock(5)));
}
