//! One contract's run, in an instance and a memory of its own.

use std::sync::Arc;

use casper_types::{self as cs, contracts::ContractHash, system::Caller};
use wasmi::{AsContextMut, Extern, Func, Global, Instance, Memory, MemoryType, Store, TrapCode, Val};

use super::{
    Halt, Session, Stop,
    callee::{Callee, Target},
    host::{Exit, Host},
    imports::{Function, MOST_PARAMETERS},
    metering::GAS_LEFT,
    module::{Import, Module},
    require,
    urefs::is_free_of_urefs,
};

/// Frames nest on the thread's own stack. Mainnet allows 12.
const MAX_DEPTH: usize = 16;
/// Making an instance takes about as long as this many instructions for each page of its memory.
const FUEL_PER_PAGE: u64 = 2048;
const WASM_BYTES_PER_FUEL: u64 = 8;

/// What a call has left.
#[derive(Clone, Copy)]
pub(super) struct Meter {
    pub(super) gas: i64,
    pub(super) fuel: u64,
}

impl Meter {
    pub(super) fn burn(&mut self, fuel: u64) -> Result<(), Halt> {
        self.fuel = self.fuel.checked_sub(fuel).ok_or(Halt::Unready)?;
        Ok(())
    }
}

/// What the host functions know of the running contract.
pub(super) struct Frame {
    pub(super) session: Arc<Session>,
    pub(super) callee: Callee,
    pub(super) rights: cs::ContextAccessRights,
    pub(super) args: cs::RuntimeArgs,
    /// From the initiator to this contract.
    pub(super) stack: Vec<Caller>,
    /// The one value that waits for Wasm to fetch it.
    pub(super) buffer: Option<cs::CLValue>,
    /// The address of its memory's first byte.
    pub(super) first_address: u32,
}

struct Running {
    frame: Frame,
    /// The memory and the gas left, which exist only after the store does.
    handles: Option<(Memory, Global)>,
    exit: Option<Exit>,
}

/// Runs an entry point on behalf of the last caller on `stack`.
pub(super) fn call(
    session: &Arc<Session>,
    mut stack: Vec<Caller>,
    target: Target,
    entry_point: &str,
    args: cs::RuntimeArgs,
    meter: &mut Meter,
) -> Result<cs::CLValue, Stop> {
    let config = session.call.rules.engine.config();
    require(stack.len() < MAX_DEPTH.min(config.max_runtime_call_stack_height() as usize), "its calls nest too deep")?;
    require(args.named_args().all(|arg| is_free_of_urefs(arg.cl_value())), "an argument may hold a URef")?;
    let callee = Callee::find(session, target, entry_point)?;
    let contract = callee.contract()?;
    stack.push(Caller::smart_contract(contract.contract_package_hash(), ContractHash::new(callee.addr)));
    let urefs = contract.named_keys().keys().filter_map(|key| key.as_uref().copied());
    let rights = cs::ContextAccessRights::new(callee.addr, urefs);

    let module = session.records.module(contract.contract_wasm_hash().value())?;
    let most_pages = config.wasm_config().v1().max_memory().into();
    require(module.most_pages <= most_pages, "it may take too much memory")?;
    meter.burn(module.memory.minimum() * FUEL_PER_PAGE + module.wasm_bytes as u64 / WASM_BYTES_PER_FUEL)?;
    let (session, first_address) = (session.clone(), module.first_address);
    run(&module, Frame { session, callee, rights, args, stack, buffer: None, first_address }, entry_point, meter)
}

fn run(module: &Module, frame: Frame, entry_point: &str, meter: &mut Meter) -> Result<cs::CLValue, Stop> {
    let mut store = Store::new(module.compiled.engine(), Running { frame, handles: None, exit: None });
    let (function, gas_left) =
        instantiate(&mut store, module, entry_point).ok_or(Halt::Declined("its module cannot be started"))?;
    write_meter(&mut store, gas_left, *meter)?;
    let ended = function.call(&mut store, ());
    *meter = read_meter(&mut store, gas_left)?;

    let Running { frame, exit, .. } = store.into_data();
    match (exit, ended) {
        (Some(Exit::Returned(value)), _) => Ok(value),
        (Some(Exit::Stopped(stop)), _) => Err(stop),
        (None, _) if meter.gas < 0 => Err(Stop::OutOfGas),
        // Without `ret`, whatever was left in the buffer is the result.
        (None, Ok(())) => Ok(frame.buffer.unwrap_or_else(cs::CLValue::unit)),
        (None, Err(trap)) if trap.as_trap_code() == Some(TrapCode::OutOfFuel) => Err(Halt::Unready.into()),
        (None, Err(_)) => Err(Halt::Declined("its Wasm trapped").into()),
    }
}

fn instantiate(
    store: &mut Store<Running>,
    module: &Module,
    entry_point: &str,
) -> Option<(wasmi::TypedFunc<(), ()>, Global)> {
    let memory = memory_with_room_to_grow(store, module.memory)?;
    let provide = |import: &Import| match *import {
        Import::Memory => Extern::from(memory),
        Import::Function(function, ref signature) => {
            Func::new(&mut *store, signature.clone(), move |caller, given, results| {
                serve(caller, function, given, results)
            })
            .into()
        }
    };
    let imports: Vec<_> = module.imports.iter().map(provide).collect();
    let instance = Instance::new(&mut *store, &module.compiled, &imports).ok()?;
    let gas_left = instance.get_global(&*store, GAS_LEFT)?;
    store.data_mut().handles = Some((memory, gas_left));
    Some((instance.get_typed_func(&*store, entry_point).ok()?, gas_left))
}

/// A contract's allocator usually asks for a page or two more, and moving the whole memory for that takes longer than the
/// call. The runtime doubles its buffer when it grows, so growing from just over half leaves that room.
fn memory_with_room_to_grow(store: &mut Store<Running>, wanted: MemoryType) -> Option<Memory> {
    let pages = u32::try_from(wanted.minimum()).ok()?;
    let (first, most) = (pages.min(pages / 2 + 2), u32::try_from(wanted.maximum()?).ok()?);
    let memory = Memory::new(&mut *store, MemoryType::new(first, Some(most))).ok()?;
    memory.grow(store, (pages - first).into()).ok()?;
    Some(memory)
}

/// Answers one call to the host. To end the frame, it notes why and traps.
fn serve(
    mut caller: wasmi::Caller<'_, Running>,
    function: Function,
    given: &[Val],
    results: &mut [Val],
) -> Result<(), wasmi::Error> {
    let mut arguments = [0; MOST_PARAMETERS];
    for (argument, value) in arguments.iter_mut().zip(given.iter().filter_map(Val::i32)) {
        *argument = value.cast_unsigned();
    }
    let mut answer = || -> Result<i32, Exit> {
        let (memory, gas_left) = caller.data().handles.ok_or(Halt::Declined("its module ran as it started"))?;
        let mut meter = read_meter(&mut caller, gas_left)?;
        let (memory, Running { frame, .. }) = memory.data_and_store_mut(&mut caller);
        let status = Host { frame, memory, meter: &mut meter }.call(function, &arguments[..given.len()]);
        write_meter(&mut caller, gas_left, meter)?;
        status
    };
    match answer() {
        Ok(status) => {
            results.fill(Val::I32(status));
            Ok(())
        }
        Err(exit) => {
            caller.data_mut().exit = Some(exit);
            Err(TrapCode::UnreachableCodeReached.into())
        }
    }
}

const UNMETERED: &str = "the runtime lost its meter";

fn read_meter(mut store: impl AsContextMut, gas_left: Global) -> Result<Meter, Halt> {
    let (gas, fuel) = (gas_left.get(&store).i64(), store.as_context_mut().get_fuel().ok());
    gas.zip(fuel).map(|(gas, fuel)| Meter { gas, fuel }).ok_or(Halt::Declined(UNMETERED))
}

fn write_meter(mut store: impl AsContextMut, gas_left: Global, Meter { gas, fuel }: Meter) -> Result<(), Halt> {
    require(gas_left.set(&mut store, Val::I64(gas)).is_ok() && store.as_context_mut().set_fuel(fuel).is_ok(), UNMETERED)
}
