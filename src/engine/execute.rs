//! Running one transaction as a node does: hold its cost, do its work, then settle.

use casper_execution_engine::{
    engine_state::{self, WasmV1Result},
    execution::ExecError,
};
use casper_storage::{
    data_access_layer::{
        AuctionMethod, BiddingRequest, BiddingResult, TransferRequest, TransferResult,
        mint::{BurnRequest, BurnResult},
    },
    global_state::state::StateProvider,
    tracking_copy::{TrackingCopyEntityExt, TrackingCopyError},
};
use casper_types as cs;

use super::{
    EngineError,
    charge::Payment,
    convert::{from_engine, to_engine},
    error::fault,
    job::{Context, Job},
    journal::Journal,
    scratch::{ROOT, Scratch},
};
use crate::types::{CLValue, ExecutionResultV2, Lane, Message, Motes};

pub(super) struct Executed {
    pub(super) result: ExecutionResultV2,
    pub(super) messages: Vec<Message>,
    pub(super) returned: Option<CLValue>,
    pub(super) ran_out_of_gas: bool,
}

/// Runs and charges `job`, and leaves its effects in `state`.
pub(super) fn execute(context: &Context<'_>, state: &Scratch, job: &Job) -> Result<Executed, EngineError> {
    let mut journal = Journal::default();
    let bill = Payment::new(context, state, job)?;
    let (limit, mut refund) = (to_engine(&bill.cost.gas_limit())?, Motes::ZERO);
    if !bill.cost.charges_the_unauthorized() && has_lost_authority(context, state, job)? {
        journal.fail("Authorization failure");
    } else {
        if bill.reserve(&mut journal)? {
            match job.lane {
                Lane::TRANSFER | Lane::AUCTION => run_native(context, state, job, limit, &mut journal)?,
                _ => keep_wasm_result(state, job.run_wasm(context, state, limit)?, &mut journal)?,
            }
        }
        refund = bill.settle(&mut journal)?;
    }
    let result = ExecutionResultV2 {
        initiator: from_engine(&job.transaction.initiator_addr())?,
        error_message: journal.error,
        current_price: context.gas_price,
        limit: bill.cost.gas_limit(),
        consumed: from_engine(&journal.consumed)?,
        cost: bill.reported_cost(),
        refund,
        transfers: from_engine(&journal.transfers)?,
        size_estimate: job.size,
        effects: from_engine(&journal.effects)?,
    };
    let returned = journal.returned.as_ref().map(from_engine).transpose()?;
    Ok(Executed { result, messages: from_engine(&journal.messages)?, returned, ran_out_of_gas: journal.ran_out_of_gas })
}

/// An earlier transaction may have changed the account's keys since this one was accepted.
fn has_lost_authority(context: &Context<'_>, state: &Scratch, job: &Job) -> Result<bool, EngineError> {
    let mut copy = state.tracking_copy(ROOT).map_err(fault)?.ok_or_else(|| fault("the state is missing"))?;
    let authorized = copy.authorized_runtime_footprint_by_account(
        context.rules.version(),
        job.transaction.initiator_addr().account_hash(),
        &job.signers,
        context.rules.engine.config().administrative_accounts(),
    );
    Ok(matches!(authorized, Err(TrackingCopyError::Authorization | TrackingCopyError::DeploymentAuthorizationFailure)))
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
