use std::fs;

use casper_sdk::{
    rpc::reply,
    types::{CLValue, DictionaryAddr, Key, Motes, StoredValue, URef, URefAddr},
    verify::{self, VerifyError},
};

use super::call::{Call, call, parsed, purse_in};
use crate::support::{
    chains,
    data::{bob, recorded},
};

#[test]
fn every_recorded_proof_verifies() {
    let mut total = 0;
    for network in ["v1", "v2", "v2-entities-nofee", "v2-serving-v1"] {
        for path in chains::replies(network, "") {
            let text = fs::read_to_string(&path).unwrap();
            let proofs = text.matches("proof\":").count();
            if proofs > 0 {
                let call = Call::read(network, &path);
                let results: Vec<_> = call.roots.iter().rev().map(|root| call.verify(*root)).collect();
                let telling = results.iter().find(|result| !matches!(result, Err(VerifyError::WrongRoot { .. })));
                assert_eq!(telling, Some(&Ok(proofs)), "{path:?}");
                total += proofs;
            }
        }
    }
    assert_eq!(total, 63);
}

#[test]
fn a_changed_value_key_path_or_root_is_rejected() {
    for network in ["v1", "v2", "v2-entities-nofee"] {
        let call = call(network, "query_global_state.count");
        let (root, key, reply) = (call.roots[0], parsed::<Key>(&call.params["key"]), call.reply::<reply::Query>());
        let path: Vec<_> = call.params["path"].as_array().unwrap().iter().map(|name| name.as_str().unwrap()).collect();
        let (value, proof) = (&reply.stored_value, &reply.merkle_proof);
        verify::query(root, &key, &path, value, proof).unwrap();

        let other = StoredValue::CLValue(CLValue::new(99u64).unwrap());
        assert!(matches!(verify::query(root, &key, &path, &other, proof), Err(VerifyError::WrongValue(_))));
        let bobs = verify::query(root, &bob().public_key().into(), &path, value, proof);
        assert!(matches!(bobs, Err(VerifyError::WrongKey { .. })));
        let shorter = &path[..path.len() - 1];
        for wrong in [shorter.to_vec(), [shorter, &["notes"]].concat(), [&path[..], &["more"]].concat()] {
            let error = verify::query(root, &key, &wrong, value, proof).unwrap_err();
            assert!(matches!(error, VerifyError::WrongPath(_) | VerifyError::WrongKey { .. }), "{wrong:?}: {error}");
        }
        let genesis = chains::blocks(network)[0].block.state_root_hash();
        assert!(matches!(verify::query(genesis, &key, &path, value, proof), Err(VerifyError::WrongRoot { .. })));
        assert!(verify::query(root, &key, &path, value, &[0; 4]).is_err());
    }
}

#[test]
fn a_balance_or_hold_is_bound_to_its_purse_amount_and_time() {
    let call = call("v2-entities-nofee", "query_balance_details");
    let (root, reply) = (call.roots[0], call.reply::<reply::QueryBalanceDetails>());
    let (purse, proof) = (purse_in(&reply), &reply.total_balance_proof);
    let other = URef::new(URefAddr::new([7; 32]), purse.rights);
    let richer = verify::balance(root, purse, reply.total_balance + Motes::new(1), proof);
    assert!(matches!(richer, Err(VerifyError::WrongValue(_))));
    assert!(matches!(verify::balance(root, other, reply.total_balance, proof), Err(VerifyError::WrongKey { .. })));
    let (mut smaller, mut older) = (reply.holds[1].clone(), reply.holds[1].clone());
    (smaller.amount, older.time) = (reply.holds[0].amount, reply.holds[0].time);
    assert!(matches!(verify::hold(root, purse, &smaller), Err(VerifyError::WrongValue(_))));
    assert!(matches!(verify::hold(root, purse, &older), Err(VerifyError::WrongKey { .. })));
}

#[test]
fn a_dictionary_item_is_bound_to_its_seed_and_key() {
    let call = call("v2", "state_get_dictionary_item.counter-note");
    let (root, reply) = (call.roots[0], call.reply::<reply::GetDictionaryItem>());
    let id = call.params["dictionary_identifier"].as_object().unwrap().values().next().unwrap();
    let item = id["dictionary_item_key"].as_str().unwrap();
    let contract = recorded::<reply::Query>("v2/rpc/query_global_state.contract.json").stored_value;
    let StoredValue::Contract(contract) = contract else { unreachable!() };
    let Key::URef(seed) = contract.named_keys[id["dictionary_name"].as_str().unwrap()] else { unreachable!() };
    assert_eq!(DictionaryAddr::of(seed.addr, item), reply.dictionary_key);
    let check = |item| verify::dictionary_item(root, seed, item, &reply.stored_value, &reply.merkle_proof);
    check(item).unwrap();
    assert!(matches!(check("another"), Err(VerifyError::WrongKey { .. })));
}

#[test]
fn no_change_to_a_proofs_bytes_proves_anything() {
    let call = call("v1", "state_get_balance");
    let (root, reply) = (call.roots[0], call.reply::<reply::GetBalance>());
    let key = Key::Balance(parsed::<URef>(&call.params["purse_uref"]).addr);
    verify::stored_value(root, &key, &[], &reply.merkle_proof).unwrap();
    for at in 0..reply.merkle_proof.len() {
        let mut proof = reply.merkle_proof.to_vec();
        proof[at] ^= 1 << (at % 8);
        assert!(verify::stored_value(root, &key, &[], &proof).is_err(), "byte {at}");
        assert!(verify::stored_value(root, &key, &[], &reply.merkle_proof[..at]).is_err(), "cut at {at}");
    }
}
