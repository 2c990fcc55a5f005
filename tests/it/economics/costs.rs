use std::fs;

use casper_sdk::{
    economics::{Cost, EconomicsError},
    rpc::{decode_reply, reply},
    types::{Chainspec, Effect, ExecutionResult, Gas, Motes, Transaction, TransformKindV1},
};

use super::spec;
use crate::support::{chains, data::recorded};

#[test]
fn recorded_costs_and_refunds_are_matched_on_2x() {
    let mut checked = 0;
    for network in ["v2", "v2-entities-nofee"] {
        let spec = spec(network, &[]);
        for path in chains::replies(network, "info_get_transaction") {
            let reply: reply::GetTransaction = decode_reply(fs::read(&path).unwrap()).unwrap();
            let Some(result) = reply.execution_info.and_then(|info| info.execution_result) else { continue };
            let ExecutionResult::V2(v2) = &result else { panic!("{path:?}") };
            let cost = Cost::of(&reply.transaction, &spec, v2.current_price).unwrap();
            let settled = cost.settle(&result).unwrap();
            assert_eq!((cost.gas_limit(), cost.amount(), settled.refunded), (v2.limit, v2.cost, v2.refund), "{path:?}");
            let (charged, other) =
                if network == "v2" { (settled.fee, settled.held) } else { (settled.held, settled.fee) };
            assert_eq!((charged, other), (v2.cost - v2.refund, Motes::ZERO), "{path:?}");
            checked += 1;
        }
    }
    assert_eq!(checked, 29);
}

/// The settings of the recorded 1.5.8 network that bear on fees.
fn spec_1x() -> Chainspec {
    let text = "protocol.version = '1.5.8'
        network.name = 'casper-local'
        core.refund_handling = { type = 'refund', refund_ratio = [99, 100] }
        core.fee_handling = { type = 'pay_to_proposer' }
        deploys = { max_ttl = '18hours', block_gas_limit = 4_000_000_000_000 }
        system_costs.wasmless_transfer_cost = 100_000_000";
    text.parse().unwrap()
}

#[test]
fn recorded_payments_refunds_and_fees_are_matched_on_1x() {
    let mut checked = 0;
    for path in chains::replies("v1", "info_get_deploy") {
        let reply: reply::GetDeploy = decode_reply(fs::read(&path).unwrap()).unwrap();
        let Some(result) = reply.execution_info.and_then(|info| info.execution_result) else { continue };
        // A 1.x result has only the credits: first to the payment purse, and last to the sender and the proposer.
        let credit = |effect| match effect {
            Effect::V1(entry) => match entry.transform {
                TransformKindV1::AddUInt512(amount) => Some(Motes::from(amount)),
                _ => None,
            },
            _ => None,
        };
        let credits: Vec<_> = result.effects().filter_map(credit).collect();
        let cost = Cost::of(&reply.deploy.into(), &spec_1x(), 1).unwrap();
        let settled = cost.settle(&result).unwrap();
        assert_eq!(credits[0], cost.amount(), "{path:?}");
        let paid_out: Vec<_> = [settled.refunded, settled.fee].into_iter().filter(|amount| !amount.is_zero()).collect();
        assert!(credits.ends_with(&paid_out), "{path:?}: {credits:?} {settled:?}");
        checked += 1;
    }
    assert_eq!(checked, 6);
}

fn call_paying_3_cspr() -> Transaction {
    recorded::<reply::GetTransaction>("v2/rpc/info_get_transaction.counter-inc.json").transaction
}

#[test]
fn the_gas_price_multiplies_the_cost_and_the_refund() {
    let cost = Cost::of(&call_paying_3_cspr(), &spec("v2", &[]), 3).unwrap();
    assert_eq!((cost.gas_limit(), cost.amount()), (Gas::new(3_000_000_000), Motes::new(9_000_000_000)));
    assert_eq!(cost.on_success(Gas::new(1_000_000_000)).unwrap().refunded, Motes::new(4_500_000_000));
    assert_eq!(cost.on_success(Gas::new(4_000_000_000)).unwrap().fee, cost.amount());
}

#[test]
fn a_result_that_was_charged_by_other_rules_is_not_explained() {
    let reply = recorded::<reply::GetTransaction>("v2/rpc/info_get_transaction.counter-inc.json");
    let result = reply.execution_info.unwrap().execution_result.unwrap();
    let halved = spec("v2", &[("refund_handling", "{ type = 'refund', refund_ratio = [1, 2] }")]);
    for (spec, gas_price) in [(spec("v2", &[]), 2), (halved, 1)] {
        let cost = Cost::of(&reply.transaction, &spec, gas_price).unwrap();
        assert_eq!(cost.settle(&result), Err(EconomicsError::ChargedOtherwise));
    }
}

#[test]
fn a_burned_refund_does_not_reach_the_sender() {
    let spec = spec("v2", &[("refund_handling", "{ type = 'burn', refund_ratio = [1, 2] }")]);
    let settled = Cost::of(&call_paying_3_cspr(), &spec, 1).unwrap().on_success(Gas::new(1_000_000_000)).unwrap();
    assert_eq!(
        [settled.refunded, settled.refund_burned, settled.fee],
        [0, 1_000_000_000, 2_000_000_000].map(Motes::new)
    );
}

#[test]
fn what_cannot_be_priced_is_an_error() {
    let error = |transaction: &Transaction, spec: &Chainspec| Cost::of(transaction, spec, 1).unwrap_err();
    let mut call = call_paying_3_cspr();
    let unknown = spec("v2", &[("refund_handling", "{ type = 'lottery' }")]);
    assert_eq!(error(&call, &unknown), EconomicsError::Setting("refund_handling"));
    assert!(matches!(error(&call, &spec_1x()), EconomicsError::Unpriced(_)));
    let Transaction::V1(v1) = &mut call else { unreachable!() };
    v1.payload.pricing_mode =
        serde_json::from_value(serde_json::json!({ "Prepaid": { "receipt": "00".repeat(32) } })).unwrap();
    assert!(matches!(error(&call, &spec("v2", &[])), EconomicsError::Unpriced(_)));
}
