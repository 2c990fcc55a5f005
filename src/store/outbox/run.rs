//! The loop that takes entries from `queued` to their end.

use std::{collections::HashSet, sync::Arc, time::Duration};

use tokio::{
    sync::Semaphore,
    task::{JoinError, JoinSet},
    time,
};

use super::{
    Drained, OutboxWorker,
    delivery::{Delivery, Fate, Origin},
    ledger::{Attempt, Claim, Ledger, Stock},
    round::Round,
};
use crate::{
    Error, Result,
    store::schema,
    types::{Transaction, TransactionHash},
};

const ENTRIES_IN_A_ROUND: usize = 100;
const SUBMITS_AT_ONCE: usize = 32;
pub(super) const POLL: Duration = Duration::from_secs(1);
/// A block settles many entries within moments of each other, and one commit can record them all.
const GATHERING: Duration = Duration::from_millis(50);

/// One run of a worker.
pub(super) struct Shift<'a> {
    worker: &'a OutboxWorker<'a>,
    ledger: &'a Ledger,
    deliveries: JoinSet<(Attempt, Result<Fate>)>,
    /// Those that are being delivered, and those whose fate is not yet recorded.
    watched: HashSet<TransactionHash>,
    fates: Vec<(Attempt, Fate)>,
    turns: Arc<Semaphore>,
}

enum Next {
    GoOn,
    Wait,
    Stop(Drained),
}

impl<'a> Shift<'a> {
    pub(super) fn new(worker: &'a OutboxWorker<'a>, ledger: &'a Ledger) -> Self {
        let turns = Arc::new(Semaphore::new(SUBMITS_AT_ONCE));
        Self { worker, ledger, deliveries: JoinSet::new(), watched: HashSet::new(), fates: Vec::new(), turns }
    }

    pub(super) async fn drain(&mut self) -> Result<Drained> {
        let client = &self.worker.outbox.client;
        let mut backoff = client.backoff();
        loop {
            match self.step().await {
                Ok(Next::Stop(drained)) => return Ok(drained),
                Ok(Next::GoOn) => {}
                Ok(Next::Wait) => self.wait_for_fates().await?,
                Err(error) => {
                    time::sleep(backoff.judge(error)?).await;
                    continue;
                }
            }
            backoff = client.backoff();
        }
    }

    /// It is safe to repeat after an error at any point.
    async fn step(&mut self) -> Result<Next> {
        self.record_fates().await?;
        let stock = self.ledger.take_stock().await?;
        self.take_over(&stock).await?;

        let terms = self.worker.terms;
        let room = terms.max_in_flight.saturating_sub(stock.in_flight.len()).min(ENTRIES_IN_A_ROUND);
        let queued = if room == 0 { Vec::new() } else { self.ledger.queued(room).await? };
        let round = Round::plan(&self.worker.outbox.client, terms, &stock, queued).await?;
        if !round.unsendable.is_empty() {
            self.ledger.set_aside(&round.unsendable).await?;
        }
        if !round.claims.is_empty() {
            self.sign_and_send(&stock, round.claims).await?;
            return Ok(Next::GoOn);
        }
        Ok(match round.shortfall {
            // Another worker may have sent that very entry since stock was taken.
            Some(shortfall) if self.ledger.is_current(&stock).await? => Next::Stop(Drained::Paused(shortfall)),
            _ if !round.unsendable.is_empty() => Next::GoOn,
            _ if self.ledger.has_unsettled_entries().await? => Next::Wait,
            _ => Next::Stop(Drained::Settled),
        })
    }

    async fn sign_and_send(&mut self, stock: &Stock, mut claims: Vec<Claim>) -> Result<()> {
        if !self.ledger.claim(stock, self.worker.terms.sender, &claims).await? {
            return Ok(());
        }
        for claim in &mut claims {
            claim.transaction.sign(&*self.worker.signer).await?;
        }
        if self.ledger.store_signed(&claims).await? {
            for Claim { key, transaction, .. } in claims {
                self.deliver(key, transaction, Origin::Signed);
            }
        }
        Ok(())
    }

    /// This includes the worker's own transactions, if the reply to the commit that stored them was lost.
    async fn take_over(&mut self, stock: &Stock) -> Result<()> {
        for entry in &stock.in_flight {
            if let Some(hash) = entry.own_hash.as_ref().filter(|hash| !self.watched.contains(hash)) {
                let origin = if self.ledger.is_in_scope(&entry.key) { Origin::TakenOver } else { Origin::OutOfScope };
                self.deliver(entry.key.clone(), self.ledger.signed(hash).await?, origin);
            }
        }
        Ok(())
    }

    fn deliver(&mut self, key: String, transaction: Transaction, origin: Origin) {
        let attempt = (key, transaction.hash());
        self.watched.insert(transaction.hash());
        let client = self.worker.outbox.client.clone();
        let delivery = Delivery { client, transaction, origin, turns: self.turns.clone() };
        self.deliveries.spawn(async move { (attempt, delivery.run().await) });
    }

    async fn wait_for_fates(&mut self) -> Result<()> {
        match time::timeout(POLL, self.deliveries.join_next()).await {
            Ok(Some(delivered)) => {
                self.note(delivered)?;
                time::sleep(GATHERING).await;
            }
            Ok(None) => time::sleep(POLL).await,
            Err(_) => {}
        }
        Ok(())
    }

    fn note(&mut self, delivered: Result<(Attempt, Result<Fate>), JoinError>) -> Result<()> {
        let (attempt, fate) = delivered.map_err(Error::unexpected)?;
        // If the caller tries again after this error, the transaction is taken over anew.
        let fate = fate.inspect_err(|_| _ = self.watched.remove(&attempt.1))?;
        self.fates.push((attempt, fate));
        Ok(())
    }

    async fn record_fates(&mut self) -> Result<()> {
        while let Some(delivered) = self.deliveries.try_join_next() {
            self.note(delivered)?;
        }
        if self.fates.is_empty() {
            return Ok(());
        }
        let expired = self.fates.iter().filter(|(_, fate)| matches!(fate, Fate::Expired)).count();
        if expired > 0 {
            // The blocks of another chain, behind the same address, would prove nothing.
            schema::check_chain(&self.worker.outbox.database, &self.worker.outbox.client).await?;
            tracing::warn!(count = expired, "some transactions expired without running, and will be replaced");
        }
        self.ledger.record(&self.fates).await?;
        for ((_, hash), _) in self.fates.drain(..) {
            self.watched.remove(&hash);
        }
        Ok(())
    }
}
