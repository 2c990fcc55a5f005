//! A signer that signs only what it was told to allow.

use std::collections::HashSet;

use super::{SignRequest, SignatureFuture, Signer, SignerError, TransactionKind, kind::Callee};
use crate::{
    crypto::PublicKey,
    types::{
        AccessRights, CallTarget, DynValue, Key, Motes, PricingMode, RuntimeArgs, Transaction, TransactionEntryPoint,
        U256, U512, URef,
    },
};

/// A transfer costs this on the public chains, even if it offers less.
const TRANSFER_COST: Motes = Motes::new(100_000_000);
const ENTRY_POINTS_THAT_MOVE_TOKENS: [&str; 5] = ["transfer", "transfer_from", "approve", "increase_allowance", "burn"];

/// Wraps a signer, and [refuses](SignerError::Refused) every transaction that it was not told to allow.
///
/// It never signs an install, a change of keys, a burn, a validator's own calls or anything
/// [opaque](TransactionKind::Opaque). Nor does it sign a request that has no transaction, or whose bytes are not that
/// transaction's hash. It needs no node, so it can run beside the key.
///
/// ```
/// use casper_sdk::{prelude::*, signer::Policy};
///
/// fn hot_wallet(key: SecretKey, cold: PublicKey, token: PackageHash) -> impl Signer {
///     Policy::new(key, "casper")
///         .max_cspr(Motes::from_whole_cspr(10_000))
///         .allow_recipient(cold)
///         .allow_token(token, U256::from(5_000_000))
/// }
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Policy<S> {
    signer: S,
    chain_name: String,
    max_cspr: Motes,
    allows_any_recipient: bool,
    recipients: HashSet<Key>,
    spenders: HashSet<Key>,
    validators: HashSet<PublicKey>,
    tokens: Vec<(CallTarget, U256)>,
    calls: Vec<(CallTarget, String)>,
}

impl<S> Policy<S> {
    /// A policy that allows nothing yet, for the chain of this name.
    pub fn new(signer: S, chain_name: impl Into<String>) -> Self {
        Self {
            signer,
            chain_name: chain_name.into(),
            max_cspr: Motes::ZERO,
            allows_any_recipient: false,
            recipients: HashSet::new(),
            spenders: HashSet::new(),
            validators: HashSet::new(),
            tokens: Vec::new(),
            calls: Vec::new(),
        }
    }

    /// The most CSPR that one transaction may take: [what it spends](Transaction::most_spent), and its payment at the
    /// highest gas price that it accepts. Default: none.
    pub fn max_cspr(self, max_cspr: Motes) -> Self {
        Self { max_cspr, ..self }
    }

    /// Lets this account, purse or package receive CSPR and the allowed tokens.
    pub fn allow_recipient(mut self, recipient: impl Into<Key>) -> Self {
        self.recipients.insert(without_rights(recipient.into()));
        self
    }

    /// Lets anyone receive them, as a wallet that pays customers must.
    pub fn allow_any_recipient(self) -> Self {
        Self { allows_any_recipient: true, ..self }
    }

    /// Lets one transaction send or approve up to `max` of this token's smallest unit.
    pub fn allow_token(mut self, token: impl Into<CallTarget>, max: U256) -> Self {
        self.tokens.push((token.into(), max));
        self
    }

    /// Lets this account or package be approved to spend the allowed tokens.
    pub fn allow_spender(mut self, spender: impl Into<Key>) -> Self {
        self.spenders.insert(spender.into());
        self
    }

    /// Lets the account delegate to this validator, and take that stake back.
    pub fn allow_validator(mut self, validator: PublicKey) -> Self {
        self.validators.insert(validator);
        self
    }

    /// Lets the account call this entry point, with any arguments but a purse.
    ///
    /// **This trusts the contract**, and whoever can upgrade it if you name a package. The entry point may run as the
    /// account, and the cap holds only for what it takes from the main purse.
    pub fn allow_call(mut self, contract: impl Into<CallTarget>, entry_point: impl Into<String>) -> Self {
        self.calls.push((contract.into(), entry_point.into()));
        self
    }

    /// Fails with [`SignerError::Refused`], which says why, unless the policy allows this transaction.
    pub fn check(&self, transaction: &Transaction) -> Result<(), SignerError> {
        let checked = self.check_chain(transaction).and_then(|()| self.check_kind(transaction.kind()));
        checked.and_then(|()| self.check_cspr(transaction)).map_err(SignerError::refused)
    }

    fn check_chain(&self, transaction: &Transaction) -> Result<(), String> {
        require(transaction.chain_name() == Some(&self.chain_name), || {
            format!("the policy is only for the chain {:?}", self.chain_name)
        })
    }

    fn check_kind(&self, kind: TransactionKind) -> Result<(), String> {
        use TransactionEntryPoint::{Delegate, Redelegate, Undelegate};
        match kind {
            TransactionKind::Transfer { to, .. } => self.check_recipient(to),
            TransactionKind::TokenTransfer { token, to, amount, .. } => {
                self.check_tokens(&token, amount).and_then(|()| self.check_recipient(to))
            }
            TransactionKind::TokenApproval { token, spender, amount } => {
                self.check_tokens(&token, amount)?;
                require(self.spenders.contains(&spender), || format!("the policy does not list the spender {spender}"))
            }
            TransactionKind::Staking {
                action: Delegate | Undelegate | Redelegate,
                validator: Some(validator),
                new_validator,
                ..
            } => match [validator].into_iter().chain(new_validator).find(|key| !self.validators.contains(key)) {
                Some(other) => Err(format!("the policy does not list the validator {other}")),
                None => Ok(()),
            },
            TransactionKind::Call { contract, entry_point, args, .. } => {
                self.check_call(&contract, &entry_point, &args)
            }
            TransactionKind::Opaque(why) => Err(format!("the policy cannot judge it, since {why}")),
            other => Err(format!("the policy does not allow a transaction to {other}")),
        }
    }

    fn check_recipient(&self, to: Key) -> Result<(), String> {
        let to = without_rights(to);
        require(self.allows_any_recipient || self.recipients.contains(&to), || {
            format!("the policy does not list the recipient {to}")
        })
    }

    fn check_tokens(&self, token: &CallTarget, amount: U256) -> Result<(), String> {
        let max = self.max_of(token).ok_or_else(|| format!("the policy does not list the token {}", Callee(token)))?;
        require(amount <= max, || format!("{amount} units of the token are above the policy's {max}"))
    }

    fn max_of(&self, token: &CallTarget) -> Option<U256> {
        self.tokens.iter().rev().find(|(listed, _)| listed == token).map(|(_, max)| *max)
    }

    fn check_call(&self, contract: &CallTarget, entry_point: &str, args: &RuntimeArgs) -> Result<(), String> {
        let callee = Callee(contract);
        require(self.calls.iter().any(|(listed, name)| listed == contract && name == entry_point), || {
            format!("the policy does not list {entry_point:?} of {callee}")
        })?;
        require(self.max_of(contract).is_none() || !ENTRY_POINTS_THAT_MOVE_TOKENS.contains(&entry_point), || {
            format!("the policy cannot tell how much of the token {callee} this form of {entry_point:?} moves")
        })?;
        // The chain limits only what leaves the main purse.
        match args.iter().find(|(_, value)| value.to_dynamic().is_ok_and(|value| has_a_uref(&value))) {
            Some((name, _)) => Err(format!("the argument {name:?} may hand a purse to the contract")),
            None => Ok(()),
        }
    }

    fn check_cspr(&self, transaction: &Transaction) -> Result<(), String> {
        let cost =
            highest_cost(transaction).ok_or("the policy cannot judge it, since it does not state its payment")?;
        let (total, max) = (cost.saturating_add(transaction.most_spent()), self.max_cspr);
        require(total <= max, || format!("it may take {total} with its payment, which is above the policy's {max}"))
    }
}

impl<S: Signer> Signer for Policy<S> {
    fn public_key(&self) -> PublicKey {
        self.signer.public_key()
    }

    fn request_signature<'a>(&'a self, request: SignRequest<'a>) -> SignatureFuture<'a> {
        Box::pin(async move {
            let transaction = request.transaction();
            let transaction = transaction.ok_or_else(|| SignerError::refused("the policy signs only transactions"))?;
            if !transaction.bytes_to_sign().is_ok_and(|hash| hash.as_bytes() == request.bytes()) {
                return Err(SignerError::refused("the bytes to sign are not the hash of the transaction"));
            }
            self.check(transaction)?;
            self.signer.request_signature(request).await
        })
    }
}

fn require(holds: bool, reason: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(reason()) }
}

fn without_rights(key: Key) -> Key {
    match key {
        Key::URef(purse) => URef::new(purse.addr, AccessRights::NONE).into(),
        other => other,
    }
}

fn has_a_uref(value: &DynValue) -> bool {
    match value {
        DynValue::URef(_) | DynValue::Key(Key::URef(_)) => true,
        DynValue::Option(Some(inner)) | DynValue::Result(Ok(inner) | Err(inner)) => has_a_uref(inner),
        DynValue::List(items) | DynValue::Tuple(items) => items.iter().any(has_a_uref),
        DynValue::Map(entries) => entries.iter().any(|(key, value)| has_a_uref(key) || has_a_uref(value)),
        _ => false,
    }
}

fn highest_cost(transaction: &Transaction) -> Option<Motes> {
    let gas_price = match transaction {
        Transaction::Deploy(deploy) => deploy.header.gas_price,
        Transaction::V1(v1) => match v1.payload.pricing_mode {
            PricingMode::PaymentLimited { gas_price_tolerance, .. } => gas_price_tolerance.into(),
            _ => return None,
        },
        Transaction::Unknown(_) => return None,
    };
    let least = if transaction.is_transfer() { TRANSFER_COST } else { Motes::ZERO };
    transaction.payment()?.max(least).value().checked_mul(U512::from(gas_price.max(1))).map(Motes::from)
}
