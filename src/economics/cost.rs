use serde::Serialize;

use super::{
    EconomicsError,
    error::setting,
    fraction::{Fraction, product},
};
use crate::{
    builder::Network,
    types::{
        Chainspec, Charge, ExecutionResult, Gas, Motes, PricingMode, ProtocolVersion, Transaction,
        TransactionEntryPoint, U512,
        chainspec::{FeeHandling, PricingHandling, RefundHandling},
    },
};

/// From this version, a transfer costs the chain's price in either format, whatever it offers.
const FIRST_WITH_ONE_TRANSFER_PRICE: ProtocolVersion = ProtocolVersion::new(2, 1, 0);
const FIRST_TO_CHECK_AUTHORITY_BEFORE_CHARGING: ProtocolVersion = ProtocolVersion::new(2, 2, 2);

/// What a transaction must be able to pay before it runs.
///
/// The figures are for standard payment from a purse that covers the cost. A purse that does not
/// is emptied instead, and custom payment code that fails pays a penalty. The embedded engine
/// charges by these same rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cost {
    gas_limit: Gas,
    gas_price: u64,
    amount: Motes,
    refund_share: Fraction,
    burns_refund: bool,
    refunds_failures: bool,
    holds_fee: bool,
    charges_the_unauthorized: bool,
}

/// Where a transaction's cost went. The four amounts add up to it, unless the node took less.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Settlement {
    /// The refund that the sender keeps.
    pub refunded: Motes,
    /// The refund, on a chain that destroys it. A 2.x result reports this as its `refund` too.
    pub refund_burned: Motes,
    /// What the sender paid, to be burned or passed on as the chain's `fee_handling` says.
    pub fee: Motes,
    /// What stays in the sender's purse under a hold, on a chain with no fees.
    pub held: Motes,
}

impl Cost {
    /// The cost of a transaction in a block with this [gas price](crate::types::Block::gas_price).
    ///
    /// A 1.x chain has no price of its own: there a deploy pays the one that it names.
    pub fn of(transaction: &Transaction, spec: &Chainspec, gas_price: u8) -> Result<Self, EconomicsError> {
        let is_1x = spec.protocol_version.is_1x();
        let offered = offered(transaction, spec)?;
        let (gas_limit, gas_price, amount) = match transaction {
            Transaction::V1(_)
                if transaction.is_transfer() && spec.protocol_version >= FIRST_WITH_ONE_TRANSFER_PRICE =>
            {
                (transfer_gas(spec)?, 1, transfer_gas(spec)?)
            }
            _ if !is_1x => (offered, gas_price.into(), product(offered, u64::from(gas_price).into())?),
            // On 1.x the payment is motes, and buys what gas it can.
            Transaction::Deploy(deploy) if !transaction.is_transfer() => {
                let price = deploy.header.gas_price;
                let limit = offered.checked_div(price.into()).ok_or(EconomicsError::Unpriced("its gas price is 0"))?;
                (limit, price, offered)
            }
            _ => (offered, 1, offered),
        };
        let refund_share = match setting(spec.core.refund_handling, "refund_handling")? {
            RefundHandling::Refund { refund_ratio } | RefundHandling::Burn { refund_ratio } => {
                Fraction::share(Some(refund_ratio), "refund_ratio")?
            }
            RefundHandling::NoRefund => Fraction::ZERO,
            RefundHandling::Unknown => return Err(EconomicsError::Setting("refund_handling")),
        };
        let fees = setting(spec.core.fee_handling.filter(|fees| *fees != FeeHandling::Unknown), "fee_handling")?;
        Ok(Self {
            gas_limit: gas_limit.into(),
            gas_price,
            amount: amount.into(),
            // A native call always uses all of its gas.
            refund_share: if transaction.has_native_action() { Fraction::ZERO } else { refund_share },
            burns_refund: matches!(spec.core.refund_handling, Some(RefundHandling::Burn { .. })),
            refunds_failures: is_1x,
            holds_fee: fees == FeeHandling::NoFee,
            charges_the_unauthorized: spec.protocol_version < FIRST_TO_CHECK_AUTHORITY_BEFORE_CHARGING,
        })
    }

    /// The most gas that it may use.
    pub fn gas_limit(&self) -> Gas {
        self.gas_limit
    }

    /// The motes that the sender must have available, beside any that the transaction moves.
    pub fn amount(&self) -> Motes {
        self.amount
    }

    /// Where the cost goes if the transaction succeeds, having used this much gas. A native call gets no refund.
    pub fn on_success(&self, consumed: Gas) -> Result<Settlement, EconomicsError> {
        let spent = product(consumed.value(), self.gas_price.into())?;
        let unspent = Fraction::whole(self.amount.value().saturating_sub(spent));
        Ok(self.with_refund(unspent.times(self.refund_share)?.floor()))
    }

    /// Where the cost goes if it fails. 1.x refunds a failure as it does a success, and 2.x not at all.
    pub fn on_failure(&self, consumed: Gas) -> Result<Settlement, EconomicsError> {
        if self.refunds_failures { self.on_success(consumed) } else { Ok(self.with_refund(Motes::ZERO)) }
    }

    /// Where the payer's motes go if there are only `available`, which is less than the cost. It does not run.
    pub fn on_shortfall(&self, available: Motes) -> Settlement {
        Self { amount: available.min(self.amount), ..*self }.with_refund(Motes::ZERO)
    }

    /// Whether it is charged even if its signers have lost their authority since a node accepted it.
    #[cfg(feature = "engine")]
    pub(crate) fn charges_the_unauthorized(&self) -> bool {
        self.charges_the_unauthorized
    }

    /// What was really taken, given the result. It is an error if a 2.x result reports other figures.
    pub fn settle(&self, result: &ExecutionResult) -> Result<Settlement, EconomicsError> {
        if result.unknown_verdict().is_some() {
            return Err(EconomicsError::Unpriced("its result is of an unknown kind"));
        }
        let was_unauthorized = result.error_message().is_some_and(|error| error.starts_with("Authorization failure"));
        match result.as_v2().map_or(Charge::AsReported, |v2| v2.charge()) {
            Charge::Nothing => return Ok(Settlement::default()),
            _ if was_unauthorized && !self.charges_the_unauthorized => return Ok(Settlement::default()),
            Charge::AllThatThePayerHad(Some(available)) => return Ok(self.on_shortfall(available)),
            Charge::AllThatThePayerHad(None) => return Err(EconomicsError::PayerWasShort),
            Charge::AsReported => {}
        }
        let consumed = result.consumed();
        let settled = if result.is_success() { self.on_success(consumed) } else { self.on_failure(consumed) }?;
        let refund = settled.refunded.saturating_add(settled.refund_burned);
        match result.cost().zip(result.refund()) {
            Some(reported) if reported != (self.amount, refund) => Err(EconomicsError::ChargedOtherwise),
            _ => Ok(settled),
        }
    }

    fn with_refund(&self, refund: Motes) -> Settlement {
        let either = |is_second, amount| if is_second { (Motes::ZERO, amount) } else { (amount, Motes::ZERO) };
        let (refunded, refund_burned) = either(self.burns_refund, refund);
        let (fee, held) = either(self.holds_fee, self.amount.saturating_sub(refund));
        Settlement { refunded, refund_burned, fee, held }
    }
}

fn transfer_gas(spec: &Chainspec) -> Result<U512, EconomicsError> {
    Ok(setting(spec.system_costs.of(&TransactionEntryPoint::Transfer), "mint_costs.transfer")?.value())
}

/// The transaction's payment, or what stands in for it.
fn offered(transaction: &Transaction, spec: &Chainspec) -> Result<U512, EconomicsError> {
    let is_fixed = match transaction {
        Transaction::Deploy(_) => match spec.core.pricing_handling {
            None | Some(PricingHandling::PaymentLimited) => false,
            Some(PricingHandling::Fixed) => true,
            Some(PricingHandling::Unknown) => return Err(EconomicsError::Setting("pricing_handling")),
        },
        Transaction::V1(_) if spec.protocol_version.is_1x() => {
            return Err(EconomicsError::Unpriced("a 1.x chain runs only deploys"));
        }
        Transaction::V1(v1) => match v1.payload.pricing_mode {
            PricingMode::PaymentLimited { .. } => false,
            PricingMode::Fixed { .. } => true,
            PricingMode::Prepaid { .. } => return Err(EconomicsError::Unpriced("no node runs a prepaid transaction")),
            PricingMode::Unknown(_) => return Err(EconomicsError::Unpriced("its pricing mode is unknown")),
        },
        Transaction::Unknown(_) => return Err(EconomicsError::Unpriced("its format is unknown")),
    };
    if is_fixed {
        let lane = Network::from(spec.clone()).check(transaction)?;
        let limits = lane.and_then(|lane| spec.transactions.lanes.as_ref()?.get(lane));
        return Ok(setting(limits, "transactions.v1")?.max_gas.value());
    }
    // A transfer in a deploy is charged its fixed cost, whatever it offers.
    if matches!(transaction, Transaction::Deploy(_)) && transaction.is_transfer() {
        return transfer_gas(spec);
    }
    transaction.payment().map(Motes::value).ok_or(EconomicsError::Unpriced("its payment has no `amount`"))
}
