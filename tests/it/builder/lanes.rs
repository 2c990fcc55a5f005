use std::collections::BTreeSet;

use casper_sdk::{builder::Format, prelude::*, types::Lane};
use casper_types::{self as theirs, PricingHandling, bytesrepr::ToBytes};
use rand::{Rng, seq::SliceRandom};

use super::{cspr, network, padding, read_as_theirs, signed, wasm};
use crate::support::{
    data::{alice, bob},
    seeded::test_rng,
};

/// As casper-node calls it.
fn their_lane(transaction: &Transaction, network: &Network, pricing: PricingHandling) -> Option<u8> {
    let chainspec: toml::Table = network.chainspec().unwrap().toml().parse().unwrap();
    let config = chainspec["transactions"]["v1"].clone().try_into().unwrap();
    match read_as_theirs(transaction) {
        theirs::Transaction::Deploy(deploy) => theirs::calculate_lane_id_for_deploy(&deploy, pricing, &config).ok(),
        theirs::Transaction::V1(v1) => {
            let (target, entry_point) = (v1.deserialize_field(1).unwrap(), v1.deserialize_field(2).unwrap());
            let (size, args_size) = (v1.serialized_length() as u64, v1.payload().fields()[&0].len() as u64);
            theirs::calculate_transaction_lane(&entry_point, &target, v1.pricing_mode(), &config, size, args_size).ok()
        }
    }
}

/// Mainnet's lanes at a fraction of their size, so that transactions of a few kilobytes reach them all.
fn small_lanes(folder: &str) -> Network {
    network(folder, &[("262_144, 1024", "3000, 900"), ("131_072, 1024", "2000, 700"), ("65_536, 512", "1000, 512")])
}

#[test]
fn lanes_equal_those_of_casper_types() {
    let rng = &mut test_rng();
    for (folder, pricing) in [("v2", PricingHandling::PaymentLimited), ("v2-entities-nofee", PricingHandling::Fixed)] {
        let (roomy, small) = (network(folder, &[]), small_lanes(folder));
        let mut seen = BTreeSet::new();
        for _ in 0..120 {
            let payment = cspr(["2.5", "5", "5.000000001", "100", "101"].choose(rng).unwrap());
            let (module, args) = (wasm(rng.gen_range(4..2500)), padding(rng.gen_range(0..930)));
            let tx = match rng.gen_range(0..10) {
                0 => Tx::transfer(bob().public_key(), cspr("3")),
                1 => Tx::activate_bid(),
                2 => Tx::install(module, args).payment(payment),
                3..6 => Tx::call(CallTarget::named("a"), "f", args).payment(payment),
                _ => Tx::session(module, args).payment(payment),
            };
            let format = if rng.gen_ratio(1, 4) { Format::Deploy } else { Format::TransactionV1 };
            let transaction = signed(&tx.format(format), &roomy).unwrap();
            let lane = small.check(&transaction).ok().flatten().map(Lane::id);
            assert_eq!(lane, their_lane(&transaction, &small, pricing), "{transaction:?}");
            seen.insert(lane);
        }
        assert_eq!(seen.len(), 7, "six lanes and a refusal: {seen:?}");
    }
}

#[test]
fn an_unsigned_transaction_is_measured_to_the_byte() {
    let small = small_lanes("v2");
    for format in [Format::TransactionV1, Format::Deploy] {
        let session = |size| Tx::session(wasm(size), args! {}).payment(cspr("3")).format(format);
        let lane = |size| small.check(&session(size).build(&small, alice().public_key()).unwrap()).unwrap().unwrap();
        let largest = (4..1000).collect::<Vec<_>>().partition_point(|size| lane(*size) == Lane::SMALL) + 3;
        let theirs =
            |size| their_lane(&signed(&session(size), &small).unwrap(), &small, PricingHandling::PaymentLimited);
        assert_eq!([theirs(largest), theirs(largest + 1)], [Some(5), Some(4)]);
    }
}

#[test]
fn under_fixed_pricing_the_payment_picks_the_lane() {
    let fixed = network("v2-entities-nofee", &[]);
    let call = |payment| signed(&Tx::call(CallTarget::named("a"), "f", args! {}).payment(cspr(payment)), &fixed);
    for (payment, lane) in [("5", 5), ("6", 4), ("1000", 3)] {
        assert_eq!(their_lane(&call(payment).unwrap(), &fixed, PricingHandling::Fixed), Some(lane));
    }
    assert!(call("1001").unwrap_err().to_string().contains("above the 1000 CSPR"));
}
