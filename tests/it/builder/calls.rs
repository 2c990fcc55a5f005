use std::collections::HashSet;

use casper_sdk::{
    builder::{BuildError, Format},
    codec::{ToBytes, from_json},
    prelude::*,
    types::{AccessRights, RuntimeArgs, Timestamp, URefAddr},
};
use casper_types::{self as theirs, bytesrepr, runtime_args, system::auction::*};

use super::{AUCTION, cspr, network, read_as_theirs, signed, v1_network, wasm};
use crate::support::data::{alice, bob, validator};

const PURSE: URef = URef::new(URefAddr::new([4; 32]), AccessRights::READ_ADD_WRITE);

fn their<T: bytesrepr::FromBytes>(ours: &impl ToBytes) -> T {
    bytesrepr::deserialize(ours.to_bytes().unwrap()).unwrap()
}

/// The nine calls, with the names and types that casper-types gives them.
fn auction_calls() -> [(Tx, &'static str, theirs::RuntimeArgs); 9] {
    let (stake, validator, other) = (cspr("600"), validator().public_key(), bob().public_key());
    let amount: theirs::U512 = their(&stake);
    let [me, them, new]: [theirs::PublicKey; 3] = [alice().public_key(), validator, other].map(|key| their(&key));
    let delegation = runtime_args! { ARG_DELEGATOR => me.clone(), ARG_VALIDATOR => them, ARG_AMOUNT => amount };
    let mut redelegation = delegation.clone();
    redelegation.insert(ARG_NEW_VALIDATOR, new.clone()).unwrap();
    let bid = runtime_args! {
        ARG_PUBLIC_KEY => me.clone(), ARG_DELEGATION_RATE => 5u8, ARG_AMOUNT => amount,
        ARG_MINIMUM_DELEGATION_AMOUNT => 500_000_000_000u64, ARG_MAXIMUM_DELEGATION_AMOUNT => 900_000_000_000u64,
        ARG_RESERVED_SLOTS => 2u32,
    };
    let reservation = Reservation::new(me.clone(), DelegatorKind::PublicKey(new.clone()), 3);
    [
        (Tx::add_bid(stake, 5).delegation_limits(cspr("500"), cspr("900")).reserved_slots(2), METHOD_ADD_BID, bid),
        (
            Tx::withdraw_bid(stake),
            METHOD_WITHDRAW_BID,
            runtime_args! { ARG_PUBLIC_KEY => me.clone(), ARG_AMOUNT => amount },
        ),
        (Tx::delegate(validator, stake), METHOD_DELEGATE, delegation.clone()),
        (Tx::undelegate(validator, stake), METHOD_UNDELEGATE, delegation),
        (Tx::redelegate(validator, other, stake), METHOD_REDELEGATE, redelegation),
        (Tx::activate_bid(), METHOD_ACTIVATE_BID, runtime_args! { ARG_VALIDATOR => me.clone() }),
        (
            Tx::change_bid_public_key(other),
            METHOD_CHANGE_BID_PUBLIC_KEY,
            runtime_args! { ARG_PUBLIC_KEY => me.clone(), ARG_NEW_PUBLIC_KEY => new },
        ),
        (
            Tx::add_reservations([(other, 3)]),
            METHOD_ADD_RESERVATIONS,
            runtime_args! { ARG_RESERVATIONS => vec![reservation] },
        ),
        (
            Tx::cancel_reservations([PURSE]),
            METHOD_CANCEL_RESERVATIONS,
            runtime_args! { ARG_VALIDATOR => me, ARG_DELEGATORS => vec![DelegatorKind::Purse([4; 32])] },
        ),
    ]
}

#[test]
fn the_nine_auction_calls_in_both_formats() {
    let network = network("v2", &[]);
    for (tx, name, args) in auction_calls() {
        for (format, target) in [(Format::TransactionV1, None), (Format::Deploy, Some(AUCTION.into()))] {
            let built = signed(&tx.clone().format(format), &network).unwrap();
            // A contract is called by its own spelling, which for one of these starts with a space.
            let entry_point = if format == Format::Deploy { name } else { name.trim() };
            assert_eq!((built.entry_point(), built.call_target()), (Some(entry_point), target));
            assert_eq!(their::<theirs::RuntimeArgs>(built.args().unwrap()), args, "{name}");
            let cost = if name == METHOD_CHANGE_BID_PUBLIC_KEY { "5" } else { "2.5" };
            assert_eq!(built.payment(), Some(cspr(cost)));
            read_as_theirs(&built).verify().unwrap();
        }
    }
}

#[test]
fn what_1_x_lacks_is_refused() {
    for (tx, name, args) in auction_calls() {
        match (name.trim(), signed(&tx, &v1_network())) {
            ("add_bid" | "change_bid_public_key" | "add_reservations" | "cancel_reservations", built) => {
                assert!(matches!(built, Err(BuildError::Needs2x(_))), "{name}");
            }
            // casper-execution-engine 7 reads the key under another name.
            ("activate_bid", built) => assert!(built.unwrap().args().unwrap().get("validator_public_key").is_some()),
            (_, built) => assert_eq!(their::<theirs::RuntimeArgs>(built.unwrap().args().unwrap()), args),
        }
    }
    let bid = Tx::add_bid(cspr("600"), 5);
    assert!(matches!(signed(&bid, &v1_network()), Ok(Transaction::Deploy(_))));
    assert!(matches!(signed(&bid.clone().reserved_slots(1), &v1_network()), Err(BuildError::Needs2x(_))));
    assert!(matches!(signed(&bid.clone().format(Format::TransactionV1), &v1_network()), Err(BuildError::Needs2x(_))));
    let no_contract = Network::new("casper", ProtocolVersion::new(1, 5, 8));
    assert_eq!(signed(&bid, &no_contract), Err(BuildError::AuctionContractNeeded));
}

#[test]
fn every_kind_of_call_target_in_both_formats() {
    let (addr, network) = (PackageHash::new([5; 32]), network("v2", &[]));
    let pinned = |major| CallTarget::package_version(addr, major, 3);
    let call = |target, format| signed(&Tx::call(target, "f", args! {}).payment(cspr("3")).format(format), &network);
    for target in [AUCTION.into(), addr.into(), CallTarget::named("a"), CallTarget::named_package("b"), pinned(None)] {
        for format in [Format::TransactionV1, Format::Deploy] {
            let built = call(target.clone(), format).unwrap();
            assert_eq!(built.call_target().as_ref(), Some(&target));
            read_as_theirs(&built).verify().unwrap();
        }
    }
    read_as_theirs(&call(pinned(Some(2)), Format::TransactionV1).unwrap()).verify().unwrap();
    assert!(matches!(call(pinned(Some(2)), Format::Deploy), Err(BuildError::NotInDeploy(_))));
}

#[test]
fn a_transfer_sends_what_was_given() {
    let args = |tx: Tx| -> RuntimeArgs { signed(&tx, &network("v2", &[])).unwrap().args().unwrap().clone() };
    let (key, amount) = (bob().public_key(), cspr("3"));
    assert_eq!(args(Tx::transfer(key, amount)), args! { "target" => key, "amount" => amount });
    assert_eq!(
        args(Tx::transfer(key.account_hash(), amount).id(0)),
        args! { "target" => key.account_hash(), "amount" => amount, "id" => Some(0u64) }
    );
    assert_eq!(
        args(Tx::transfer(PURSE, amount).source(PURSE).format(Format::Deploy)),
        args! { "amount" => amount, "source" => PURSE, "target" => PURSE, "id" => None::<u64> }
    );
    for recipient in [Recipient::from(key), key.account_hash().into(), PURSE.into()] {
        assert_eq!(recipient.to_string().parse(), Ok(recipient));
    }
    assert!("ab".repeat(32).parse::<Recipient>().unwrap_err().to_string().contains("could be"));
}

#[test]
fn mistakes_are_refused_before_signing() {
    let refusal = |tx: Tx| signed(&tx, &network("v2", &[])).unwrap_err();
    let off_curve: PublicKey = from_json(format!("\"0202{}\"", "ff".repeat(32))).unwrap();
    let unknown: Key = from_json("\"evm-account-00\"").unwrap();
    assert_eq!(refusal(Tx::session(wasm(8), args! {})), BuildError::PaymentNeeded);
    assert_eq!(refusal(Tx::install(b"counter.wasm", args! {}).payment(cspr("9"))), BuildError::NotWasm);
    assert_eq!(refusal(Tx::transfer(off_curve, cspr("3"))), BuildError::UnusableKey(off_curve));
    assert_eq!(refusal(Tx::transfer(PublicKey::SYSTEM, cspr("3"))), BuildError::UnusableKey(PublicKey::SYSTEM));
    assert_eq!(refusal(Tx::activate_bid().id(1)).to_string(), "`id` applies only to a transfer");
    assert_eq!(refusal(Tx::activate_bid().payment(Motes::new(1 << 64))), BuildError::AmountTooLarge("payment"));
    assert!(refusal(Tx::session(wasm(8), args! { "to" => unknown }).payment(cspr("3"))).to_string().contains("\"to\""));
}

#[test]
fn equal_transactions_built_together_have_different_hashes() {
    let (tx, network, sender) = (Tx::transfer(PURSE, cspr("3")), v1_network(), alice().public_key());
    let build = || (0..250).map(|_| tx.build(&network, sender).unwrap()).collect::<Vec<_>>();
    let built: Vec<_> =
        std::thread::scope(|scope| [(); 4].map(|()| scope.spawn(build)).map(|job| job.join().unwrap())).concat();
    assert_eq!(built.iter().map(Transaction::hash).collect::<HashSet<_>>().len(), 1000);
    assert!(built.iter().all(|transaction| transaction.timestamp().unwrap() <= Timestamp::now()));
}
