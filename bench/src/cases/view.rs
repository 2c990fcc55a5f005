//! A view whose state is already fetched, against the engine alone over a hash map.

use std::{
    collections::{BTreeSet, HashMap},
    fs,
    sync::Mutex,
    thread,
};

use casper_execution_engine::engine_state::{
    BlockInfo, EngineConfigBuilder, ExecutableItem, ExecutionEngineV1, WasmV1Result,
};
use casper_sdk::{
    client::State,
    codec::{FromBytes, ToBytes},
    engine::LocalChain,
    prelude::*,
    rpc::{decode_reply, reply},
    types::RuntimeArgs,
};
use casper_storage::{
    global_state::{error::Error as StateError, state::StateReader},
    tracking_copy::TrackingCopy,
};
use casper_types::{self as cs, bytesrepr, global_state::TrieMerkleProof};

use super::agree;
use crate::{
    Result, data,
    report::{Report, Row},
    runtime,
    timing::{contender, race},
};

type Proof = TrieMerkleProof<cs::Key, cs::StoredValue>;

pub fn run(report: &mut Report) -> Result {
    // Ours runs off the main thread, whose heap glibc treats differently. So must the floor.
    let measured = thread::scope(|scope| scope.spawn(|| measure(report).map_err(|error| error.to_string())).join());
    Ok(measured.map_err(|_| "the case panicked")??)
}

fn measure(report: &mut Report) -> Result {
    let (chain, runtime) = (LocalChain::new()?, runtime()?);
    let (client, owner) = (chain.client(), chain.key(0));
    let install = async |wasm: &str, args, name: &str| -> Result<PackageHash> {
        let install = Tx::install(fs::read(data::repository().join(wasm))?, args).payment(Motes::from_cspr("800")?);
        client.send(install, &owner).await?.wait().await?.into_success()?;
        let key = client.at(BlockId::Latest).await?.named_key(owner.public_key(), name).await?;
        Ok(key.ok_or("the package was not saved")?.to_string().parse()?)
    };
    let recorded: reply::GetTransaction =
        decode_reply(data::fixture("v2/rpc/info_get_transaction.install-shop.json")?)?;
    let shop_args = recorded.transaction.args().ok_or("the install has no arguments")?;
    let shop_name: String = shop_args.get("odra_cfg_package_hash_key_name").ok_or("the shop has no name")?.decode()?;
    let shop = runtime.block_on(install("tests/fixtures/wasm/shop.wasm", shop_args.clone(), &shop_name))?;
    let counter = runtime.block_on(install("contracts/wasm/counter.wasm", args! {}, "counter_package"))?;
    let state = runtime.block_on(client.at(BlockId::Latest))?;

    let caller = owner.public_key().account_hash();
    for (name, package, entry_point, args) in [
        ("Warm view, a token's balance", shop, "balance_of", args! { "address" => Key::from(owner.public_key()) }),
        ("Warm view, a counter", counter, "counter_get", args! {}),
    ] {
        let view = || state.view::<CLValue>(package, entry_point, args.clone()).caller(caller).into_future();
        let ours = || -> Result<CLValue> { Ok(runtime.block_on(view())?) };
        let mut bare = Bare::new(package, entry_point, &args, caller)?;
        let result = runtime.block_on(bare.warm_up(&state))?;
        agree(&ours()?, result.ret().ok_or_else(|| format!("the bare engine failed: {:?}", result.error()))?)?;
        let [ours, floor] = race([contender(ours), contender(|| Ok(bare.execute()))])?;
        report.add(Row::overhead(name, ours, floor).target(1.15))?;
    }
    Ok(())
}

fn convert<T: bytesrepr::FromBytes>(bytes: &[u8]) -> Result<T> {
    Ok(bytesrepr::deserialize_from_slice(bytes).map_err(|error| error.to_string())?)
}

/// One call, made ready for the engine.
struct Bare {
    engine: ExecutionEngineV1,
    target: cs::TransactionInvocationTarget,
    entry_point: String,
    args: cs::RuntimeArgs,
    caller: cs::account::AccountHash,
    values: HashMap<cs::Key, Option<cs::StoredValue>>,
    missing: Mutex<Vec<cs::Key>>,
}

impl Bare {
    fn new(package: PackageHash, entry_point: &str, args: &RuntimeArgs, caller: AccountHash) -> Result<Self> {
        let config = EngineConfigBuilder::new().with_protocol_version(cs::ProtocolVersion::V2_0_0);
        Ok(Self {
            engine: ExecutionEngineV1::new(config.with_enable_entity(false).build()),
            target: convert(&CallTarget::from(package).to_bytes()?)?,
            entry_point: entry_point.into(),
            args: convert(&args.to_bytes()?)?,
            caller: convert(caller.as_bytes())?,
            values: HashMap::new(),
            missing: Mutex::default(),
        })
    }

    /// Runs the call and fetches what it lacked, until it lacks nothing.
    async fn warm_up(&mut self, state: &State) -> Result<WasmV1Result> {
        loop {
            let result = self.execute();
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

    fn execute(&self) -> WasmV1Result {
        let (root, version) = (cs::Digest::default(), cs::ProtocolVersion::V2_0_0);
        self.engine.execute_with_tracking_copy(
            TrackingCopy::new(self, 5, false),
            BlockInfo::new(root, cs::BlockTime::new(0), cs::BlockHash::default(), 1, version),
            cs::TransactionV1Hash::new(root).into(),
            cs::Gas::new(10_000_000_000u64),
            self.caller.into(),
            ExecutableItem::Invocation(self.target.clone()),
            self.entry_point.clone(),
            self.args.clone(),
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
