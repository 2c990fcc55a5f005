//! Against casper-storage, which is what a node runs, and a chain built on it.

use std::collections::BTreeMap;

use casper_sdk::{
    economics::{EraStart, HoldRules, era_rewards},
    engine::LocalChain,
    prelude::*,
    types::{TimeDiff, Timestamp},
};
use casper_storage::data_access_layer::balance::{
    AvailableBalanceChecker, BalanceHolds, ProcessingHoldBalanceHandling,
};
use casper_types::{BlockTime, HoldBalanceHandling, system::mint::BalanceHoldAddrTag};

use super::{holds::balance, spec};
use crate::support::{
    data::cspr,
    local_chain::{both_kinds_of_chain, succeed},
};

#[test]
fn amortized_holds_equal_what_casper_storage_computes() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..2000 {
        let (interval, scale) = (random.choice([1, 7, 1000, 86_400_000]).unwrap(), 1u128 << random.u32(1..100));
        let now = 1_750_000_000_000;
        let holds: BTreeMap<_, _> = (0..random.usize(..6))
            .map(|_| (now - random.u64(..=interval + interval / 4 + 1), random.u128(..scale)))
            .collect();
        let total = random.u128(..scale * 4);

        let theirs = |(time, amount): (&u64, &u128)| {
            (BlockTime::new(*time), BalanceHolds::from([(BalanceHoldAddrTag::Gas, (*amount).into())]))
        };
        let handling = (HoldBalanceHandling::Amortized, interval).into();
        let expected = holds.iter().map(theirs).collect::<BTreeMap<_, _>>();
        let expected = expected.available_balance(
            BlockTime::new(now),
            total.into(),
            handling,
            ProcessingHoldBalanceHandling::new(),
        );

        let (rules, purse) =
            (HoldRules::Amortized(TimeDiff::from_millis(interval)), balance(total, &Vec::from_iter(holds)));
        assert_eq!(
            rules.available(&purse, Timestamp::from_millis(now)),
            Motes::new(expected.unwrap().as_u128()),
            "{purse:?}"
        );
    }
}

#[tokio::test]
async fn an_amount_is_free_in_a_block_at_the_predicted_moment_and_not_before() {
    for handling in ["{ type = 'accrued' }", "{ type = 'amortized' }"] {
        let spec = spec("v2-entities-nofee", &[("gas_hold_balance_handling", handling)]);
        let chain = LocalChain::builder().chainspec(spec.clone()).frozen_at(Timestamp::from_millis(1_750_000_000_000));
        let (chain, rules) = (chain.build().unwrap(), HoldRules::of(&spec).unwrap());
        let (client, sender) = (chain.client(), chain.key(0));
        for _ in 0..3 {
            succeed(&client, Tx::transfer(chain.key(1).public_key(), cspr("3")), &sender).await;
            chain.advance_time(TimeDiff::from_secs(3607)).unwrap();
        }
        let before = client.balance(sender.public_key()).await.unwrap().unwrap();
        let wanted = before.total - cspr("0.11");
        let moment = rules.when_available(&before, wanted, chain.now()).unwrap();
        for time in [moment.saturating_sub(TimeDiff::from_millis(1)), moment] {
            chain.set_time(time);
            chain.advance_blocks(1).unwrap();
            let available = client.balance(sender.public_key()).await.unwrap().unwrap().available;
            assert_eq!(
                (available, available >= wanted),
                (rules.available(&before, time), time == moment),
                "{handling}"
            );
        }
    }
}

#[tokio::test]
async fn what_an_eras_rewards_need_can_be_read_through_a_client() {
    for chain in both_kinds_of_chain() {
        let client = chain.client();
        chain.advance_eras(3).unwrap();
        let (mut eras, mut supplies) = (Vec::new(), Vec::new());
        for height in 0..=3 {
            let state = client.at(height).await.unwrap();
            let system: BTreeMap<String, ContractHash> = state.value(Key::SystemRegistry, &[]).await.unwrap().unwrap();
            let supply: Motes = state.value(system["mint"], &["total_supply"]).await.unwrap().unwrap();
            eras.push(EraStart::after(&client.block(height).await.unwrap(), supply).unwrap());
            supplies.push(supply);
        }
        let network = client.network().await.unwrap();
        let rewards = era_rewards(network.chainspec().unwrap(), &eras, [&chain.tip()]).unwrap();
        assert_eq!(rewards[&chain.validator()].total(), supplies[3] - supplies[2]);
    }
}
