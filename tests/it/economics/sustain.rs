//! Mainnet's sustain fund, as the network's own auction pays it.

use std::collections::BTreeMap;

use casper_sdk::{
    client::State,
    economics::{EraStart, RewardDistribution, era_rewards},
    engine::LocalChain,
    prelude::*,
    types::{Chainspec, DelegatorKind},
};

use crate::support::{data::cspr, local_chain::succeed};

const FUND: &str = "uref-5bd5c35f2897844b307b9efbb2d7f01f4d51a2ecea8d8b88abd4e3c3a4594693-007";

/// What the fund, the validator and the delegator hold.
async fn holdings(state: &State, validator: PublicKey, delegator: PublicKey) -> [Motes; 3] {
    [
        state.balance(FUND.parse::<URef>().unwrap()).await.unwrap().unwrap().total,
        state.validator(validator).await.unwrap().unwrap().own_stake,
        state.delegation(validator, delegator).await.unwrap().unwrap(),
    ]
}

async fn era_after(client: &Client, switch: &Block) -> EraStart {
    let state = client.at(switch.hash()).await.unwrap();
    let system: BTreeMap<String, ContractHash> = state.value(Key::SystemRegistry, &[]).await.unwrap().unwrap();
    EraStart::after(switch, state.value(system["mint"], &["total_supply"]).await.unwrap().unwrap()).unwrap()
}

async fn each_gets_what_economics_says(spec: Chainspec) {
    let chain = LocalChain::builder().chainspec(spec.clone()).mainnet_rules().build().unwrap();
    let (client, validator, delegator) = (chain.client(), chain.validator(), chain.key(0).public_key());
    let mut eras = vec![era_after(&client, &chain.tip()).await];
    succeed(&client, Tx::delegate(validator, cspr("234567.890123457")), &chain.key(0)).await;

    let (mut first_block, mut eras_that_paid_all) = (1, 0);
    for _ in 0..6 {
        chain.advance_blocks(3).unwrap();
        chain.advance_eras(1).unwrap();
        let switch = chain.tip();
        let (before, after) = (client.at(switch.parent_hash()).await.unwrap(), client.at(switch.hash()).await.unwrap());
        let distribution = RewardDistribution::of(&switch, &spec).unwrap();
        let split = distribution.split(validator, &before.stake_snapshot().await.unwrap()).unwrap();
        let share = split.delegators.get(&DelegatorKind::from(delegator)).copied().unwrap_or_default();

        let (old, new) = (holdings(&before, validator, delegator).await, holdings(&after, validator, delegator).await);
        assert_eq!(
            [0, 1, 2].map(|it| new[it] - old[it]),
            [distribution.sustain_fund().unwrap(), split.validator, share]
        );
        assert_eq!(distribution.net(validator).unwrap(), split.validator + share);
        eras_that_paid_all += usize::from(share > Motes::ZERO && new[0] > old[0]);

        let mut blocks = Vec::new();
        for height in first_block..=switch.height() {
            blocks.push(client.block(height).await.unwrap());
        }
        let reward = &era_rewards(&spec, &eras, &blocks).unwrap()[&validator];
        assert_eq!(
            [reward.total(), reward.net_total(&spec).unwrap()],
            [distribution.gross(validator).unwrap(), split.validator + share]
        );
        first_block = switch.height() + 1;
        eras.push(era_after(&client, &switch).await);
    }
    assert_eq!(eras_that_paid_all, 4);
}

#[tokio::test]
async fn the_fund_the_validator_and_a_delegator_are_paid_to_the_mote() {
    let mainnet = LocalChain::mainnet_chainspec().unwrap();
    let with_entities = mainnet.toml().replace("enable_addressable_entity = false", "enable_addressable_entity = true");
    each_gets_what_economics_says(with_entities.parse().unwrap()).await;
    each_gets_what_economics_says(mainnet).await;
}

#[tokio::test]
#[ignore = "needs CASPER_MAINNET_CHAINSPEC"]
async fn they_are_paid_to_the_mote_under_mainnets_own_file() {
    let file = std::env::var("CASPER_MAINNET_CHAINSPEC").expect("set CASPER_MAINNET_CHAINSPEC");
    each_gets_what_economics_says(std::fs::read_to_string(file).unwrap().parse().unwrap()).await;
}

#[test]
fn a_chainspec_from_an_upgrade_with_later_settings_starts_as_it_is() {
    let later = LocalChain::mainnet_chainspec().unwrap().toml().to_owned() + "\n[evm]\nenabled = false\n";
    let later = later.replace("'1970-01-01T00:00:00Z'", "21742").replace(
        "call_package_version =",
        "alt_bn128_add = { cost = 1, arguments = [0, 1, 0] }\ncall_package_version =",
    );
    let chain = LocalChain::builder().chainspec(later.parse().unwrap()).build().unwrap();
    chain.advance_eras(2).unwrap();
    assert_eq!(chain.tip().era_id().value(), 2);
}

#[tokio::test]
async fn a_stranger_is_rewarded_with_zero() {
    let chain = LocalChain::new().unwrap();
    chain.advance_eras(3).unwrap();
    let stranger = Some(chain.key(5).public_key());
    let reward = chain.client().rpc().info_get_reward(chain.validator(), stranger, chain.tip().era_id()).await;
    assert_eq!(reward.unwrap().reward_amount, Motes::ZERO);
}
