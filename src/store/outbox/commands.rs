//! What a person, or their program, decides about an entry.

use super::{
    EntryCause, Outbox, blocks, lost,
    outcome::{self, Attempt, Outcome},
    queue,
    state::{Event, State},
    tracker::Tracker,
    transitions::{self, Change},
};
use crate::{
    Result,
    store::{
        StoreError,
        known_chain::KnownChain,
        sql::{Batch, Rows, values},
    },
    types::{BlockId, TransactionId},
};

const CANCELLED_TOO_SOON: &str =
    "it cannot be cancelled until the blocks since the restore have been read; cancel it again then, or retry it";

impl Outbox {
    /// Gives an entry that failed or needs attention back to the workers, and returns whether it was such an entry.
    ///
    /// This never pays twice. If the entry has a transaction that may still run, a worker first settles that one.
    /// It gives `false` for a [held](super::OutboxEntry::held_by) entry, which must be released or settled.
    pub async fn retry(&self, key: &str) -> Result<bool> {
        self.apply(Change::new(key, Event::Retry)).await
    }

    /// Queues a [held](super::OutboxEntry::held_by) entry again, and returns whether it was held.
    ///
    /// **The entry will be paid**, so first make sure that the transaction which holds it was for something else.
    pub async fn release(&self, key: &str) -> Result<bool> {
        self.apply(Change::new(key, Event::Release)).await
    }

    /// Ends an entry for good, if it has no transaction that has paid or could still run, and returns whether it is now cancelled.
    ///
    /// After `true` it is safe to refund the amount, or to pay it in another way. It is safe to repeat. It gives `false`
    /// for an unknown key, and for an entry that is paid, in flight or held. For one that needs attention and may have
    /// run, it reads the blocks of that transaction's life, and gives `true` once they show that it has expired.
    ///
    /// While workers are reading blocks [after a restore](Self::restored), it gives `false` and sets the entry aside.
    pub async fn cancel(&self, key: &str) -> Result<bool> {
        self.migrate().await?;
        let Some(entry) = self.entry(key).await? else { return Ok(false) };
        let sql = "SELECT recovery_until IS NOT NULL FROM outbox_state";
        if self.database.query_one(sql, values![]).await?.next()? {
            return self.keep_from_being_paid(key).await;
        }
        if let Some(State::InDoubt(hash)) = self.state_of(key).await? {
            Box::pin(self.track(Attempt { key: key.into(), hash, earlier_expiries: 0 })).await?;
        }
        loop {
            let state = self.state_of(key).await?;
            let mut batch = Batch::default();
            let cancel = Change::new(key, Event::Cancel);
            if !state.as_ref().is_some_and(|state| cancel.add_to(batch.lock(), state)) {
                return Ok(state == Some(State::Cancelled));
            }
            if !lost::hold_matches(&self.database, vec![(key, &entry.tx, &entry.terms)]).await?
                && self.database.commit(batch).await?
            {
                return Ok(true);
            }
        }
    }

    /// Records that a transaction which the outbox did not know of has paid this entry, as after a restore.
    ///
    /// It is safe to repeat. The entry must have no transaction of its own that could still run.
    ///
    /// # Errors
    ///
    /// It gives [`StoreError::CannotSettle`] unless the chain shows that the transaction succeeded, that one of this
    /// outbox's payers sent it, and that it does what the entry says. One transaction settles only one entry.
    pub async fn settle(&self, key: &str, transaction: impl Into<TransactionId>) -> Result<()> {
        self.migrate().await?;
        let refusal = |reason: &str| StoreError::CannotSettle { key: key.into(), reason: reason.into() };
        let entry = self.entry(key).await?.ok_or_else(|| refusal("there is no such entry"))?;
        let client = self.client()?;
        let record = client.transaction(transaction).await?;
        let record = record.ok_or_else(|| refusal("the node does not know that transaction"))?;
        let receipt = client.receipt(record).await?.ok_or_else(|| refusal("that transaction has not run"))?;
        let (hash, transaction) = (receipt.hash(), &receipt.transaction);
        let execution = match Outcome::of(client, &receipt).await? {
            Outcome::Ran(execution) if execution.failure.is_none() => execution,
            _ => return Err(refusal("that transaction did not succeed").into()),
        };
        let its_own =
            if entry.terms.whole_balance { transaction.fingerprint_of_any_amount() } else { transaction.fingerprint() };
        if entry.terms.fingerprint_of(&entry.tx).is_none_or(|expected| Some(expected) != its_own) {
            return Err(refusal("that transaction has another recipient, amount, id or call than the entry").into());
        }
        let sender = lost::payer_of(transaction);
        let payer = match entry.terms.payer {
            Some(named) if Some(named.account_hash()) == sender => Some(named),
            Some(_) => return Err(refusal("that transaction is from another account than the entry's payer").into()),
            None => lost::payers(&self.database).await?.into_iter().find(|payer| Some(payer.account_hash()) == sender),
        };
        if payer.is_none() && entry.held_by.as_ref() != Some(&hash) {
            return Err(refusal("that transaction is from an account which has never paid for this outbox").into());
        }
        KnownChain::of_outbox(&self.database).await?.check(client, execution.block).await?;

        let change = Change { block: Some(execution.block), ..Change::new(key, Event::Settle(hash.clone())) };
        loop {
            let state = self.state_of(key).await?;
            if state == Some(State::Paid(hash.clone())) {
                return Ok(());
            }
            if self.without_own(vec![hash.clone()]).await?.is_empty() {
                return Err(refusal("that transaction is on record already").into());
            }
            let mut batch = Batch::default();
            let mut attempt = Rows::new("outbox_attempts", "transaction_hash, key, signed");
            attempt.push(values![hash.clone(), key, queue::to_stored(transaction)?]);
            execution.add_to(batch.lock().insert_new(attempt), &hash);
            batch.run("UPDATE outbox_entries SET sender = $2 WHERE key = $1", values![key, payer]);
            if !state.is_some_and(|state| change.add_to(&mut batch, &state)) {
                return Err(refusal("it is paid, is cancelled, or has a transaction that may still run").into());
            }
            batch.run(
                "UPDATE outbox_unrecorded SET entry_key = $2 WHERE transaction_hash = $1",
                values![hash.clone(), key],
            );
            // Another transaction that held this entry is free to hold an equal one.
            batch.run(
                "UPDATE outbox_unrecorded SET entry_key = NULL WHERE transaction_hash = $1 AND transaction_hash <> $2 \
                 AND transaction_hash NOT IN (SELECT transaction_hash FROM outbox_attempts)",
                values![entry.held_by.clone(), hash.clone()],
            );
            if self.database.commit(batch).await? {
                return Ok(());
            }
        }
    }

    /// Whether the entry was paid is not known yet, but it must not be paid anew before its owner can cancel it.
    async fn keep_from_being_paid(&self, key: &str) -> Result<bool> {
        loop {
            let event = match self.state_of(key).await? {
                Some(State::Queued | State::Signing(_)) => Event::CannotSend,
                Some(State::Sent(hash)) => Event::CannotTell(hash),
                state => return Ok(state == Some(State::Cancelled)),
            };
            self.apply(Change::new(key, event).because(EntryCause::CannotBeSent, CANCELLED_TOO_SOON)).await?;
        }
    }

    /// Reads the blocks that exist of one transaction's life, and records what they show.
    async fn track(&self, attempt: Attempt) -> Result<()> {
        let client = self.client()?;
        let (transaction, signed_after) = queue::signed(&self.database, &attempt.hash).await?;
        let (mut tracker, hash) = (Tracker::default(), attempt.hash.clone());
        tracker.watch(attempt, transaction, signed_after);
        tracker.set_in_doubt(&hash);
        let (chain, tip) =
            (KnownChain::of_outbox(&self.database).await?, blocks::fetch_one(client, BlockId::Latest).await?);
        while tracker.advance(client, &chain, &tip).await? {}
        outcome::record(&self.database, &tracker.outcomes()).await
    }

    async fn apply(&self, change: Change) -> Result<bool> {
        self.migrate().await?;
        Ok(transitions::apply(&self.database, &[change], |_| {}).await? == 1)
    }

    async fn state_of(&self, key: &str) -> Result<Option<State>> {
        transitions::state_of(&self.database, key).await
    }
}
