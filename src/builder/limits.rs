//! The checks that a node makes on a transaction against its chainspec.

use super::{
    Limit, LimitError,
    lane::{self, Class, Footprint, Pricing},
};
use crate::{
    codec::{FromBytes, ToBytes},
    types::{
        CLTyped, Chainspec, Deploy, InitiatorAddr, Lane, Motes, PricingMode, ProtocolVersion, Reservation, Transaction,
        TransactionEntryPoint, TransactionFields, TransactionTarget, chainspec::PricingHandling,
    },
};

const FIRST_TO_CAP_TOLERANCE: ProtocolVersion = ProtocolVersion::new(2, 2, 0);
const SIGNATURE_BYTES: u64 = 65;
const LONGEST_KEY_BYTES: u64 = 34;

/// Fails with `$limit` if `$bound` is known and `$value` is on the wrong side of it.
/// The message may name `{value}` and `{bound}`.
macro_rules! bound {
    ($limit:ident: $value:expr, $refused:tt $bound:expr, $($message:tt)+) => {
        if let (Some(value), Some(bound)) = ($value, $bound)
            && value $refused bound
        {
            return Err(LimitError::new(Limit::$limit, format!($($message)+, value = value, bound = bound)));
        }
    };
}

pub(super) fn check(transaction: &Transaction, spec: &Chainspec) -> Result<Option<Lane>, LimitError> {
    let rules = &spec.transactions;
    bound!(Ttl: transaction.ttl(), > Some(rules.max_ttl), "time to live of {value} is above this chain's maximum of {bound}");
    bound!(Approvals: Some(transaction.approvals().len() as u64), > spec.core.max_associated_keys.map(u64::from),
        "{value} approvals are above this chain's maximum of {bound}");
    bound!(GasPriceTolerance: gas_price_tolerance(transaction), < spec.vacancy.map(|vacancy| u64::from(vacancy.min_gas_price)),
        "gas price tolerance of {value} is below this chain's lowest price of {bound}");
    if matches!(transaction, Transaction::V1(_)) && spec.protocol_version >= FIRST_TO_CAP_TOLERANCE {
        bound!(GasPriceTolerance: gas_price_tolerance(transaction), > spec.vacancy.map(|vacancy| u64::from(vacancy.max_gas_price)),
            "gas price tolerance of {value} is above this chain's highest price of {bound}");
    }
    if transaction.is_transfer() {
        bound!(MinimumTransfer: argument::<Motes>(transaction, "amount"), < rules.native_transfer_minimum,
            "transfer of {value} is below this chain's minimum of {bound}");
    }

    let pricing = spec.core.pricing_handling.unwrap_or(PricingHandling::PaymentLimited);
    let footprint = measure(transaction, pricing)?;
    bound!(Size: Some(footprint.bytes), > rules.max_deploy_size, "the deploy has {value} bytes, above this chain's maximum of {bound}");
    match transaction {
        Transaction::Deploy(deploy) => check_deploy(deploy, footprint.class, spec)?,
        Transaction::V1(v1) => {
            check_v1_payment(&v1.payload.fields, &footprint, spec)?;
            check_auction_args(transaction, &v1.payload.fields.entry_point, spec)?;
        }
        Transaction::Unknown(_) => {}
    }

    let lane = rules.lanes.as_ref().map(|lanes| lane::of(&footprint, lanes)).transpose()?;
    let gas_limit = match footprint.pricing {
        // A transfer in a deploy is charged its fixed cost, whatever it offers.
        Pricing::Limited(_) if footprint.class == Class::Transfer && matches!(transaction, Transaction::Deploy(_)) => {
            None
        }
        Pricing::Limited(payment) => Some(payment),
        Pricing::Fixed { .. } => lane.map(|lane| lane.max_gas.value().into()),
    };
    bound!(BlockGas: gas_limit, > Some(Motes::from(rules.block_gas_limit.value())),
        "payment of {value} is above this chain's block gas limit of {bound}");
    Ok(lane.map(|limits| limits.lane))
}

/// The smallest payment that a node takes for a native call.
pub(super) fn native_minimum(entry_point: &TransactionEntryPoint, spec: &Chainspec) -> Option<Motes> {
    let cost = spec.system_costs.of(entry_point)?;
    // A 2.x node holds the activation of a bid to the price of adding one.
    let is_held_to_add_bid = *entry_point == TransactionEntryPoint::ActivateBid && !spec.protocol_version.is_1x();
    let floor = spec.system_costs.of(&TransactionEntryPoint::AddBid).filter(|_| is_held_to_add_bid);
    Some(cost.max(floor.unwrap_or_default()).value().into())
}

pub(super) fn measure(transaction: &Transaction, handling: PricingHandling) -> Result<Footprint, LimitError> {
    let (class, bytes, args_bytes, pricing) = match transaction {
        Transaction::Deploy(deploy) => {
            let class = if transaction.is_transfer() { Class::Transfer } else { Class::Wasm };
            let pricing = match handling {
                PricingHandling::Fixed => Pricing::Fixed { lanes_up: 0 },
                _ => Pricing::Limited(deploy.payment_amount().unwrap_or_default()),
            };
            let (payment_args, session_args) = deploy_args_bytes(deploy)?;
            // A transfer's lane is not chosen by its arguments.
            (class, size(deploy)?, if class == Class::Wasm { payment_args + session_args } else { 0 }, pricing)
        }
        Transaction::V1(v1) => {
            let fields = &v1.payload.fields;
            let class = match (&fields.target, &fields.entry_point) {
                (TransactionTarget::Native, TransactionEntryPoint::Transfer | TransactionEntryPoint::Burn) => {
                    Class::Transfer
                }
                (TransactionTarget::Native, _) => Class::Auction,
                (TransactionTarget::Session { is_install_upgrade: true, .. }, _) => Class::Install,
                _ => Class::Wasm,
            };
            (class, size(v1)?, size(&fields.args)?, v1_pricing(&v1.payload.pricing_mode, handling)?)
        }
        Transaction::Unknown(unknown) => {
            return Err(LimitError::new(Limit::Format, unknown.encode_error().to_string()));
        }
    };
    let missing_approval = match transaction.initiator() {
        _ if !transaction.approvals().is_empty() => 0,
        Some(InitiatorAddr::PublicKey(key)) => size(&key)? + SIGNATURE_BYTES,
        _ => LONGEST_KEY_BYTES + SIGNATURE_BYTES,
    };
    Ok(Footprint { class, bytes: bytes + missing_approval, args_bytes, pricing })
}

fn v1_pricing(mode: &PricingMode, handling: PricingHandling) -> Result<Pricing, LimitError> {
    let wanted = match (mode, handling) {
        (
            PricingMode::PaymentLimited { payment_amount, .. },
            PricingHandling::PaymentLimited | PricingHandling::Unknown,
        ) => {
            return Ok(Pricing::Limited(Motes::new((*payment_amount).into())));
        }
        (
            PricingMode::Fixed { additional_computation_factor, .. },
            PricingHandling::Fixed | PricingHandling::Unknown,
        ) => {
            return Ok(Pricing::Fixed { lanes_up: *additional_computation_factor });
        }
        (_, PricingHandling::Fixed) => "Fixed",
        _ => "PaymentLimited",
    };
    Err(LimitError::new(
        Limit::PricingMode,
        format!("this chain takes only {wanted} pricing; build the transaction for it"),
    ))
}

fn check_deploy(deploy: &Deploy, class: Class, spec: &Chainspec) -> Result<(), LimitError> {
    let (payment_args, session_args) = deploy_args_bytes(deploy)?;
    bound!(ArgsSize: Some(payment_args), > spec.transactions.payment_args_max_length,
        "the payment's arguments have {value} bytes, above this chain's maximum of {bound}");
    bound!(ArgsSize: Some(session_args), > spec.transactions.session_args_max_length,
        "the arguments have {value} bytes, above this chain's maximum of {bound} for a deploy");
    if class != Class::Transfer {
        check_payment(deploy.payment_amount().unwrap_or_default(), spec.core.baseline_motes_amount)?;
    }
    Ok(())
}

fn check_v1_payment(fields: &TransactionFields, footprint: &Footprint, spec: &Chainspec) -> Result<(), LimitError> {
    match (footprint.pricing, footprint.class) {
        (Pricing::Fixed { .. }, _) => Ok(()),
        (Pricing::Limited(payment), Class::Transfer | Class::Auction) => {
            check_payment(payment, native_minimum(&fields.entry_point, spec))
        }
        (Pricing::Limited(payment), Class::Install | Class::Wasm) => {
            check_payment(payment, spec.core.baseline_motes_amount)
        }
    }
}

fn check_payment(payment: Motes, minimum: Option<Motes>) -> Result<(), LimitError> {
    bound!(MinimumPayment: Some(payment), < minimum.max(Some(Motes::new(1))), "payment of {value} is below this chain's minimum of {bound}");
    Ok(())
}

fn check_auction_args(
    transaction: &Transaction,
    entry_point: &TransactionEntryPoint,
    spec: &Chainspec,
) -> Result<(), LimitError> {
    let core = &spec.core;
    let amount = argument::<Motes>(transaction, "amount");
    let motes = |name| argument::<u64>(transaction, name).map(|count| Motes::new(count.into()));
    match entry_point {
        TransactionEntryPoint::Delegate | TransactionEntryPoint::Redelegate => {
            bound!(MaximumDelegation: amount, > core.maximum_delegation_amount, "delegation of {value} is above this chain's maximum of {bound}");
        }
        TransactionEntryPoint::AddBid => {
            bound!(MinimumBid: amount, < Some(Motes::new(1)), "a bid of {value} is below the minimum of {bound}");
            bound!(MinimumDelegation: motes("minimum_delegation_amount"), < core.minimum_delegation_amount,
                "a smallest delegation of {value} is below this chain's minimum of {bound}");
            bound!(MaximumDelegation: motes("maximum_delegation_amount"), > core.maximum_delegation_amount,
                "a largest delegation of {value} is above this chain's maximum of {bound}");
            bound!(Delegators: argument::<u32>(transaction, "reserved_slots"), > core.max_delegators_per_validator,
                "{value} reserved slots are above this chain's maximum of {bound} delegators");
        }
        TransactionEntryPoint::AddReservations => {
            let count = argument::<Vec<Reservation>>(transaction, "reservations").map(|list| list.len() as u64);
            bound!(Delegators: count, > core.max_delegators_per_validator.map(u64::from),
                "{value} reservations are above this chain's maximum of {bound} delegators");
        }
        _ => {}
    }
    Ok(())
}

fn gas_price_tolerance(transaction: &Transaction) -> Option<u64> {
    match transaction {
        Transaction::Deploy(deploy) => Some(deploy.header.gas_price),
        Transaction::V1(v1) => match v1.payload.pricing_mode {
            PricingMode::PaymentLimited { gas_price_tolerance, .. }
            | PricingMode::Fixed { gas_price_tolerance, .. } => Some(gas_price_tolerance.into()),
            _ => None,
        },
        Transaction::Unknown(_) => None,
    }
}

/// An argument that is missing or of another type breaks no limit; the node refuses it itself.
fn argument<T: CLTyped + FromBytes>(transaction: &Transaction, name: &str) -> Option<T> {
    transaction.args()?.get(name)?.decode().ok()
}

fn deploy_args_bytes(deploy: &Deploy) -> Result<(u64, u64), LimitError> {
    let bytes = |args: Option<_>| args.map_or(Ok(0), size);
    Ok((bytes(deploy.payment.args())?, bytes(deploy.session.args())?))
}

fn size(value: &impl ToBytes) -> Result<u64, LimitError> {
    value.to_bytes().map(|bytes| bytes.len() as u64).map_err(|error| LimitError::new(Limit::Format, error.to_string()))
}
