//! Building a tree of calls from the probes of one run.

use casper_types as cs;

use super::{Frame, probe::Signal, probing::ProbedModule};
use crate::{
    Result,
    codec::FromBytes,
    engine::{EngineError, convert::from_engine, error::fault, job::Job},
    types::{CLType, CLValue, ContractHash, Gas, PackageHash, RuntimeArgs},
};

/// A tree that is being built.
pub(super) struct Tree {
    /// The calls that have not returned, each with the gas at its start. The first is the transaction itself.
    open: Vec<Open>,
    /// The text that is arriving, and its length.
    text: Option<(Signal, usize, Vec<u8>)>,
    /// A call that its caller has announced, and that has not been entered.
    announced: Option<Frame>,
    arg_name: String,
    is_a_stored_call: bool,
}

struct Open {
    frame: Frame,
    gas_before: cs::U512,
    lacks_args: bool,
}

impl Tree {
    pub(super) fn new(job: &Job) -> Self {
        let (entry_point, args) =
            (job.ours.entry_point().unwrap_or_default().into(), job.ours.args().cloned().unwrap_or_default());
        let root = Open {
            frame: Frame { entry_point, args, ..Frame::default() },
            gas_before: cs::U512::zero(),
            lacks_args: false,
        };
        Self {
            open: vec![root],
            text: None,
            announced: None,
            arg_name: String::new(),
            is_a_stored_call: job.ours.wasm().is_none(),
        }
    }

    pub(super) fn enter(&mut self, module: &ProbedModule, export: usize, gas_before: cs::U512) {
        let entry_point = module.exports.get(export).cloned().unwrap_or_default();
        let (contract, package) = (Some(module.contract), Some(module.package));
        let is_this = |call: &mut Frame| {
            call.entry_point == entry_point && (call.contract == contract || call.package == package)
        };
        let args = match self.announced.take_if(is_this) {
            Some(call) => Some(call.args),
            None if self.is_a_stored_call && self.open.len() == 1 => Some(self.open[0].frame.args.clone()),
            None => None,
        };
        self.settle_announced();
        let (lacks_args, args) = (args.is_none(), args.unwrap_or_default());
        self.open.push(Open {
            frame: Frame { contract, package, entry_point, args, ..Frame::default() },
            gas_before,
            lacks_args,
        });
    }

    pub(super) fn leave(&mut self, gas: cs::U512) -> Result<(), EngineError> {
        self.settle_announced();
        let (Some(mut left), Some(caller)) = (self.open.pop(), self.open.last_mut()) else {
            return Err(fault("a call returned that was never entered"));
        };
        left.frame.consumed = Some(from_engine::<Gas>(&gas.saturating_sub(left.gas_before))?);
        caller.frame.calls.push(left.frame);
        Ok(())
    }

    /// A call that was announced and never entered went to code that has no probes.
    fn settle_announced(&mut self) {
        if let (Some(call), Some(caller)) = (self.announced.take(), self.open.last_mut()) {
            caller.frame.calls.push(call);
        }
    }

    pub(super) fn begin_text(&mut self, signal: Signal, length: usize) {
        self.text = Some((signal, length, Vec::new()));
        self.continue_text(&[]);
    }

    pub(super) fn continue_text(&mut self, more: &[u8]) {
        if let Some((_, _, bytes)) = &mut self.text {
            bytes.extend(more);
        }
        if let Some((signal, length, bytes)) = self.text.take_if(|(_, length, bytes)| bytes.len() >= *length) {
            self.take_text(signal, &bytes[..length]);
        }
    }

    fn take_text(&mut self, signal: Signal, bytes: &[u8]) {
        if matches!(signal, Signal::Contract | Signal::Package) {
            self.settle_announced();
            self.announced = Some(Frame::default());
        }
        match (signal, &mut self.announced, self.open.last_mut()) {
            (Signal::Contract, Some(call), _) => call.contract = ContractHash::from_bytes(bytes).ok(),
            (Signal::Package, Some(call), _) => call.package = PackageHash::from_bytes(bytes).ok(),
            (Signal::EntryPoint, Some(call), _) => call.entry_point = String::from_bytes(bytes).unwrap_or_default(),
            (Signal::Args, Some(call), _) => call.args = RuntimeArgs::from_bytes(bytes).unwrap_or_default(),
            (Signal::ArgName, ..) => self.arg_name = String::from_utf8_lossy(bytes).into(),
            // Its type is filled in later, from the contract's entry point.
            (Signal::ArgValue, _, Some(open)) if open.lacks_args => {
                open.frame.args.insert(&self.arg_name, CLValue::from_parts(CLType::Any, bytes));
            }
            _ => {}
        }
    }

    pub(super) fn finish(mut self, total: cs::U512, has_failed: bool) -> Result<Frame> {
        if let Some(innermost) = self.open.last_mut() {
            innermost.frame.failed_here = has_failed;
        }
        while self.open.len() > 1 {
            self.leave(total)?;
        }
        let mut root = self.open.remove(0).frame;
        // A call of a stored contract has no Wasm of its own to stand above that contract.
        if self.is_a_stored_call && root.calls.len() == 1 && !root.failed_here {
            root = root.calls.remove(0);
        }
        root.consumed = Some(from_engine(&total)?);
        Ok(root)
    }
}
