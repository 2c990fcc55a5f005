//! Running one transaction as a node does: hold its cost, do its work, then settle.

use std::collections::BTreeSet;

use casper_execution_engine::{
    engine_state::{self, BlockInfo, SessionDataDeploy, SessionDataV1, SessionInputData, WasmV1Request, WasmV1Result},
    execution::ExecError,
};
use casper_storage::{
    data_access_layer::{
        AuctionMethod, BiddingRequest, BiddingResult, BlockGlobalRequest, BlockGlobalResult, TransferRequest,
        TransferResult,
        mint::{BurnRequest, BurnResult},
    },
    global_state::state::{CommitProvider, StateProvider},
};
use casper_types::{self as cs, account::AccountHash, execution::Effects};

use super::{
    EngineError,
    charge::Bill,
    convert::{from_engine, to_engine},
    error::fault,
    rules::Rules,
    scratch::{ROOT, Scratch},
};
use crate::{
    codec::ToBytes,
    crypto::PublicKey,
    types::{BlockHash, CLValue, CallTarget, EraId, ExecutionResultV2, Lane, Message, Timestamp, Transaction},
};

/// The block that transactions run in.
pub(super) struct Context<'a> {
    pub(super) rules: &'a Rules,
    pub(super) parent_hash: BlockHash,
    pub(super) height: u64,
    pub(super) timestamp: Timestamp,
    pub(super) era_id: EraId,
    pub(super) proposer: PublicKey,
    pub(super) gas_price: u8,
}

impl Context<'_> {
    pub(super) fn time(&self) -> cs::BlockTime {
        cs::BlockTime::new(self.timestamp.millis())
    }

    pub(super) fn block_info(&self) -> BlockInfo {
        let parent_hash = cs::BlockHash::new(cs::Digest::from_raw(*self.parent_hash.as_bytes()));
        BlockInfo::new(ROOT, self.time(), parent_hash, self.height, self.rules.version())
    }

    /// Writes what every block writes before its transactions.
    pub(super) fn open_block(&self, state: &Scratch) -> Result<(), EngineError> {
        let version = self.rules.version();
        let requests = [
            BlockGlobalRequest::block_time(ROOT, version, self.time()),
            BlockGlobalRequest::set_protocol_version(ROOT, version),
            BlockGlobalRequest::set_addressable_entity(ROOT, version, self.rules.has_entities()),
        ];
        requests.into_iter().try_for_each(|request| match state.block_global(request) {
            BlockGlobalResult::Success { .. } => Ok(()),
            failure => Err(fault(format_args!("{failure:?}"))),
        })
    }
}

/// A transaction that has passed the chain's limits, in the engine's terms.
pub(super) struct Job {
    pub(super) transaction: cs::Transaction,
    pub(super) lane: Lane,
    /// Whose authority it runs with.
    pub(super) signers: BTreeSet<AccountHash>,
    pub(super) args: cs::RuntimeArgs,
    pub(super) entry_point: cs::TransactionEntryPoint,
    /// The contract and entry point, if it calls one version directly.
    pub(super) called_by_hash: Option<(cs::HashAddr, String)>,
    size: u64,
}

impl Job {
    pub(super) fn new(ours: &Transaction, lane: Lane) -> Result<Self, EngineError> {
        let transaction: cs::Transaction = to_engine(ours)?;
        let args = ours.args().ok_or_else(|| EngineError::Unsupported("the second VM is not supported".into()))?;
        let entry_point = match ours {
            Transaction::V1(v1) => to_engine(&v1.payload.fields.entry_point)?,
            _ if ours.is_transfer() => cs::TransactionEntryPoint::Transfer,
            _ => cs::TransactionEntryPoint::Call,
        };
        let called_by_hash = match (ours.call_target(), ours.entry_point()) {
            (Some(CallTarget::ByHash(contract)), Some(name)) => Some((*contract.as_bytes(), name.to_owned())),
            _ => None,
        };
        // A node does not count the byte that says which format follows.
        let size = ours.to_bytes().map_err(fault)?.len() as u64 - 1;
        Ok(Self {
            signers: transaction.signers(),
            args: to_engine(args)?,
            transaction,
            lane,
            entry_point,
            called_by_hash,
            size,
        })
    }

    /// Runs its Wasm, and neither charges for it nor keeps its effects.
    pub(super) fn run_wasm(
        &self,
        context: &Context<'_>,
        state: &Scratch,
        limit: cs::Gas,
    ) -> Result<WasmV1Result, EngineError> {
        let (initiator, signers) = (self.transaction.initiator_addr(), self.signers.clone());
        let target;
        let session = match &self.transaction {
            cs::Transaction::Deploy(deploy) => SessionInputData::DeploySessionData {
                data: SessionDataDeploy::new(deploy.hash(), deploy.session(), &initiator, signers, true),
            },
            cs::Transaction::V1(v1) => {
                const TARGET_FIELD: u16 = 1;
                target = v1.deserialize_field(TARGET_FIELD).map_err(|error| fault(format_args!("{error:?}")))?;
                let installs = self.lane == Lane::INSTALL;
                let data = SessionDataV1::new(
                    &self.args,
                    &target,
                    &self.entry_point,
                    installs,
                    v1.hash(),
                    v1.pricing_mode(),
                    &initiator,
                    signers,
                    true,
                );
                SessionInputData::SessionDataV1 { data }
            }
        };
        Ok(match WasmV1Request::new_session(context.block_info(), limit, &session) {
            Ok(request) => context.rules.engine.execute(state, request),
            Err(error) => WasmV1Result::invalid_executable_item(limit, error),
        })
    }
}

/// What a transaction has done so far.
#[derive(Default)]
pub(super) struct Journal {
    pub(super) error: Option<String>,
    pub(super) consumed: cs::U512,
    pub(super) transfers: Vec<cs::Transfer>,
    effects: Effects,
    messages: Vec<cs::contract_messages::Message>,
    returned: Option<cs::CLValue>,
    ran_out_of_gas: bool,
}

impl Journal {
    /// Keeps the first failure, which is the cause of any others.
    pub(super) fn fail(&mut self, error: impl ToString) {
        self.error.get_or_insert_with(|| error.to_string());
    }

    pub(super) fn commit(&mut self, state: &Scratch, effects: Effects) -> Result<(), EngineError> {
        self.effects.append(effects.clone());
        state.commit_effects(ROOT, effects).map(drop).map_err(fault)
    }
}

pub(super) struct Executed {
    pub(super) result: ExecutionResultV2,
    pub(super) messages: Vec<Message>,
    pub(super) returned: Option<CLValue>,
    pub(super) ran_out_of_gas: bool,
}

/// Runs and charges `job`, and leaves its effects in `state`.
pub(super) fn execute(context: &Context<'_>, state: &Scratch, job: &Job) -> Result<Executed, EngineError> {
    let mut journal = Journal::default();
    let bill = Bill::new(context, state, job)?;
    if bill.reserve(&mut journal)? {
        match job.lane {
            Lane::TRANSFER | Lane::AUCTION => run_native(context, state, job, bill.limit, &mut journal)?,
            _ => keep_wasm_result(state, job.run_wasm(context, state, bill.limit)?, &mut journal)?,
        }
    }
    let refund = bill.settle(&mut journal)?;
    let result = ExecutionResultV2 {
        initiator: from_engine(&job.transaction.initiator_addr())?,
        error_message: journal.error,
        current_price: context.gas_price,
        limit: from_engine(&bill.limit)?,
        consumed: from_engine(&journal.consumed)?,
        cost: from_engine(&bill.cost)?,
        refund: from_engine(&refund)?,
        transfers: from_engine(&journal.transfers)?,
        size_estimate: job.size,
        effects: from_engine(&journal.effects)?,
    };
    let returned = journal.returned.as_ref().map(from_engine).transpose()?;
    Ok(Executed { result, messages: from_engine(&journal.messages)?, returned, ran_out_of_gas: journal.ran_out_of_gas })
}

fn keep_wasm_result(state: &Scratch, result: WasmV1Result, journal: &mut Journal) -> Result<(), EngineError> {
    journal.consumed = result.consumed().value();
    match result.error() {
        Some(error) => {
            journal.ran_out_of_gas = matches!(error, engine_state::Error::Exec(ExecError::GasLimit));
            journal.fail(error);
        }
        None if journal.consumed.is_zero() => journal.fail("Wasm consumed 0 gas"),
        None => {
            journal.transfers.extend_from_slice(result.transfers());
            journal.messages.extend_from_slice(result.messages());
            journal.returned = result.ret().cloned();
            journal.commit(state, result.effects().clone())?;
        }
    }
    Ok(())
}

/// A native call uses all of its limit, whether or not it succeeds.
fn run_native(
    context: &Context<'_>,
    state: &Scratch,
    job: &Job,
    limit: cs::Gas,
    journal: &mut Journal,
) -> Result<(), EngineError> {
    let (config, version, hash) = (context.rules.native.clone(), context.rules.version(), job.transaction.hash());
    let (initiator, signers, args) = (job.transaction.initiator_addr(), job.signers.clone(), job.args.clone());
    let outcome = match job.entry_point {
        cs::TransactionEntryPoint::Transfer => {
            match state
                .transfer(TransferRequest::with_runtime_args(config, ROOT, version, hash, initiator, signers, args))
            {
                TransferResult::Success { effects, transfers, .. } => Ok((effects, transfers)),
                TransferResult::Failure(error) => Err(error.to_string()),
                TransferResult::RootNotFound => return Err(fault("the state is missing")),
            }
        }
        cs::TransactionEntryPoint::Burn => {
            match state.burn(BurnRequest::with_runtime_args(config, ROOT, version, hash, initiator, signers, args)) {
                BurnResult::Success { effects, .. } => Ok((effects, Vec::new())),
                BurnResult::Failure(error) => Err(error.to_string()),
                BurnResult::RootNotFound => return Err(fault("the state is missing")),
            }
        }
        _ => {
            let method = AuctionMethod::from_parts(job.entry_point.clone(), &args, &context.rules.spec);
            let request =
                method.map(|method| BiddingRequest::new(config, ROOT, version, hash, initiator, signers, method));
            match request.map(|request| state.bidding(request)) {
                Ok(BiddingResult::Success { effects, transfers, .. }) => Ok((effects, transfers)),
                Ok(BiddingResult::Failure(error)) => Err(error.to_string()),
                Ok(BiddingResult::RootNotFound) => return Err(fault("the state is missing")),
                Err(error) => Err(error.to_string()),
            }
        }
    };
    journal.consumed = limit.value();
    match outcome {
        Ok((effects, transfers)) => {
            journal.transfers.extend(transfers);
            journal.commit(state, effects)?;
        }
        Err(error) => journal.fail(error),
    }
    Ok(())
}
