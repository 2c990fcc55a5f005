//! What is enqueued: a transaction, and the terms on which it is sent.

use super::LONGEST_KEY;
use crate::{
    Result,
    builder::{BuildError, Network, Tx},
    crypto::{Digest, PublicKey},
    store::StoreError,
    types::{Motes, Timestamp},
};

/// An entry with more to it than a key and a transaction.
///
/// Give it to [`Outbox::enqueue_entries`](super::Outbox::enqueue_entries), or run its
/// [statement](super::Outbox::enqueue_statement) in a transaction of your own.
///
/// ```
/// use casper_sdk::{prelude::*, store::NewEntry};
///
/// fn refill_and_pay(cold: PublicKey, hot: PublicKey, bob: PublicKey) -> [NewEntry; 2] {
///     let amount = Motes::from_whole_cspr(5_000);
///     let refill = NewEntry::new("refill-7", Tx::transfer(hot, amount)).payer(cold);
///     [refill, NewEntry::new("withdrawal-7", Tx::transfer(bob, amount)).payer(hot).after("refill-7")]
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "an entry does nothing until it is enqueued"]
pub struct NewEntry {
    pub(super) key: String,
    pub(super) tx: Tx,
    pub(super) terms: Terms,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::store) struct Terms {
    pub(super) payer: Option<PublicKey>,
    pub(super) after: Option<String>,
    pub(super) whole_balance: bool,
    pub(super) purpose: Option<Purpose>,
}

/// Why the store itself enqueued an entry. Such an entry moves money only among the user's own accounts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::store) enum Purpose {
    Sweep,
    TopUp,
}

impl NewEntry {
    /// An entry that any worker may pay from its own account.
    pub fn new(key: impl Into<String>, tx: Tx) -> Self {
        Self { key: key.into(), tx, terms: Terms::NONE.clone() }
    }

    /// Names the account that pays. No other account ever does, so the entry waits for a worker that signs for this one.
    pub fn payer(mut self, payer: PublicKey) -> Self {
        self.terms.payer = Some(payer);
        self
    }

    /// Makes it wait until the entry under `key` is paid. If that one is cancelled, this one needs attention.
    pub fn after(mut self, key: impl Into<String>) -> Self {
        self.terms.after = Some(key.into());
        self
    }

    /// Makes a transfer send all that its payer has available, less the fee. The transfer's own amount is then the least
    /// that it sends, and it waits until the payer has that.
    pub fn whole_balance(mut self) -> Self {
        self.terms.whole_balance = true;
        self
    }

    pub(in crate::store) fn purpose(mut self, purpose: Purpose) -> Self {
        self.terms.purpose = Some(purpose);
        self
    }

    /// Fails if an outbox would refuse the entry, or if this chain could never take its transaction, as when the amount is
    /// below the smallest transfer. It needs no node: keep the [`Network`] that a client gave you, or make one from a chainspec.
    pub fn check(&self, network: &Network) -> Result<()> {
        contents_of(&self.key, &self.tx, &self.terms)?;
        let tx = self.terms.least_of(&self.tx, network).timestamp(Timestamp::from_millis(0));
        match tx.build(network, self.terms.payer.unwrap_or(PublicKey::SYSTEM)) {
            // A worker supplies these.
            Ok(_) | Err(BuildError::PaymentNeeded | BuildError::AuctionContractNeeded) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}

impl Terms {
    pub(in crate::store) const NONE: &Self = &Self { payer: None, after: None, whole_balance: false, purpose: None };

    /// The transaction, or for a whole balance, the smallest that it could be.
    pub(super) fn least_of(&self, tx: &Tx, network: &Network) -> Tx {
        let minimum = network.chainspec().and_then(|spec| spec.transactions.native_transfer_minimum);
        let raised = minimum.filter(|minimum| self.whole_balance && tx.most_spent() < *minimum);
        raised.and_then(|minimum| tx.with_amount(minimum)).unwrap_or_else(|| tx.clone())
    }

    pub(super) fn fingerprint_of(&self, tx: &Tx) -> Option<Digest> {
        if self.whole_balance { tx.with_amount(Motes::ZERO)?.fingerprint() } else { tx.fingerprint() }
    }

    pub(super) fn check(&self, key: &str, tx: &Tx) -> Result<(), String> {
        if self.payer.is_some_and(|payer| !payer.is_on_curve()) {
            return Err("nobody can hold its payer's key".into());
        }
        if self.after.as_deref().is_some_and(|after| after == key || !is_a_key(after)) {
            return Err("it must wait for the key of another entry".into());
        }
        if self.whole_balance && tx.with_amount(Motes::ZERO).is_none() {
            return Err("only a transfer of CSPR from the main purse can send a whole balance".into());
        }
        Ok(())
    }
}

impl Purpose {
    pub(in crate::store) fn code(self) -> &'static str {
        match self {
            Self::Sweep => "sweep",
            Self::TopUp => "top_up",
        }
    }

    pub(in crate::store) fn from_code(code: &str) -> Option<Self> {
        [Self::Sweep, Self::TopUp].into_iter().find(|purpose| purpose.code() == code)
    }
}

fn is_a_key(text: &str) -> bool {
    !text.is_empty() && text.len() <= LONGEST_KEY && !text.contains('\0')
}

/// The value of the column `contents`, if an outbox can hold the entry.
pub(super) fn contents_of(key: &str, tx: &Tx, terms: &Terms) -> Result<String, StoreError> {
    let refusal = |reason| StoreError::CannotEnqueue { key: key.into(), reason };
    if !is_a_key(key) {
        return Err(refusal(format!("a key has 1 to {LONGEST_KEY} bytes, and no NUL")));
    }
    terms.check(key, tx).and_then(|()| tx.to_stored()).map_err(refusal)
}
