//! The part of a step that signs and submits queued entries.

use std::{sync::Arc, time::Duration};

use tokio::time::Instant;

use super::{Next, POLL_WHILE_PAUSED, Run};
use crate::{
    Result,
    client::{BlockRef, KnownBlock, State},
    codec::printable,
    store::{
        known_chain::KnownChain,
        outbox::{
            Outbox,
            lost::{self, QuickLook},
            plan::{Claim, Planner},
            queue::{QueuedEntry, Snapshot},
            signing::{Signatures, sign_all},
            state::Event,
            tracker::Submission,
            transitions::{self, Change},
        },
    },
};

const ENTRIES_IN_A_PLAN: usize = 100;
/// How long other entries go first, after the signer failed on one without saying why.
const POSTPONEMENT: Duration = Duration::from_secs(30);

impl Run<'_> {
    pub(super) async fn entries_to_sign(&mut self, snapshot: &Snapshot) -> Result<Vec<QueuedEntry>> {
        let in_flight = snapshot.in_flight().count();
        let is_unchanged =
            |(then, at): &(_, Instant)| *then == (snapshot.version, in_flight) && at.elapsed() < POLL_WHILE_PAUSED;
        if snapshot.is_recovering || self.blocked.as_ref().is_some_and(is_unchanged) {
            return Ok(Vec::new());
        }
        self.postponed.retain(|_, since| since.elapsed() < POSTPONEMENT);
        let room = self.config.max_in_flight.saturating_sub(in_flight).min(ENTRIES_IN_A_PLAN);
        self.queue.queued(|key| self.config.is_in_scope(key) && !self.postponed.contains_key(key), room).await
    }

    pub(super) async fn sign_what_fits(
        &mut self,
        snapshot: &Snapshot,
        tip: &Arc<KnownBlock>,
        queued: Vec<QueuedEntry>,
    ) -> Result<Next> {
        let (Outbox { client, database, .. }, config) = (self.outbox, self.config);
        // It is read after the snapshot, so that the balance lacks every payout that is no longer reserved.
        let chain = &KnownChain::of_outbox(database).await?;
        if !chain.check_tip(client, tip).await? {
            tracing::warn!("the node has yet to reach block {}, which the outbox has seen", chain.block.height);
            return Ok(Next::Wait);
        }
        let balance = State::new(client.clone(), tip).balance(config.payer).await?;
        let (total, available) = balance.map(|balance| (balance.total, balance.available)).unwrap_or_default();
        QuickLook::new(self.outbox, chain, config.payer, tip).run(total).await?;
        if lost::hold_matches(database, queued.iter().map(|entry| (entry.key.as_str(), &entry.tx)).collect()).await? {
            return Ok(Next::GoOn);
        }

        let reservations: Vec<_> = snapshot.in_flight().copied().collect();
        let has_some_in_flight = reservations.iter().any(|reservation| reservation.payer == config.payer);
        let planner = Planner { client, config, chain, tip, available, reservations, tokens: Vec::new() };
        let plan = planner.plan(queued).await?;
        self.set_aside(&plan.unsendable).await?;
        if !plan.claims.is_empty() {
            self.sign_and_submit(snapshot, BlockRef::to(tip), plan.claims).await?;
            return Ok(Next::GoOn);
        }
        Ok(match plan.pause {
            // Another worker may have sent that very entry since the snapshot.
            _ if self.queue.version().await?.0 != snapshot.version => Next::GoOn,
            Some(pause) if !has_some_in_flight => Next::Stop(pause),
            _ if !plan.unsendable.is_empty() => Next::GoOn,
            _ => {
                self.blocked = Some(((snapshot.version, snapshot.in_flight().count()), Instant::now()));
                Next::Wait
            }
        })
    }

    async fn sign_and_submit(&mut self, snapshot: &Snapshot, tip: BlockRef, claims: Vec<Claim>) -> Result<()> {
        if !self.queue.claim(snapshot, &claims).await? {
            return Ok(());
        }
        let Signatures { signed, refused, failure } = sign_all(self.signer, &mut self.queue, claims).await;
        if !signed.is_empty() && self.queue.store_signed(&signed, tip).await? {
            for Claim { attempt, transaction, .. } in signed {
                let hash = attempt.hash.clone();
                self.submitter.submit(transaction.clone(), true);
                self.tracker.watch(attempt, transaction, Some(tip));
                self.tracker.set_submission(&hash, Submission::Unanswered);
            }
        }
        self.set_aside(&refused).await?;
        let Some((key, error)) = failure else { return Ok(()) };
        tracing::warn!("no signature for \"{}\", which stays queued", printable(&key));
        if !error.is_retryable() {
            self.postponed.insert(key, Instant::now());
        }
        // Another worker's signer may do better, if this one lets go for a moment.
        self.take_over().await?;
        Err(error)
    }

    async fn set_aside(&self, entries: &[(String, String)]) -> Result<()> {
        let change = |(key, reason): &(String, String)| Change::new(key, Event::CannotSend).because(reason);
        let changes: Vec<_> = entries.iter().map(change).collect();
        if !changes.is_empty() {
            transitions::apply(&self.outbox.database, &changes, |_| {}).await?;
        }
        Ok(())
    }
}
