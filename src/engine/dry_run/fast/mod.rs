//! A view without the engine: a read-only host over modules that are compiled once.
//!
//! Stored Wasm already counts its own gas, so the total is the engine's to the unit. This code ends a
//! call in three ways only: with a value, a revert, or no gas left. Anything else is declined, and
//! the engine runs the call from the start.

mod callee;
mod frame;
mod host;
mod imports;
mod metering;
mod module;
mod prices;
mod trimming;
mod urefs;

use std::{
    collections::BTreeSet,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

use casper_execution_engine::{engine_state::Error as Failure, execution::ExecError};
use casper_types::{self as cs, account::AccountHash, system::Caller};
pub(super) use module::Module;

use self::{callee::Target, frame::Meter};
use super::{
    cache::Answer,
    call::{Call, Finished, STAND_IN_PURSE},
};
use crate::Error;

/// Where a run gets state and code.
pub(super) trait Records: Send + Sync {
    fn value(&self, key: cs::Key) -> Result<Arc<Answer>, Halt>;

    /// The compiled form of the Wasm at this address.
    fn module(&self, wasm: cs::HashAddr) -> Result<Arc<Module>, Halt>;
}

/// Why a run has no result.
pub(super) enum Halt {
    /// Only the engine can say how this call ends, for this reason.
    Declined(&'static str),
    /// It needs a record that is not at hand, or more fuel.
    Unready,
    ReadFailed(Box<Error>),
}

/// Why Wasm stopped early. Each of these ends every frame.
enum Stop {
    Reverted(u32),
    OutOfGas,
    Halted(Halt),
}

impl From<Halt> for Stop {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

/// What every frame of a call shares.
struct Session {
    call: Arc<Call>,
    records: Arc<dyn Records>,
    system_contracts: cs::SystemHashRegistry,
    main_purse: cs::URef,
    signers: BTreeSet<AccountHash>,
}

/// Runs `call` and takes what it used from `fuel`, of which an instruction uses about one.
///
/// Gas cannot bound the time that a run takes, since each chain sets its own prices.
pub(super) fn run(call: &Arc<Call>, records: Arc<dyn Records>, fuel: &mut u64) -> Result<Finished, Halt> {
    let limit = call.gas_limit.value();
    let given = limit.min(i64::MAX.into()).as_u64().cast_signed();
    let mut meter = Meter { gas: given, fuel: *fuel };
    let ended = catch_unwind(AssertUnwindSafe(|| enter(call, records, &mut meter)));
    *fuel = meter.fuel;
    let used = || cs::Gas::new((given - meter.gas).cast_unsigned());
    let (result, consumed) = match ended.map_err(|_| Halt::Declined("the runtime panicked"))? {
        Ok(value) => (Ok(value), used()),
        Err(Stop::Reverted(status)) => (Err(ExecError::Revert(status.into())), used()),
        Err(Stop::OutOfGas) if limit == given.into() => (Err(ExecError::GasLimit), call.gas_limit),
        Err(Stop::OutOfGas) => return Err(Halt::Declined("it uses more gas than 63 bits can count")),
        Err(Stop::Halted(halt)) => return Err(halt),
    };
    Ok(Finished { result: result.map_err(Failure::from), consumed })
}

fn enter(call: &Arc<Call>, records: Arc<dyn Records>, meter: &mut Meter) -> Result<cs::CLValue, Stop> {
    let config = call.rules.engine.config();
    require(!call.rules.has_entities(), "the chain has addressable entities")?;
    require(!config.strict_argument_checking(), "the chain checks arguments strictly")?;
    require(call.args.try_get_number("amount").is_ok(), "its amount is malformed")?;

    let record = call.caller.map(|caller| records.value(caller.into())).transpose()?;
    let account = match record.as_deref().map(stored).transpose()?.flatten() {
        Some(cs::StoredValue::Account(account)) => Some(account),
        Some(_) => return Err(Halt::Declined("the caller's record is not an account").into()),
        None => None,
    };
    let target = Target::of(&call.target, account)?;
    let session = Arc::new(Session {
        signers: account.map_or_else(|| Ok([call.initiator()].into()), signers)?,
        main_purse: account.map_or(STAND_IN_PURSE, |account| account.main_purse()),
        system_contracts: system_contracts(&*records)?,
        call: call.clone(),
        records,
    });
    let stack = vec![Caller::initiator(call.initiator())];
    frame::call(&session, stack, target, &call.entry_point, call.args.clone(), meter)
}

/// The keys that [`authority`](super::authority::authority) picks, if the engine would accept them.
fn signers(account: &cs::account::Account) -> Result<BTreeSet<AccountHash>, Halt> {
    let suffice = |keys: &BTreeSet<_>| account.can_authorize(keys) && account.can_deploy_with(keys);
    let own = BTreeSet::from([account.account_hash()]);
    let keys = if suffice(&own) { own } else { account.associated_keys().iter().map(|(key, _)| *key).collect() };
    require(suffice(&keys), "the caller's keys cannot act for it")?;
    Ok(keys)
}

fn system_contracts(records: &dyn Records) -> Result<cs::SystemHashRegistry, Halt> {
    let record = records.value(cs::Key::SystemEntityRegistry)?;
    let registry = stored(&record)?.and_then(|value| value.as_cl_value()?.to_t().ok());
    registry.ok_or(Halt::Declined("the system contracts are not registered"))
}

fn stored(answer: &Answer) -> Result<Option<&cs::StoredValue>, Halt> {
    match answer {
        Answer::Value(value) => Ok(value.as_ref()),
        _ => Err(Halt::Declined("a read was not answered with a value")),
    }
}

fn require(holds: bool, otherwise: &'static str) -> Result<(), Halt> {
    if holds { Ok(()) } else { Err(Halt::Declined(otherwise)) }
}
