//! Asking for a trace, and putting one together.

use std::{collections::HashMap, pin::Pin, sync::Arc};

use super::{
    Calls, Culprit, Frame, Replay, Trace, TraceGap,
    before::Before,
    changes::Changes,
    names::Names,
    replay::{Replayed, calls_of_trial, replay},
};
use crate::{
    Client, Error, Result,
    builder::Tx,
    client::State,
    contract::{Revert, Schema},
    crypto::PublicKey,
    engine::dry_run::Trial,
    error::unless_malformed,
    rpc::ErrorCode,
    types::{BlockId, CLType, CLValue, ExecutionResult, Key, PackageHash, Transaction, TransactionId},
};

/// A trace that is yet to be made, from [`Client::trace`] or [`Client::trace_unsent`]. Await it to get the [`Trace`].
#[derive(Debug)]
#[must_use = "nothing happens until this is awaited"]
pub struct TraceRequest {
    client: Client,
    subject: Subject,
    schemas: Schemas,
}

#[derive(Debug)]
enum Subject {
    Sent(TransactionId),
    Unsent(Box<Tx>, PublicKey),
}

#[derive(Debug, Default)]
struct Schemas {
    of_the_target: Option<Arc<Schema>>,
    by_package: HashMap<PackageHash, Arc<Schema>>,
}

impl Client {
    /// Explains a transaction that has run: who gained and lost what, which values changed, and on 2.x which calls it made.
    ///
    /// It works on a stock node. If the node lacks the old state, or the transaction cannot be run again here, the trace
    /// has what can still be known and says why not the rest. A transaction that has not run is [`Error::NotFound`].
    ///
    /// ```no_run
    /// use casper_sdk::prelude::*;
    ///
    /// async fn explain(client: &Client, hash: TransactionHash) -> casper_sdk::Result<()> {
    ///     let trace = client.trace(hash).await?;
    ///     if let (Some(culprit), Some(revert)) = (trace.culprit, trace.revert) {
    ///         println!("{culprit} reverted with {revert}");
    ///     }
    ///     Ok(())
    /// }
    /// ```
    pub fn trace(&self, id: impl Into<TransactionId>) -> TraceRequest {
        TraceRequest { client: self.clone(), subject: Subject::Sent(id.into()), schemas: Schemas::default() }
    }

    /// Explains what a transaction would do if it were the next to run, as [`estimate`](Self::estimate) runs it.
    pub fn trace_unsent(&self, tx: Tx, sender: PublicKey) -> TraceRequest {
        TraceRequest { client: self.clone(), subject: Subject::Unsent(tx.into(), sender), schemas: Schemas::default() }
    }
}

impl TraceRequest {
    /// The schema of the first contract that the transaction calls, which names that contract's errors and fields.
    pub fn schema(mut self, schema: impl Into<Arc<Schema>>) -> Self {
        self.schemas.of_the_target = Some(schema.into());
        self
    }

    /// The schema of any contract that it calls. A standard token needs none.
    pub fn schema_of(mut self, package: PackageHash, schema: impl Into<Arc<Schema>>) -> Self {
        self.schemas.by_package.insert(package, schema.into());
        self
    }
}

impl IntoFuture for TraceRequest {
    type Output = Result<Trace>;
    type IntoFuture = Pin<Box<dyn Future<Output = Self::Output> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        let Self { client, subject, schemas } = self;
        match subject {
            Subject::Sent(id) => Box::pin(async move { of_a_sent_one(&client, id, &schemas).await }),
            Subject::Unsent(tx, sender) => {
                Box::pin(async move { of_an_unsent_one(&client, &tx, sender, &schemas).await })
            }
        }
    }
}

/// All that a trace is made from.
struct Evidence<'a> {
    transaction: &'a Transaction,
    result: &'a ExecutionResult,
    block_height: Option<u64>,
    before: Before<'a>,
    /// Where contracts and their named keys are looked up.
    after: &'a State,
    replayed: Replayed,
    gaps: Vec<TraceGap>,
}

async fn of_a_sent_one(client: &Client, id: TransactionId, schemas: &Schemas) -> Result<Trace> {
    let record =
        client.transaction(id.clone()).await?.ok_or_else(|| Error::NotFound(format!("the transaction {id}")))?;
    let has_not_run = || Error::NotFound(format!("a result of {id}, which has not run"));
    let receipt = client.receipt(record).await?.ok_or_else(has_not_run)?;
    if let Some(unknown) = receipt.result.unknown_verdict() {
        return Err(Error::UnknownResult { hash: receipt.hash(), kind: unknown.kind().into() });
    }
    let block = client.executed_block(receipt.block_hash).await?;
    let place = block.transactions.iter().position(|it| it.hash() == receipt.hash()).ok_or_else(has_not_run)?;

    let parent = state_if_held(client, block.block.parent_hash().into()).await?;
    let (mut gaps, height) = (Vec::new(), block.block.height());
    let replayed = match &parent {
        Some(parent) => Box::pin(replay(parent, &block, place)).await?,
        None => {
            gaps.push(TraceGap::NoEarlierState);
            Replayed::not_run(format!("the node no longer holds the state before block {height}"))
        }
    };
    let after = match state_if_held(client, receipt.block_hash.into()).await? {
        Some(after) => after,
        None => client.at(BlockId::Latest).await?,
    };
    let before = Before { parent: parent.as_ref(), earlier: &block.transactions[..place] };
    let (transaction, result) = (&receipt.transaction, &receipt.result);
    Evidence { transaction, result, block_height: Some(height), before, after: &after, replayed, gaps }
        .explain(schemas)
        .await
}

async fn of_an_unsent_one(client: &Client, tx: &Tx, sender: PublicKey, schemas: &Schemas) -> Result<Trace> {
    let state = client.at(BlockId::Latest).await?;
    let estimate = Box::pin(state.estimate(tx, sender)).await?;
    let (calls, culprit) = calls_of_trial(&Trial::after(&state).await?, estimate.transaction()).await?;
    let replayed = Replayed { replay: Replay::NotSent, calls, culprit, messages: estimate.messages.clone() };
    let (transaction, result) = (estimate.transaction(), estimate.result());
    let before = Before { parent: Some(&state), earlier: &[] };
    let gaps = estimate.caveats.iter().map(|&caveat| TraceGap::InexactEstimate { caveat }).collect();
    Evidence { transaction, result, block_height: None, before, after: &state, replayed, gaps }.explain(schemas).await
}

async fn state_if_held(client: &Client, block: BlockId) -> Result<Option<State>> {
    let read = async {
        let state = client.at(block).await?;
        state.query(Key::SystemRegistry, &[]).await.map(|_| state)
    };
    match read.await {
        Err(Error::Rpc(error))
            if matches!(error.code(), Some(ErrorCode::NO_SUCH_BLOCK | ErrorCode::NO_SUCH_STATE_ROOT)) =>
        {
            Ok(None)
        }
        state => state.map(Some),
    }
}

impl Evidence<'_> {
    async fn explain(self, schemas: &Schemas) -> Result<Trace> {
        let Self { transaction, result, block_height, before, after, replayed, mut gaps } = self;
        let Replayed { replay, calls, culprit, messages } = replayed;
        let mut names = Box::pin(Names::read(after, transaction, result)).await?;
        let mut calls = calls.unwrap_or_else(|| calls_on_record(transaction, &names, &replay));
        if let Calls::Tree(root) = &mut calls {
            type_arguments(root, after, &mut names).await?;
        }
        let target = match &calls {
            Calls::Tree(root) => root.package.or_else(|| root.calls.first()?.package),
            _ => names.contracts.first().map(|contract| contract.package_hash()),
        };
        for contract in &mut names.contracts {
            if let Some(schema) = schemas.of(contract.package_hash(), target) {
                *contract = contract.clone().with_schema(schema.clone());
            }
        }
        let Changes { balances, tokens, storage } = Changes::of(result, &before, &names).await?;

        let of_the_target = schemas.of_the_target.as_deref();
        let events = unless_malformed(Box::pin(after.emitted_events(result, &messages, of_the_target)).await)?;
        if events.is_none() {
            gaps.push(TraceGap::MalformedEvents);
        }
        let emits_messages =
            result.effects().any(|effect| matches!(effect.key(), Key::Message(addr) if addr.index.is_some()));
        if emits_messages && messages.is_empty() {
            gaps.push(TraceGap::UnrecoveredMessages);
        }
        let revert = match result.failure() {
            Some(message) => name_revert(message, culprit.as_ref(), after, schemas, target).await?,
            None => None,
        };
        Ok(Trace {
            transaction: transaction.clone(),
            block_height,
            error: result.failure().map(Into::into),
            revert,
            culprit: culprit.map(|culprit| culprit.named_by(&after.client().names())),
            consumed: result.consumed(),
            charged: result.charged(),
            balances,
            tokens,
            storage,
            events: events.unwrap_or_default(),
            calls,
            replay,
            gaps,
        })
    }
}

impl Schemas {
    fn of(&self, package: PackageHash, target: Option<PackageHash>) -> Option<&Arc<Schema>> {
        self.by_package.get(&package).or(self.of_the_target.as_ref().filter(|_| target == Some(package)))
    }
}

fn calls_on_record(transaction: &Transaction, names: &Names, replay: &Replay) -> Calls {
    let reason = match replay {
        _ if transaction.has_native_action() => return Calls::Native,
        Replay::NotRun { .. } => "it was not replayed",
        Replay::Differed { .. } => "the replay differed from the chain",
        Replay::Matched | Replay::NotSent => "its Wasm never ran",
    };
    Calls::List { contracts: names.contracts.iter().map(|contract| contract.hash()).collect(), reason: reason.into() }
}

/// Gives the arguments that were seen only as bytes the types that their entry point declares.
async fn type_arguments(root: &mut Frame, state: &State, names: &mut Names) -> Result<()> {
    let mut frames = vec![root];
    while let Some(frame) = frames.pop() {
        if let Some(hash) =
            frame.contract.filter(|_| frame.args.iter().any(|(_, value)| *value.cl_type() == CLType::Any))
            && let Some(contract) = unless_malformed(state.contract(hash).await)?
            && let Some(declared) = contract.entry_points().iter().find(|it| it.name == frame.entry_point)
        {
            for parameter in &declared.args {
                if let Some(seen) = frame.args.get(&parameter.name).filter(|value| *value.cl_type() == CLType::Any) {
                    frame.args.insert(&parameter.name, CLValue::from_parts(parameter.cl_type.clone(), seen.bytes()));
                }
            }
        }
        names.add_likely_keys(frame.args.iter().map(|(_, value)| value));
        frames.extend(&mut frame.calls);
    }
    Ok(())
}

async fn name_revert(
    message: &str,
    culprit: Option<&Culprit>,
    state: &State,
    schemas: &Schemas,
    target: Option<PackageHash>,
) -> Result<Option<Revert>> {
    // If it is not known whose the error is, a name from any schema might be the wrong one.
    let Some(culprit) = culprit else { return Ok(Revert::parse(message)) };
    match schemas.of(culprit.package, target) {
        Some(schema) => Ok(schema.revert(message)),
        None => culprit.revert_by_its_standard(message, state).await,
    }
}

impl Culprit {
    /// Names the revert as far as the contract's record on the chain allows.
    pub(in crate::engine) async fn revert_by_its_standard(
        &self,
        message: &str,
        state: &State,
    ) -> Result<Option<Revert>> {
        Ok(match unless_malformed(state.contract(self.contract).await)? {
            Some(contract) => contract.schema().revert(message),
            None => Revert::parse(message),
        })
    }
}
