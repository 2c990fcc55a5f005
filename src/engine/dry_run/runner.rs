//! Choosing where a view runs: here and now, on a blocking thread, or on the engine.

use std::sync::Arc;

use casper_types::{self as cs, bytesrepr::ToBytes};

use super::{
    cache::CallKey,
    cache::{Answer, Cache, Question},
    call::{Call, Finished, ViewPath},
    fast::{self, Halt, Module, Records},
    read_forecast::ReadForecast,
    remote::{self, Remote},
};
use crate::{Result, client::State, engine::error::fault, types::StateRootHash};

/// What a view may use on the async runtime's own thread: about half a millisecond.
const INLINE_FUEL: u64 = 1_000_000;
/// Tokio makes a task yield after 128 steps, so a loop of views does so every few milliseconds.
const FUEL_PER_STEP: u64 = 50_000;

pub(super) async fn run(state: &State, cache: Arc<Cache>, call: Call, first: ViewPath) -> Result<(Finished, ViewPath)> {
    let (call, mut path) = (Arc::new(call), first);
    if path == ViewPath::Fast {
        let mut fuel = INLINE_FUEL;
        let ran = fast::run(&call, Arc::new(CachedOnly { root: state.root(), cache: cache.clone() }), &mut fuel);
        for _ in 0..=(INLINE_FUEL - fuel) / FUEL_PER_STEP {
            tokio::task::coop::consume_budget().await;
        }
        match ran {
            Ok(finished) => return Ok((finished, ViewPath::Fast)),
            Err(halt) => path = next_path(&call, halt)?,
        }
    }
    let read_forecast = Arc::new(read_forecast(&cache, &call)?);
    let ran = remote::run(state, read_forecast, move |remote| {
        if path == ViewPath::Fast {
            match fast::run(&call, remote.clone(), &mut { u64::MAX }) {
                Ok(finished) => return Ok((finished, ViewPath::Fast)),
                Err(halt) => next_path(&call, halt)?,
            };
        }
        Ok((remote.scratch(&call.rules).run(|state| Ok(call.run_on_engine(state)?))?, ViewPath::Engine))
    });
    ran.await.map(|(ran, _)| ran)
}

fn next_path(call: &Call, halt: Halt) -> Result<ViewPath> {
    match halt {
        Halt::Unready => Ok(ViewPath::Fast),
        Halt::ReadFailed(error) => Err(*error),
        Halt::Declined(reason) => {
            tracing::debug!(entry_point = call.entry_point, reason, "leaving a view to the engine");
            Ok(ViewPath::Engine)
        }
    }
}

fn read_forecast(cache: &Cache, call: &Call) -> Result<ReadForecast> {
    let getter = ("view", call.target.to_bytes().map_err(fault)?, &call.entry_point);
    let call_keys = [CallKey::of((&getter, call.caller, call.args.to_bytes().map_err(fault)?)), CallKey::of(&getter)];
    Ok(ReadForecast::new(cache, call_keys, call.caller, Some(&call.target)))
}

/// Only what the client holds already, so that nothing waits and nothing is compiled.
struct CachedOnly {
    root: StateRootHash,
    cache: Arc<Cache>,
}

impl Records for CachedOnly {
    fn value(&self, key: cs::Key) -> Result<Arc<Answer>, Halt> {
        self.cache.get(self.root, &Question::Value(key)).ok_or(Halt::Unready)
    }

    fn module(&self, wasm: cs::HashAddr) -> Result<Arc<Module>, Halt> {
        self.cache.module(wasm).ok_or(Halt::Unready)?.ok_or(UNCOMPILED)
    }
}

impl Records for Remote {
    fn value(&self, key: cs::Key) -> Result<Arc<Answer>, Halt> {
        self.answer(Question::Value(key)).map_err(|error| Halt::ReadFailed(Box::new(error)))
    }

    fn module(&self, wasm: cs::HashAddr) -> Result<Arc<Module>, Halt> {
        if let Some(known) = self.cache.module(wasm) {
            return known.ok_or(UNCOMPILED);
        }
        match &*self.value(cs::Key::Hash(wasm))? {
            Answer::Value(Some(cs::StoredValue::ContractWasm(code))) => {
                self.cache.compile(wasm, &code.clone().take_bytes()).ok_or(UNCOMPILED)
            }
            _ => Err(Halt::Declined("its Wasm is missing")),
        }
    }
}

const UNCOMPILED: Halt = Halt::Declined("its module is too large or unusual to compile");
