//! The part of a step that signs and submits queued entries.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use futures_util::future::join_all;
use tokio::time::Instant;

use super::{Mode, Next, Run};
use crate::{
    Result,
    client::{BlockRef, KnownBlock, State},
    codec::printable,
    crypto::PublicKey,
    store::{
        known_chain::KnownChain,
        outbox::{
            EntryCause,
            lost::{self, FirstSearch, QuickLook},
            new_entry::Purpose,
            plan::{Claim, Planner, Wait},
            queue::{QueuedEntry, Snapshot},
            signing::{Signatures, sign_all},
            state::Event,
            token_balances::TokenBalances,
            tracker::Submission,
            transitions::{self, Change},
        },
    },
    types::Motes,
};

const PAYERS_AT_ONCE: usize = 16;

impl Run<'_> {
    pub(super) async fn sign_what_fits(
        &mut self,
        snapshot: &Snapshot,
        tip: &Arc<KnownBlock>,
        queued: Vec<QueuedEntry>,
    ) -> Result<Next> {
        let (client, database, config) = (self.client, &self.outbox.database, self.config);
        // It is read after the snapshot, so that the balance lacks every payout that is no longer reserved.
        let chain = &KnownChain::of_outbox(database).await?;
        if !chain.check_tip(client, tip).await? {
            let height = chain.block.height;
            return Ok(Next::WaitForTheNode(format!(
                "the node has yet to reach block {height}, which the outbox has seen"
            )));
        }
        let available = self.look_at_payers(chain, tip, &queued).await?;
        if lost::hold_matches(database, queued.iter().map(|it| (it.key.as_str(), &it.tx, &it.terms)).collect()).await? {
            return Ok(Next::GoOn);
        }

        let planner = Planner {
            client,
            config,
            chain,
            tip,
            available,
            token_balances: TokenBalances::at(State::new(client.clone(), tip)),
            reservations: snapshot.in_flight().copied().collect(),
            left_today: config.daily_limits.left(database, snapshot).await?,
        };
        let plan = planner.plan(queued).await?;
        self.set_aside(&plan.unsendable, EntryCause::CannotBeSent).await?;
        // If another worker has claimed anything since the snapshot, it may be an entry that seems to have to wait.
        let is_up_to_date = match plan.claims.is_empty() {
            true => self.queue.version().await?.0 == snapshot.version,
            false => self.queue.claim(snapshot, &plan.claims).await?,
        };
        if !is_up_to_date {
            return Ok(Next::GoOn);
        }
        let mut in_flight = snapshot.in_flight_by_payer();
        plan.claims.iter().for_each(|claim| *in_flight.entry(claim.reservation.payer).or_default() += 1);
        self.delay(plan.waits, &in_flight).await?;
        if !plan.claims.is_empty() {
            self.sign_and_submit(BlockRef::to(tip), plan.claims).await?;
        } else if plan.is_lane_full {
            self.blocked = Some(((snapshot.version, snapshot.in_flight().count()), Instant::now()));
            return Ok(Next::Wait);
        }
        Ok(Next::GoOn)
    }

    /// Gives what each payer has available, and searches for its transactions that are not on record.
    async fn look_at_payers(
        &self,
        chain: &KnownChain,
        tip: &Arc<KnownBlock>,
        queued: &[QueuedEntry],
    ) -> Result<HashMap<PublicKey, Motes>> {
        let mut needs_a_search = BTreeMap::<PublicKey, bool>::new();
        for QueuedEntry { payer, terms, .. } in queued {
            // A balance that was sent is gone, so these cannot send the same money twice.
            *needs_a_search.entry(*payer).or_default() |= !terms.whole_balance && terms.purpose != Some(Purpose::Sweep);
        }
        let payers = Vec::from_iter(needs_a_search.keys().copied());
        lost::register_payers(&self.outbox.database, &payers).await?;

        let (outbox, default_payer, state) =
            (self.outbox, self.config.default_payer, &State::new(self.client.clone(), tip));
        let (first_search, needs_a_search) = (&FirstSearch::default(), &needs_a_search);
        let look_at = |payer: PublicKey| async move {
            let (total, available) = state.balance(payer).await?.map(|it| (it.total, it.available)).unwrap_or_default();
            if needs_a_search[&payer] {
                QuickLook::new(outbox, chain, payer, tip)?
                    .run(total, first_search, default_payer == Some(payer))
                    .await?;
            }
            Result::<_>::Ok((payer, available))
        };
        let mut available = HashMap::new();
        for payers in payers.chunks(PAYERS_AT_ONCE) {
            available
                .extend(join_all(payers.iter().copied().map(look_at)).await.into_iter().collect::<Result<Vec<_>>>()?);
        }
        Ok(available)
    }

    async fn delay(&mut self, waits: Vec<Wait>, in_flight: &HashMap<PublicKey, usize>) -> Result<()> {
        let lasting =
            waits.iter().filter(|wait| wait.is_lasting).filter_map(|wait| Some((&wait.key, wait.pause.as_ref()?)));
        let notes: Vec<_> =
            lasting.filter_map(|(key, pause)| Some((key.clone(), pause.cause()?, pause.to_string()))).collect();
        if let Some((.., words)) = notes.first().filter(|_| self.mode == Mode::Forever) {
            tracing::warn!("paused: {words}");
        }
        self.queue.note_waits(notes).await?;
        for wait in waits {
            let count = in_flight.get(&wait.payer).copied().unwrap_or(0);
            self.delays.add(wait, count);
        }
        Ok(())
    }

    async fn sign_and_submit(&mut self, tip: BlockRef, claims: Vec<Claim>) -> Result<()> {
        let Signatures { signed, refused, failures } = sign_all(self.signers, &mut self.queue, claims).await;
        if !signed.is_empty() && self.queue.store_signed(&signed, tip).await? {
            metrics::counter!("casper_outbox_signed_total").increment(signed.len() as u64);
            for Claim { attempt, transaction, .. } in signed {
                let hash = attempt.hash.clone();
                self.submitter.submit(transaction.clone(), true);
                self.tracker.watch(attempt, transaction, Some(tip));
                self.tracker.set_submission(&hash, Submission::Unanswered);
            }
        }
        self.set_aside(&refused, EntryCause::SignerRefused).await?;

        let notes = failures.iter().map(|(key, _, error)| (key.clone(), EntryCause::SignerFailed, error.to_string()));
        self.queue.note_waits(notes.collect()).await?;
        for (key, payer, error) in &failures {
            tracing::warn!("no signature for \"{}\", which stays queued", printable(key));
            self.delays.add_after_a_signers_error(key.clone(), *payer, error.is_retryable());
        }
        let Some((.., error)) = failures.into_iter().min_by_key(|(.., error)| error.is_retryable()) else {
            return Ok(());
        };
        // Another worker's signer may do better, if this one lets go for a moment.
        self.take_over().await?;
        Err(error)
    }

    pub(super) async fn set_aside(&mut self, entries: &[(String, String)], cause: EntryCause) -> Result<()> {
        let change = |(key, reason): &(String, String)| Change::new(key, Event::CannotSend).because(cause, reason);
        let changes: Vec<_> = entries.iter().map(change).collect();
        if !changes.is_empty() {
            transitions::apply(&self.outbox.database, &changes, |_| {}).await?;
        }
        Ok(())
    }
}
