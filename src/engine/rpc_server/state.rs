//! The methods that read records of global state.

use std::sync::Arc;

use casper_storage::{
    data_access_layer::{QueryRequest, QueryResult},
    global_state::state::StateProvider,
};
use casper_types::{self as cs, bytesrepr::ToBytes as _};
use serde::{Deserialize, Serialize};

use super::{
    Node,
    failure::{Answer, Failure},
    params::{Params, StateParam, read_params},
};
use crate::{
    codec::ToBytes,
    crypto::Digest,
    engine::{
        chain::StoredBlock,
        convert::{from_engine, to_engine},
        scratch::{Base, ROOT, Scratch},
    },
    lock::lock,
    rpc::{ErrorCode, reply},
    types::{BlockId, Bytes, DictionaryAddr, Key, ProtocolVersion, StateRootHash, StoredValue, URef},
};

/// A record and its proof.
pub(super) type Proven = (StoredValue, Bytes);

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
    api_version: ProtocolVersion,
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

    pub(super) fn state_get_trie(&self, params: Params) -> Answer<reply::GetTrie> {
        read_params!(params => trie_key: Digest);
        if self.chain.setup().upstream.is_some() {
            return Err(Failure::new(ErrorCode::FUNCTION_DISABLED, "a fork holds only part of the trie"));
        }
        let root = self.at_root(StateRootHash::new(*trie_key.as_bytes())).ok();
        let root = root.and_then(|sealed| sealed.state.as_ref()?.root_node());
        let mut known = lock(&self.trie_nodes);
        let node = root.or_else(|| known.get(&cs::Digest::from_raw(*trie_key.as_bytes())).cloned());
        let (bytes, children) = node.map(|node| node.open()).transpose()?.unzip();
        for child in children.into_iter().flatten() {
            known.put(child.hash(), child);
        }
        Ok(reply::GetTrie { api_version: self.api_version(), maybe_trie_bytes: bytes.map(Bytes::from) })
    }

    pub(super) fn state(&self, state: Option<StateParam>) -> Answer<Arc<StoredBlock>> {
        let ledger = self.chain.ledger();
        let sealed = match state {
            None => ledger.block(BlockId::Latest),
            Some(StateParam::BlockHash(hash)) => ledger.block(hash.into()),
            Some(StateParam::BlockHeight(height)) => ledger.block(height.into()),
            Some(StateParam::StateRootHash(root)) => ledger.block_with_root(root),
        };
        sealed.cloned().ok_or_else(Failure::no_state)
    }

    pub(super) fn at_root(&self, root: StateRootHash) -> Answer<Arc<StoredBlock>> {
        self.state(Some(StateParam::StateRootHash(root)))
    }

    /// If a read fails on the way, that is the answer, whatever the engine made of it.
    pub(super) fn ask_engine<T>(&self, sealed: &StoredBlock, ask: impl FnOnce(&Scratch) -> T) -> Answer<T> {
        let state = sealed.state.clone().ok_or_else(Failure::no_state)?;
        Ok(Scratch::new(Arc::new(state), self.chain.setup().rules.has_entities()).run(|state| Ok(ask(state)))?)
    }

    pub(super) fn read(&self, sealed: &StoredBlock, key: &Key) -> Answer<Option<Proven>> {
        self.query(sealed, key, Vec::new())
    }

    fn query(&self, sealed: &StoredBlock, key: &Key, path: Vec<String>) -> Answer<Option<Proven>> {
        let request = QueryRequest::new(ROOT, to_engine(key)?, path);
        match self.ask_engine(sealed, |state| state.query(request))? {
            QueryResult::Success { value, proofs } => {
                Ok(Some((from_engine(&*value)?, proofs.to_bytes().map_err(Failure::internal)?.into())))
            }
            QueryResult::ValueNotFound(_) => Ok(None),
            failure => Err(Failure::new(ErrorCode(-32004), format_args!("{failure:?}"))),
        }
    }

    /// Every record whose key starts with `prefix`.
    pub(super) fn records_under(&self, sealed: &StoredBlock, prefix: &impl ToBytes) -> Answer<Vec<StoredValue>> {
        let state = sealed.state.as_ref().ok_or_else(Failure::no_state)?;
        let keys = state.keys_with_prefix(&prefix.to_bytes().map_err(Failure::internal)?)?;
        keys.iter().filter_map(|key| state.read(key).transpose()).map(|record| Ok(from_engine(&record?)?)).collect()
    }
}
