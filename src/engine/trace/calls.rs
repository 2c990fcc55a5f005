//! Running a transaction with probes, and checking that they changed nothing.
//!
//! One run with probes shows the calls. The gas at a probe takes one more run, which is stopped there.

use std::{collections::HashMap, sync::Arc};

use casper_execution_engine::{
    engine_state::{self, WasmV1Result},
    execution::ExecError,
};
use casper_types as cs;

use super::{
    Calls, Culprit, Frame,
    probe::{READ_ARGUMENTS, Signal, Watch},
    probing::{Probe, Probing},
    tree::Tree,
};
use crate::{
    Error, Result,
    engine::{
        EngineError,
        error::fault,
        job::{Context, Job},
        scratch::Scratch,
    },
};

pub(super) const MOST_PROBES: usize = 100_000;
/// Each call takes two more runs of the transaction.
const MOST_CALLS: usize = 200;
const MOST_RUNS_TO_FIND_THE_LIMIT: usize = 32;

/// Runs one transaction's Wasm, again and again, from the same state.
pub(super) struct Tracer<'a> {
    context: &'a Context<'a>,
    job: &'a Job,
    limit: cs::U512,
    probing: Arc<Probing>,
    price_of_a_probe: cs::U512,
    unmodified: WasmV1Result,
    gas_at_probes: HashMap<usize, cs::U512>,
}

/// Why a tree cannot be shown, unless it is a failed read.
type Checked<T> = Result<Result<T, String>>;

impl<'a> Tracer<'a> {
    /// `state` is as the Wasm finds it, with the transaction's cost on hold.
    pub(super) fn new(context: &'a Context<'a>, state: &Scratch, job: &'a Job, limit: cs::Gas) -> Result<Self> {
        let costs = context.rules.spec.wasm_config.v1().take_host_function_costs();
        let price_of_a_probe =
            costs.read_value.calculate_gas_cost(READ_ARGUMENTS).ok_or_else(|| fault("a read has no price"))?;
        Ok(Self {
            context,
            job,
            limit: limit.value(),
            probing: Arc::new(Probing::over(state.freeze(), Watch::Calls)?),
            price_of_a_probe: price_of_a_probe.value(),
            unmodified: job.run_wasm(context, state, limit)?,
            gas_at_probes: HashMap::new(),
        })
    }

    pub(super) fn calls(&mut self) -> Result<(Calls, Option<Culprit>)> {
        let root = match self.checked_probes()? {
            Ok(probes) if probes.iter().filter(|probe| probe.signal == Signal::Enter).count() > MOST_CALLS => {
                Err(format!("it made more than {MOST_CALLS} calls"))
            }
            Ok(probes) => Ok(self.tree(&probes, true)?),
            Err(reason) => Err(reason),
        };
        Ok(match root {
            Ok(root) => {
                let culprit = culprit_in(&root, false);
                (Calls::Tree(root), culprit)
            }
            Err(reason) => (self.list(reason), None),
        })
    }

    /// It leaves out the runs that only measure gas.
    pub(super) fn culprit(&mut self) -> Result<Option<Culprit>> {
        match self.checked_probes()? {
            Ok(probes) => Ok(culprit_in(&self.tree(&probes, false)?, false)),
            Err(_) => Ok(None),
        }
    }

    fn list(&self, reason: String) -> Calls {
        Calls::List { contracts: self.probing.modules().iter().map(|module| module.contract).collect(), reason }
    }

    /// Runs with probes, and with gas for `paid_probes` of them on top of the limit.
    fn run(&self, paid_probes: usize, stop_at: usize) -> Checked<(WasmV1Result, Vec<Probe>)> {
        self.probing.begin_run(stop_at);
        let limit = cs::Gas::new(self.limit + self.price_of_a_probe * paid_probes);
        let mut result = None;
        let ran = Scratch::new(self.probing.clone(), self.context.rules.has_entities()).run(|state| {
            result = Some(self.job.run_wasm(self.context, state, limit)?);
            Ok(())
        });
        let probes = self.probing.probes();
        match (ran, result) {
            (Ok(()), Some(result)) => Ok(Ok((result, probes))),
            (Err(_), Some(result)) if probes.len() > stop_at => Ok(Ok((result, probes))),
            (Err(Error::Engine(EngineError::Fault(reason))), _) => Ok(Err(reason)),
            (Err(error), _) => Err(error),
            (Ok(()), None) => Err(fault("a run gave no result").into()),
        }
    }

    /// The probes of a run that did just what the unmodified one did.
    fn checked_probes(&mut self) -> Checked<Vec<Probe>> {
        if matches!(self.unmodified.error(), Some(engine_state::Error::Exec(ExecError::GasLimit))) {
            return self.probes_within_the_limit();
        }
        let (probed, probes) = match self.run(MOST_PROBES, MOST_PROBES)? {
            Ok(run) => run,
            Err(reason) => return Ok(Err(reason)),
        };
        let error = |result: &WasmV1Result| result.error().map(ToString::to_string);
        let difference = if probes.len() > MOST_PROBES {
            "its calls have too many arguments to follow"
        } else if error(&probed) != error(&self.unmodified) {
            "watching its calls changed its outcome"
        } else if probed.effects() != self.unmodified.effects() {
            "watching its calls changed what it stores, as happens when a contract installs a copy of its own code"
        } else if Some(self.unmodified.consumed().value()) != self.without_probes(&probed, probes.len()) {
            "watching its calls changed its gas, as happens when a contract leaves the result of a call unread"
        } else {
            return Ok(Ok(probes));
        };
        Ok(Err(difference.into()))
    }

    /// For a transaction that ran out of gas. Spare gas for probes would let it run on, so it gets only as much as it shows a need for.
    fn probes_within_the_limit(&mut self) -> Checked<Vec<Probe>> {
        let mut known = 0;
        for _ in 0..MOST_RUNS_TO_FIND_THE_LIMIT {
            let (probed, mut probes) = match self.run(known + 1, MOST_PROBES)? {
                Ok(run) => run,
                Err(reason) => return Ok(Err(reason)),
            };
            if probes.len() > known && probes.len() <= MOST_PROBES {
                known = probes.len();
                continue;
            }
            if probes.len() > MOST_PROBES
                || self.without_probes(&probed, probes.len()).is_none_or(|gas| gas < self.limit)
            {
                break;
            }
            while !probes.is_empty() && self.gas_at(probes.len() - 1)? > self.limit {
                probes.pop();
            }
            return Ok(Ok(probes));
        }
        Ok(Err("the place where it ran out of gas could not be found".into()))
    }

    fn without_probes(&self, result: &WasmV1Result, probes: usize) -> Option<cs::U512> {
        result.consumed().value().checked_sub(self.price_of_a_probe * probes)
    }

    /// The gas that an unmodified run has used when it comes to the place of this probe.
    fn gas_at(&mut self, probe: usize) -> Result<cs::U512> {
        if let Some(gas) = self.gas_at_probes.get(&probe) {
            return Ok(*gas);
        }
        let (stopped, probes) = self.run(MOST_PROBES, probe)?.map_err(fault)?;
        let gas = self.without_probes(&stopped, probes.len()).filter(|_| probes.len() == probe + 1);
        let gas = gas.ok_or_else(|| fault("two runs of a transaction differed"))?;
        self.gas_at_probes.insert(probe, gas);
        Ok(gas)
    }

    /// The gas used once the call that this probe ends is over. `ret` is charged after its probe.
    fn gas_after(&mut self, place: usize, probe: &Probe) -> Result<cs::U512> {
        let costs = self.context.rules.spec.wasm_config.v1().take_host_function_costs();
        let price = match probe.signal {
            Signal::Return => costs.ret.calculate_gas_cost([0, 1].map(|at| probe.number(at) as u32)),
            _ => Some(cs::Gas::zero()),
        };
        Ok(self.gas_at(place)?.saturating_add(price.map_or(cs::U512::MAX, |price| price.value())))
    }

    fn tree(&mut self, probes: &[Probe], with_gas: bool) -> Result<Frame> {
        let (total, has_failed) = (self.unmodified.consumed().value(), self.unmodified.error().is_some());
        let modules = self.probing.modules();
        let mut tree = Tree::new(self.job);
        for (place, probe) in probes.iter().enumerate() {
            match probe.signal {
                Signal::Enter => {
                    let module =
                        modules.get(probe.number(0) as usize).ok_or_else(|| fault("a probe names no module"))?;
                    let gas = if with_gas { self.gas_at(place)? } else { cs::U512::zero() };
                    tree.enter(module, probe.number(1) as usize, gas);
                }
                // If nothing was charged after the last `ret`, that itself is what failed.
                Signal::Return if has_failed && place + 1 == probes.len() && self.gas_after(place, probe)? >= total => {
                }
                Signal::Leave | Signal::Return => {
                    tree.leave(if with_gas { self.gas_after(place, probe)? } else { cs::U512::zero() })?;
                }
                Signal::Bytes => tree.continue_text(&probe.payload),
                text => tree.begin_text(text, probe.number(0) as usize),
            }
        }
        tree.finish(total, has_failed)
    }
}

fn culprit_in(frame: &Frame, is_nested: bool) -> Option<Culprit> {
    if frame.failed_here {
        let (contract, package) = frame.contract.zip(frame.package)?;
        return Some(Culprit {
            contract,
            package,
            contract_name: None,
            entry_point: frame.entry_point.clone(),
            is_nested,
        });
    }
    frame.calls.iter().find_map(|call| culprit_in(call, is_nested || frame.contract.is_some()))
}
