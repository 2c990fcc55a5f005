//! The official engine alone, over a hash map.

use std::{
    collections::{BTreeSet, HashMap},
    sync::Mutex,
};

use casper_execution_engine::engine_state::{
    BlockInfo, EngineConfigBuilder, ExecutableItem, ExecutionEngineV1, WasmV1Result,
};
use casper_sdk::{
    client::State,
    codec::{FromBytes, ToBytes},
    engine::LocalChain,
    prelude::*,
    types::RuntimeArgs,
};
use casper_storage::{
    global_state::{error::Error as StateError, state::StateReader},
    tracking_copy::TrackingCopy,
};
use casper_types::{self as cs, bytesrepr, global_state::TrieMerkleProof};

use crate::Result;

type Proof = TrieMerkleProof<cs::Key, cs::StoredValue>;

fn convert<T: bytesrepr::FromBytes>(bytes: &[u8]) -> Result<T> {
    Ok(bytesrepr::deserialize_from_slice(bytes).map_err(|error| error.to_string())?)
}

/// One entry point, made ready for the engine.
pub struct Bare {
    engine: ExecutionEngineV1,
    target: cs::TransactionInvocationTarget,
    entry_point: String,
    caller: cs::account::AccountHash,
    values: HashMap<cs::Key, Option<cs::StoredValue>>,
    missing: Mutex<Vec<cs::Key>>,
}

impl Bare {
    pub fn new(package: PackageHash, entry_point: &str, caller: AccountHash) -> Result<Self> {
        let chainspec: toml::Table = LocalChain::default_chainspec()?.toml().parse()?;
        let config = EngineConfigBuilder::new()
            .with_protocol_version(cs::ProtocolVersion::V2_0_0)
            .with_wasm_config(chainspec["wasm"].clone().try_into()?);
        Ok(Self {
            engine: ExecutionEngineV1::new(config.with_enable_entity(false).build()),
            target: convert(&CallTarget::from(package).to_bytes()?)?,
            entry_point: entry_point.into(),
            caller: convert(caller.as_bytes())?,
            values: HashMap::new(),
            missing: Mutex::default(),
        })
    }

    pub fn args(args: &RuntimeArgs) -> Result<cs::RuntimeArgs> {
        convert(&args.to_bytes()?)
    }

    /// Runs the call and fetches what it lacked, until it lacks nothing.
    pub async fn warm_up(&mut self, state: &State, args: &cs::RuntimeArgs) -> Result<WasmV1Result> {
        loop {
            let result = self.execute(args);
            let missing = std::mem::take(self.missing.get_mut().map_err(|error| error.to_string())?);
            let Some(&key) = missing.first() else { return Ok(result) };
            let ours = Key::from_bytes(&bytesrepr::ToBytes::to_bytes(&key).map_err(|error| error.to_string())?)?;
            let value = match state.client().rpc().query_global_state(state.root(), &ours, &[]).await {
                Err(error) if error.is_not_found() => None,
                reply => convert::<Vec<Proof>>(&reply?.merkle_proof)?.first().map(|proof| proof.value().clone()),
            };
            self.values.insert(key, value);
        }
    }

    pub fn execute(&self, args: &cs::RuntimeArgs) -> WasmV1Result {
        let (root, version) = (cs::Digest::default(), cs::ProtocolVersion::V2_0_0);
        self.engine.execute_with_tracking_copy(
            TrackingCopy::new(self, 5, false),
            BlockInfo::new(root, cs::BlockTime::new(0), cs::BlockHash::default(), 1, version),
            cs::TransactionV1Hash::new(root).into(),
            cs::Gas::new(10_000_000_000u64),
            self.caller.into(),
            ExecutableItem::Invocation(self.target.clone()),
            self.entry_point.clone(),
            args.clone(),
            BTreeSet::from([self.caller]),
            cs::Phase::Session,
        )
    }
}

impl StateReader for &Bare {
    type Error = StateError;

    fn read(&self, key: &cs::Key) -> std::result::Result<Option<cs::StoredValue>, StateError> {
        let key = key.normalize();
        let value = self.values.get(&key).cloned();
        if value.is_none() {
            self.missing.lock().map_err(|_| StateError::Poison)?.push(key);
        }
        Ok(value.flatten())
    }

    fn read_with_proof(&self, key: &cs::Key) -> std::result::Result<Option<Proof>, StateError> {
        Ok(self.read(key)?.map(|value| Proof::new(*key, value, Default::default())))
    }

    fn keys_with_prefix(&self, _: &[u8]) -> std::result::Result<Vec<cs::Key>, StateError> {
        Err(StateError::CannotProvideProofsOverCachedData)
    }
}
