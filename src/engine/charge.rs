//! What a transaction pays: its hold while it runs, its refund, and its fee or lasting hold.

use casper_storage::{
    data_access_layer::{
        BalanceHoldKind, BalanceHoldRequest, BalanceHoldResult, BalanceIdentifier, BalanceRequest, EntryPointRequest,
        EntryPointResult, HandleFeeMode, HandleFeeRequest, HandleFeeResult, HandleRefundMode, HandleRefundRequest,
        InsufficientBalanceHandling, ProofHandling, balance::BalanceHandling,
    },
    global_state::state::StateProvider,
};
use casper_types::{self as cs, FeeHandling, RefundHandling, U512};

use super::{
    EngineError,
    convert::to_engine,
    error::fault,
    job::{Context, Job},
    journal::Journal,
    rules::Rules,
    scratch::{ROOT, Scratch},
};
use crate::types::Motes;

const HOLD_WHAT_THERE_IS: InsufficientBalanceHandling = InsufficientBalanceHandling::HoldRemaining;

pub(super) struct Bill<'a> {
    context: &'a Context<'a>,
    state: &'a Scratch,
    job: &'a Job,
    payer: BalanceIdentifier,
    /// What the payer could spend before the transaction.
    available: U512,
    pub(super) limit: cs::Gas,
    pub(super) cost: U512,
}

impl<'a> Bill<'a> {
    pub(super) fn new(context: &'a Context<'a>, state: &'a Scratch, job: &'a Job) -> Result<Self, EngineError> {
        let (spec, lane) = (&context.rules.spec, job.lane.id());
        let limit = job.transaction.gas_limit(spec, lane).map_err(fault)?;
        let cost = job.transaction.gas_cost(spec, lane, context.gas_price).map_err(fault)?.value();
        let payer =
            paying_contract(context.rules, state, job).unwrap_or_else(|| job.transaction.initiator_addr().into());
        let available = available_balance(context.rules, state, payer.clone())?;
        Ok(Self { context, state, job, payer, available, limit, cost })
    }

    /// Holds the cost, so that the transaction cannot spend it. False if the payer cannot cover it.
    pub(super) fn reserve(&self, journal: &mut Journal) -> Result<bool, EngineError> {
        if self.available < self.cost {
            let motes = |amount| super::convert::from_engine::<Motes>(amount);
            journal.fail(format_args!(
                "Insufficient funds: the cost is {} and the payer has {}",
                motes(&self.cost)?,
                motes(&self.available)?
            ));
            return Ok(false);
        }
        let request = BalanceHoldRequest::new_processing_hold(
            ROOT,
            self.version(),
            self.payer.clone(),
            self.cost,
            HOLD_WHAT_THERE_IS,
        );
        self.hold(request, journal).map(|()| true)
    }

    /// Releases that hold and charges for real. Returns the refund.
    pub(super) fn settle(&self, journal: &mut Journal) -> Result<U512, EngineError> {
        self.hold(
            BalanceHoldRequest::new_clear(ROOT, self.version(), BalanceHoldKind::All, self.payer.clone()),
            journal,
        )?;
        let refund = self.refund(journal)?;
        self.take_fee(self.cost.min(self.available).saturating_sub(refund), journal)?;
        Ok(refund)
    }

    fn refund(&self, journal: &mut Journal) -> Result<U512, EngineError> {
        let Self { cost, available, .. } = *self;
        let (limit, gas_price) = (self.limit.value(), self.context.gas_price);
        // A failed transaction gets nothing back.
        let consumed = if journal.error.is_some() { limit } else { journal.consumed };
        let mode = match self.context.rules.spec.core_config.refund_handling {
            RefundHandling::NoRefund => return Ok(U512::zero()),
            RefundHandling::Refund { refund_ratio: ratio } => {
                HandleRefundMode::CalculateAmount { limit, cost, consumed, gas_price, ratio, available }
            }
            RefundHandling::Burn { refund_ratio: ratio } => HandleRefundMode::Burn {
                limit,
                cost,
                consumed,
                gas_price,
                ratio,
                available,
                source: Box::new(self.payer.clone()),
            },
        };
        let config = self.context.rules.native.clone();
        let result = self.state.handle_refund(HandleRefundRequest::new(
            config,
            ROOT,
            self.version(),
            self.job.transaction.hash(),
            mode,
        ));
        if let Some(error) = result.error_message() {
            journal.fail(error);
        }
        journal.commit(self.state, result.effects())?;
        Ok(result.refund_amount())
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
    let result = state.balance(BalanceRequest::new(
        ROOT,
        rules.version(),
        purse,
        BalanceHandling::Available,
        ProofHandling::NoProofs,
    ));
    result
        .available_balance()
        .copied()
        .ok_or_else(|| fault(format_args!("cannot read the payer's balance: {:?}", result.error())))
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
