//! Running a transaction again at its place in its block.

use std::collections::BTreeSet;

use casper_storage::global_state::state::{CommitProvider, StateReader};
use casper_types::{self as cs, execution::Effects, system::mint::BalanceHoldAddr};

use super::{Calls, Culprit, Replay, calls::Tracer};
use crate::{
    Error, Result,
    client::{ExecutedBlock, Receipt, State},
    engine::{
        EngineError,
        charge::Payment,
        convert::to_engine,
        dry_run::{Trial, authority, run_over},
        error::fault,
        execute::{Executed, execute},
        job::{Context, Job},
        journal::Journal,
        scratch::{ROOT, Scratch},
    },
    types::{Block, DeployItem, ExecutionResultV2, Lane, Message, PricingMode, Transaction},
};

pub(super) struct Replayed {
    pub(super) replay: Replay,
    /// `None` if the replay cannot say.
    pub(super) calls: Option<Calls>,
    pub(super) culprit: Option<Culprit>,
    pub(super) messages: Vec<Message>,
}

impl Replayed {
    fn without_calls(replay: Replay) -> Self {
        Self { replay, calls: None, culprit: None, messages: Vec::new() }
    }

    pub(super) fn not_run(reason: impl Into<String>) -> Self {
        Self::without_calls(Replay::NotRun { reason: reason.into() })
    }
}

/// `parent` is the state before the block. The earlier transactions are not run: their recorded effects are applied.
pub(super) async fn replay(parent: &State, executed: &ExecutedBlock, place: usize) -> Result<Replayed> {
    let (block, receipts) = (executed.block.clone(), executed.transactions[..=place].to_vec());
    if let Some(reason) = reason_not_to_run(&block, &receipts) {
        return Ok(Replayed::not_run(reason));
    }
    let lane = block.transactions().nth(place).ok_or_else(|| fault("the block lacks the transaction"))?.lane;
    let (transaction, parent_state) = (receipts[place].transaction.clone(), parent.root());
    let ran = run_over(parent, &transaction, move |rules, state| {
        if rules.ours.protocol_version != block.protocol_version() || !ran_under(state, rules.ours.toml())? {
            let version = block.protocol_version();
            return Ok(Replayed::not_run(format!(
                "it ran on Casper {version} under another chainspec than the one that the node serves now"
            )));
        }
        let context = Context {
            rules,
            parent_hash: block.parent_hash(),
            parent_state,
            height: block.height(),
            timestamp: block.timestamp(),
            era_id: block.era_id(),
            proposer: block.proposer(),
            gas_price: block.gas_price(),
        };
        context.open_block(state)?;
        for earlier in &receipts[..place] {
            apply(state, recorded(earlier)?)?;
        }
        run_and_compare(&context, state, &receipts[place], lane)
    });
    match ran.await {
        Ok(replayed) => Ok(replayed),
        Err(Error::Engine(error)) => Ok(Replayed::not_run(error.to_string())),
        Err(error) => Err(error),
    }
}

fn reason_not_to_run(block: &Block, receipts: &[Receipt]) -> Option<&'static str> {
    let has_custom_payment = match &receipts.last()?.transaction {
        Transaction::Deploy(deploy) => {
            !matches!(&deploy.payment, DeployItem::ModuleBytes { module_bytes, .. } if module_bytes.is_empty())
        }
        Transaction::V1(v1) => {
            matches!(v1.payload.pricing_mode, PricingMode::PaymentLimited { standard_payment: false, .. })
        }
        Transaction::Unknown(_) => return Some("it is of a kind that this release does not know"),
    };
    if block.protocol_version().is_1x() {
        Some("it ran on Casper 1.x, and the embedded engine is that of 2.x")
    } else if receipts.iter().any(|receipt| receipt.result.unknown_kind().is_some()) {
        Some("its block has a result of a kind that this release does not know")
    } else {
        has_custom_payment.then_some("it has custom payment code, which the embedded engine does not run")
    }
}

/// The state records the hash of the chainspec that made it.
fn ran_under(state: &Scratch, chainspec: &str) -> Result<bool, EngineError> {
    let Some(cs::StoredValue::CLValue(registry)) = state.read(&cs::Key::ChainspecRegistry).map_err(fault)? else {
        return Ok(false);
    };
    let registry: cs::ChainspecRegistry = registry.into_t().map_err(fault)?;
    Ok(*registry.chainspec_raw_hash() == cs::Digest::hash(chainspec))
}

fn recorded(receipt: &Receipt) -> Result<&ExecutionResultV2, EngineError> {
    receipt.result.as_v2().ok_or_else(|| fault("a 2.x block has a 1.x result"))
}

fn apply(state: &Scratch, result: &ExecutionResultV2) -> Result<(), EngineError> {
    state.commit_effects(ROOT, to_engine::<Effects>(&result.effects)?).map(drop).map_err(fault)
}

fn run_and_compare(context: &Context<'_>, state: &Scratch, receipt: &Receipt, lane: Lane) -> Result<Replayed> {
    let (recorded, mut job) = (recorded(receipt)?, Job::new(&receipt.transaction, lane)?);
    if job.signers.is_empty() {
        // Only a devnet runs an unsigned transaction, for an account that is impersonated.
        job.signers = authority(state, job.transaction.initiator_addr().account_hash())?.unwrap_or_default();
    }
    let (ours, theirs) = (state.branch(), state.branch());
    let Executed { result, messages, .. } = ours.run(|state| Ok(execute(context, state, &job)?))?;
    let failure = |result: &ExecutionResultV2| result.error_message.clone().unwrap_or_else(|| "success".into());
    if result.error_message != recorded.error_message {
        let difference = format!("it gave \"{}\", and the chain recorded \"{}\"", failure(&result), failure(recorded));
        return Ok(Replayed::without_calls(Replay::Differed { reason: difference }));
    }
    if result.consumed != recorded.consumed {
        let difference = format!("it used {} gas, and the chain recorded {}", result.consumed, recorded.consumed);
        return Ok(Replayed::without_calls(Replay::Differed { reason: difference }));
    }
    theirs.run(|state| Ok(apply(state, recorded)?))?;
    let replay = match first_difference(state, &ours, &theirs)? {
        Some(key) => {
            Replay::Differed { reason: format!("it gave the same gas and outcome, but another value under {key}") }
        }
        None => Replay::Matched,
    };
    let (calls, culprit) = calls_of(context, state, &job)?;
    let messages = if replay == Replay::Matched { messages } else { Vec::new() };
    Ok(Replayed { replay, calls, culprit, messages })
}

/// A key under which two branches of `state` ended with different values.
fn first_difference(state: &Scratch, ours: &Scratch, theirs: &Scratch) -> Result<Option<String>, EngineError> {
    let (ours, theirs) = (ours.take_changes(), theirs.take_changes());
    for key in ours.keys().chain(theirs.keys()).collect::<BTreeSet<_>>() {
        // A hold for the running transaction ends with it, and releases differ in how they record that.
        if ours.get(key) == theirs.get(key) || matches!(key, cs::Key::BalanceHold(BalanceHoldAddr::Processing { .. })) {
            continue;
        }
        let before = state.read(key).map_err(fault)?;
        if ours.get(key).unwrap_or(&before) != theirs.get(key).unwrap_or(&before) {
            return Ok(Some(key.to_formatted_string()));
        }
    }
    Ok(None)
}

fn calls_of(context: &Context<'_>, state: &Scratch, job: &Job) -> Result<(Option<Calls>, Option<Culprit>)> {
    if job.ours.has_native_action() {
        return Ok((Some(Calls::Native), None));
    }
    let traced = with_a_tracer(context, state, job, |tracer| tracer.calls())?;
    Ok(traced.map_or((None, None), |(calls, culprit)| (Some(calls), culprit)))
}

/// It is `None` if the payer cannot cover the cost, so that the Wasm never runs.
fn with_a_tracer<T>(
    context: &Context<'_>,
    state: &Scratch,
    job: &Job,
    work: impl FnOnce(&mut Tracer<'_>) -> Result<T>,
) -> Result<Option<T>> {
    state.branch().run(|state| {
        let bill = Payment::new(context, state, job)?;
        if !bill.reserve(&mut Journal::default())? {
            return Ok(None);
        }
        work(&mut Tracer::new(context, state, job, to_engine(&bill.cost.gas_limit())?)?).map(Some)
    })
}

/// The calls of a transaction that has not been sent.
pub(super) async fn calls_of_trial(
    trial: &Trial<'_>,
    transaction: &Transaction,
) -> Result<(Option<Calls>, Option<Culprit>)> {
    Ok(trial.run(transaction, calls_of).await?.outcome)
}

/// The contract in which a transaction that has not been sent would fail.
pub(in crate::engine) async fn culprit_of_trial(
    trial: &Trial<'_>,
    transaction: &Transaction,
) -> Result<Option<Culprit>> {
    if transaction.has_native_action() {
        return Ok(None);
    }
    let find = |context: &Context<'_>, state: &Scratch, job: &Job| {
        with_a_tracer(context, state, job, |tracer| tracer.culprit())
    };
    Ok(trial.run(transaction, find).await?.outcome.flatten())
}
