//! Turning a [`Tx`] into either format.

use std::collections::BTreeSet;

use super::{
    BuildError, Format, Limit, LimitError, Network, Tx,
    action::{Action, narrow},
    clock, lane, limits,
};
use crate::{
    args,
    crypto::{Digest, PublicKey},
    types::{
        Bytes, CallTarget, Deploy, DeployHash, DeployHeader, DeployItem, Gas, InitiatorAddr, Motes, PricingMode,
        RuntimeArgs, RuntimeParams, Scheduling, TimeDiff, Timestamp, Transaction, TransactionArgs,
        TransactionEntryPoint, TransactionFields, TransactionTarget, TransactionV1, TransactionV1Payload,
        chainspec::{Lanes, PricingHandling},
    },
};

const DEFAULT_TTL: TimeDiff = TimeDiff::from_secs(30 * 60);

impl Tx {
    /// Builds the unsigned transaction that `sender`'s account runs and pays for, and checks it
    /// against the network's limits. Any keys associated with that account can then sign it.
    ///
    /// # Errors
    ///
    /// It gives [`BuildError::PaymentNeeded`] for Wasm with no payment, [`BuildError::Limit`] if the chain would refuse
    /// the transaction, and another [`BuildError`] if the transaction cannot be expressed on that chain.
    pub fn build(&self, network: &Network, sender: PublicKey) -> Result<Transaction, BuildError> {
        if let Some(error) = &self.mistake {
            return Err(BuildError::clone(error));
        }
        if matches!(&self.action, Action::Session { wasm, .. } if !wasm.starts_with(b"\0asm")) {
            return Err(BuildError::NotWasm);
        }
        let chainspec = network.chainspec();
        let draft = Draft {
            tx: self,
            network,
            sender,
            timestamp: self.timestamp.unwrap_or_else(clock::unique_timestamp),
            ttl: self
                .ttl
                .unwrap_or_else(|| chainspec.map_or(DEFAULT_TTL, |spec| spec.transactions.max_ttl.min(DEFAULT_TTL))),
            gas_price_tolerance: self
                .gas_price_tolerance
                .or_else(|| Some(chainspec?.vacancy?.min_gas_price))
                .unwrap_or(1),
        };
        let transaction = match self.format_on(network) {
            Format::Deploy => draft.deploy()?.into(),
            Format::TransactionV1 if network.protocol_version().is_1x() => {
                return Err(BuildError::Needs2x("a TransactionV1".into()));
            }
            Format::TransactionV1 => draft.v1()?,
        };
        network.check(&transaction)?;
        Ok(transaction)
    }
}

/// A [`Tx`] with its defaults filled in.
struct Draft<'a> {
    tx: &'a Tx,
    network: &'a Network,
    sender: PublicKey,
    timestamp: Timestamp,
    ttl: TimeDiff,
    gas_price_tolerance: u8,
}

impl Draft<'_> {
    fn deploy(&self) -> Result<Deploy, BuildError> {
        if self.tx.account.is_some_and(|account| account != self.sender.account_hash()) {
            return Err(BuildError::NotInDeploy("an account that is named by its hash"));
        }
        let session = self.deploy_session()?;
        let payment = DeployItem::ModuleBytes {
            module_bytes: Bytes::default(),
            args: args! { "amount" => self.payment(Format::Deploy)? },
        };
        let header = DeployHeader {
            account: self.sender,
            timestamp: self.timestamp,
            ttl: self.ttl,
            gas_price: self.gas_price_tolerance.into(),
            body_hash: Digest::of_encoded(&(&payment, &session))?,
            dependencies: Vec::new(),
            chain_name: self.network.name().to_owned(),
        };
        let hash = DeployHash::new(*Digest::of_encoded(&header)?.as_bytes());
        Ok(Deploy { hash, header, payment, session, approvals: BTreeSet::new() })
    }

    fn deploy_session(&self) -> Result<DeployItem, BuildError> {
        let args = self.args(Format::Deploy)?;
        let entry_point = match self.tx.action.entry_point() {
            // The auction contract really does have a space at the start of this name.
            TransactionEntryPoint::ChangeBidPublicKey => " change_bid_public_key".to_owned(),
            other => other.name().to_owned(),
        };
        let target = match &self.tx.action {
            Action::Transfer(_) => return Ok(DeployItem::Transfer { args }),
            Action::Session { wasm, .. } => return Ok(DeployItem::ModuleBytes { module_bytes: wasm.clone(), args }),
            Action::Auction(_) => self.network.auction_contract().ok_or(BuildError::AuctionContractNeeded)?.into(),
            Action::Call { target, .. } => target.clone(),
        };
        Ok(match target {
            CallTarget::ByHash(hash) => DeployItem::StoredContractByHash { hash, entry_point, args },
            CallTarget::ByName(name) => DeployItem::StoredContractByName { name, entry_point, args },
            CallTarget::ByPackageHash { addr: hash, version, protocol_version_major: None } => {
                DeployItem::StoredVersionedContractByHash { hash, version, entry_point, args }
            }
            CallTarget::ByPackageName { name, version, protocol_version_major: None } => {
                DeployItem::StoredVersionedContractByName { name, version, entry_point, args }
            }
            CallTarget::Unknown(unknown) => return Err(unknown.encode_error().into()),
            _ => return Err(BuildError::NotInDeploy("a package version's protocol_version_major")),
        })
    }

    fn v1(&self) -> Result<Transaction, BuildError> {
        let gas_price_tolerance = self.gas_price_tolerance;
        let fixed_lanes =
            self.network.chainspec().filter(|spec| spec.core.pricing_handling == Some(PricingHandling::Fixed));
        match fixed_lanes.and_then(|spec| spec.transactions.lanes.as_ref()) {
            Some(lanes) => self.v1_in_roomy_enough_lane(lanes),
            None => {
                let payment_amount = narrow(self.payment(Format::TransactionV1)?, "payment")?;
                self.v1_paying(PricingMode::PaymentLimited {
                    payment_amount,
                    gas_price_tolerance,
                    standard_payment: true,
                })
            }
        }
    }

    /// Under fixed pricing, the only way to get more gas is to ask for a larger lane.
    fn v1_in_roomy_enough_lane(&self, lanes: &Lanes) -> Result<Transaction, BuildError> {
        let wanted = self.tx.payment.as_deref().copied().unwrap_or_default();
        let mut most = Gas::ZERO;
        for additional_computation_factor in (0..=u8::MAX).take(lanes.wasm.len().max(1)) {
            let gas_price_tolerance = self.gas_price_tolerance;
            let transaction =
                self.v1_paying(PricingMode::Fixed { additional_computation_factor, gas_price_tolerance })?;
            most = most.max(lane::of(&limits::measure(&transaction, PricingHandling::Fixed)?, lanes)?.max_gas);
            if most.value() >= wanted.value() {
                return Ok(transaction);
            }
        }
        let message = format!("payment of {wanted} is above the {} that its lane allows", Motes::from(most.value()));
        Err(LimitError::new(Limit::LaneGas, message).into())
    }

    fn v1_paying(&self, pricing_mode: PricingMode) -> Result<Transaction, BuildError> {
        let runtime = RuntimeParams::VmCasperV1;
        let target = match &self.tx.action {
            Action::Transfer(_) | Action::Auction(_) => TransactionTarget::Native,
            Action::Call { target, .. } => TransactionTarget::Stored { id: target.clone(), runtime },
            Action::Session { wasm, installs, .. } => {
                TransactionTarget::Session { is_install_upgrade: *installs, module_bytes: wasm.clone(), runtime }
            }
        };
        let payload = TransactionV1Payload {
            initiator_addr: self.tx.account.map_or(self.sender.into(), InitiatorAddr::AccountHash),
            timestamp: self.timestamp,
            ttl: self.ttl,
            chain_name: self.network.name().to_owned(),
            pricing_mode,
            fields: TransactionFields {
                args: TransactionArgs::Named(self.args(Format::TransactionV1)?),
                entry_point: self.tx.action.entry_point(),
                scheduling: Scheduling::Standard,
                target,
            },
        };
        Ok(TransactionV1::unsigned(payload)?.into())
    }

    fn args(&self, format: Format) -> Result<RuntimeArgs, BuildError> {
        match &self.tx.action {
            Action::Transfer(transfer) => transfer.args(format),
            Action::Auction(call) => call.args(self.sender, self.network.protocol_version().is_1x()),
            Action::Call { args, .. } | Action::Session { args, .. } => Ok(args.clone()),
        }
    }

    fn payment(&self, format: Format) -> Result<Motes, BuildError> {
        if let Some(&payment) = self.tx.payment.as_deref() {
            return Ok(payment);
        }
        let entry_point = self.tx.action.entry_point();
        let chainspec = self.network.chainspec();
        let listed = chainspec.and_then(|spec| limits::native_minimum(&entry_point, spec));
        let cost = listed.or_else(|| mainnet_cost(&entry_point)).ok_or(BuildError::PaymentNeeded)?;
        // In a deploy, an auction call is a contract call, with the smallest payment of one.
        let is_contract_call = format == Format::Deploy && entry_point != TransactionEntryPoint::Transfer;
        let baseline = chainspec.and_then(|spec| spec.core.baseline_motes_amount).filter(|_| is_contract_call);
        Ok(cost.max(baseline.unwrap_or_default()))
    }
}

fn mainnet_cost(entry_point: &TransactionEntryPoint) -> Option<Motes> {
    Some(Motes::new(match entry_point {
        TransactionEntryPoint::Call | TransactionEntryPoint::Custom(_) => return None,
        TransactionEntryPoint::Transfer => 100_000_000,
        TransactionEntryPoint::ChangeBidPublicKey => 5_000_000_000,
        _ => 2_500_000_000,
    }))
}
