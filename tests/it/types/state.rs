//! Records whose shape depends on the node's version and settings.

use casper_sdk::{codec::from_json, rpc::reply, types::*};
use serde_json::{Value, json};

use crate::support::{
    data::{alice, bob, recorded, reference, validator},
    json::to_json,
};

fn auction(path: &str) -> AuctionState {
    recorded::<reply::GetAuctionInfo>(path).auction_state
}

#[test]
fn every_shape_of_auction_gives_the_same_validators() {
    for (folder, case) in [("v2", ""), ("v2-entities-nofee", ""), ("v2-serving-v1", ".at-v1-block")] {
        let [old, new] =
            ["", "_v2"].map(|method| auction(&format!("{folder}/rpc/state_get_auction_info{method}{case}.json")));
        assert_eq!(old.block_height, new.block_height);
        assert_eq!(old.validators(), new.validators(), "{folder}");
    }
    let [v1, v2] =
        ["v1", "v2"].map(|folder| auction(&format!("{folder}/rpc/state_get_auction_info.json")).validators());
    assert_eq!([v1[0].public_key, v2[0].public_key], [validator().public_key(); 2]);
    let stake = v2[0].delegations.iter().find(|row| row.delegator == bob().public_key().into()).unwrap().staked_amount;
    assert!(!stake.is_zero() && v2[0].total_stake() >= v2[0].staked_amount + stake);
}

#[test]
fn a_bid_left_from_1_x_gives_way_to_its_successor_in_either_order() {
    let current = auction("v2/rpc/state_get_auction_info_v2.json");
    let stale = auction("v1/rpc/state_get_auction_info.json").bids;
    for bids in [[&stale[..], &current.bids].concat(), [&current.bids[..], &stale].concat()] {
        let mut mixed = current.clone();
        mixed.bids = bids;
        assert_eq!(mixed.validators(), current.validators());
    }
}

#[test]
#[ignore = "needs CASPER_REFERENCE_DATA"]
fn large_auctions_in_the_reference_data_lose_no_stake() {
    fn stakes(json: &Value) -> u128 {
        match json {
            Value::Object(fields) => {
                let own = fields.get("staked_amount").map_or(0, |amount| amount.as_str().unwrap().parse().unwrap());
                own + fields.values().map(stakes).sum::<u128>()
            }
            Value::Array(items) => items.iter().map(stakes).sum(),
            _ => 0,
        }
    }
    for name in ["get_auction_info", "state_get_auction_info_v2"] {
        let path = reference(&format!("public/go-sdk/rpc_response/{name}.json"));
        let path = path.to_str().unwrap();
        let total: Motes = auction(path).validators().iter().map(Validator::total_stake).sum();
        assert_eq!(total, Motes::new(stakes(&recorded(path))), "{name}");
    }
}

#[test]
fn a_packages_current_version_skips_the_disabled_ones_in_each_shape() {
    let uref = format!("uref-{}-007", "ab".repeat(32));
    let hash = |number: u8| ContractHash::new([number; 32]);
    let version = |major, number| json!({ "protocol_version_major": major, "contract_version": number, "contract_hash": hash(number) });
    let versions = json!([version(2, 2), version(1, 9), version(2, 1)]);
    let old = json!({
        "access_key": uref, "versions": versions,
        "disabled_versions": [{ "protocol_version_major": 2, "contract_version": 2 }],
        "groups": [{ "group": "admins", "keys": [uref] }],
    });
    let new = json!({
        "access_key": uref, "versions": versions, "disabled_versions": [[2, 2]],
        "groups": [{ "group_name": "admins", "group_users": [uref] }], "lock_status": "Locked",
    });
    for (json, lock_status) in [(old, None), (new, Some(LockStatus::Locked))] {
        let package = Package::Contract(from_json(json.to_string()).unwrap());
        assert_eq!(package.current_version(), Some((VersionKey { protocol_version_major: 2, version: 1 }, hash(1))));
        assert_eq!(package.versions()[0].1, hash(9));
        assert_eq!((package.groups()["admins"].len(), package.lock_status()), (1, lock_status));
    }
    for folder in ["v2", "v2-entities-nofee"] {
        let package = recorded::<reply::GetPackage>(&format!("{folder}/rpc/state_get_package.json")).package;
        assert_eq!(package.current_version().unwrap().0, VersionKey { protocol_version_major: 2, version: 1 });
    }
}

#[test]
fn an_account_reads_alike_in_each_shape() {
    let [plain, addressable] = ["v2", "v2-entities-nofee"]
        .map(|folder| recorded::<reply::GetEntity>(&format!("{folder}/rpc/state_get_entity.account.json")).entity);
    let legacy: Entity = from_json(json!({ "LegacyAccount": to_json(&plain)["Account"] }).to_string()).unwrap();
    assert!(matches!((&plain, &addressable), (Entity::Account(_), Entity::Addressable(_))));
    for entity in [plain, addressable, legacy] {
        assert_eq!(entity.associated_keys().unwrap()[&alice().public_key().account_hash()], 1);
        assert_eq!(entity.action_thresholds().unwrap().deployment, 1);
        assert!(entity.main_purse().is_some() && !entity.named_keys().is_empty() && entity.entry_points().is_empty());
    }
}

#[test]
fn a_reward_may_go_to_a_key_or_a_purse() {
    let (validator, bob, purse) = (validator().public_key(), bob().public_key(), URefAddr::new([4; 32]));
    let by_kind =
        |kind| json!({ "DelegatorKind": { "delegator_kind": kind, "validator_public_key": validator, "amount": "5" } });
    let cases = [
        (json!({ "Validator": { "validator_public_key": validator, "amount": "5" } }), None),
        (
            json!({ "Delegator": { "delegator_public_key": bob, "validator_public_key": validator, "amount": "5" } }),
            Some(bob.into()),
        ),
        (by_kind(json!({ "PublicKey": bob })), Some(bob.into())),
        (by_kind(json!({ "Purse": purse })), Some(DelegatorKind::Purse(purse))),
    ];
    for (json, delegator) in cases {
        let reward: SeigniorageAllocation = from_json(json.to_string()).unwrap();
        assert_eq!(
            (reward.validator(), reward.delegator(), reward.amount()),
            (Some(validator), delegator, Some(Motes::new(5)))
        );
    }
}

#[test]
fn words_that_are_easy_to_miss() {
    assert_eq!(from_json(r#""Template""#), Ok(EntryPointAccess::Template));
    assert_eq!(from_json(r#"["Session", "Contract"]"#), Ok([EntryPointType::Caller, EntryPointType::Called]));
    let zeros = "00".repeat(32);
    assert_eq!(format!("system-contract-registry-{zeros}").parse(), Ok(Key::SystemRegistry));
    assert_eq!(format!("rewards-handling-{zeros}").parse(), Ok(Key::RewardsHandling));
}
