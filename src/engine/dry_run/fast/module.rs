//! Stored Wasm, checked as the engine checks it and compiled once.

use casper_execution_engine::runtime::DEFAULT_MAX_TABLE_SIZE;
use casper_wasm::elements;
use wasmi::{CompilationMode, Config, Engine, ExternType, FuncType, MemoryType};

use super::{
    imports::{self, Function},
    metering::count_gas_in_a_global,
    trimming::{PAGE, trim_memory},
};

/// Twice what an install may carry on mainnet. Compiling holds many times a module's size for a moment.
const MAX_WASM_BYTES: usize = 3 << 19;
/// What compiled code weighs for each stored byte, rounded up.
const GROWTH: usize = 12;
/// Far below the engine's own limits, so that a call which would pass those is declined first.
const MAX_STACK_BYTES: usize = 128 << 10;
const MAX_RECURSION: usize = 1024;

pub(in crate::engine::dry_run) struct Module {
    pub(super) compiled: wasmi::Module,
    pub(super) imports: Vec<Import>,
    pub(super) memory: MemoryType,
    /// The lowest address that `memory` holds, and the most pages that the stored module may take.
    pub(super) first_address: u32,
    pub(super) most_pages: u64,
    pub(super) wasm_bytes: usize,
}

pub(super) enum Import {
    Function(Function, FuncType),
    Memory,
}

impl Module {
    /// `None` if the engine might refuse it or run it differently, or if it would weigh more than `room`.
    pub(in crate::engine::dry_run) fn compile(wasm: &[u8], room: usize) -> Option<Self> {
        if wasm.len() > MAX_WASM_BYTES.min(room / GROWTH) {
            return None;
        }
        let mut decoded: elements::Module = casper_wasm::deserialize_buffer(wasm).ok()?;
        casper_wasmi::Module::from_casper_wasm_module(decoded.clone()).ok()?;
        let mut tables = decoded.table_section().into_iter().flat_map(|section| section.entries());
        if tables.any(|table| table.limits().initial() > DEFAULT_MAX_TABLE_SIZE) {
            return None;
        }
        let first_address = trim_memory(&mut decoded)?;
        // An `Engine` never frees code, so each module has its own, which goes when the module does.
        let metered = count_gas_in_a_global(decoded)?.into_bytes().ok()?;
        let compiled = wasmi::Module::new(&Engine::new(&config()), metered).ok()?;

        let (mut imports, mut memory) = (Vec::new(), None);
        for import in compiled.imports() {
            imports.push(match (import.module(), import.name(), import.ty()) {
                ("env", "memory", ExternType::Memory(limits)) => {
                    memory = Some(*limits);
                    Import::Memory
                }
                ("env", name, ExternType::Func(declared)) => {
                    let (function, signature) = imports::find(name).filter(|(_, signature)| signature == declared)?;
                    Import::Function(function, signature)
                }
                _ => return None,
            });
        }
        let most_pages = memory?.maximum()? + u64::from(first_address / PAGE);
        Some(Self { compiled, imports, memory: memory?, first_address, most_pages, wasm_bytes: wasm.len() })
    }

    /// About how much memory it holds.
    pub(in crate::engine::dry_run) fn bytes(&self) -> usize {
        self.wasm_bytes * GROWTH
    }
}

/// The first version of Wasm with sign extension, and no floats.
fn config() -> Config {
    let mut config = Config::default();
    config
        .wasm_bulk_memory(false)
        .wasm_extended_const(false)
        .wasm_multi_memory(false)
        .wasm_multi_value(false)
        .wasm_reference_types(false)
        .wasm_saturating_float_to_int(false)
        .wasm_tail_call(false)
        .floats(false)
        .allow_start_fn(false)
        .ignore_custom_sections(true)
        .consume_fuel(true)
        .compilation_mode(CompilationMode::Eager)
        .set_max_stack_height(MAX_STACK_BYTES)
        .set_max_recursion_depth(MAX_RECURSION);
    config
}
