//! The one way in which a chain changes, so that what is saved can never differ from what is served.

use std::sync::Arc;

use super::{
    LocalChain, Snapshot,
    clock::Clock,
    ledger::{StoredBlock, Waiting},
};
use crate::{
    Result,
    crypto::AccountHash,
    engine::{EngineError, error::fault, scratch::Changes},
    lock::lock,
    sse::{Event, Step, TransactionExpired, TransactionProcessed},
    types::{Effects, Message, Transaction, TransactionHash, TransformV2},
};

pub(super) enum Change<'a> {
    Accepted(Waiting),
    Sealed(Sealed),
    /// These transactions were in a block that could not be made, and wait no longer.
    Dropped(Vec<TransactionHash>),
    ClockMoved(Clock),
    Impersonated(AccountHash),
    NoLongerImpersonated(AccountHash),
    SnapshotKept,
    Reverted(&'a Snapshot),
}

/// A new block, with all that it takes to save it and to announce it.
pub(super) struct Sealed {
    pub(super) stored: Arc<StoredBlock>,
    /// How its state differs from its parent's.
    #[cfg_attr(not(feature = "database"), expect(dead_code))]
    pub(super) written: Changes,
    pub(super) transactions: Vec<Arc<Transaction>>,
    /// What each of those emitted.
    pub(super) messages: Vec<Vec<Message>>,
    /// The effects of the auction, if it ends an era.
    pub(super) step: Option<Vec<TransformV2>>,
    pub(super) expired: Vec<TransactionHash>,
}

/// Whoever holds this may change the chain.
#[derive(Default)]
pub(super) struct History {
    /// The number of the latest change. The first block is change 0.
    pub(super) latest: u64,
    #[cfg(feature = "database")]
    pub(super) folder: Option<super::saved::Folder>,
}

impl LocalChain {
    /// Nobody can see a change before it is saved. If this fails, nothing has changed.
    pub(super) fn commit(&self, history: &mut History, change: Change<'_>) -> Result<()> {
        let (events, parent) = (change.events(&self.setup().rules.ours.name)?, self.ledger().tip().clone());
        #[cfg(feature = "database")]
        if let Some(folder) = &history.folder {
            folder.append(
                history.latest + 1,
                &change,
                self.0.last_timestamp_given.load(std::sync::atomic::Ordering::Relaxed),
            )?;
        }
        self.apply(history, &change);
        self.0.events.announce(events);
        if let Change::Sealed(sealed) = change {
            self.tell_the_logs(parent, sealed);
        }
        Ok(())
    }

    /// For the methods that cannot return an error.
    pub(super) fn log_a_failure(done: Result<()>) {
        if let Err(error) = done {
            tracing::error!(%error, "the chain was left as it was");
        }
    }

    pub(super) fn apply(&self, history: &mut History, change: &Change<'_>) {
        history.latest += 1;
        match change {
            Change::Accepted(waiting) => self.ledger().enqueue(waiting.clone()),
            Change::Sealed(sealed) => {
                let mut ledger = self.ledger();
                ledger.append(sealed.stored.clone());
                ledger.stop_waiting_for(&sealed.expired);
            }
            Change::Dropped(hashes) => self.ledger().stop_waiting_for(hashes),
            Change::ClockMoved(clock) => self.ledger().clock = *clock,
            Change::Impersonated(account) => {
                lock(&self.0.impersonated).insert(*account);
            }
            Change::NoLongerImpersonated(account) => {
                lock(&self.0.impersonated).remove(account);
            }
            Change::SnapshotKept => {
                let snapshot = self.snapshot_at(history);
                lock(&self.0.snapshots).push(snapshot);
            }
            Change::Reverted(snapshot) => self.ledger().revert_to(&snapshot.ledger),
        }
    }
}

impl Change<'_> {
    /// What a node would announce, in a node's order.
    pub(super) fn events(&self, chain_name: &str) -> Result<Vec<Event>, EngineError> {
        match self {
            Self::Accepted(waiting) => Ok(vec![Event::TransactionAccepted(Transaction::clone(&waiting.transaction))]),
            Self::Sealed(sealed) => sealed.events(chain_name),
            _ => Ok(Vec::new()),
        }
    }

    /// How many [`events`](Self::events) there are, without making them.
    #[cfg(feature = "database")]
    pub(super) fn count_events(&self) -> usize {
        match self {
            Self::Accepted(_) => 1,
            Self::Sealed(Sealed { stored, transactions, step, expired, .. }) => {
                usize::from(step.is_some()) + transactions.len() + 1 + stored.proofs.len() + expired.len()
            }
            _ => 0,
        }
    }
}

impl Sealed {
    pub(super) fn events(&self, chain_name: &str) -> Result<Vec<Event>, EngineError> {
        let (block, mut events) = (self.stored.block(), Vec::new());
        if let Some(effects) = self.step.clone() {
            events.push(Event::Step(Step { era_id: block.era_id(), execution_effects: Effects::V2(effects) }));
        }
        for (place, (transaction, messages)) in self.transactions.iter().zip(&self.messages).enumerate() {
            events.push(Event::TransactionProcessed(Box::new(TransactionProcessed {
                transaction_hash: transaction.hash(),
                initiator_addr: transaction.initiator().ok_or_else(|| fault("a transaction has no sender"))?,
                timestamp: transaction.timestamp().unwrap_or(block.timestamp()),
                ttl: transaction.ttl().unwrap_or_default(),
                dependencies: Vec::new(),
                block_hash: block.hash(),
                execution_result: self.stored.result(place)?,
                messages: messages.clone(),
            })));
        }
        events.push(Event::BlockAdded(Box::new(block.clone())));
        events.extend(self.stored.signed().finality_signatures(chain_name).map(Box::new).map(Event::FinalitySignature));
        let expiries = self.expired.iter().cloned().map(|transaction_hash| TransactionExpired { transaction_hash });
        events.extend(expiries.map(Event::TransactionExpired));
        Ok(events)
    }
}
