use serde::Serialize;

use super::{authority::authority, remote};
use crate::{
    Client, Error, Result,
    builder::{BuildError, Tx},
    client::State,
    crypto::PublicKey,
    engine::{
        EngineError,
        convert::{from_engine, to_engine},
        error::fault,
        execute::{Executed, execute},
        job::{Context, Job},
        rules::Rules,
        scratch::Scratch,
    },
    types::{
        Block, BlockId, CLValue, Chainspec, Gas, Lane, Message, Motes, TimeDiff, Transaction, Transfer, TransformV2,
        U512,
    },
};

/// What a transaction would do if it were the next to run.
///
/// The figures are exact for that state. If the state changes first, so may they.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// Why it would fail, if it would. It would still be charged.
    pub error_message: Option<String>,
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
}

impl Estimate {
    /// Whether it would succeed.
    pub fn is_success(&self) -> bool {
        self.error_message.is_none()
    }

    /// The [`payment`](Self::payment), or if it would fail, an error with its [revert](Error::revert).
    pub fn into_payment(self) -> Result<Motes> {
        self.payment.ok_or_else(|| EngineError::call_failed(self.error_message.unwrap_or_default()).into())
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
        if self.protocol_version().is_1x() {
            let reason = "a 1.x chain meters gas differently from the embedded engine, so it cannot be estimated; give a payment";
            return Err(EngineError::Unsupported(reason.into()).into());
        }
        let client = self.client();
        let chainspec = client
            .network_for(self.protocol_version())
            .await?
            .chainspec()
            .cloned()
            .ok_or_else(|| fault("the node gave no chainspec"))?;
        let trial = Trial { state: self, block: client.block(self.block_hash()).await?, chainspec };
        let smallest = trial.chainspec.core.baseline_motes_amount.unwrap_or(Motes::new(1));
        let probe = match client.prepare(tx.clone(), sender).await {
            Err(Error::Build(BuildError::PaymentNeeded)) => {
                client.prepare(tx.clone().payment(smallest), sender).await?
            }
            prepared => {
                let transaction = prepared?;
                let (executed, lane) = trial.charge(&transaction).await?;
                // Under fixed pricing, the lane that its size gives may simply be too small.
                if !executed.ran_out_of_gas || transaction.payment().is_some() || tx.has_payment() {
                    let by_default = transaction.payment().filter(|_| !tx.has_payment());
                    return Ok(trial.report(executed, lane, by_default));
                }
                transaction
            }
        };
        let (consumed, lane) = trial.measure(&probe).await?;
        let transaction = client.prepare(tx.clone().payment(trial.sufficient(consumed, lane)), sender).await?;
        let (executed, lane) = trial.charge(&transaction).await?;
        Ok(trial.report(executed, lane, None))
    }
}

struct Trial<'a> {
    state: &'a State,
    block: Block,
    chainspec: Chainspec,
}

impl Trial<'_> {
    async fn charge(&self, transaction: &Transaction) -> Result<(Executed, Lane)> {
        self.run(transaction, |context, state, job| Ok((execute(context, state, job)?, job.lane))).await
    }

    /// The gas that its Wasm uses when it may use all that there is.
    async fn measure(&self, transaction: &Transaction) -> Result<(Gas, Lane)> {
        let ceilings = self.chainspec.clone();
        self.run(transaction, move |context, state, job| {
            let most = gas_ceilings(&ceilings, job.lane).max().unwrap_or_default();
            Ok((from_engine(&job.run_wasm(context, state, to_engine(&most)?)?.consumed())?, job.lane))
        })
        .await
    }

    async fn run<T: Send + 'static>(
        &self,
        transaction: &Transaction,
        work: impl FnOnce(&Context<'_>, &Scratch, &Job) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (transaction, block) = (transaction.clone(), self.block.clone());
        remote::run(self.state, move |rules, state| {
            let lane = rules.network.check(&transaction)?.ok_or_else(|| fault("the chainspec has no lanes"))?;
            let mut job = Job::new(&transaction, lane)?;
            let sender = job.transaction.initiator_addr().account_hash();
            let missing =
                || Error::NotFound(format!("the account {}; it must be funded first", sender.to_formatted_string()));
            job.signers = authority(state, sender)?.ok_or_else(missing)?;
            let context = next_block(rules, &block);
            context.open_block(state)?;
            work(&context, state, &job)
        })
        .await
    }

    fn sufficient(&self, consumed: Gas, lane: Lane) -> Motes {
        let with_margin = consumed.saturating_add((consumed.value() / U512::from(10)).into());
        let ceiling = gas_ceilings(&self.chainspec, lane).filter(|ceiling| *ceiling >= consumed).min();
        let payment = Motes::from(with_margin.min(ceiling.unwrap_or(consumed)).value());
        payment.max(self.chainspec.core.baseline_motes_amount.unwrap_or_default())
    }

    fn report(
        &self,
        Executed { result, messages, returned, .. }: Executed,
        lane: Lane,
        by_default: Option<Motes>,
    ) -> Estimate {
        let payment = result.error_message.is_none().then(|| match lane {
            Lane::TRANSFER | Lane::AUCTION => result.limit.value().into(),
            _ => by_default.unwrap_or_else(|| self.sufficient(result.consumed, lane)),
        });
        Estimate {
            error_message: result.error_message,
            consumed: result.consumed,
            payment,
            cost: result.cost,
            refund: result.refund,
            lane,
            returned,
            transfers: result.transfers,
            messages,
            effects: result.effects,
        }
    }
}

/// The most gas of each lane that a transaction now in `lane` could be moved to.
fn gas_ceilings(chainspec: &Chainspec, lane: Lane) -> impl Iterator<Item = Gas> {
    let rules = &chainspec.transactions;
    let lanes = rules.lanes.iter().flat_map(move |lanes| match lane {
        Lane::INSTALL => std::slice::from_ref(&lanes.install),
        _ => &lanes.wasm,
    });
    lanes.map(|limits| limits.max_gas.min(rules.block_gas_limit))
}

fn next_block<'a>(rules: &'a Rules, block: &Block) -> Context<'a> {
    let era_end = block.era_end();
    // After a block that the system proposed, any validator of the new era will do.
    let next_validator = era_end.and_then(|end| end.next_era_validator_weights().keys().next().copied());
    Context {
        rules,
        parent_hash: block.hash(),
        height: block.height().saturating_add(1),
        timestamp: block
            .timestamp()
            .saturating_add(rules.ours.core.minimum_block_time.unwrap_or(TimeDiff::from_millis(1))),
        era_id: crate::types::EraId::new(block.era_id().value().saturating_add(era_end.is_some().into())),
        proposer: next_validator.unwrap_or(block.proposer()),
        gas_price: era_end.map_or(block.gas_price(), |end| end.next_era_gas_price()),
    }
}
