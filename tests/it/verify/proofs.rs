use std::{fs, path::Path};

use casper_sdk::{
    rpc::{decode_reply, reply},
    types::{
        Bytes, CLValue, DictionaryAddr, Entity, EntityAddr, Key, Motes, Package, StateRootHash, StoredValue, URef,
    },
    verify::{self, VerifyError},
};
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::support::{
    chains,
    data::{bob, fixture, recorded},
};

/// A recorded call, and the state that it asked about.
struct Call {
    method: String,
    params: Value,
    reply: Vec<u8>,
    /// The state that was named, or every state of the chain if the call asked for the latest.
    roots: Vec<StateRootHash>,
    held_from_alice: Motes,
}

impl Call {
    fn read(network: &str, path: &Path) -> Self {
        let request: Value = serde_json::from_slice(&fs::read(path.with_extension("request.json")).unwrap()).unwrap();
        let params = request["params"].clone();
        let find = |pointers: &[&str]| pointers.iter().find_map(|pointer| params.pointer(pointer));
        let root = find(&["/state_root_hash", "/state_identifier/StateRootHash"]);
        let height = find(&["/state_identifier/BlockHeight", "/block_identifier/Height"]).and_then(Value::as_u64);
        let roots = match (root, height) {
            (Some(root), _) => vec![parsed(root)],
            (_, Some(height)) => vec![chains::blocks(network)[height as usize].block.state_root_hash()],
            _ => every_root(network),
        };
        // The costs of her recorded transactions, on the chain that holds them.
        let held_from_alice = Motes::new(if network == "v2-entities-nofee" { 2_010_300_000_000 } else { 0 });
        Self {
            method: request["method"].as_str().unwrap().into(),
            params,
            reply: fs::read(path).unwrap(),
            roots,
            held_from_alice,
        }
    }

    fn reply<T: DeserializeOwned>(&self) -> T {
        decode_reply(&self.reply).unwrap()
    }

    /// Checks every proof in the reply against the request, and counts them.
    fn verify(&self, root: StateRootHash) -> Result<usize, VerifyError> {
        let only =
            |key: Key, value: StoredValue, proof: &Bytes| verify::query(root, &key, &[], &value, proof).map(|()| 1);
        let account = |id: &Value| Key::from(parsed::<casper_sdk::crypto::PublicKey>(id));
        match self.method.as_str() {
            "query_global_state" | "state_get_item" => {
                let (reply, path) = (self.reply::<reply::Query>(), self.params["path"].as_array());
                let path: Vec<_> = path.into_iter().flatten().map(|name| name.as_str().unwrap()).collect();
                verify::query(root, &parsed(&self.params["key"]), &path, &reply.stored_value, &reply.merkle_proof)
                    .map(|()| 1)
            }
            "state_get_dictionary_item" => {
                let reply: reply::GetDictionaryItem = self.reply();
                only(reply.dictionary_key.into(), reply.stored_value, &reply.merkle_proof)
            }
            "state_get_balance" => {
                let reply: reply::GetBalance = self.reply();
                // The reply gives what is available, and proves the total.
                verify::balance(
                    root,
                    parsed(&self.params["purse_uref"]),
                    reply.balance_value + self.held_from_alice,
                    &reply.merkle_proof,
                )
                .map(|()| 1)
            }
            "query_balance_details" => {
                let reply: reply::QueryBalanceDetails = self.reply();
                let purse = purse_in(&reply);
                verify::balance(root, purse, reply.total_balance, &reply.total_balance_proof)?;
                reply.holds.iter().try_for_each(|hold| verify::hold(root, purse, hold)).map(|()| 1 + reply.holds.len())
            }
            "state_get_account_info" => {
                let reply: reply::GetAccountInfo = self.reply();
                only(reply.account.account_hash.into(), StoredValue::Account(reply.account.into()), &reply.merkle_proof)
            }
            "state_get_entity" => {
                let (reply, id) = (self.reply::<reply::GetEntity>(), &self.params["entity_identifier"]);
                let contract = || parsed::<casper_sdk::rpc::EntityId>(id.as_object().unwrap().values().next().unwrap());
                let (key, value, code) = match (reply.entity, contract()) {
                    (Entity::Account(record), _) => {
                        (account(&id["PublicKey"]), StoredValue::Account(record.into()), None)
                    }
                    (Entity::Contract(details), casper_sdk::rpc::EntityId::ContractHash(hash)) => {
                        let wasm_key = Key::Hash(casper_sdk::types::HashAddr::new(
                            *details.contract.contract_wasm_hash.as_bytes(),
                        ));
                        let code = details.wasm.map(|w| (wasm_key, StoredValue::ContractWasm(w.wasm), w.merkle_proof));
                        (hash.into(), StoredValue::Contract(details.contract.into()), code)
                    }
                    (Entity::Addressable(details), id) => {
                        let addr = match id {
                            casper_sdk::rpc::EntityId::PublicKey(key) => EntityAddr::Account(key.into()),
                            casper_sdk::rpc::EntityId::ContractHash(hash) => EntityAddr::Contract(hash),
                            casper_sdk::rpc::EntityId::EntityAddr(addr) => addr,
                            other => panic!("{other}"),
                        };
                        let code_key = format!("byte-code-v1-wasm-{}", hex::encode(details.entity.byte_code_hash));
                        let code = details
                            .bytecode
                            .map(|c| (code_key.parse().unwrap(), StoredValue::ByteCode(c.code), c.merkle_proof));
                        (addr.into(), StoredValue::AddressableEntity(details.entity.into()), code)
                    }
                    other => panic!("{other:?}"),
                };
                Ok(only(key, value, &reply.merkle_proof)?
                    + code.map_or(Ok(0), |(key, code, proof)| only(key, code, &proof))?)
            }
            "state_get_package" => {
                let reply: reply::GetPackage = self.reply();
                let id = self.params["package_identifier"].as_object().unwrap().values().next().unwrap();
                let hash = parsed(id);
                match reply.package {
                    Package::Contract(package) => {
                        only(Key::from(&hash), StoredValue::ContractPackage(package.into()), &reply.merkle_proof)
                    }
                    Package::Entity(package) => {
                        only(Key::Package(hash), StoredValue::Package(package.into()), &reply.merkle_proof)
                    }
                    other => panic!("{other:?}"),
                }
            }
            "chain_get_era_summary" | "chain_get_era_info_by_switch_block" => {
                let Some(summary) = self.reply::<reply::GetEraInfo>().era_summary else { return Ok(0) };
                only(Key::EraSummary, summary.stored_value, &summary.merkle_proof)
            }
            _ => Ok(0),
        }
    }
}

/// The event stream was recorded last, so it has a block or two more than `blocks.jsonl`.
fn every_root(network: &str) -> Vec<StateRootHash> {
    let streams = fs::read_dir(fixture(&format!("{network}/sse"))).into_iter().flatten();
    let text: String = streams.map(|entry| fs::read_to_string(entry.unwrap().path()).unwrap()).collect();
    let streamed = text.split("\"state_root_hash\":\"").skip(1).map(|rest| rest[..64].parse().unwrap());
    chains::blocks(network).iter().map(|signed| signed.block.state_root_hash()).chain(streamed).collect()
}

fn parsed<T: std::str::FromStr<Err: std::fmt::Debug>>(text: &Value) -> T {
    text.as_str().unwrap().parse().unwrap()
}

/// The recordings do not have the record of this purse's account, so its address is read from the proof.
fn purse_in(reply: &reply::QueryBalanceDetails) -> URef {
    format!("uref-{}-007", hex::encode(&reply.total_balance_proof[5..37])).parse().unwrap()
}

fn call(network: &str, name: &str) -> Call {
    Call::read(network, &fixture(&format!("{network}/rpc/{name}.json")))
}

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
    let other = URef::new(casper_sdk::types::URefAddr::new([7; 32]), purse.rights);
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
