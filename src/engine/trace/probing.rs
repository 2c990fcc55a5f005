//! The reader of state that hands out Wasm with probes, and listens to them.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use casper_types::{self as cs, HashAddr, Key, StoredValue};

use super::probe::{PAYLOAD, Secret, Signal, Watch, add_probes};
use crate::{
    Result,
    engine::{
        error::fault,
        scratch::{Base, Proof},
    },
    lock::lock,
    types::{ContractHash, PackageHash},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Probe {
    pub(super) signal: Signal,
    pub(super) payload: [u8; PAYLOAD],
}

impl Probe {
    /// One of the three numbers of its payload.
    pub(super) fn number(&self, place: usize) -> u64 {
        u64::from_le_bytes(self.payload.as_chunks().0[place])
    }
}

#[derive(Clone)]
pub(super) struct ProbedModule {
    pub(super) contract: ContractHash,
    pub(super) package: PackageHash,
    pub(super) exports: Vec<String>,
    addr: HashAddr,
    wasm: Vec<u8>,
}

pub(super) struct Probing {
    state: Arc<dyn Base>,
    secret: Secret,
    watch: Watch,
    heard: Mutex<ProbeLog>,
}

#[derive(Default)]
struct ProbeLog {
    /// Whose each module is. The engine reads a contract's record before its Wasm.
    owners: HashMap<HashAddr, (ContractHash, PackageHash)>,
    /// In the order that they were first entered. They are kept from run to run.
    modules: Vec<ProbedModule>,
    probes: Vec<Probe>,
    /// The read of this probe fails, which ends the run with the gas used up to there.
    stop_at: usize,
}

impl Probing {
    pub(super) fn over(state: Arc<dyn Base>, watch: Watch) -> Result<Self> {
        let mut secret = Secret::default();
        getrandom::fill(&mut secret).map_err(fault)?;
        Ok(Self { state, secret, watch, heard: Mutex::default() })
    }

    /// A transaction's own Wasm with probes. It is metered afterwards, so these cost gas that is not known.
    pub(super) fn probed_session(&self, wasm: &[u8]) -> Option<Vec<u8>> {
        add_probes(wasm, self.secret, u32::MAX, self.watch).map(|(wasm, _)| wasm)
    }

    pub(super) fn begin_run(&self, stop_at: usize) {
        let mut heard = lock(&self.heard);
        heard.probes.clear();
        heard.stop_at = stop_at;
    }

    /// The probes of the last run, with the one that stopped it.
    pub(super) fn probes(&self) -> Vec<Probe> {
        lock(&self.heard).probes.clone()
    }

    pub(super) fn modules(&self) -> Vec<ProbedModule> {
        lock(&self.heard).modules.clone()
    }

    fn probe_in(&self, key: &Key) -> Option<Probe> {
        let Key::Dictionary(addr) = key else { return None };
        let (signal, payload) = addr.strip_prefix(&self.secret)?.split_first()?;
        Some(Probe { signal: Signal::from_byte(*signal)?, payload: payload.try_into().ok()? })
    }

    /// It is `None` for a system contract, which has no Wasm.
    fn probed(&self, addr: HashAddr, wasm: &[u8]) -> Result<Option<Vec<u8>>> {
        let mut heard = lock(&self.heard);
        if let Some(module) = heard.modules.iter().find(|module| module.addr == addr) {
            return Ok(Some(module.wasm.clone()));
        }
        let Some(&(contract, package)) = heard.owners.get(&addr).filter(|_| !wasm.is_empty()) else { return Ok(None) };
        let (wasm, exports) = add_probes(wasm, self.secret, heard.modules.len() as u32, self.watch)
            .ok_or_else(|| fault(format_args!("the Wasm of {contract} cannot take probes")))?;
        heard.modules.push(ProbedModule { contract, package, exports, addr, wasm: wasm.clone() });
        Ok(Some(wasm))
    }

    fn note_owner(&self, wasm: HashAddr, contract: HashAddr, package: HashAddr) {
        lock(&self.heard).owners.insert(wasm, (ContractHash::new(contract), PackageHash::new(package)));
    }
}

impl Base for Probing {
    fn read(&self, key: &Key) -> Result<Option<StoredValue>> {
        if let Some(probe) = self.probe_in(key) {
            let mut heard = lock(&self.heard);
            heard.probes.push(probe);
            return if heard.probes.len() > heard.stop_at { Err(fault("stopped at a probe").into()) } else { Ok(None) };
        }
        let value = self.state.read(key)?;
        let replacement = match (key, &value) {
            (Key::Hash(addr), Some(StoredValue::Contract(contract))) => {
                self.note_owner(contract.contract_wasm_hash().value(), *addr, contract.contract_package_hash().value());
                None
            }
            (Key::AddressableEntity(addr), Some(StoredValue::AddressableEntity(entity))) => {
                self.note_owner(entity.byte_code_hash().value(), addr.value(), entity.package_hash().value());
                None
            }
            (Key::Hash(addr), Some(StoredValue::ContractWasm(wasm))) => {
                self.probed(*addr, &wasm.clone().take_bytes())?.map(|wasm| cs::ContractWasm::new(wasm).into())
            }
            (Key::ByteCode(cs::ByteCodeAddr::V1CasperWasm(addr)), Some(StoredValue::ByteCode(code))) => {
                self.probed(*addr, code.bytes())?.map(|wasm| cs::ByteCode::new(code.kind(), wasm).into())
            }
            _ => None,
        };
        Ok(replacement.or(value))
    }

    fn keys_with_prefix(&self, prefix: &[u8]) -> Result<Vec<Key>> {
        self.state.keys_with_prefix(prefix)
    }

    fn prove(&self, key: &Key) -> Result<Option<Proof>> {
        self.state.prove(key)
    }
}
