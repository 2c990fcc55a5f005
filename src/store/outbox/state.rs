//! The states of an entry, and every way from one to another.

use crate::{store::lease::WorkerId, types::TransactionHash};

/// Only `Paid` and `Cancelled` are final.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum State {
    /// It has no transaction that could run.
    Queued,
    /// One worker may store a transaction for it.
    Signing(WorkerId),
    /// This transaction is stored, and may be with a node.
    Sent(TransactionHash),
    /// A node refused this transaction, or cannot show what became of it. Workers still look for it in blocks.
    InDoubt(TransactionHash),
    /// It has no transaction that could run, and waits for a person.
    SetAside,
    /// This transaction, of which the outbox has no record, looks like its payment.
    Held(TransactionHash),
    Failed(TransactionHash),
    Paid(TransactionHash),
    Cancelled,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Event {
    // What a worker does.
    Claim(WorkerId),
    Unclaim,
    Store(WorkerId, TransactionHash),
    CannotSend,
    CannotTell(TransactionHash),
    // What the chain shows.
    Succeeded(TransactionHash),
    Failed(TransactionHash),
    Expired(TransactionHash),
    ExpiredTooOften(TransactionHash),
    MatchesUnrecorded(TransactionHash),
    // What a person says.
    Retry,
    Cancel,
    Release,
    Settle(TransactionHash),
}

impl State {
    /// The next state, or `None` if the event does not apply, as when a worker's knowledge is out of date.
    pub(super) fn after(&self, event: &Event) -> Option<Self> {
        use State::{Cancelled, Failed, Held, InDoubt, Paid, Queued, Sent, SetAside, Signing};
        Some(match (self, event) {
            (Queued, Event::Claim(worker)) => Signing(worker.clone()),
            (Signing(_), Event::Unclaim) => Queued,
            (Signing(holder), Event::Store(worker, hash)) if holder == worker => Sent(hash.clone()),
            (Queued | Signing(_), Event::CannotSend) => SetAside,
            (Sent(own), Event::CannotTell(hash)) if own == hash => InDoubt(hash.clone()),

            (Sent(own) | InDoubt(own), Event::Succeeded(hash)) if own == hash => Paid(hash.clone()),
            (Sent(own) | InDoubt(own), Event::Failed(hash)) if own == hash => Failed(hash.clone()),
            (Sent(own), Event::Expired(hash)) if own == hash => Queued,
            (InDoubt(own), Event::Expired(hash)) if own == hash => SetAside,
            (Sent(own) | InDoubt(own), Event::ExpiredTooOften(hash)) if own == hash => SetAside,
            (Queued | Signing(_) | SetAside | Failed(_), Event::MatchesUnrecorded(hash)) => Held(hash.clone()),

            (SetAside | Failed(_), Event::Retry) => Queued,
            (InDoubt(own), Event::Retry) => Sent(own.clone()),
            (Queued | Signing(_) | SetAside | Failed(_), Event::Cancel) => Cancelled,
            (Held(_), Event::Release) => Queued,
            (Queued | Held(_) | SetAside | Failed(_), Event::Settle(hash)) => Paid(hash.clone()),
            _ => return None,
        })
    }
}
