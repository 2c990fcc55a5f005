//! Which argument a run lacked. The error itself does not say.

use std::sync::Arc;

use super::{
    calls::MOST_PROBES,
    probe::{Signal, Watch},
    probing::Probing,
};
use crate::{
    Error, Result,
    engine::{
        EngineError,
        job::{Context, Job},
        scratch::Scratch,
    },
};

/// For a transaction that reverts with this `message` for a missing argument. Code may look for optional arguments first, so it is the last
/// that counts. It is `None` if a run with probes does not end in the same way.
pub(in crate::engine) fn last_missing_argument(
    context: &Context<'_>,
    state: &Scratch,
    job: &Job,
    message: &str,
) -> Result<Option<String>> {
    if job.ours.has_native_action() {
        return Ok(None);
    }
    let probing = Arc::new(Probing::over(state.freeze(), Watch::MissingArguments)?);
    probing.begin_run(MOST_PROBES);
    let module = job.ours.wasm().and_then(|wasm| probing.probed_session(wasm));
    let limit = casper_types::Gas::new(context.rules.spec.transaction_config.block_gas_limit);
    let ran = Scratch::new(probing.clone(), context.rules.has_entities())
        .run(|state| Ok(job.run_with_module(context, state, limit, module)?.error().map(ToString::to_string)));
    match ran {
        Ok(Some(error)) if error == message => {}
        Ok(_) | Err(Error::Engine(EngineError::Fault(_))) => return Ok(None),
        Err(error) => return Err(error),
    }
    let probes = probing.probes();
    let Some(start) = probes.iter().rposition(|probe| probe.signal == Signal::ArgName) else { return Ok(None) };
    let text =
        probes[start + 1..].iter().take_while(|probe| probe.signal == Signal::Bytes).flat_map(|probe| probe.payload);
    let name: Vec<u8> = text.take(probes[start].number(0) as usize).collect();
    Ok(Some(String::from_utf8_lossy(&name).into()))
}
