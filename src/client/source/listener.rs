//! The one subscription that serves a client's waits and followers, since a node allows only 100.
//!
//! A new block makes the next poll come early. Transactions and results are kept, to spare a request for each.

use std::{
    sync::{Arc, Mutex, OnceLock},
    time::Duration,
};

use futures_util::StreamExt;
use tokio::{
    sync::Notify,
    time::{self, Instant},
};

use super::{Receipt, streamed::Streamed, tip::Task};
use crate::{
    lock::lock,
    sse::{Event, EventError, EventKind, EventStream, EventStreamBuilder, StreamItem},
    types::{Block, Transaction},
};

/// A block's results follow each other closely, so one that has not come after this long will not.
const WAIT_FOR_NEXT_RESULT: Duration = Duration::from_millis(500);
const WAIT_FOR_ALL_RESULTS: Duration = Duration::from_secs(4);
/// With more holders than this, transactions are being sent in bulk.
const FEW_HOLDERS: usize = 3;

/// Everyone who waits or follows holds this. The subscription ends, and what it kept is freed, when the last lets go.
pub(in crate::client) struct Listener {
    events: Option<EventStreamBuilder>,
    task: OnceLock<Task>,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    heard: Mutex<Heard>,
    has_news: Notify,
    has_a_result: Notify,
}

#[derive(Default)]
struct Heard {
    streamed: Streamed,
    news: Option<PollReason>,
    is_connected: bool,
    highest_block: Option<u64>,
}

/// Why the tip is worth polling now.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum PollReason {
    /// The stream connected or had a gap, so a block may have gone unannounced.
    Reconnected,
    Block(u64),
}

impl Listener {
    pub(super) fn new(events: Option<EventStreamBuilder>) -> Self {
        Self { events, task: OnceLock::new(), shared: Arc::default() }
    }

    /// The latest news. With no stream, or one that has failed for good, it never returns.
    pub(super) async fn news(&self) -> PollReason {
        self.start();
        loop {
            if let Some(news) = lock(&self.shared.heard).news.take() {
                return news;
            }
            self.shared.has_news.notified().await;
        }
    }

    /// Keeps a transaction that is about to be sent, since the stream may connect too late to carry it.
    pub(in crate::client) fn expect(self: &Arc<Self>, transaction: &Transaction) {
        if self.events.is_some() {
            lock(&self.shared.heard).streamed.add_transaction(transaction.clone());
            if Arc::strong_count(self) > FEW_HOLDERS {
                self.start();
            }
        }
    }

    /// Waits while results of the block are still coming. `tip` is the highest block that a poll has found.
    pub(super) async fn await_results(&self, block: &Block, tip: Option<u64>) {
        let deadline = Instant::now() + WAIT_FOR_ALL_RESULTS;
        for listed in block.transactions() {
            loop {
                let has_a_result = self.shared.has_a_result.notified();
                {
                    let heard = lock(&self.shared.heard);
                    if heard.streamed.has_result(block.hash(), listed.hash.clone()) {
                        break;
                    }
                    let newest = heard.highest_block.or(tip);
                    if !heard.is_connected || newest.is_none_or(|newest| newest > block.height()) {
                        return;
                    }
                }
                if time::timeout_at(deadline.min(Instant::now() + WAIT_FOR_NEXT_RESULT), has_a_result).await.is_err() {
                    return;
                }
            }
        }
    }

    /// What there is of each of the block's transactions, in its order.
    pub(super) fn receipts(&self, block: &Block) -> Vec<Option<Receipt>> {
        lock(&self.shared.heard).streamed.receipts(block)
    }

    fn start(&self) {
        let Some(events) = &self.events else { return };
        let kinds = [EventKind::BlockAdded, EventKind::TransactionAccepted, EventKind::TransactionProcessed];
        self.task
            .get_or_init(|| Task(tokio::spawn(listen(events.clone().only(kinds).subscribe(), self.shared.clone()))));
    }
}

async fn listen(mut events: EventStream, shared: Arc<Shared>) {
    while let Some(item) = events.next().await {
        let mut heard = lock(&shared.heard);
        heard.is_connected = !matches!(item, Err(EventError::Disconnected { .. } | EventError::Refused { .. }));
        let news = match item {
            Ok(StreamItem::Event { event: Event::TransactionAccepted(transaction), .. }) => {
                heard.streamed.add_transaction(transaction);
                continue;
            }
            Ok(StreamItem::Event { event: Event::TransactionProcessed(ran), .. }) => {
                heard.streamed.add_result(ran.block_hash, ran.transaction_hash, ran.execution_result);
                shared.has_a_result.notify_waiters();
                continue;
            }
            Ok(StreamItem::Event { event: Event::BlockAdded(block), .. }) => {
                heard.streamed.count_block();
                heard.highest_block = heard.highest_block.max(Some(block.height()));
                PollReason::Block(block.height())
            }
            Ok(_) => PollReason::Reconnected,
            Err(error) => {
                tracing::debug!(%error, "waiting by polling alone");
                continue;
            }
        };
        heard.news = heard.news.max(Some(news));
        shared.has_news.notify_one();
    }
}

impl std::fmt::Debug for Listener {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Listener").finish_non_exhaustive()
    }
}
