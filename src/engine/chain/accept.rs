//! The checks that a node makes before it takes a transaction from a client.

use std::sync::Arc;

use casper_storage::{
    data_access_layer::{AuctionMethod, EntryPointExistsRequest},
    global_state::state::StateProvider,
    tracking_copy::{TrackingCopyEntityExt, TrackingCopyError, TrackingCopyExt},
};
use casper_types::{self as cs, CLType};

use super::ledger::{StoredBlock, Waiting};
use crate::{
    Error,
    engine::{
        charge::available_balance,
        job::Job,
        rules::Rules,
        scratch::{ROOT, Scratch},
    },
    types::{
        CallTarget, DeployItem, Lane, PricingMode, RuntimeParams, TimeDiff, Timestamp, Transaction, TransactionTarget,
    },
};

/// How far ahead of its own clock a node lets a timestamp be, by default.
const LEEWAY: TimeDiff = TimeDiff::from_secs(2);

/// Why a transaction was not taken.
pub(in crate::engine) struct Refusal(pub(in crate::engine) String);

impl<E: std::fmt::Display> From<E> for Refusal {
    fn from(reason: E) -> Self {
        Self(reason.to_string())
    }
}

fn require(condition: bool, otherwise: impl Into<Refusal>) -> Result<(), Refusal> {
    if condition { Ok(()) } else { Err(otherwise.into()) }
}

/// The outer error is a failure to read the state, which says nothing about the transaction.
pub(super) fn check(
    transaction: Transaction,
    is_impersonated: bool,
    rules: &Rules,
    tip: &StoredBlock,
    now: Timestamp,
) -> Result<Result<Waiting, Refusal>, Error> {
    let verdict = |state: &Scratch| {
        let lane = rules.network.check(&transaction)?.ok_or("the chainspec has no lanes")?;
        check_time(&transaction, now)?;
        check_form(&transaction)?;
        let waiting = Waiting { transaction: Arc::new(transaction), lane, is_impersonated };
        let job = waiting.job(state)?;
        check_native_args(&job, rules)?;
        check_account(&job, rules, state)?;
        check_target(&job.ours, state)?;
        if is_impersonated {
            // That checks its hashes, and not its approvals.
            job.ours.bytes_to_sign()?;
        } else {
            job.ours.verify()?;
        }
        Ok(waiting)
    };
    Scratch::new(Arc::new(tip.latest_state()), rules.has_entities()).run(|state| Ok(verdict(state)))
}

fn check_time(transaction: &Transaction, now: Timestamp) -> Result<(), Refusal> {
    let (timestamp, expiry) =
        transaction.timestamp().zip(transaction.expires_at()).ok_or("it is of an unknown kind")?;
    require(
        timestamp <= now.saturating_add(LEEWAY),
        format_args!("its timestamp is in the future: {timestamp}, and the chain's time is {now}"),
    )?;
    require(expiry >= now, format_args!("transaction has expired: at {expiry}, and the chain's time is {now}"))
}

fn check_form(transaction: &Transaction) -> Result<(), Refusal> {
    const CUSTOM_PAYMENT: &str = "a local chain does not run custom payment code";
    const EMPTY_MODULE: &str = "its module is empty";
    match transaction {
        Transaction::Deploy(deploy) => {
            require(deploy.header.dependencies.is_empty(), "dependencies are no longer supported")?;
            require(u8::try_from(deploy.header.gas_price).is_ok(), "its gas price is above 255")?;
            let is_empty_module =
                |item: &_| matches!(item, DeployItem::ModuleBytes { module_bytes, .. } if module_bytes.is_empty());
            require(is_empty_module(&deploy.payment), CUSTOM_PAYMENT)?;
            require(!is_empty_module(&deploy.session), EMPTY_MODULE)
        }
        Transaction::V1(v1) => {
            use crate::types::TransactionEntryPoint::{Call, Custom};

            require(
                !matches!(v1.payload.pricing_mode, PricingMode::PaymentLimited { standard_payment: false, .. }),
                CUSTOM_PAYMENT,
            )?;
            let fields = &v1.payload.fields;
            let runtime = match (&fields.target, &fields.entry_point) {
                (TransactionTarget::Native, Call | Custom(_)) => {
                    return Err("a native call needs a native entry point".into());
                }
                (TransactionTarget::Native, _) => return Ok(()),
                (TransactionTarget::Stored { runtime, .. }, Custom(_)) => runtime,
                (TransactionTarget::Session { module_bytes, runtime, .. }, Call) => {
                    require(!module_bytes.is_empty(), EMPTY_MODULE).map(|()| runtime)?
                }
                _ => return Err("its entry point does not suit its target".into()),
            };
            require(*runtime == RuntimeParams::VmCasperV1, "only the first VM is enabled")
        }
        Transaction::Unknown(_) => Err("it is of an unknown kind".into()),
    }
}

fn check_native_args(job: &Job, rules: &Rules) -> Result<(), Refusal> {
    let has = |name, types: &[CLType]| {
        let found = job.args.get(name).is_some_and(|value| types.contains(value.cl_type()));
        require(found, format_args!("the argument `{name}` is missing or of the wrong type"))
    };
    match (job.lane, &job.transaction) {
        (Lane::AUCTION, _) => Ok(AuctionMethod::from_parts(job.entry_point.clone(), &job.args, &rules.spec).map(drop)?),
        (Lane::TRANSFER, _) if job.entry_point == cs::TransactionEntryPoint::Burn => has("amount", &[CLType::U512]),
        (Lane::TRANSFER, transaction) => {
            let targets = [CLType::PublicKey, CLType::ByteArray(32), CLType::URef, CLType::Key];
            // Only a deploy may give its target as a `Key`.
            has("target", &targets[..if matches!(transaction, cs::Transaction::Deploy(_)) { 4 } else { 3 }])?;
            has("amount", &[CLType::U512])
        }
        _ => Ok(()),
    }
}

fn check_account(job: &Job, rules: &Rules, state: &Scratch) -> Result<(), Refusal> {
    let mut copy = state.tracking_copy(ROOT)?.ok_or("the state is missing")?;
    let (sender, administrators) = (job.transaction.initiator_addr(), rules.engine.config().administrative_accounts());
    require(!job.signers.is_empty(), "it has no approvals")?;
    let authorized = copy.authorized_runtime_footprint_by_account(
        rules.version(),
        sender.account_hash(),
        &job.signers,
        administrators,
    );
    authorized.map_err(|error| match error {
        TrackingCopyError::KeyNotFound(_) => Refusal::from("no such addressable entity"),
        TrackingCopyError::Authorization => "invalid associated keys".into(),
        TrackingCopyError::DeploymentAuthorizationFailure => "insufficient signature weight".into(),
        other => other.into(),
    })?;
    require(
        available_balance(rules, state, sender.into())? >= rules.spec.core_config.baseline_motes_amount_u512(),
        "insufficient balance",
    )
}

/// A node looks up only what is called by hash, and in a package only a version that is named.
fn check_target(transaction: &Transaction, state: &Scratch) -> Result<(), Refusal> {
    let mut copy = state.tracking_copy(ROOT)?.ok_or("the state is missing")?;
    let contract = match transaction.call_target() {
        Some(CallTarget::ByHash(hash)) => *hash.as_bytes(),
        Some(CallTarget::ByPackageHash { addr, version, protocol_version_major }) => {
            let package = copy.get_package(*addr.as_bytes()).map_err(|_| "no such package at hash")?;
            let Some(version) = version else { return Ok(()) };
            let is_named = |key: &cs::EntityVersionKey| {
                key.entity_version() == version
                    && protocol_version_major.is_none_or(|major| major == key.protocol_version_major())
            };
            let named = package.versions().iter_entries().filter(|(key, _)| is_named(key)).last();
            let (key, entity) = named.ok_or("missing entity at version")?;
            require(package.is_version_enabled(*key), "disabled entity at version")?;
            entity.value()
        }
        _ => return Ok(()),
    };
    copy.runtime_footprint_by_hash_addr(contract).map_err(|_| "no such contract at hash")?;
    let entry_point = transaction.entry_point().unwrap_or_default().to_owned();
    require(
        state.entry_point_exists(EntryPointExistsRequest::new(ROOT, entry_point, contract)).is_success(),
        "no such entry point",
    )
}
