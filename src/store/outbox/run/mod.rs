//! The one loop that takes entries from `queued` to their end.
//!
//! Each step takes over what other workers have left, records what the chain shows, and signs what fits. A step is safe
//! to repeat after an error at any point, so the loop is the worker's only way of trying again.

mod choosing;
mod delays;
mod following;
mod sending;

use std::{collections::HashMap, future::pending, pin::pin, sync::Arc, time::Duration};

use futures_util::future::{Either, join, select};
use tokio::{
    sync::watch,
    time::{self, Instant},
};

use self::delays::Delays;
use super::{
    Drained, Outbox, blocks, config::WorkerConfig, lost, presence, queue::Queue, submitter::Submitter, tracker::Tracker,
};
use crate::{
    Client, Error, ErrorClass, Result,
    client::{KnownBlock, TipWatch},
    crypto::PublicKey,
    signer::SignerSource,
    store::known_chain::KnownChain,
    types::BlockId,
};

const POLL: Duration = Duration::from_secs(1);
/// How often a worker that cannot go on reads the balance again.
const POLL_WHILE_PAUSED: Duration = Duration::from_secs(10);
/// Another worker's node may be a block or two ahead of this one's.
const TIME_TO_CATCH_UP: Duration = Duration::from_secs(20);
/// A shorter fault is not shown in the outbox's status.
const LASTING_TROUBLE: Duration = Duration::from_secs(5);
const NO_BLOCKS: &str = "the node has had no new block for minutes, and only a block can settle what was sent";
const LONG_WITHOUT_A_BLOCK: Duration = Duration::from_secs(3 * 60);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    /// It ends when nothing is left to do, or when only a person can help.
    Drain,
    Forever,
}

pub(super) struct Run<'a> {
    outbox: &'a Outbox,
    client: &'a Client,
    config: &'a WorkerConfig,
    signers: &'a dyn SignerSource,
    mode: Mode,
    queue: Queue,
    tracker: Tracker,
    submitter: Submitter,
    tip_watch: TipWatch,
    tip: Option<Arc<KnownBlock>>,
    awaits_a_block_since: Instant,
    started_at: Instant,
    has_begun: bool,
    is_recovering: bool,
    /// The snapshot's version and size when the last plan found no room, and when that was.
    blocked: Option<((u64, usize), Instant)>,
    delays: Delays,
    /// Whether the worker signs for each payer that it has met, and when it found that out.
    served: HashMap<PublicKey, (bool, Instant)>,
    /// It may have found nothing to sign in a long queue, which is not worth reading again at once.
    next_search: Instant,
    lacks_blocks: bool,
    troubled_since: Option<Instant>,
    trouble: watch::Sender<Option<String>>,
}

enum Next {
    GoOn,
    Wait,
    /// The node is behind, as the text says.
    WaitForTheNode(String),
    Stop(Drained),
}

impl<'a> Run<'a> {
    pub(super) fn new(
        outbox: &'a Outbox,
        config: &'a WorkerConfig,
        signers: &'a dyn SignerSource,
        mode: Mode,
    ) -> Result<Self> {
        let client = outbox.client()?;
        Ok(Self {
            queue: Queue::new(outbox.database.clone(), config.lease)?,
            tracker: Tracker::default(),
            submitter: Submitter::new(client.clone()),
            tip_watch: client.watch_tip(),
            tip: None,
            awaits_a_block_since: Instant::now(),
            started_at: Instant::now(),
            has_begun: false,
            is_recovering: false,
            blocked: None,
            delays: Delays::new(mode),
            served: HashMap::new(),
            next_search: Instant::now(),
            lacks_blocks: false,
            troubled_since: None,
            trouble: watch::Sender::new(None),
            outbox,
            client,
            config,
            signers,
            mode,
        })
    }

    /// In [`Mode::Forever`] it ends only with an error.
    pub(super) async fn work(mut self) -> Result<Drained> {
        let presence =
            presence::show(self.outbox, self.config, self.queue.lease.worker.clone(), self.trouble.subscribe());
        let steps = async move {
            let ended = self.step_until_stopped().await;
            self.queue.lease.release().await;
            drop(self);
            ended
        };
        join(steps, presence).await.0
    }

    async fn step_until_stopped(&mut self) -> Result<Drained> {
        let mut backoff = self.client.backoff();
        loop {
            let stepped = match Box::pin(self.step()).await {
                Ok(Next::GoOn) => Ok(None),
                Ok(Next::Stop(drained)) => return Ok(drained),
                Ok(Next::Wait) => self.wait().await.map(|()| self.lacks_blocks.then(|| NO_BLOCKS.into())),
                Ok(Next::WaitForTheNode(why)) => {
                    tracing::warn!("{why}");
                    self.wait().await.map(|()| Some(why))
                }
                Err(error) => Err(error),
            };
            match stepped {
                Ok(trouble) => {
                    self.show(trouble);
                    backoff = self.client.backoff();
                }
                Err(error) if self.waits_out(&error) => {
                    tracing::warn!(%error, "the worker waits, and will try again");
                    metrics::counter!("casper_outbox_errors_total").increment(1);
                    // A signer's error is shown with its entry.
                    self.show((!matches!(error, Error::Signer(_))).then(|| error.to_string()));
                    time::sleep(backoff.pause()).await;
                }
                Err(error) if backoff.allows_for(&error) => time::sleep(backoff.pause()).await,
                Err(error) => return Err(error),
            }
        }
    }

    fn show(&mut self, trouble: Option<String>) {
        self.troubled_since = trouble.as_ref().map(|_| self.troubled_since.unwrap_or_else(Instant::now));
        let lasting = trouble.filter(|_| self.troubled_since.is_some_and(|since| since.elapsed() >= LASTING_TROUBLE));
        self.trouble.send_if_modified(|shown| std::mem::replace(shown, lasting).is_some() != shown.is_some());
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
            return Ok(Next::WaitForTheNode("the node has yet to reach the block of the last payout on record".into()));
        }
        let submitted = self.submitter.collect(&mut self.tracker);
        self.record_outcomes().await?;
        submitted?;

        let mut snapshot = self.take_over().await?;
        let mut queued = self.entries_to_sign(&snapshot).await?;
        let needs_the_latest = !queued.is_empty() || (self.tip.is_none() && self.follows_the_chain());
        if needs_the_latest {
            self.tip = Some(blocks::fetch_one(self.client, BlockId::Latest).await?);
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
        if self.mode == Mode::Drain { self.stop_if_nothing_can_move(&snapshot).await } else { Ok(Next::Wait) }
    }

    /// It gives `false` while the node has yet to reach the last payout on record, which must not pass for paid.
    async fn begin(&mut self) -> Result<bool> {
        match self.outbox.check_payouts().await? {
            Some(error) if self.mode == Mode::Drain && self.started_at.elapsed() > TIME_TO_CATCH_UP => {
                return Err(error);
            }
            Some(_) => return Ok(false),
            None => {}
        }
        self.outbox.migrate().await?;
        self.queue.lease.clear_stale().await?;
        lost::register_payers(&self.outbox.database, self.config.default_payer.as_slice()).await?;
        self.has_begun = true;
        Ok(true)
    }

    fn follows_the_chain(&self) -> bool {
        self.is_recovering || !self.tracker.is_empty()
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
        let height_before = self.tip.as_ref().map(|tip| tip.height());
        if let Ok(tip) = time::timeout(POLL, news).await {
            let tip = self.tip.insert(match tip {
                Err(error) if error.is_unprovable() => blocks::fetch_one(self.client, BlockId::Latest).await?,
                tip => tip?,
            });
            if self.tracker.is_ahead_of(tip) {
                let chain = KnownChain::of_outbox(&self.outbox.database).await?;
                chain.check_not_undone(self.client, tip).await?;
            }
        }
        if !wants_a_tip || self.tip.as_ref().map(|tip| tip.height()) != height_before {
            (self.awaits_a_block_since, self.lacks_blocks) = (Instant::now(), false);
        } else if self.awaits_a_block_since.elapsed() > LONG_WITHOUT_A_BLOCK {
            tracing::warn!("{NO_BLOCKS}");
            (self.awaits_a_block_since, self.lacks_blocks) = (Instant::now(), true);
        }
        Ok(())
    }
}
