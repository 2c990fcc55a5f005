//! The same questions, put to 1.x and 2.x records.

use casper_sdk::{codec::FromBytes, crypto::PublicKey, rpc::reply, types::*};
use serde_json::Value;

use crate::support::{
    data::{alice, recorded, validator},
    json::to_json,
};

fn block(path: &str) -> Block {
    recorded::<reply::GetBlock>(path).block_with_signatures.unwrap().block
}

/// A recorded transaction and its result, from 1.x, from 2.x, and from 1.x by way of a 2.x node.
fn executed(name: &str) -> [(Transaction, ExecutionResult); 3] {
    let old: reply::GetDeploy = recorded(&format!("v1/rpc/info_get_deploy.{name}.json"));
    let new: reply::GetTransaction = recorded(&format!("v2/rpc/info_get_transaction.{name}.json"));
    let served: reply::GetTransaction = recorded(&format!("v2-serving-v1/rpc/info_get_transaction.v1-{name}.json"));
    [
        (old.deploy.into(), old.execution_info),
        (new.transaction, new.execution_info),
        (served.transaction, served.execution_info),
    ]
    .map(|(transaction, info)| (transaction, info.unwrap().execution_result.unwrap()))
}

#[test]
fn blocks() {
    for (network, is_1x) in [("v1", true), ("v2", false)] {
        let genesis = block(&format!("{network}/rpc/chain_get_block.genesis.json"));
        assert_eq!((genesis.height(), genesis.proposer()), (0, PublicKey::SYSTEM));
        assert_eq!((matches!(genesis, Block::V1(_)), genesis.protocol_version().is_1x()), (is_1x, is_1x));

        let switch = block(&format!("{network}/rpc/chain_get_block.switch.json"));
        let end = switch.era_end().unwrap();
        assert!(end.next_era_validator_weights().keys().eq([&validator().public_key()]));
        assert!(end.equivocators().is_empty() && end.inactive_validators().is_empty());
        assert_eq!((end.gross_rewards().is_none(), end.next_era_gas_price(), switch.gas_price()), (is_1x, 1, 1));

        let busy = block(&format!("{network}/rpc/chain_get_block.with-transfer.json"));
        assert_eq!(busy.proposer(), validator().public_key());
        assert_eq!((busy.rewarded_signatures().is_empty(), busy.last_switch_block_hash().is_none()), (is_1x, is_1x));
        let hash = executed("transfer-ed25519")[usize::from(!is_1x)].0.hash();
        assert!(busy.transactions().any(|entry| entry.hash == hash && entry.lane == Lane::TRANSFER));
    }
}

#[test]
fn a_1_x_deploy_counts_as_large() {
    let reply: reply::GetDeploy = recorded("v1/rpc/info_get_deploy.counter-inc.json");
    let lines = crate::support::data::fixture_text("v1/blocks.jsonl");
    let blocks = lines.lines().map(|line| casper_sdk::rpc::decode_reply::<reply::GetBlock>(line).unwrap());
    let mut listed =
        blocks.flat_map(|reply| reply.block_with_signatures.unwrap().block.transactions().collect::<Vec<_>>());
    assert_eq!(listed.find(|entry| entry.hash == reply.deploy.hash.into()).unwrap().lane, Lane::LARGE);
}

#[test]
fn a_transfer() {
    for (transaction, result) in executed("transfer-ed25519") {
        let args = transaction.args().unwrap();
        let target: PublicKey = args.get("target").unwrap().decode().unwrap();
        assert!(transaction.is_transfer() && result.is_success());
        assert_eq!((transaction.entry_point(), transaction.call_target()), (Some("transfer"), None));
        assert_eq!(transaction.payment(), Some(Motes::new(100_000_000)));
        assert_eq!(transaction.initiator(), Some(InitiatorAddr::PublicKey(alice().public_key())));

        let [transfer] = &result.transfers()[..] else { panic!("{result:?}") };
        assert_eq!(
            (transfer.to(), transfer.id()),
            (Some(target.account_hash()), args.get("id").unwrap().decode().unwrap())
        );
        assert_eq!(transfer.amount(), args.get("amount").unwrap().decode().unwrap());
        assert_eq!(transfer.transaction_hash(), transaction.hash());
        assert_eq!(transfer.initiator().account_hash(), Some(alice().public_key().account_hash()));
        assert!(
            result.effects().any(|effect| *effect.key() == Key::Balance(transfer.target().addr) && !effect.is_read())
        );

        let mut to_a_purse = to_json(transfer);
        to_a_purse.as_object_mut().unwrap().values_mut().next().unwrap()["to"] = Value::Null;
        assert_eq!(serde_json::from_value::<Transfer>(to_a_purse).unwrap().to(), None);
    }
}

#[test]
fn pending_has_three_spellings() {
    assert_eq!(recorded::<reply::GetDeploy>("v1/rpc/info_get_deploy.pending.json").execution_info, None);
    assert_eq!(recorded::<reply::GetTransaction>("v2/rpc/info_get_transaction.pending.json").execution_info, None);
    let mut included: Value = recorded("v2/rpc/info_get_transaction.delegate.json");
    included["execution_info"]["execution_result"] = Value::Null;
    let info = serde_json::from_value::<reply::GetTransaction>(included).unwrap().execution_info.unwrap();
    assert_eq!(info.execution_result, None);
}

#[test]
fn failures() {
    for (transaction, result) in executed("counter-revert") {
        assert_eq!((transaction.entry_point(), transaction.is_transfer()), (Some("fail"), false));
        assert!(!result.is_success() && result.error_message().unwrap().starts_with("User error"));
    }
    for (_, result) in executed("transfer-insufficient-funds") {
        assert!(!result.is_success() && result.transfers().is_empty());
    }
}

#[test]
fn a_1_x_cost_is_gas_consumed() {
    let [(_, old), (_, new), _] = executed("counter-inc");
    let json: Value = recorded("v1/rpc/info_get_deploy.counter-inc.json");
    assert_eq!(to_json(&old.consumed()), json["execution_results"][0]["result"]["Success"]["cost"]);
    assert_eq!((old.cost(), old.limit(), old.refund()), (None, None, None));
    assert_eq!((new.cost(), new.limit()), (Some(Motes::new(3_000_000_000)), Some(Gas::new(3_000_000_000))));
    assert!(new.consumed() < new.limit().unwrap() && !new.refund().unwrap().is_zero());
}

#[test]
fn a_dictionary_write_unwraps_to_its_own_address() {
    for ((_, install), (_, call)) in executed("install-counter").into_iter().zip(executed("counter-inc")) {
        let mut writes = install.effects().chain(call.effects()).filter(|effect| !effect.is_read());
        let write = writes.find(|effect| matches!(effect.key(), Key::Dictionary(_))).unwrap();
        let entry = DictionaryEntry::from_bytes(write.written_value().unwrap().bytes()).unwrap();
        assert_eq!(*write.key(), DictionaryAddr::of(entry.seed, &entry.item_key).into());
    }
}

#[test]
fn the_protocol_version_is_not_the_sidecars() {
    let status = |path| recorded::<NodeStatus>(path).protocol_version().to_string();
    let json: Value = recorded("v2/rpc/info_get_status.json");
    assert_eq!(status("v1/rpc/info_get_status.json"), "1.5.8");
    assert_eq!(status("v2/rpc/info_get_status.json"), json["protocol_version"]);
    let mut later = json;
    later["protocol_version"] = "2.2.0".into();
    assert_eq!(serde_json::from_value::<NodeStatus>(later).unwrap().protocol_version(), ProtocolVersion::new(2, 2, 0));
}
