//! Checks the proofs in a recorded reply against its request, whatever the method.

use std::{fs, path::Path};

use casper_sdk::{
    crypto::PublicKey,
    rpc::{EntityId, decode_reply, reply},
    types::{Bytes, Entity, EntityAddr, HashAddr, Key, Motes, Package, StateRootHash, StoredValue, URef},
    verify::{self, VerifyError},
};
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::support::{chains, data::fixture};

/// A recorded call, and the state that it asked about.
pub(super) struct Call {
    method: String,
    pub(super) params: Value,
    reply: Vec<u8>,
    /// The state that was named, or every state of the chain if the call asked for the latest.
    pub(super) roots: Vec<StateRootHash>,
    held_from_alice: Motes,
}

impl Call {
    pub(super) fn read(network: &str, path: &Path) -> Self {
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

    pub(super) fn reply<T: DeserializeOwned>(&self) -> T {
        decode_reply(&self.reply).unwrap()
    }

    /// Checks every proof in the reply against the request, and counts them.
    pub(super) fn verify(&self, root: StateRootHash) -> Result<usize, VerifyError> {
        let only =
            |key: Key, value: StoredValue, proof: &Bytes| verify::query(root, &key, &[], &value, proof).map(|()| 1);
        let account = |id: &Value| Key::from(parsed::<PublicKey>(id));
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
                let contract = || parsed::<EntityId>(id.as_object().unwrap().values().next().unwrap());
                let (key, value, code) = match (reply.entity, contract()) {
                    (Entity::Account(record), _) => {
                        (account(&id["PublicKey"]), StoredValue::Account(record.into()), None)
                    }
                    (Entity::Contract(details), EntityId::ContractHash(hash)) => {
                        let wasm_key = Key::Hash(HashAddr::new(*details.contract.contract_wasm_hash.as_bytes()));
                        let code = details.wasm.map(|w| (wasm_key, StoredValue::ContractWasm(w.wasm), w.merkle_proof));
                        (hash.into(), StoredValue::Contract(details.contract.into()), code)
                    }
                    (Entity::Addressable(details), id) => {
                        let addr = match id {
                            EntityId::PublicKey(key) => EntityAddr::Account(key.into()),
                            EntityId::ContractHash(hash) => EntityAddr::Contract(hash),
                            EntityId::EntityAddr(addr) => addr,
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

pub(super) fn parsed<T: std::str::FromStr<Err: std::fmt::Debug>>(text: &Value) -> T {
    text.as_str().unwrap().parse().unwrap()
}

/// The recordings do not have the record of this purse's account, so its address is read from the proof.
pub(super) fn purse_in(reply: &reply::QueryBalanceDetails) -> URef {
    format!("uref-{}-007", hex::encode(&reply.total_balance_proof[5..37])).parse().unwrap()
}

pub(super) fn call(network: &str, name: &str) -> Call {
    Call::read(network, &fixture(&format!("{network}/rpc/{name}.json")))
}
