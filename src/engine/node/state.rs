//! The methods that read global state.

use std::sync::Arc;

use casper_storage::{
    data_access_layer::{
        BalanceIdentifier, BalanceRequest, BalanceResult, ProofHandling, ProofsResult, QueryRequest, QueryResult,
        balance::BalanceHandling,
    },
    global_state::state::StateProvider,
};
use casper_types::{self as cs, KeyTag, bytesrepr::ToBytes as _, system::mint::BalanceHoldAddrTag};
use serde::{Deserialize, Serialize};

use super::{
    Node,
    failure::{Answer, Failure},
    params::{BlockParam, Params, StateParam, read_params},
};
use crate::{
    codec::ToBytes,
    crypto::{AccountHash, Digest, PublicKey},
    engine::{
        chain::Sealed,
        convert::{from_engine, to_engine},
        scratch::{Base, ROOT, Scratch, lock},
    },
    rpc::{ErrorCode, reply},
    types::{
        BalanceHold, BlockId, ByteCodeAddr, Bytes, ContractDetails, ContractHash, DictionaryAddr, Entity, EntityAddr,
        EntityDetails, HashAddr, Key, NamedKeys, Package, PackageHash, ProvenByteCode, ProvenWasm, StateRootHash,
        StoredValue, Timestamp, URef,
    },
};

/// A record and its proof.
pub(super) type Proven = (StoredValue, Bytes);

#[derive(Deserialize)]
enum PurseParam {
    #[serde(rename = "main_purse_under_public_key")]
    PublicKey(PublicKey),
    #[serde(rename = "main_purse_under_account_hash")]
    AccountHash(AccountHash),
    #[serde(rename = "main_purse_under_entity_addr")]
    EntityAddr(EntityAddr),
    #[serde(rename = "purse_uref")]
    URef(URef),
}

#[derive(Deserialize)]
enum DictionaryParam {
    #[serde(alias = "AccountNamedKey", alias = "ContractNamedKey")]
    EntityNamedKey {
        key: Key,
        dictionary_name: String,
        dictionary_item_key: String,
    },
    URef {
        seed_uref: URef,
        dictionary_item_key: String,
    },
    Dictionary(DictionaryAddr),
}

/// A query's reply, without even a null header.
#[derive(Serialize)]
pub(super) struct Item {
    api_version: crate::types::ProtocolVersion,
    stored_value: StoredValue,
    merkle_proof: Bytes,
}

impl Node {
    pub(super) fn query_global_state(&self, params: Params) -> Answer<reply::Query> {
        // A list of parameters has the optional one first.
        read_params!(params => #[serde(default)] state_identifier: Option<StateParam>, key: Key; path: Vec<String>);
        let sealed = self.state(state_identifier)?;
        let (stored_value, merkle_proof) = self.query(&sealed, &key, path)?.ok_or_else(Failure::no_value)?;
        let names_block = matches!(state_identifier, Some(StateParam::BlockHash(_) | StateParam::BlockHeight(_)));
        Ok(reply::Query {
            api_version: self.api_version(),
            block_header: names_block.then(|| sealed.block().to_header()),
            stored_value,
            merkle_proof,
        })
    }

    pub(super) fn state_get_item(&self, params: Params) -> Answer<Item> {
        read_params!(params => state_root_hash: StateRootHash, key: Key; path: Vec<String>);
        let (stored_value, merkle_proof) =
            self.query(&*self.at_root(state_root_hash)?, &key, path)?.ok_or_else(Failure::no_value)?;
        Ok(Item { api_version: self.api_version(), stored_value, merkle_proof })
    }

    pub(super) fn state_get_dictionary_item(&self, params: Params) -> Answer<reply::GetDictionaryItem> {
        read_params!(params => state_root_hash: StateRootHash, dictionary_identifier: DictionaryParam);
        let sealed = self.at_root(state_root_hash)?;
        let dictionary_key = match dictionary_identifier {
            DictionaryParam::Dictionary(addr) => addr,
            DictionaryParam::URef { seed_uref, dictionary_item_key } => {
                DictionaryAddr::of(seed_uref.addr, dictionary_item_key)
            }
            DictionaryParam::EntityNamedKey { key, dictionary_name, dictionary_item_key } => {
                let owner = self.entity(&sealed, &key, false)?;
                let Some(Key::URef(seed)) =
                    owner.as_ref().and_then(|(owner, _)| owner.named_keys().get(&dictionary_name))
                else {
                    return Err(Failure::new(
                        ErrorCode::NODE_REQUEST_FAILED,
                        "request for dictionary item has failed: dictionary URef not found",
                    ));
                };
                DictionaryAddr::of(seed.addr, dictionary_item_key)
            }
        };
        let (stored_value, merkle_proof) = self.read(&sealed, &dictionary_key.into())?.ok_or_else(Failure::no_value)?;
        Ok(reply::GetDictionaryItem { api_version: self.api_version(), dictionary_key, stored_value, merkle_proof })
    }

    pub(super) fn state_get_account_info(&self, params: Params) -> Answer<reply::GetAccountInfo> {
        #[derive(Deserialize)]
        #[serde(untagged)]
        enum AccountParam {
            PublicKey(PublicKey),
            AccountHash(AccountHash),
        }

        read_params!(params => #[serde(alias = "public_key")] account_identifier: AccountParam; block_identifier: Option<BlockParam>);
        let key = match account_identifier {
            AccountParam::PublicKey(key) => Key::from(key),
            AccountParam::AccountHash(hash) => Key::from(hash),
        };
        match self.read(&*self.sealed(BlockParam::id(block_identifier))?, &key)? {
            Some((StoredValue::Account(account), merkle_proof)) => {
                Ok(reply::GetAccountInfo { api_version: self.api_version(), account: *account, merkle_proof })
            }
            Some(_) => Err(Failure::new(ErrorCode::ACCOUNT_MIGRATED, "the account is an addressable entity")),
            None => Err(Failure::new(ErrorCode::NO_SUCH_ACCOUNT, "the requested account was not found")),
        }
    }

    pub(super) fn state_get_entity(&self, params: Params) -> Answer<reply::GetEntity> {
        #[derive(Deserialize)]
        enum EntityParam {
            ContractHash(ContractHash),
            PublicKey(PublicKey),
            AccountHash(AccountHash),
            EntityAddr(EntityAddr),
        }

        read_params!(params => entity_identifier: EntityParam; block_identifier: Option<BlockParam>, include_bytecode: Option<bool>);
        let key = match entity_identifier {
            EntityParam::ContractHash(hash) => Key::from(hash),
            EntityParam::PublicKey(key) => key.into(),
            EntityParam::AccountHash(hash) => hash.into(),
            EntityParam::EntityAddr(addr) => addr.into(),
        };
        let found =
            self.entity(&*self.sealed(BlockParam::id(block_identifier))?, &key, include_bytecode == Some(true))?;
        let (entity, merkle_proof) = found
            .ok_or_else(|| Failure::new(ErrorCode::NO_SUCH_ENTITY, "the requested addressable entity was not found"))?;
        Ok(reply::GetEntity { api_version: self.api_version(), entity, merkle_proof })
    }

    pub(super) fn state_get_package(&self, params: Params) -> Answer<reply::GetPackage> {
        #[derive(Deserialize)]
        enum PackageParam {
            PackageAddr(PackageHash),
            ContractPackageHash(PackageHash),
        }

        read_params!(params => package_identifier: PackageParam; block_identifier: Option<BlockParam>);
        let key = match package_identifier {
            PackageParam::PackageAddr(hash) => Key::Package(hash),
            PackageParam::ContractPackageHash(hash) => hash.into(),
        };
        let (package, merkle_proof) = match self.read(&*self.sealed(BlockParam::id(block_identifier))?, &key)? {
            Some((StoredValue::ContractPackage(package), proof)) => (Package::Contract(*package), proof),
            Some((StoredValue::Package(package), proof)) => (Package::Entity(*package), proof),
            _ => return Err(Failure::no_value()),
        };
        Ok(reply::GetPackage { api_version: self.api_version(), package, merkle_proof })
    }

    pub(super) fn state_get_balance(&self, params: Params) -> Answer<reply::GetBalance> {
        read_params!(params => state_root_hash: StateRootHash, purse_uref: URef);
        let details = self.balance(&*self.at_root(state_root_hash)?, PurseParam::URef(purse_uref))?;
        Ok(reply::GetBalance {
            api_version: self.api_version(),
            balance_value: details.available_balance,
            merkle_proof: details.total_balance_proof,
        })
    }

    pub(super) fn query_balance(&self, params: Params) -> Answer<reply::QueryBalance> {
        Ok(reply::QueryBalance {
            api_version: self.api_version(),
            balance: self.query_balance_details(params)?.available_balance,
        })
    }

    pub(super) fn query_balance_details(&self, params: Params) -> Answer<reply::QueryBalanceDetails> {
        read_params!(params => #[serde(default)] state_identifier: Option<StateParam>, purse_identifier: PurseParam);
        self.balance(&*self.state(state_identifier)?, purse_identifier)
    }

    pub(super) fn state_get_trie(&self, params: Params) -> Answer<reply::GetTrie> {
        read_params!(params => trie_key: Digest);
        let root = self.at_root(StateRootHash::new(*trie_key.as_bytes())).ok().map(|sealed| sealed.state.root_node());
        let mut known = lock(&self.trie_nodes);
        let node = root.or_else(|| known.get(&cs::Digest::from_raw(*trie_key.as_bytes())).cloned());
        let (bytes, children) = node.map(|node| node.open()).transpose()?.unzip();
        for child in children.into_iter().flatten() {
            known.put(child.hash(), child);
        }
        Ok(reply::GetTrie { api_version: self.api_version(), maybe_trie_bytes: bytes.map(Bytes::from) })
    }

    fn state(&self, state: Option<StateParam>) -> Answer<Arc<Sealed>> {
        let ledger = self.chain.ledger();
        let sealed = match state {
            None => ledger.block(BlockId::Latest),
            Some(StateParam::BlockHash(hash)) => ledger.block(hash.into()),
            Some(StateParam::BlockHeight(height)) => ledger.block(height.into()),
            Some(StateParam::StateRootHash(root)) => ledger.block_with_root(root),
        };
        sealed
            .cloned()
            .ok_or_else(|| Failure::new(ErrorCode::NO_SUCH_STATE_ROOT, "could not find the provided state root hash"))
    }

    fn at_root(&self, root: StateRootHash) -> Answer<Arc<Sealed>> {
        self.state(Some(StateParam::StateRootHash(root)))
    }

    pub(super) fn scratch(&self, sealed: &Sealed) -> Scratch {
        Scratch::new(Arc::new(sealed.state.clone()), self.chain.setup().rules.has_entities())
    }

    pub(super) fn read(&self, sealed: &Sealed, key: &Key) -> Answer<Option<Proven>> {
        self.query(sealed, key, Vec::new())
    }

    fn query(&self, sealed: &Sealed, key: &Key, path: Vec<String>) -> Answer<Option<Proven>> {
        match self.scratch(sealed).query(QueryRequest::new(ROOT, to_engine(key)?, path)) {
            QueryResult::Success { value, proofs } => {
                Ok(Some((from_engine(&*value)?, proofs.to_bytes().map_err(Failure::internal)?.into())))
            }
            QueryResult::ValueNotFound(_) => Ok(None),
            failure => Err(Failure::new(ErrorCode(-32004), format_args!("{failure:?}"))),
        }
    }

    /// Every record whose key starts with `prefix`.
    pub(super) fn records_under(&self, sealed: &Sealed, prefix: &impl ToBytes) -> Answer<Vec<StoredValue>> {
        let keys = sealed.state.keys_with_prefix(&prefix.to_bytes().map_err(Failure::internal)?)?;
        keys.iter()
            .filter_map(|key| sealed.state.read(key).transpose())
            .map(|record| Ok(from_engine(&record?)?))
            .collect()
    }

    fn entity(&self, sealed: &Sealed, key: &Key, with_wasm: bool) -> Answer<Option<(Entity, Bytes)>> {
        let Some((record, proof)) = self.read(sealed, key)? else { return Ok(None) };
        let code = |key: Key| if with_wasm { self.read(sealed, &key) } else { Ok(None) };
        let entity = match (record, key) {
            (StoredValue::Account(account), _) => Entity::Account(*account),
            (StoredValue::Contract(contract), _) => {
                let wasm = match code(HashAddr::new(*contract.contract_wasm_hash.as_bytes()).into())? {
                    Some((StoredValue::ContractWasm(wasm), merkle_proof)) => Some(ProvenWasm { wasm, merkle_proof }),
                    _ => None,
                };
                Entity::Contract(ContractDetails { contract: *contract, wasm })
            }
            (StoredValue::AddressableEntity(entity), Key::Entity(addr)) => {
                let bytecode = match code(Key::ByteCode(ByteCodeAddr::V1Wasm(entity.byte_code_hash)))? {
                    Some((StoredValue::ByteCode(code), merkle_proof)) => Some(ProvenByteCode { code, merkle_proof }),
                    _ => None,
                };
                let named_keys =
                    self.records_under(sealed, &(KeyTag::NamedKey as u8, addr))?.into_iter().filter_map(|record| {
                        match record {
                            StoredValue::NamedKey(entry) => entry.name.decode().ok().zip(entry.named_key.decode().ok()),
                            _ => None,
                        }
                    });
                let entry_points = self
                    .records_under(sealed, &(KeyTag::EntryPoint as u8, 0u8, addr))?
                    .into_iter()
                    .filter_map(|record| match record {
                        StoredValue::EntryPoint(entry_point) => Some(*entry_point),
                        _ => None,
                    });
                let (named_keys, entry_points) = (NamedKeys::from_iter(named_keys), entry_points.collect());
                Entity::Addressable(EntityDetails { entity: *entity, named_keys, entry_points, bytecode })
            }
            (StoredValue::CLValue(pointer), Key::Account(_) | Key::Hash(_)) => match pointer.decode() {
                Ok(entity @ Key::Entity(_)) => return self.entity(sealed, &entity, with_wasm),
                _ => return Ok(None),
            },
            _ => return Ok(None),
        };
        Ok(Some((entity, proof)))
    }

    fn balance(&self, sealed: &Sealed, purse: PurseParam) -> Answer<reply::QueryBalanceDetails> {
        let purse = match purse {
            PurseParam::PublicKey(key) => BalanceIdentifier::Public(to_engine(&key)?),
            PurseParam::AccountHash(hash) => BalanceIdentifier::Account(to_engine(&hash)?),
            PurseParam::EntityAddr(addr) => BalanceIdentifier::Entity(to_engine(&addr)?),
            PurseParam::URef(purse) => BalanceIdentifier::Purse(to_engine(&purse)?),
        };
        let request = BalanceRequest::new(
            ROOT,
            self.chain.setup().rules.version(),
            purse,
            BalanceHandling::Available,
            ProofHandling::Proofs,
        );
        let BalanceResult::Success {
            total_balance,
            available_balance,
            proofs_result: ProofsResult::Proofs { total_balance_proof, balance_holds },
            ..
        } = self.scratch(sealed).balance(request)
        else {
            return Err(Failure::new(
                ErrorCode::PURSE_NOT_FOUND,
                "request for balance has failed: purse was not found for given identifier",
            ));
        };
        let gas_holds =
            balance_holds.iter().filter_map(|(time, holds)| Some((time, holds.get(&BalanceHoldAddrTag::Gas)?)));
        let hold = |(time, (amount, proof)): (&cs::BlockTime, &(cs::U512, crate::engine::scratch::Proof))| {
            let proof = proof.to_bytes().map_err(Failure::internal)?.into();
            Ok(BalanceHold { time: Timestamp::from_millis(time.value()), amount: from_engine(amount)?, proof })
        };
        Ok(reply::QueryBalanceDetails {
            api_version: self.api_version(),
            total_balance: from_engine(&total_balance)?,
            available_balance: from_engine(&available_balance)?,
            total_balance_proof: total_balance_proof.to_bytes().map_err(Failure::internal)?.into(),
            holds: gas_holds.map(hold).collect::<Answer<_>>()?,
        })
    }
}
