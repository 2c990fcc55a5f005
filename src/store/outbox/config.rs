//! A worker's settings, and the transactions that it builds from them.

use std::{collections::HashSet, time::Duration};

use super::daily_limit::Limits;
use crate::{
    Client, Error, Result,
    builder::{BuildError, Limit, Tx},
    crypto::PublicKey,
    rpc::ConfigError,
    store::lease::DEFAULT_LEASE,
    types::{Motes, TimeDiff, Transaction},
};

/// A shorter one would have all but passed when the transaction was built.
const SHORTEST_TTL: TimeDiff = TimeDiff::from_millis(Tx::BACKDATING.millis() + 5_000);

#[derive(Clone, Debug)]
pub(super) struct WorkerConfig {
    /// It pays the entries that name no payer.
    pub(super) default_payer: Option<PublicKey>,
    /// Whether it may sign for other accounts too.
    pub(super) has_a_source: bool,
    pub(super) allows_overtaking: bool,
    pub(super) daily_limits: Limits,
    pub(super) ttl: Option<TimeDiff>,
    pub(super) payment: Option<Motes>,
    pub(super) max_in_flight: usize,
    pub(super) lease: Duration,
    /// The only keys that this worker sends, if it was given any.
    pub(super) scope: Option<HashSet<String>>,
}

impl WorkerConfig {
    pub(super) fn new(default_payer: Option<PublicKey>) -> Self {
        Self {
            default_payer,
            has_a_source: default_payer.is_none(),
            allows_overtaking: false,
            daily_limits: Limits::default(),
            ttl: None,
            payment: None,
            max_in_flight: 1000,
            lease: DEFAULT_LEASE,
            scope: None,
        }
    }

    pub(super) fn is_in_scope(&self, key: &str) -> bool {
        self.scope.as_ref().is_none_or(|scope| scope.contains(key))
    }

    /// A limit that is broken by a setting, and not by the entry, gives [`Error::Config`].
    pub(super) async fn build(&self, client: &Client, mut tx: Tx, payer: PublicKey) -> Result<Transaction> {
        let sets_ttl = self.ttl.is_some() && tx.given_ttl().is_none();
        if let Some(ttl) = tx.given_ttl().or(self.ttl) {
            tx = tx.ttl(ttl.max(SHORTEST_TTL));
        }
        let payment = self.payment.filter(|_| tx.lacks_payment());
        if let Some(payment) = payment {
            tx = tx.payment(payment);
        }
        Box::pin(client.prepare_with_a_payment(tx, payer)).await.map_err(|error| {
            let Error::Build(BuildError::Limit(broken)) = &error else { return error };
            let setting = match broken.limit() {
                Limit::Ttl if sets_ttl => "ttl",
                Limit::MinimumPayment | Limit::LaneGas | Limit::BlockGas if payment.is_some() => "payment",
                _ => return error,
            };
            ConfigError(format!("the chain does not allow the worker's `{setting}`: {broken}")).into()
        })
    }
}

/// How long a transaction can run after it is built.
pub(super) fn life_of(transaction: &Transaction) -> TimeDiff {
    TimeDiff::from_millis(transaction.ttl().unwrap_or_default().millis().saturating_sub(Tx::BACKDATING.millis()))
}
