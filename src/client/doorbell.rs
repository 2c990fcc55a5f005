//! Wakes whoever is waiting when a block is added. Nothing depends on it ringing.

use std::{
    sync::{Arc, Mutex, PoisonError, Weak},
    time::Duration,
};

use futures_util::StreamExt;
use tokio::{sync::watch, task::JoinHandle, time};

use crate::sse::{EventKind, EventStreamBuilder};

/// One subscription for every listener, since a node allows only 100. It lasts as long as they do.
pub(super) struct Doorbell {
    events: Option<EventStreamBuilder>,
    running: Mutex<Weak<Ringer>>,
}

struct Ringer {
    rings: watch::Receiver<()>,
    task: JoinHandle<()>,
}

impl Drop for Ringer {
    fn drop(&mut self) {
        self.task.abort();
    }
}

pub(super) struct Listener(Option<(watch::Receiver<()>, Arc<Ringer>)>);

impl Doorbell {
    pub(super) fn new(events: Option<EventStreamBuilder>) -> Self {
        Self { events, running: Mutex::default() }
    }

    pub(super) fn listen(&self) -> Listener {
        let Some(events) = &self.events else { return Listener(None) };
        let mut running = self.running.lock().unwrap_or_else(PoisonError::into_inner);
        let ringer = running.upgrade().unwrap_or_else(|| Arc::new(Ringer::start(events.clone())));
        *running = Arc::downgrade(&ringer);
        let mut rings = ringer.rings.clone();
        rings.mark_unchanged();
        Listener(Some((rings, ringer)))
    }
}

impl Ringer {
    fn start(events: EventStreamBuilder) -> Self {
        let (bell, rings) = watch::channel(());
        let task = tokio::spawn(async move {
            let mut items = events.only([EventKind::BlockAdded]).subscribe();
            // A greeting or a gap rings too, since a block may have been added just before it.
            while let Some(item) = items.next().await {
                match item {
                    Ok(_) => bell.send_replace(()),
                    Err(error) => tracing::debug!(%error, "waiting by polling alone"),
                }
            }
        });
        Self { rings, task }
    }
}

impl Listener {
    /// Returns at the first ring since the last call, or after `at_most`.
    pub(super) async fn wait(&mut self, at_most: Duration) {
        let ring = async {
            if let Some((rings, _)) = &mut self.0
                && rings.changed().await.is_ok()
            {
                return;
            }
            std::future::pending().await
        };
        // Running out of time is the ordinary way for a poll to come round.
        let _ = time::timeout(at_most, ring).await;
    }
}
