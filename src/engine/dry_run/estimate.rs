use serde::Serialize;

use super::{
    caveat::Caveat,
    trial::{Trial, Tried},
};
use crate::{
    Client, Error, Result,
    builder::{BuildError, Tx},
    client::State,
    contract::Revert,
    crypto::PublicKey,
    engine::{
        Culprit, EngineError,
        execute::Executed,
        trace::{culprit_of_trial, last_missing_argument},
    },
    types::{
        BlockId, CLValue, ExecutionResult, Gas, Key, Lane, Message, Motes, PackageHash, Transaction, Transfer,
        TransformKindV2, TransformV2,
    },
};

/// What a transaction would do if it were the next to run.
///
/// The figures are exact for that state, unless there are [`caveats`](Self::caveats). If the state changes first, so may they.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// Why it would fail, if it would. It would still be charged.
    pub error_message: Option<String>,
    /// The error that it would revert with. It is named by the culprit's schema in the client's project, or by its token standard.
    pub revert: Option<Revert>,
    /// The contract in which it would fail, unless it would run out of gas or fail outside any contract.
    pub culprit: Option<Culprit>,
    /// The argument that it asked for and was not given, if it would revert with `MissingArgument` or Odra's `MissingArg`.
    pub missing_argument: Option<String>,
    /// If it would fail, and the sender cannot cover both its cost and the CSPR that is attached to it, their sum.
    pub balance_needed: Option<Motes>,
    /// The gas that it would use.
    pub consumed: Gas,
    /// A payment that suffices, for [`Tx::payment`], or `None` if it would fail.
    ///
    /// For Wasm this is the gas used and a tenth more, but no less than the chain's minimum, and
    /// without letting that margin move the transaction to a larger lane.
    pub payment: Option<Motes>,
    /// The motes charged or held before the refund: with the transaction's own payment if it has
    /// one, and otherwise with the one above.
    pub cost: Motes,
    /// The motes given back.
    pub refund: Motes,
    /// The lane that it would run in.
    pub lane: Lane,
    /// What the entry point would return, which no receipt shows.
    pub returned: Option<CLValue>,
    /// The transfers that it would make.
    pub transfers: Vec<Transfer>,
    /// The messages that contracts would emit.
    pub messages: Vec<Message>,
    /// Each read and change. Addresses that it creates depend on its hash, and so will differ.
    pub effects: Vec<TransformV2>,
    /// Why it may not be exact. The suggested payment's margin is meant to cover these.
    pub caveats: Vec<Caveat>,
    #[serde(skip)]
    result: ExecutionResult,
    #[serde(skip)]
    transaction: Transaction,
}

impl Estimate {
    pub(super) async fn of(
        state: &State,
        trial: &Trial<'_>,
        transaction: Transaction,
        tried: Tried<Executed>,
        by_default: Option<Motes>,
    ) -> Result<Self> {
        let Tried { outcome: Executed { result, messages, returned, ran_out_of_gas }, lane, caveats } = tried;
        let (mut revert, mut culprit) = (None, None);
        // Finding the culprit takes more runs, and one that uses all of its gas may be long.
        if let Some(message) = result.error_message.as_deref().filter(|_| !ran_out_of_gas) {
            culprit = culprit_of_trial(trial, &transaction).await?.map(|it| it.named_by(&state.client().names()));
            revert = match &culprit {
                Some(culprit) => Box::pin(culprit.revert_by_its_standard(message, state)).await?,
                None => Revert::parse(message),
            };
        }
        let is_success = result.error_message.is_none();
        let (mut missing_argument, mut balance_needed) = (None, None);
        // The second name is Odra's.
        let lacks_an_argument =
            |revert: &Revert| matches!(revert.name.as_deref(), Some("MissingArgument" | "MissingArg"));
        if let Some(message) = result.error_message.clone().filter(|_| revert.as_ref().is_some_and(lacks_an_argument)) {
            let find = trial
                .run(&transaction, move |context, state, job| last_missing_argument(context, state, job, &message));
            missing_argument = find.await?.outcome;
        }
        if !is_success && transaction.wasm().is_some() {
            balance_needed = trial.unaffordable_total(&transaction).await?;
        }
        let payment = is_success.then(|| match lane {
            Lane::TRANSFER | Lane::AUCTION => result.limit.value().into(),
            _ => by_default.unwrap_or_else(|| trial.sufficient(result.consumed, lane)),
        });
        Ok(Self {
            error_message: result.error_message.clone(),
            revert,
            culprit,
            missing_argument,
            balance_needed,
            consumed: result.consumed,
            payment,
            cost: result.cost,
            refund: result.refund,
            lane,
            returned,
            transfers: if is_success { result.transfers.clone() } else { Vec::new() },
            messages,
            effects: result.effects.clone(),
            caveats: caveats.into_iter().collect(),
            result: ExecutionResult::V2(Box::new(result)),
            transaction,
        })
    }

    /// The transaction that was run.
    pub(in crate::engine) fn transaction(&self) -> &Transaction {
        &self.transaction
    }

    /// Whether nothing is known that could make the chain's figures differ from these, in the same state.
    pub fn is_exact(&self) -> bool {
        self.caveats.is_empty()
    }

    /// The result that a node would record, as [`State::emitted_events`] takes it.
    pub fn result(&self) -> &ExecutionResult {
        &self.result
    }

    /// Whether it would change the record under this key. An upgrade changes its package's.
    pub fn would_change(&self, key: impl Into<Key>) -> bool {
        let key = key.into().without_entities();
        self.effects
            .iter()
            .any(|effect| effect.kind != TransformKindV2::Identity && effect.key.without_entities() == key)
    }

    /// Fails with [`EngineError::NotAnUpgrade`] unless it would change this package.
    ///
    /// An installer finds its package by its arguments. With the wrong ones it succeeds, and installs a second contract.
    pub fn check_upgrade(&self, package: PackageHash) -> Result<()> {
        if self.would_change(package) { Ok(()) } else { Err(EngineError::NotAnUpgrade(package).into()) }
    }

    /// Whether it would succeed.
    pub fn is_success(&self) -> bool {
        self.error_message.is_none()
    }

    /// The [`payment`](Self::payment), or if it would fail, an error with its [revert](Error::revert).
    pub fn into_payment(self) -> Result<Motes> {
        let Self { payment, error_message, revert, culprit, .. } = self;
        let (message, revert, culprit) =
            (error_message.unwrap_or_default(), revert.map(Box::new), culprit.map(Box::new));
        Ok(payment.ok_or(EngineError::CallFailed { message, revert, culprit })?)
    }
}

impl Client {
    /// [`State::estimate`] at the tip.
    pub async fn estimate(&self, tx: &Tx, sender: PublicKey) -> Result<Estimate> {
        self.at(BlockId::Latest).await?.estimate(tx, sender).await
    }
}

impl State {
    /// Runs a transaction here, as `sender`'s account, without signing or sending it. Costs come
    /// from the node's chainspec. A 1.x chain meters gas differently, so there it is refused.
    ///
    /// Wasm with no payment is first run with all the gas that a transaction can have, to find one.
    /// Running Wasm cannot be interrupted, so give a payment to bound code that may never end.
    pub async fn estimate(&self, tx: &Tx, sender: PublicKey) -> Result<Estimate> {
        self.estimate_in(&self.trial().await?, tx, sender).await
    }

    pub(super) async fn trial(&self) -> Result<Trial<'_>> {
        if self.protocol_version().is_1x() {
            let reason = "a 1.x chain meters gas differently from the embedded engine, so it cannot be estimated; give a payment";
            return Err(EngineError::Unsupported(reason.into()).into());
        }
        Trial::after(self).await
    }

    pub(super) async fn estimate_in(&self, trial: &Trial<'_>, tx: &Tx, sender: PublicKey) -> Result<Estimate> {
        let client = self.client();
        let smallest = trial.chainspec.core.baseline_motes_amount.unwrap_or(Motes::new(1));
        let probe = match client.prepare(tx.clone(), sender).await {
            Err(Error::Build(BuildError::PaymentNeeded)) => {
                client.prepare(tx.clone().payment(smallest), sender).await?
            }
            prepared => {
                let transaction = prepared?;
                let tried = trial.charge(&transaction).await?;
                // Under fixed pricing, the lane that its size gives may simply be too small.
                if !tried.outcome.ran_out_of_gas || transaction.payment().is_some() || tx.has_payment() {
                    let by_default = transaction.payment().filter(|_| !tx.has_payment());
                    return Estimate::of(self, trial, transaction, tried, by_default).await;
                }
                transaction
            }
        };
        let Tried { outcome: consumed, lane, .. } = trial.measure(&probe).await?;
        let transaction = client.prepare(tx.clone().payment(trial.sufficient(consumed, lane)), sender).await?;
        let tried = trial.charge(&transaction).await?;
        Estimate::of(self, trial, transaction, tried, None).await
    }
}
