//! The one loop that takes entries from `queued` to their end.
//!
//! Each step takes over what other workers have left, records what the chain shows, and signs what fits. A step is safe
//! to repeat after an error at any point, so the loop is the worker's only way of trying again.

use std::{
    collections::{HashMap, HashSet},
    future::pending,
    pin::pin,
    sync::Arc,
    time::Duration,
};

use futures_util::future::{Either, select};
use tokio::time::{self, Instant};

use super::{
    Drained, Outbox, blocks,
    config::WorkerConfig,
    lost::{self, QuickLook},
    outcome::{self, Outcome},
    plan::{Claim, Planner},
    queue::{self, Owner, Queue, QueuedEntry, Snapshot},
    signing::{Signatures, sign_all},
    state::{Event, State},
    submitter::Submitter,
    tracker::{Submission, Tracker},
    transitions::{self, Change},
};
use crate::{
    Error, ErrorClass, Result,
    client::{self, BlockRef, KnownBlock, TipWatch},
    codec::printable,
    crypto::Signer,
    store::known_chain::KnownChain,
    types::BlockId,
};

const ENTRIES_IN_A_PLAN: usize = 100;
const POLL: Duration = Duration::from_secs(1);
/// How often a worker that cannot go on reads the balance again.
const POLL_WHILE_PAUSED: Duration = Duration::from_secs(10);
/// Another worker's node may be a block or two ahead of this one's.
const TIME_TO_CATCH_UP: Duration = Duration::from_secs(20);
/// How long other entries go first, after the signer failed on one without saying why.
const POSTPONEMENT: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    /// It ends when nothing is left to do, or when only a person can help.
    Drain,
    Forever,
}

pub(super) struct Run<'a> {
    outbox: &'a Outbox,
    config: &'a WorkerConfig,
    signer: &'a dyn Signer,
    mode: Mode,
    queue: Queue,
    tracker: Tracker,
    submitter: Submitter,
    tip_watch: TipWatch,
    tip: Option<Arc<KnownBlock>>,
    started_at: Instant,
    has_begun: bool,
    is_recovering: bool,
    /// The snapshot's version and size when the last plan found no room, and when that was.
    blocked: Option<((u64, usize), Instant)>,
    postponed: HashMap<String, Instant>,
}

enum Next {
    GoOn,
    Wait,
    Stop(Drained),
}

impl<'a> Run<'a> {
    pub(super) fn new(
        outbox: &'a Outbox,
        config: &'a WorkerConfig,
        signer: &'a dyn Signer,
        mode: Mode,
    ) -> Result<Self> {
        Ok(Self {
            queue: Queue::new(outbox.database.clone(), config.lease)?,
            tracker: Tracker::default(),
            submitter: Submitter::new(outbox.client.clone()),
            tip_watch: outbox.client.watch_tip(),
            tip: None,
            started_at: Instant::now(),
            has_begun: false,
            is_recovering: false,
            blocked: None,
            postponed: HashMap::new(),
            outbox,
            config,
            signer,
            mode,
        })
    }

    /// In [`Mode::Forever`] it ends only with an error.
    pub(super) async fn work(mut self) -> Result<Drained> {
        let ended = self.step_until_stopped().await;
        self.queue.lease.release().await;
        ended
    }

    async fn step_until_stopped(&mut self) -> Result<Drained> {
        let mut backoff = self.outbox.client.backoff();
        loop {
            let stepped = match Box::pin(self.step()).await {
                Ok(Next::GoOn) => Ok(()),
                Ok(Next::Stop(drained)) if self.mode == Mode::Drain => return Ok(drained),
                Ok(Next::Wait | Next::Stop(Drained::Settled)) => self.wait().await,
                Ok(Next::Stop(pause)) => {
                    tracing::warn!("paused: {pause}");
                    time::sleep(POLL_WHILE_PAUSED).await;
                    Ok(())
                }
                Err(error) => Err(error),
            };
            match stepped {
                Ok(()) => backoff = self.outbox.client.backoff(),
                Err(error) if self.waits_out(&error) => {
                    tracing::warn!(%error, "the worker waits, and will try again");
                    time::sleep(backoff.pause()).await;
                }
                Err(error) => return Err(error),
            }
        }
    }

    fn waits_out(&self, error: &Error) -> bool {
        match error.class() {
            ErrorClass::Temporary | ErrorClass::Throttled | ErrorClass::NotFound => true,
            // A signer that does not say which it means may only be down.
            _ => self.mode == Mode::Forever && matches!(error, Error::Signer(_)),
        }
    }

    async fn step(&mut self) -> Result<Next> {
        if !self.has_begun && !self.begin().await? {
            return Ok(Next::Wait);
        }
        let submitted = self.submitter.collect(&mut self.tracker);
        self.record_outcomes().await?;
        submitted?;

        let mut snapshot = self.take_over().await?;
        let mut queued = self.entries_to_sign(&snapshot).await?;
        let needs_the_latest = !queued.is_empty() || (self.tip.is_none() && self.follows_the_chain());
        if needs_the_latest {
            self.tip = Some(blocks::fetch_one(&self.outbox.client, BlockId::Latest).await?);
        }
        if let Some(tip) = self.tip.clone().filter(|_| !queued.is_empty() || self.follows_the_chain()) {
            if self.tracker.has_work(&tip) && self.track(&tip).await? {
                snapshot = self.take_over().await?;
                queued = self.entries_to_sign(&snapshot).await?;
                if !needs_the_latest && !queued.is_empty() {
                    return Ok(Next::GoOn);
                }
            }
            if snapshot.is_recovering {
                let has_more = lost::recover(self.outbox, &tip).await?;
                return Ok(if has_more { Next::GoOn } else { Next::Wait });
            }
            if !queued.is_empty() {
                return self.sign_what_fits(&snapshot, &tip, queued).await;
            }
        }
        let is_settled = self.mode == Mode::Drain && !self.queue.has_unsettled_entries(self.config).await?;
        Ok(if is_settled { Next::Stop(Drained::Settled) } else { Next::Wait })
    }

    /// It gives `false` while the node has yet to reach the last payout on record, which must not pass for paid.
    async fn begin(&mut self) -> Result<bool> {
        match self.outbox.check_payouts().await? {
            Some(error) if self.mode == Mode::Drain && self.started_at.elapsed() > TIME_TO_CATCH_UP => {
                return Err(error);
            }
            Some(_) => {
                tracing::warn!("the node has yet to reach the block of the last payout on record");
                return Ok(false);
            }
            None => {}
        }
        self.outbox.migrate().await?;
        self.queue.lease.clear_stale().await?;
        lost::register_payer(&self.outbox.database, self.config.payer).await?;
        self.has_begun = true;
        Ok(true)
    }

    fn follows_the_chain(&self) -> bool {
        self.is_recovering || !self.tracker.is_empty()
    }

    /// Takes what gone workers have left. That includes this worker's own, if the reply to a commit was lost.
    async fn take_over(&mut self) -> Result<Snapshot> {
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

    async fn entries_to_sign(&mut self, snapshot: &Snapshot) -> Result<Vec<QueuedEntry>> {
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

    /// Reads blocks up to `tip`, and says whether that settled anything.
    async fn track(&mut self, tip: &Arc<KnownBlock>) -> Result<bool> {
        let (client, mut has_recorded) = (&self.outbox.client, false);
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

    async fn record_outcomes(&mut self) -> Result<bool> {
        let outcomes = self.tracker.outcomes();
        if outcomes.is_empty() {
            return Ok(false);
        }
        outcome::record(&self.outbox.database, &outcomes).await?;
        self.tracker.forget_recorded();
        let count = outcomes.iter().filter(|(_, outcome)| matches!(outcome, Outcome::Expired)).count();
        if count > 0 {
            tracing::warn!(count, "some transactions expired without running");
        }
        Ok(true)
    }

    async fn sign_what_fits(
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
        let balance = client::State::new(client.clone(), tip).balance(config.payer).await?;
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

    /// Waits for a new tip or for the answers to all submits, and at most until the tables are worth reading again.
    async fn wait(&mut self) -> Result<()> {
        let wants_a_tip = self.follows_the_chain();
        let (watch, submitter) = (&mut self.tip_watch, &mut self.submitter);
        let news = async {
            let next_tip = async { if wants_a_tip { watch.next().await } else { pending().await } };
            let answers = async { if submitter.is_busy() { submitter.finished().await } else { pending().await } };
            let tip = match select(pin!(next_tip), pin!(answers)).await {
                Either::Left((tip, _)) => Some(tip),
                Either::Right(_) => None,
            };
            match tip {
                Some(tip) => tip,
                // A devnet makes a block at once.
                None => watch.next_soon().await,
            }
        };
        if let Ok(tip) = time::timeout(POLL, news).await {
            let tip = self.tip.insert(match tip {
                Err(error) if error.is_unprovable() => blocks::fetch_one(&self.outbox.client, BlockId::Latest).await?,
                tip => tip?,
            });
            if self.tracker.is_ahead_of(tip) {
                let chain = KnownChain::of_outbox(&self.outbox.database).await?;
                chain.check_not_undone(&self.outbox.client, tip).await?;
            }
        }
        Ok(())
    }
}
