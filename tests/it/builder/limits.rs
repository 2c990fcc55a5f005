use std::fs;

use casper_sdk::{
    builder::{BuildError, Format, Limit},
    prelude::*,
    rpc::{decode_reply, reply::GetChainspec},
    types::TimeDiff,
};

use super::{cspr, network, padding, signed, v1_network, wasm};
use crate::support::data::{bob, reference};

#[track_caller]
fn boundary(network: &Network, limit: Limit, allowed: Tx, refused: Tx) -> String {
    signed(&allowed, network).unwrap();
    match signed(&refused, network) {
        Err(BuildError::Limit(error)) if error.limit() == limit => error.to_string(),
        other => panic!("expected {limit:?}, got {other:?}"),
    }
}

fn transfer(amount: &str) -> Tx {
    Tx::transfer(bob().public_key(), cspr(amount))
}

fn session(size: usize, args: usize, payment: &str) -> Tx {
    Tx::session(wasm(size), padding(args)).payment(cspr(payment))
}

#[test]
fn each_limit_of_either_format_is_named() {
    let v2 = network("v2", &[]);
    let small_blocks = network("v2", &[("block_gas_limit = 1_625_", "block_gas_limit = 812_")]);
    for format in [Format::TransactionV1, Format::Deploy] {
        let on = |network, limit, allowed: Tx, refused: Tx| {
            boundary(network, limit, allowed.format(format), refused.format(format))
        };
        let lasting = |millis| transfer("3").ttl(TimeDiff::from_millis(millis));
        on(&v2, Limit::Ttl, lasting(7_200_000), lasting(7_200_001));
        on(&v2, Limit::MinimumTransfer, transfer("2.5"), transfer("2.499999999"));
        on(&v2, Limit::GasPriceTolerance, transfer("3").gas_price_tolerance(1), transfer("3").gas_price_tolerance(0));
        on(&v2, Limit::LaneGas, session(8, 0, "1000"), session(8, 0, "1000.000000001"));
        on(&v2, Limit::Size, session(261_000, 0, "3"), session(262_144, 0, "3"));
        on(&v2, Limit::ArgsSize, session(8, 900, "3"), session(8, 1024, "3"));
        on(&v2, Limit::DelegationRate, Tx::add_bid(cspr("1"), 100), Tx::add_bid(cspr("1"), 101));
        let reserve = |rate| Tx::add_reservations([(bob().public_key(), rate)]);
        on(&v2, Limit::DelegationRate, reserve(100), reserve(101));
        on(&small_blocks, Limit::BlockGas, session(8, 0, "812"), session(8, 0, "812.000000001"));
        let message = on(&v2, Limit::MinimumPayment, session(8, 0, "2.5"), session(8, 0, "2"));
        assert_eq!(message, "payment of 2 CSPR is below this chain's minimum of 2.5 CSPR");
    }
}

#[test]
fn each_limit_of_a_native_call_is_named() {
    let v2 = &network("v2", &[]);
    let bid = || Tx::add_bid(cspr("0.000000001"), 0);
    let taking = |least, most| bid().delegation_limits(cspr(least), cspr(most));
    let delegate = |amount| Tx::delegate(bob().public_key(), cspr(amount));
    boundary(v2, Limit::MinimumPayment, transfer("3").payment(cspr("0.1")), transfer("3").payment(cspr("0.09")));
    boundary(v2, Limit::MinimumBid, bid(), Tx::add_bid(Motes::ZERO, 0));
    boundary(v2, Limit::MinimumDelegation, taking("500", "600"), taking("499", "600"));
    boundary(v2, Limit::MaximumDelegation, taking("500", "1000000000"), taking("500", "1000000001"));
    boundary(v2, Limit::MaximumDelegation, delegate("1000000000"), delegate("1000000001"));
    boundary(v2, Limit::Delegators, bid().reserved_slots(1200), bid().reserved_slots(1201));
}

#[tokio::test]
async fn a_finished_transaction_is_checked_against_the_chain_it_goes_to() {
    let mut transaction = signed(&transfer("3"), &network("v2", &[])).unwrap();
    transaction.sign(&bob()).await.unwrap();
    let broken = |network: Network| network.check(&transaction).unwrap_err().limit();
    assert_eq!(broken(Network::new("casper", ProtocolVersion::new(2, 0, 0))), Limit::ChainName);
    assert_eq!(broken(Network::new(transaction.chain_name().unwrap(), v1_network().protocol_version())), Limit::Format);
    assert_eq!(broken(network("v2-entities-nofee", &[])), Limit::PricingMode);
    assert_eq!(broken(network("v2", &[("max_associated_keys = 100", "max_associated_keys = 1")])), Limit::Approvals);
}

#[test]
#[ignore = "needs CASPER_REFERENCE_DATA"]
fn the_limits_of_1_5_8_in_the_reference_data() {
    let path = reference("public/node-1.5.8/info_get_chainspec.json");
    let reply: GetChainspec = decode_reply(fs::read(path).unwrap()).unwrap();
    let v1 = &Network::from(reply.chainspec_bytes.chainspec().unwrap());
    assert_eq!(signed(&transfer("3"), v1).unwrap().payment(), Some(cspr("0.1")));
    boundary(v1, Limit::MinimumTransfer, transfer("2.5"), transfer("2.4"));
    boundary(v1, Limit::Size, session(1_048_000, 0, "1"), session(1_048_576, 0, "1"));
    boundary(v1, Limit::ArgsSize, session(8, 1000, "1"), session(8, 1001, "1"));
}
