//! Moving what a transaction pays: its hold while it runs, and then its fee or lasting hold.
//! The amounts come from [`Cost`].

use casper_storage::global_state::state::StateReader;
use casper_storage::{
    data_access_layer::{
        BalanceHoldKind, BalanceHoldRequest, BalanceHoldResult, BalanceIdentifier, BalanceRequest, BalanceResult,
        EntryPointRequest, EntryPointResult, HandleFeeMode, HandleFeeRequest, HandleFeeResult,
        InsufficientBalanceHandling, ProofHandling, balance::BalanceHandling,
    },
    global_state::state::StateProvider,
};
use casper_types::{self as cs, FeeHandling, U512};

use super::{
    EngineError,
    convert::{from_engine, to_engine},
    error::fault,
    job::{Context, Job},
    journal::Journal,
    rules::Rules,
    scratch::{ROOT, Scratch},
};
use crate::{
    codec::hex,
    economics::{Cost, Settlement},
    types::Motes,
};

const HOLD_WHAT_THERE_IS: InsufficientBalanceHandling = InsufficientBalanceHandling::HoldRemaining;

pub(super) struct Payment<'a> {
    context: &'a Context<'a>,
    state: &'a Scratch,
    job: &'a Job,
    payer: BalanceIdentifier,
    payer_purse: cs::URefAddr,
    /// What the payer could spend before the transaction.
    available: Motes,
    pub(super) cost: Cost,
}

impl<'a> Payment<'a> {
    pub(super) fn new(context: &'a Context<'a>, state: &'a Scratch, job: &'a Job) -> Result<Self, EngineError> {
        let cost = Cost::of(&job.ours, &context.rules.ours, context.gas_price).map_err(fault)?;
        let payer =
            paying_contract(context.rules, state, job).unwrap_or_else(|| job.transaction.initiator_addr().into());
        let (payer_purse, available) = balance(context.rules, state, payer.clone())?;
        Ok(Self { context, state, job, payer, payer_purse, available: from_engine(&available)?, cost })
    }

    /// The cost that the result reports. A payer who is short loses what there is.
    pub(super) fn reported_cost(&self) -> Motes {
        self.cost.amount().min(self.available)
    }

    /// The cost and the CSPR that session code is allowed to spend, together, if the payer has less.
    pub(super) fn unaffordable_total(&self) -> Option<Motes> {
        let total = self.cost.amount().saturating_add(self.job.spending_limit()?);
        (self.available < total).then_some(total)
    }

    /// Gives the payer what session code is allowed to spend, if it has less, so that a run can be measured to its end.
    pub(super) fn lend_spending_limit(&self) -> Result<(), EngineError> {
        let Some(limit) = self.job.spending_limit().filter(|limit| self.available < *limit) else { return Ok(()) };
        let key = cs::Key::Balance(self.payer_purse);
        let Some(cs::StoredValue::CLValue(total)) = StateReader::read(self.state, &key).map_err(fault)? else {
            return Err(fault("the payer has no balance"));
        };
        let total = total.into_t::<U512>().map_err(fault)?.saturating_add(to_engine(&limit)?);
        self.state.write(key, cs::StoredValue::CLValue(cs::CLValue::from_t(total).map_err(fault)?));
        Ok(())
    }

    /// Holds the cost, so that the transaction cannot spend it. False if the payer cannot cover it.
    pub(super) fn reserve(&self, journal: &mut Journal) -> Result<bool, EngineError> {
        let (cost, available) = (self.cost.amount(), self.available);
        if available < cost {
            journal.fail(format_args!("Insufficient funds: the cost is {cost} and the payer has {available}"));
            return Ok(false);
        }
        // As on a node, this error does not stop a native call from running.
        let minimum = self.context.rules.spec.core_config.baseline_motes_amount;
        if self.job.ours.has_native_action() && available < Motes::new(minimum.into()) {
            journal.fail(format_args!("Purse {} has less than {minimum}", hex::encode(self.payer_purse)));
        }
        let (payer, cost) = (self.payer.clone(), to_engine(&cost)?);
        let request = BalanceHoldRequest::new_processing_hold(ROOT, self.version(), payer, cost, HOLD_WHAT_THERE_IS);
        self.hold(request, journal).map(|()| true)
    }

    /// Releases that hold and charges for real. Returns the refund.
    pub(super) fn settle(&self, journal: &mut Journal) -> Result<Motes, EngineError> {
        self.hold(
            BalanceHoldRequest::new_clear(ROOT, self.version(), BalanceHoldKind::All, self.payer.clone()),
            journal,
        )?;
        let consumed = from_engine(&journal.consumed)?;
        let settlement = match journal.error {
            _ if self.available < self.cost.amount() => Ok(self.cost.on_shortfall(self.available)),
            Some(_) => self.cost.on_failure(consumed),
            None => self.cost.on_success(consumed),
        };
        let Settlement { refunded, refund_burned, fee, held } = settlement.map_err(fault)?;
        if refund_burned > Motes::ZERO {
            self.handle_fee(HandleFeeMode::burn(self.payer.clone(), Some(to_engine(&refund_burned)?)), journal)?;
        }
        self.take_fee(to_engine(&fee.saturating_add(held))?, journal)?;
        Ok(refunded.saturating_add(refund_burned))
    }

    fn take_fee(&self, fee: U512, journal: &mut Journal) -> Result<(), EngineError> {
        let proposer: cs::PublicKey = to_engine(&self.context.proposer)?;
        let pay = |target| {
            HandleFeeMode::pay(Box::new(self.job.transaction.initiator_addr()), self.payer.clone(), target, fee)
        };
        let mode = match self.context.rules.spec.core_config.fee_handling {
            FeeHandling::Burn => HandleFeeMode::burn(self.payer.clone(), Some(fee)),
            FeeHandling::PayToProposer => pay(BalanceIdentifier::Public(proposer)),
            FeeHandling::Accumulate => pay(BalanceIdentifier::Accumulate),
            FeeHandling::NoFee => {
                self.hold(
                    BalanceHoldRequest::new_gas_hold(ROOT, self.version(), self.payer.clone(), fee, HOLD_WHAT_THERE_IS),
                    journal,
                )?;
                HandleFeeMode::credit(Box::new(proposer), fee, cs::EraId::new(self.context.era_id.value()))
            }
        };
        self.handle_fee(mode, journal)
    }

    fn handle_fee(&self, mode: HandleFeeMode, journal: &mut Journal) -> Result<(), EngineError> {
        let config = self.context.rules.native.clone();
        let result = self.state.handle_fee(HandleFeeRequest::new(
            config,
            ROOT,
            self.version(),
            self.job.transaction.hash(),
            mode,
        ));
        if let HandleFeeResult::Failure(error) = &result {
            journal.fail(error);
        }
        journal.commit(self.state, result.effects())
    }

    fn hold(&self, request: BalanceHoldRequest, journal: &mut Journal) -> Result<(), EngineError> {
        let result = self.state.balance_hold(request);
        if let BalanceHoldResult::Failure(error) = &result {
            journal.fail(error);
        }
        journal.commit(self.state, result.effects())
    }

    fn version(&self) -> cs::ProtocolVersion {
        self.context.rules.version()
    }
}

pub(super) fn available_balance(rules: &Rules, state: &Scratch, purse: BalanceIdentifier) -> Result<U512, EngineError> {
    balance(rules, state, purse).map(|(_, available)| available)
}

fn balance(rules: &Rules, state: &Scratch, purse: BalanceIdentifier) -> Result<(cs::URefAddr, U512), EngineError> {
    let request =
        BalanceRequest::new(ROOT, rules.version(), purse, BalanceHandling::Available, ProofHandling::NoProofs);
    match state.balance(request) {
        BalanceResult::Success { purse_addr, available_balance, .. } => Ok((purse_addr, available_balance)),
        failure => Err(fault(format_args!("cannot read the payer's balance: {:?}", failure.error()))),
    }
}

/// With entities on, an entry point that is called by its contract's hash may pay for the call.
fn paying_contract(rules: &Rules, state: &Scratch, job: &Job) -> Option<BalanceIdentifier> {
    let (contract, entry_point) = job.called_by_hash.clone().filter(|_| rules.has_entities())?;
    match state.entry_point(EntryPointRequest::new(ROOT, entry_point, contract)) {
        EntryPointResult::Success { entry_point } if entry_point.will_pay_direct_invocation() => {
            Some(BalanceIdentifier::Entity(cs::EntityAddr::SmartContract(contract)))
        }
        _ => None,
    }
}
