//! The part of a step that follows stored transactions to their end.

use std::{collections::HashSet, sync::Arc};

use tokio::time::Instant;

use super::Run;
use crate::{
    Result,
    client::KnownBlock,
    store::{
        known_chain::KnownChain,
        outbox::{
            outcome::{self, Outcome},
            queue::{self, Owner, Snapshot},
            state::State,
        },
    },
};

impl Run<'_> {
    /// Takes what gone workers have left. That includes this worker's own, if the reply to a commit was lost.
    pub(super) async fn take_over(&mut self) -> Result<Snapshot> {
        let mut snapshot = self.queue.snapshot().await?;
        let unsigned = snapshot.open.iter().filter(|entry| matches!(entry.state, State::Signing(_)));
        let abandoned: Vec<_> = unsigned.filter(|entry| entry.owner != Owner::LiveWorker).collect();
        if !abandoned.is_empty() {
            self.queue.unclaim(&abandoned).await?;
            snapshot = self.queue.snapshot().await?;
        }

        self.is_recovering = snapshot.is_recovering;

        let (mut open, mut taken) = (HashSet::new(), Vec::new());
        for entry in &snapshot.open {
            let Some(attempt) = entry.attempt() else { continue };
            open.insert(attempt.hash.clone());
            let is_in_doubt = matches!(entry.state, State::InDoubt(_));
            // What this worker was not asked to send, it only watches, to know when the money is free again.
            let submits = !is_in_doubt && self.config.is_in_scope(&entry.key);
            let is_new = !self.tracker.is_watching(&attempt.hash) && (is_in_doubt || entry.owner != Owner::LiveWorker);
            if is_new || (submits && entry.owner == Owner::Nobody) {
                taken.push((queue::signed(&self.outbox.database, &attempt.hash).await?, attempt, submits));
            }
        }
        let adopted: Vec<_> = taken.iter().filter(|(.., submits)| *submits).map(|(_, attempt, _)| attempt).collect();
        if !adopted.is_empty() {
            self.queue.adopt(&adopted).await?;
        }
        for ((transaction, signed_after), attempt, submits) in taken {
            if submits {
                self.submitter.submit(transaction.clone(), false);
            }
            self.tracker.watch(attempt, transaction, signed_after);
        }
        self.tracker.retain(|hash| open.contains(hash));
        for entry in &snapshot.open {
            if let State::InDoubt(hash) = &entry.state {
                self.tracker.set_in_doubt(hash);
            }
        }
        Ok(snapshot)
    }

    /// Reads blocks up to `tip`, and says whether that settled anything.
    pub(super) async fn track(&mut self, tip: &Arc<KnownBlock>) -> Result<bool> {
        let (client, mut has_recorded) = (self.client, false);
        let chain = &KnownChain::of_outbox(&self.outbox.database).await?;
        loop {
            let has_more = self.tracker.advance(client, chain, tip).await?;
            has_recorded |= self.record_outcomes().await?;
            if !has_more {
                return Ok(has_recorded);
            }
            self.queue.note_progress().await?;
        }
    }

    pub(super) async fn record_outcomes(&mut self) -> Result<bool> {
        let outcomes = self.tracker.outcomes();
        if outcomes.is_empty() {
            return Ok(false);
        }
        outcome::record(&self.outbox.database, &outcomes).await?;
        self.tracker.forget_recorded();
        self.delays.note_that_money_has_moved();
        self.next_search = Instant::now();
        for (_, outcome) in &outcomes {
            metrics::counter!("casper_outbox_transactions_total", "outcome" => outcome.label()).increment(1);
        }
        let count = outcomes.iter().filter(|(_, outcome)| matches!(outcome, Outcome::Expired)).count();
        if count > 0 {
            tracing::warn!(count, "some transactions expired without running");
        }
        Ok(true)
    }
}
