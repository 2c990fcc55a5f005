use std::collections::BTreeSet;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::{
    Approval, CallTarget, Deploy, DeployItem, InitiatorAddr, PricingMode, TransactionArgs, TransactionEntryPoint,
    TransactionHash, TransactionTarget, TransactionV1,
};
use crate::{
    codec::{Unknown, byte_enum, json::open_enum},
    types::{Motes, RuntimeArgs, TimeDiff, Timestamp},
};

open_enum! {
    /// A transaction in either format, signed or not.
    ///
    /// Its accessors give `None` for a transaction of an unknown kind. They give it in other cases only where they say
    /// so.
    ///
    /// ```no_run
    /// use casper_sdk::prelude::*;
    ///
    /// async fn add_signature(file: &str, key: &SecretKey) -> casper_sdk::Result<String> {
    ///     let mut transaction = Transaction::from_json(file)?;
    ///     println!("signing {:?} for {:?}", transaction.entry_point(), transaction.chain_name());
    ///     transaction.sign(key).await?;
    ///     Ok(transaction.to_json()?)
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// [`sign`](Self::sign) gives a [`SignError`](crate::types::SignError), and [`verify`](Self::verify) gives an
    /// [`IntegrityError`](crate::types::IntegrityError). Both refuse a transaction whose contents do not match its
    /// hash.
    pub enum Transaction {
        /// The format of 1.x, which 2.x still takes.
        Deploy(Box<Deploy>),
        /// The format that 2.x added.
        #[serde(rename = "Version1")]
        V1(Box<TransactionV1>),
    }
}

byte_enum!(Transaction { 0 => Deploy(deploy), 1 => V1(transaction) } else Unknown);

impl From<Deploy> for Transaction {
    fn from(deploy: Deploy) -> Self {
        Self::Deploy(Box::new(deploy))
    }
}

impl From<TransactionV1> for Transaction {
    fn from(transaction: TransactionV1) -> Self {
        Self::V1(Box::new(transaction))
    }
}

impl Transaction {
    /// The hash that it came with; [`verify`](Self::verify) checks it.
    pub fn hash(&self) -> TransactionHash {
        match self {
            Self::Deploy(deploy) => deploy.hash.into(),
            Self::V1(v1) => v1.hash.into(),
            Self::Unknown(unknown) => {
                #[derive(Deserialize)]
                struct Hashed {
                    hash: Box<RawValue>,
                }

                let hashed = unknown.json().and_then(|json| serde_json::from_str::<Hashed>(json).ok());
                TransactionHash::Unknown(Unknown::new(unknown.kind(), hashed.map(|hashed| hashed.hash)))
            }
        }
    }

    /// The account that it runs as.
    pub fn initiator(&self) -> Option<InitiatorAddr> {
        self.either(|deploy| InitiatorAddr::PublicKey(deploy.header.account), |v1| v1.payload.initiator_addr.clone())
    }

    /// The only chain on which it is valid.
    pub fn chain_name(&self) -> Option<&str> {
        self.either(|deploy| deploy.header.chain_name.as_str(), |v1| &v1.payload.chain_name)
    }

    /// When it becomes valid.
    pub fn timestamp(&self) -> Option<Timestamp> {
        self.either(|deploy| deploy.header.timestamp, |v1| v1.payload.timestamp)
    }

    /// How long it stays valid.
    pub fn ttl(&self) -> Option<TimeDiff> {
        self.either(|deploy| deploy.header.ttl, |v1| v1.payload.ttl)
    }

    /// The time after which no block can take it.
    pub fn expires_at(&self) -> Option<Timestamp> {
        Some(self.timestamp()?.saturating_add(self.ttl()?))
    }

    /// The name of the function that it runs, such as `transfer`, `delegate` or `call`.
    pub fn entry_point(&self) -> Option<&str> {
        self.either(|deploy| deploy.session.entry_point(), |v1| Some(v1.payload.fields.entry_point.name()))?
    }

    /// Its arguments, unless they are the second VM's unnamed bytes.
    pub fn args(&self) -> Option<&RuntimeArgs> {
        self.either(
            |deploy| deploy.session.args(),
            |v1| match &v1.payload.fields.args {
                TransactionArgs::Named(args) => Some(args),
                _ => None,
            },
        )?
    }

    /// The contract that it calls, if it calls one directly.
    pub fn call_target(&self) -> Option<CallTarget> {
        let protocol_version_major = None;
        self.either(
            |deploy| match &deploy.session {
                DeployItem::StoredContractByHash { hash, .. } => Some(CallTarget::ByHash(*hash)),
                DeployItem::StoredContractByName { name, .. } => Some(CallTarget::named(name)),
                &DeployItem::StoredVersionedContractByHash { hash: addr, version, .. } => {
                    Some(CallTarget::ByPackageHash { addr, version, protocol_version_major })
                }
                DeployItem::StoredVersionedContractByName { name, version, .. } => {
                    Some(CallTarget::ByPackageName { name: name.clone(), version: *version, protocol_version_major })
                }
                _ => None,
            },
            |v1| match &v1.payload.fields.target {
                TransactionTarget::Stored { id, .. } => Some(id.clone()),
                _ => None,
            },
        )?
    }

    /// Whether it is a native transfer, and not a call to some contract's `transfer`.
    pub fn is_transfer(&self) -> bool {
        let is_transfer = self.either(
            |deploy| matches!(deploy.session, DeployItem::Transfer { .. }),
            |v1| {
                let fields = &v1.payload.fields;
                fields.target == TransactionTarget::Native && fields.entry_point == TransactionEntryPoint::Transfer
            },
        );
        is_transfer == Some(true)
    }

    /// Whether the node runs it with no Wasm: a transfer, or a `TransactionV1`'s burn or auction call.
    ///
    /// One that [code of its own pays for](Self::has_custom_payment) is not native, since that code can spend from the account.
    pub fn is_native(&self) -> bool {
        self.has_native_action() && !self.has_custom_payment()
    }

    /// Whether code of its own pays for it. Such code can spend from the account, whatever else the transaction does.
    pub fn has_custom_payment(&self) -> bool {
        match self {
            Self::Deploy(deploy) => {
                !matches!(&deploy.payment, DeployItem::ModuleBytes { module_bytes, .. } if module_bytes.is_empty())
            }
            Self::V1(v1) => {
                matches!(v1.payload.pricing_mode, PricingMode::PaymentLimited { standard_payment: false, .. })
            }
            Self::Unknown(_) => false,
        }
    }

    /// Whether what it asks for needs no Wasm, however it is paid for.
    pub(crate) fn has_native_action(&self) -> bool {
        self.is_transfer() || matches!(self, Self::V1(v1) if v1.payload.fields.target == TransactionTarget::Native)
    }

    /// The Wasm that it carries, if it runs a session or an installer. See also [`has_custom_payment`](Self::has_custom_payment).
    pub fn wasm(&self) -> Option<&[u8]> {
        self.either(
            |deploy| match &deploy.session {
                DeployItem::ModuleBytes { module_bytes, .. } => Some(&module_bytes[..]),
                _ => None,
            },
            |v1| match &v1.payload.fields.target {
                TransactionTarget::Session { module_bytes, .. } => Some(&module_bytes[..]),
                _ => None,
            },
        )?
    }

    /// The payment that it offers, unless it leaves that to its lane.
    pub fn payment(&self) -> Option<Motes> {
        self.either(Deploy::payment_amount, |v1| match v1.payload.pricing_mode {
            PricingMode::PaymentLimited { payment_amount, .. } => Some(Motes::new(payment_amount.into())),
            _ => None,
        })?
    }

    /// The signatures that it carries.
    pub fn approvals(&self) -> &BTreeSet<Approval> {
        static NONE: BTreeSet<Approval> = BTreeSet::new();
        self.either(|deploy| &deploy.approvals, |v1| &v1.approvals).unwrap_or(&NONE)
    }

    fn either<'a, T>(
        &'a self,
        deploy: impl FnOnce(&'a Deploy) -> T,
        v1: impl FnOnce(&'a TransactionV1) -> T,
    ) -> Option<T> {
        match self {
            Self::Deploy(inner) => Some(deploy(inner)),
            Self::V1(inner) => Some(v1(inner)),
            Self::Unknown(_) => None,
        }
    }
}
