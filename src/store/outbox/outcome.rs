//! What became of a stored transaction, and how that is recorded.

use super::{
    EntryCause, daily_limit,
    state::Event,
    transitions::{self, Change},
};
use crate::{
    Client, Error, Result,
    client::{BlockRef, Receipt},
    economics::Cost,
    store::sql::{Batch, Database, values},
    types::{Motes, TransactionHash},
};

/// An entry is set aside when this many of its transactions in a row have expired.
const MOST_EXPIRIES: u64 = 10;

/// One transaction of one entry.
#[derive(Clone, Debug)]
pub(super) struct Attempt {
    pub(super) key: String,
    pub(super) hash: TransactionHash,
    /// How many of the entry's transactions have expired since it was enqueued or retried.
    pub(super) earlier_expiries: u64,
}

#[derive(Clone, Debug)]
pub(super) enum Outcome {
    Ran(Box<Execution>),
    /// Every block of its life was read, and none holds it.
    Expired,
    /// It may have run, or still may. The text says why no more can be said.
    Unknown(String),
    /// A node refused it in these words, but another may have taken it.
    Refused(String),
}

#[derive(Clone, Debug)]
pub(super) struct Execution {
    pub(super) block: BlockRef,
    pub(super) failure: Option<String>,
    charged: Option<Motes>,
    /// The amount of a native transfer.
    amount: Option<Motes>,
    /// What left the payer's purse, as far as the result shows. It only saves requests in the search for lost records.
    spent: Motes,
}

impl Outcome {
    pub(super) async fn of(client: &Client, receipt: &Receipt) -> Result<Self> {
        let Receipt { transaction, result, .. } = receipt;
        if let Some(unknown) = result.unknown_verdict() {
            let error = Error::UnknownResult { hash: receipt.hash(), kind: unknown.kind().into() };
            return Ok(Self::Unknown(error.to_string()));
        }
        let mut charged = result.charged();
        if result.as_v2().is_none() {
            // A 1.x result does not say what was charged.
            let network = client.recent_network().await?;
            let cost = network.chainspec().and_then(|spec| Cost::of(transaction, spec, 1).ok());
            charged = cost.and_then(|cost| cost.settle(result).ok()).map(|settled| settled.fee);
        }
        let payer = transaction.initiator().and_then(|initiator| initiator.account_hash());
        let to_others = result.transfers().into_iter().filter(|transfer| transfer.to() != payer);
        Ok(Self::Ran(Box::new(Execution {
            block: BlockRef { height: receipt.block_height, hash: receipt.block_hash },
            failure: (!result.is_success()).then(|| result.error_message().unwrap_or_default().to_owned()),
            spent: to_others.fold(charged.unwrap_or_default(), |sum, transfer| sum.saturating_add(transfer.amount())),
            amount: transaction.is_transfer().then(|| transaction.most_spent()),
            charged,
        })))
    }

    /// Its label among the metrics.
    pub(super) fn label(&self) -> &'static str {
        match self {
            Self::Ran(execution) if execution.failure.is_none() => "paid",
            Self::Ran(_) => "failed",
            Self::Expired => "expired",
            Self::Unknown(_) => "unknown",
            Self::Refused(_) => "refused",
        }
    }

    fn change(&self, Attempt { key, hash, earlier_expiries }: &Attempt) -> Change {
        let hash = hash.clone();
        match self {
            Self::Ran(execution) => {
                let Execution { block, failure, .. } = &**execution;
                let event = if failure.is_some() { Event::Failed(hash) } else { Event::Succeeded(hash) };
                let reason = failure.clone().map(|failure| (EntryCause::ExecutionFailed, failure));
                Change { key: key.clone(), event, reason, block: Some(*block) }
            }
            Self::Expired if earlier_expiries + 1 < MOST_EXPIRIES => Change::new(key, Event::Expired(hash)),
            Self::Expired => Change::new(key, Event::ExpiredTooOften(hash)).because(
                EntryCause::Expired,
                format!(
                    "{MOST_EXPIRIES} of its transactions in a row expired without running; \
                 check this machine's clock, the time to live and the gas price, and then retry it"
                ),
            ),
            Self::Unknown(reason) => {
                Change::new(key, Event::CannotTell(hash)).because(EntryCause::OutcomeUnknown, reason)
            }
            Self::Refused(reason) => Change::new(key, Event::CannotTell(hash)).because(EntryCause::NodeRefused, reason),
        }
    }
}

impl Execution {
    pub(super) fn add_to(&self, batch: &mut Batch, hash: &TransactionHash) {
        batch.run(
            "UPDATE outbox_attempts SET charged = $2, ran_at_height = $3, spent = $4, amount = $5 WHERE transaction_hash = $1",
            values![hash.clone(), self.charged, self.block.height, self.spent, self.amount],
        );
    }
}

/// It is safe to repeat, and for several workers to record the same outcome.
pub(super) async fn record(database: &Database, outcomes: &[(Attempt, Outcome)]) -> Result<()> {
    let changes: Vec<_> = outcomes.iter().map(|(attempt, outcome)| outcome.change(attempt)).collect();
    let record_executions = |batch: &mut Batch| {
        for (attempt, outcome) in outcomes {
            match outcome {
                Outcome::Ran(execution) => {
                    execution.add_to(batch, &attempt.hash);
                    if execution.failure.is_some() {
                        daily_limit::count_only(batch, &attempt.hash, execution.charged);
                    }
                }
                Outcome::Expired => daily_limit::count_only(batch, &attempt.hash, None),
                Outcome::Unknown(_) | Outcome::Refused(_) => {}
            }
        }
    };
    transitions::apply(database, &changes, record_executions).await.map(drop)
}
