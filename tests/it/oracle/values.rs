use std::collections::BTreeMap;

use casper_sdk::{codec::ToBytes, types::*};
use casper_types::{self as theirs, gens};
use proptest::prelude::{Strategy, any};

use super::{same, same_bytes};
use crate::support::seeded::samples;

#[test]
fn cl_types() {
    for cl_type in samples(1000, gens::cl_type_arb()) {
        let ours = same::<CLValue>(&theirs::CLValue::from_components(cl_type, Vec::new())).cl_type().clone();
        assert_eq!(ours.to_string().parse(), Ok(ours));
    }
}

#[test]
fn cl_values() {
    for value in samples(2000, gens::cl_value_arb()) {
        let ours: CLValue = same(&value);
        assert_eq!(CLValue::from_dynamic(ours.cl_type().clone(), &ours.to_dynamic().unwrap()), Ok(ours));
    }
}

#[test]
fn rust_values() {
    macro_rules! check {
        ($($rust:ty),*) => {$(
            for value in samples(50, any::<$rust>()) {
                let ours: CLValue = same(&theirs::CLValue::from_t(value.clone()).unwrap());
                assert_eq!(CLValue::new(&value).unwrap(), ours);
                assert_eq!(ours.decode(), Ok(value));
            }
        )*};
    }
    check!(Vec<(bool, i32, i64)>, Option<Option<String>>, Result<(u8,), ((), u32)>, BTreeMap<String, [u8; 32]>);
    let bytes = theirs::CLValue::from_t(theirs::bytesrepr::Bytes::from(vec![1, 2, 3])).unwrap();
    assert_eq!(same::<CLValue>(&bytes), CLValue::new(Bytes::from(&[1, 2, 3])).unwrap());
}

#[test]
fn big_integers() {
    macro_rules! check {
        ($($name:ident: $bits:literal),*) => {$(
            let number = || (any::<[u64; $bits / 64]>(), 0..=$bits as usize).prop_map(|(limbs, shift)| theirs::$name(limbs) >> shift);
            for (a, b) in samples(500, (number(), number())).chain([(theirs::$name::MAX, theirs::$name::zero())]) {
                let (x, y): ($name, $name) = (same(&a), same(&b));
                let ours = |result: Option<theirs::$name>| result.map(|result| same_bytes::<$name>(&result));
                assert_eq!(x.to_string(), a.to_string());
                assert_eq!(x.cmp(&y), a.cmp(&b));
                assert_eq!(x.checked_add(y), ours(a.checked_add(b)));
                assert_eq!(x.checked_sub(y), ours(a.checked_sub(b)));
                assert_eq!(x.checked_mul(y), ours(a.checked_mul(b)));
                assert_eq!(x.checked_div(y), ours(a.checked_div(b)));
                assert_eq!(x.checked_rem(y), ours(a.checked_rem(b)));
            }
        )*};
    }
    check!(U128: 128, U256: 256, U512: 512);
}

#[test]
fn times_and_versions() {
    for millis in samples(1000, 0..253_402_300_800_000u64).chain([0, 1000, 86_400_000]) {
        assert_eq!(same::<Timestamp>(&theirs::Timestamp::from(millis)).millis(), millis);
        assert_eq!(same::<TimeDiff>(&theirs::TimeDiff::from_millis(millis)).millis(), millis);
    }
    for version in samples(100, gens::protocol_version_arb()) {
        same::<ProtocolVersion>(&version);
    }
}

#[test]
fn keys() {
    let keys: Vec<_> = samples(3000, gens::all_keys_arb()).chain([theirs::Key::RewardsHandling]).collect();
    for key in &keys {
        let ours: Key = same(key);
        assert_eq!(ours.to_string(), key.to_formatted_string());
        assert_eq!(ours.to_string().parse(), Ok(ours));
    }
    // A map's bytes depend on the order of its keys.
    let map: BTreeMap<_, _> = keys.into_iter().map(|key| (key, ())).collect();
    let ours: BTreeMap<Key, ()> = same_bytes(&map);
    assert_eq!(ours.len(), map.len());
}

#[test]
fn the_bid_keys_that_the_generators_omit() {
    use theirs::system::auction::BidAddr as Addr;
    let (validator, purse) = (theirs::account::AccountHash::new([1; 32]), [2; 32]);
    let account = theirs::account::AccountHash::new(purse);
    for addr in [
        Addr::DelegatedPurse { validator, delegator: purse },
        Addr::ReservedDelegationPurse { validator, delegator: purse },
        Addr::UnbondAccount { validator, unbonder: account },
        Addr::UnbondPurse { validator, unbonder: purse },
        Addr::ValidatorRev(validator),
    ] {
        let ours: Key = same(&theirs::Key::BidAddr(addr));
        assert!(matches!(ours, Key::BidAddr(_)) && ours.to_bytes().is_ok());
    }
}
