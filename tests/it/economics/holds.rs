use casper_sdk::{
    economics::HoldRules,
    rpc::reply,
    types::{Balance, Motes, TimeDiff, Timestamp, U512},
};
use serde_json::json;

use super::spec;
use crate::support::{chains, data::recorded};

pub(super) fn balance(total: impl ToString, holds: &[(u64, impl ToString)]) -> Balance {
    let holds: Vec<_> =
        holds.iter().map(|(time, amount)| json!({ "time": time, "amount": amount.to_string(), "proof": "" })).collect();
    serde_json::from_value(json!({ "total": total.to_string(), "available": "0", "holds": holds })).unwrap()
}

const fn at(millis: u64) -> Timestamp {
    Timestamp::from_millis(millis)
}

#[test]
fn recorded_available_balances_are_matched() {
    for (network, hold_count) in [("v2", 0), ("v2-entities-nofee", 7)] {
        let reply: reply::QueryBalanceDetails = recorded(&format!("{network}/rpc/query_balance_details.json"));
        let holds: Vec<_> = reply.holds.iter().map(|hold| (hold.time.millis(), hold.amount.value())).collect();
        assert_eq!(holds.len(), hold_count);
        let now = chains::blocks(network).last().unwrap().block.timestamp();
        let rules = HoldRules::of(&spec(network, &[])).unwrap();
        assert_eq!(rules.available(&balance(reply.total_balance.value(), &holds), now), reply.available_balance);
    }
}

#[test]
fn an_accrued_hold_lasts_through_its_last_millisecond() {
    let (rules, purse) = (HoldRules::Accrued(TimeDiff::from_millis(100)), balance(50, &[(1000, 30), (1040, 15)]));
    let available = [0, 1100, 1101, 1140, 1141].map(|millis| rules.available(&purse, at(millis)));
    assert_eq!(available, [5, 5, 35, 35, 50].map(Motes::new));
    let when = [5, 6, 36, 51].map(|amount| rules.when_available(&purse, Motes::new(amount), at(1050)));
    assert_eq!(when, [Some(at(1050)), Some(at(1101)), Some(at(1141)), None]);
}

#[test]
fn an_amortized_hold_frees_evenly() {
    let rules = HoldRules::of(&spec("v2", &[("gas_hold_balance_handling", "{ type = 'amortized' }")])).unwrap();
    let (purse, hour) = (balance(2400, &[(0, 2400)]), 3_600_000);
    assert_eq!(rules.available(&purse, at(6 * hour)), Motes::new(600));
    // What is held is rounded down, so the 600th mote is free as soon as the 599th has wholly run out.
    assert_eq!(rules.when_available(&purse, Motes::new(600), at(0)), Some(at(599 * hour / 100 + 1)));
}

#[test]
fn extreme_holds_do_not_panic() {
    let purse = balance(U512::MAX, &[(u64::MAX, U512::MAX), (0, U512::MAX)]);
    let rules = HoldRules::Amortized(TimeDiff::from_millis(u64::MAX));
    assert_eq!(rules.available(&purse, at(5)), Motes::ZERO);
    assert_eq!(rules.when_available(&purse, Motes::new(1), at(0)), None);
    assert_eq!(HoldRules::Amortized(TimeDiff::from_millis(0)).available(&purse, at(0)), purse.total);
}
