//! What fuzzing found.

use casper_sdk::{
    codec::{FromBytes, ToBytes, from_json},
    types::Bid,
};
use serde_json::json;

use crate::support::data::{alice, bob, validator};

#[test]
fn a_delegator_under_another_key_is_refused_in_every_form() {
    let [alice, bob, validator] = [alice(), bob(), validator()].map(|key| key.public_key());
    let purse = format!("uref-{}-007", "11".repeat(32));
    let record = json!({
        "delegator_public_key": alice, "staked_amount": "5", "bonding_purse": purse, "validator_public_key": validator,
    });
    let bid = |delegators| {
        let bid = json!({
            "validator_public_key": validator, "bonding_purse": purse, "staked_amount": "9", "delegation_rate": 1,
            "delegators": delegators, "inactive": false,
        });
        from_json::<Bid>(bid.to_string()).map_err(|error| error.to_string())
    };
    let mut bytes = bid(json!({ alice.to_string(): record })).unwrap().to_bytes().unwrap();
    let key = alice.to_bytes().unwrap();
    let first = bytes.windows(key.len()).position(|window| window == key).unwrap();
    bytes.splice(first..first + key.len(), bob.to_bytes().unwrap());

    for misfiled in [
        Bid::from_bytes(&bytes).map_err(|error| error.to_string()),
        bid(json!({ bob.to_string(): record })),
        bid(json!([{ "delegator_public_key": bob, "delegator": record }])),
    ] {
        assert!(misfiled.unwrap_err().contains("under another's key"));
    }
}
