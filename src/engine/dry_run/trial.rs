//! Running one transaction as if it were the next after some block.

use std::{
    collections::BTreeSet,
    sync::{Arc, OnceLock},
};

use casper_storage::global_state::state::CommitProvider;

use super::{authority::authority, cache::Cache, cache::CallKey, caveat::Caveat, read_forecast::ReadForecast, remote};
use crate::{
    Error, Result,
    client::State,
    codec::ToBytes,
    engine::{
        charge::Payment,
        convert::{from_engine, to_engine},
        error::fault,
        execute::{Executed, execute},
        job::{Context, Job},
        rules::{ENGINE_PROTOCOL, Rules},
        scratch::{Changes, ROOT, Scratch},
    },
    types::{Chainspec, EraId, Gas, Lane, Motes, TimeDiff, Timestamp, Transaction, U512},
};

pub(in crate::engine) struct Trial<'a> {
    state: &'a State,
    pub(super) chainspec: Chainspec,
    /// The time of the next block, if it has been made.
    pub(super) time: Option<Timestamp>,
    /// Whether a signed transaction has only the authority of its signatures, and not all that its account has.
    pub(super) keeps_to_signatures: bool,
    /// What the earlier transactions of a sequence changed, and why that may not be exact.
    earlier: (Arc<Changes>, BTreeSet<Caveat>),
    /// Made at the first run, and shared by the rest, so that their reads are forecast together.
    read_forecast: OnceLock<Arc<ReadForecast>>,
}

/// What a run gave, in which lane, and why it may not be exact.
pub(in crate::engine) struct Tried<T> {
    pub(in crate::engine) outcome: T,
    pub(super) lane: Lane,
    pub(super) caveats: BTreeSet<Caveat>,
}

impl<'a> Trial<'a> {
    pub(in crate::engine) async fn after(state: &'a State) -> Result<Self> {
        let network = state.client().network_for(state.protocol_version()).await?;
        let chainspec = network.chainspec().cloned().ok_or_else(|| fault("the node gave no chainspec"))?;
        let (earlier, read_forecast) = Default::default();
        Ok(Self { state, chainspec, time: None, keeps_to_signatures: false, earlier, read_forecast })
    }

    /// Makes later runs begin where this transaction ends.
    pub(super) async fn advance_past(&mut self, transaction: &Transaction) -> Result<()> {
        let run = self.run(transaction, |context, state, job| {
            execute(context, state, job)?;
            Ok(state.take_changes())
        });
        let Tried { outcome: changes, caveats, .. } = run.await?;
        (self.earlier, self.read_forecast) = ((Arc::new(changes), caveats), OnceLock::new());
        Ok(())
    }

    pub(super) async fn charge(&self, transaction: &Transaction) -> Result<Tried<Executed>> {
        self.run(transaction, |context, state, job| Ok(execute(context, state, job)?)).await
    }

    /// What a session that is given CSPR needs in all, if the sender has less.
    pub(super) async fn unaffordable_total(&self, transaction: &Transaction) -> Result<Option<Motes>> {
        let total =
            self.run(transaction, |context, state, job| Ok(Payment::new(context, state, job)?.unaffordable_total()));
        Ok(total.await?.outcome)
    }

    /// The gas that its Wasm uses when it may use all that there is.
    pub(super) async fn measure(&self, transaction: &Transaction) -> Result<Tried<Gas>> {
        let ceilings = self.chainspec.clone();
        self.run(transaction, move |context, state, job| {
            if job.spending_limit().is_some() {
                Payment::new(context, state, job)?.lend_spending_limit()?;
            }
            let most = gas_ceilings(&ceilings, job.lane).max().unwrap_or_default();
            Ok(from_engine(&job.run_wasm(context, state, to_engine(&most)?)?.consumed())?)
        })
        .await
    }

    pub(in crate::engine) async fn run<T: Send + 'static>(
        &self,
        transaction: &Transaction,
        work: impl FnOnce(&Context<'_>, &Scratch, &Job) -> Result<T> + Send + 'static,
    ) -> Result<Tried<T>> {
        let cache = Cache::of(self.state.client());
        let rules = cache.rules(self.state.client(), self.state.protocol_version()).await?;
        let read_forecast = self.read_forecast.get_or_init(|| Arc::new(read_forecast(&cache, transaction))).clone();
        let (transaction, parent, time) = (transaction.clone(), self.state.clone(), self.time);
        let earlier = self.earlier.0.clone();
        let is_signed = self.keeps_to_signatures && !transaction.approvals().is_empty();
        let run = remote::run(self.state, read_forecast, move |remote| {
            remote.scratch(&rules).run(|state| {
                apply(&earlier, state)?;
                let lane = rules.network.check(&transaction)?.ok_or_else(|| fault("the chainspec has no lanes"))?;
                let mut job = Job::new(&transaction, lane)?;
                let sender = job.transaction.initiator_addr().account_hash();
                let missing = || {
                    Error::NotFound(format!("the account {}; it must be funded first", sender.to_formatted_string()))
                };
                let all_authority = authority(state, sender)?.ok_or_else(missing)?;
                if !is_signed {
                    job.signers = all_authority;
                }
                let mut context = next_block(&rules, &parent);
                context.timestamp = time.unwrap_or(context.timestamp);
                context.open_block(state)?;
                Ok((work(&context, state, &job)?, lane))
            })
        });
        let ((outcome, lane), mut caveats) = run.await?;
        caveats.extend(self.earlier.1.iter().cloned());
        if self.chainspec.protocol_version > ENGINE_PROTOCOL {
            caveats.insert(Caveat::NewerNode { node: self.chainspec.protocol_version, engine: ENGINE_PROTOCOL });
        }
        Ok(Tried { outcome, lane, caveats })
    }

    pub(super) fn sufficient(&self, consumed: Gas, lane: Lane) -> Motes {
        let with_margin = consumed.saturating_add((consumed.value() / U512::from(10)).into());
        let ceiling = gas_ceilings(&self.chainspec, lane).filter(|ceiling| *ceiling >= consumed).min();
        let payment = Motes::from(with_margin.min(ceiling.unwrap_or(consumed)).value());
        payment.max(self.chainspec.core.baseline_motes_amount.unwrap_or_default())
    }
}

/// Runs `work` over a node's state, and fetches at once what `transaction` is likely to read.
pub(in crate::engine) async fn run_over<T: Send + 'static>(
    state: &State,
    transaction: &Transaction,
    work: impl FnOnce(&Rules, &Scratch) -> Result<T> + Send + 'static,
) -> Result<T> {
    let cache = Cache::of(state.client());
    let rules = cache.rules(state.client(), state.protocol_version()).await?;
    let read_forecast = Arc::new(read_forecast(&cache, transaction));
    let run = remote::run(state, read_forecast, move |remote| remote.scratch(&rules).run(|state| work(&rules, state)));
    Ok(run.await?.0)
}

fn apply(changes: &Changes, state: &Scratch) -> Result<()> {
    let written = changes.iter().filter_map(|(key, value)| Some((*key, value.clone()?))).collect();
    let removed = changes.iter().filter(|(_, value)| value.is_none()).map(|(key, _)| *key).collect();
    Ok(state.commit_values(ROOT, written, removed).map(drop).map_err(fault)?)
}

/// Every transaction reads the mint and the like, and one sender's all read its account and its purse.
fn read_forecast(cache: &Cache, transaction: &Transaction) -> ReadForecast {
    let sender = transaction.initiator().and_then(|sender| to_engine(&sender.account_hash()).ok());
    let target = transaction.call_target();
    let action = (sender, target.as_ref().map(|target| target.to_bytes().ok()), transaction.entry_point());
    let args = transaction.args().map(|args| args.to_bytes().ok());
    let call_keys =
        [CallKey::of((&action, args)), CallKey::of(&action), CallKey::of(sender), CallKey::of("transaction")];
    ReadForecast::new(cache, call_keys, sender, target.and_then(|target| to_engine(&target).ok()).as_ref())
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

fn next_block<'a>(rules: &'a Rules, parent: &State) -> Context<'a> {
    let (proposer, gas_price) = parent.next_block;
    Context {
        rules,
        parent_hash: parent.block_hash(),
        parent_state: parent.root(),
        height: parent.height().saturating_add(1),
        timestamp: parent
            .timestamp()
            .saturating_add(rules.ours.core.minimum_block_time.unwrap_or(TimeDiff::from_millis(1))),
        era_id: EraId::new(parent.era_id().value().saturating_add(parent.ends_era.into())),
        proposer,
        gas_price,
    }
}
