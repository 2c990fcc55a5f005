//! casper-js-sdk built the recorded transactions, and the nodes took them.

use std::fs;

use casper_sdk::{
    builder::Format,
    prelude::*,
    types::{DeployItem, PricingMode, TransactionTarget},
};
use serde_json::Value;

use super::{network, v1_network};
use crate::support::data::{alice, bob, fixture, validator};

/// What a user would write to get `sent`.
fn describe(sent: &Transaction) -> Tx {
    let args = sent.args().unwrap();
    let key = |name| args.get(name).unwrap().decode::<PublicKey>();
    let amount = || args.get("amount").unwrap().decode::<Motes>().unwrap();
    let tx = match (sent, sent.call_target(), sent.entry_point().unwrap()) {
        (_, Some(target), entry_point) => Tx::call(target, entry_point, args.clone()).payment(payment(sent)),
        (_, None, "transfer") => {
            let by_hash = || args.get("target").unwrap().decode::<AccountHash>().unwrap().into();
            let to: Recipient = key("target").map_or_else(|_| by_hash(), Into::into);
            Tx::transfer(to, amount()).id(args.get("id").unwrap().decode::<Option<u64>>().unwrap().unwrap())
        }
        (_, None, "delegate") => Tx::delegate(key("validator").unwrap(), amount()),
        (_, None, "undelegate") => Tx::undelegate(key("validator").unwrap(), amount()),
        (Transaction::Deploy(deploy), ..) => {
            let DeployItem::ModuleBytes { module_bytes, .. } = &deploy.session else { panic!("{sent:?}") };
            Tx::install(module_bytes.clone(), args.clone()).payment(payment(sent))
        }
        (Transaction::V1(v1), ..) => {
            let TransactionTarget::Session { module_bytes, .. } = &v1.payload.fields.target else { panic!("{sent:?}") };
            Tx::install(module_bytes.clone(), args.clone()).payment(payment(sent))
        }
        _ => panic!("{sent:?}"),
    };
    let tx = tx.timestamp(sent.timestamp().unwrap()).ttl(sent.ttl().unwrap());
    match sent {
        Transaction::V1(v1) => match v1.payload.pricing_mode {
            PricingMode::Fixed { gas_price_tolerance, .. } => tx.gas_price_tolerance(gas_price_tolerance),
            _ => tx,
        },
        _ => tx.format(Format::Deploy),
    }
}

/// Under fixed pricing, the gas of the Wasm lane that the transaction asked for.
fn payment(sent: &Transaction) -> Motes {
    let Transaction::V1(v1) = sent else { return sent.payment().unwrap() };
    match v1.payload.pricing_mode {
        PricingMode::Fixed { additional_computation_factor: lanes_up, .. } => {
            super::cspr(["5", "100", "1000"][usize::from(lanes_up)])
        }
        _ => sent.payment().unwrap(),
    }
}

#[tokio::test]
async fn every_accepted_transaction_is_rebuilt_byte_for_byte() {
    let networks =
        [("v1", v1_network()), ("v2", network("v2", &[])), ("v2-entities-nofee", network("v2-entities-nofee", &[]))];
    let mut count = 0;
    for (folder, network) in networks {
        for path in fs::read_dir(fixture(&format!("{folder}/rpc"))).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_name().unwrap().to_str().unwrap();
            if !name.starts_with("account_put_") || !name.ends_with(".request.json") || name.contains(".error-") {
                continue;
            }
            let request: Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
            let sent = request["params"].as_object().unwrap().values().next().unwrap();
            let sent = Transaction::from_json(sent.to_string()).unwrap();
            let sender = sent.approvals().first().unwrap().signer;
            let secret = [alice(), bob(), validator()].into_iter().find(|key| key.public_key() == sender).unwrap();
            let mut ours = describe(&sent).build(&network, sender).unwrap_or_else(|error| panic!("{name}: {error}"));
            ours.sign(&secret).await.unwrap();
            assert_eq!(ours, sent, "{folder} {name}");
            count += 1;
        }
    }
    assert!(count > 30, "{count}");
    println!("{count} transactions");
}
