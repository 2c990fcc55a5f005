use std::collections::BTreeSet;

use casper_sdk::types::{Message, StoredValue};
use casper_types::{
    self as theirs, EraId, PublicKey, StoredValue as Stored,
    bytesrepr::Bytes,
    gens,
    system::auction::{BidKind, Bridge, Unbond, UnbondEra, UnbondKind},
};
use rand::Rng;

use super::same;
use crate::support::seeded::{samples, test_rng};

fn those_the_generator_omits() -> Vec<Stored> {
    let rng = &mut test_rng();
    let entry_points = samples(100, gens::entry_point_arb()).map(theirs::EntryPointValue::V1CasperVm);
    let mut values: Vec<_> = entry_points.map(Stored::EntryPoint).collect();
    for (purse, amount) in samples(20, (gens::uref_arb(), gens::u512_arb())) {
        let (validator, other, era) = (PublicKey::random(rng), PublicKey::random(rng), EraId::new(rng.r#gen()));
        let eras = [None, Some(other.clone())].map(|new_validator| UnbondEra::new(purse, era, amount, new_validator));
        let kinds = [
            UnbondKind::Validator(validator.clone()),
            UnbondKind::DelegatedPublicKey(other.clone()),
            UnbondKind::DelegatedPurse(purse.addr()),
        ];
        let unbonds = kinds.map(|kind| BidKind::Unbond(Unbond::new(validator.clone(), kind, eras.to_vec()).into()));
        values.extend(unbonds.map(Stored::BidKind));
        values.push(Stored::BidKind(BidKind::Bridge(Bridge::new(validator, other, era).into())));
        values.push(Stored::ContractWasm(theirs::ContractWasm::new(rng.random_vec(0..100))));
        let prepayment = serde_json::json!({
            "receipt": theirs::Digest::random(rng),
            "prepayment_kind": rng.r#gen::<u8>(),
            "prepayment_data": Bytes::from(rng.random_vec::<_, u8>(0..20)),
        });
        values.push(Stored::Prepayment(serde_json::from_value(prepayment).unwrap()));
    }
    values
}

#[test]
fn stored_values_of_every_kind() {
    let mut values: Vec<_> = samples(400, gens::stored_value_arb()).chain(those_the_generator_omits()).collect();
    let old_bids = values.iter().filter_map(|value| match value {
        Stored::BidKind(BidKind::Unified(bid)) => Some(Stored::Bid(bid.clone())),
        _ => None,
    });
    values.extend(old_bids.collect::<Vec<_>>());
    let kinds: BTreeSet<_> = values.iter().map(|value| same::<StoredValue>(value).kind().to_owned()).collect();
    assert_eq!(kinds.len(), 21, "{kinds:?}");
}

#[test]
fn messages() {
    let rng = &mut test_rng();
    for _ in 0..100 {
        same::<Message>(&rng.r#gen::<theirs::contract_messages::Message>());
    }
}
