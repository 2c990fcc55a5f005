//! The events that a chain has announced lately, and the streams that read them.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use futures_util::{Stream, stream};
use tokio::{sync::watch, time};

use crate::{rpc::TransportError, sse::Event, types::ProtocolVersion};

const KEEP_ALIVE: Duration = Duration::from_secs(15);
const MAX_SUBSCRIBERS: usize = 100;

pub(super) struct EventLog {
    buffer: watch::Sender<Buffer>,
    capacity: usize,
}

#[derive(Default)]
struct Buffer {
    /// Kept as values, so that a chain with no subscriber never pays for their JSON.
    events: VecDeque<Arc<Event>>,
    /// The number of the oldest. An event's id is its number's low 32 bits.
    first: u64,
}

impl Buffer {
    fn end(&self) -> u64 {
        self.first + self.events.len() as u64
    }
}

impl EventLog {
    pub(super) fn new(capacity: usize) -> Self {
        Self { buffer: watch::Sender::default(), capacity }
    }

    pub(super) fn announce(&self, events: impl IntoIterator<Item = Event>) {
        self.buffer.send_modify(|buffer| {
            buffer.events.extend(events.into_iter().map(Arc::new));
            let excess = buffer.events.len().saturating_sub(self.capacity);
            buffer.events.drain(..excess);
            buffer.first += excess as u64;
        });
    }

    /// Makes an empty buffer go on after this many events.
    #[cfg(feature = "database")]
    pub(super) fn skip(&self, count: u64) {
        self.buffer.send_modify(|buffer| buffer.first += count);
    }

    /// The bytes of a subscription. As on a node, it replays what is left from `start_from`
    /// without a word about the rest, and ends when its reader falls behind the buffer.
    pub(super) fn subscribe(
        &self,
        start_from: Option<u32>,
        version: ProtocolVersion,
    ) -> Result<impl Stream<Item = Result<Vec<u8>, TransportError>> + Send + use<>, TransportError> {
        if self.buffer.receiver_count() >= MAX_SUBSCRIBERS {
            return Err(TransportError::Status {
                status: 503,
                retry_after: None,
                detail: "there are too many subscribers".into(),
            });
        }
        let buffer = self.buffer.subscribe();
        let next = {
            let held = buffer.borrow();
            let wanted = start_from.map(|id| held.first >> 32 << 32 | u64::from(id));
            wanted.map_or(held.end(), |number| number.clamp(held.first, held.end()))
        };
        let greeting = format!("data:{{\"ApiVersion\":\"{version}\"}}\n\n").into_bytes();
        let events = stream::unfold((buffer, next), |(mut buffer, next)| async move {
            let Ok(held) = time::timeout(KEEP_ALIVE, wait_for(&mut buffer, next)).await else {
                return Some((Ok(b":\n\n".to_vec()), (buffer, next)));
            };
            let json = serde_json::to_string(&*held?).ok()?;
            Some((Ok(format!("data:{json}\nid:{}\n\n", next as u32).into_bytes()), (buffer, next + 1)))
        });
        Ok(stream::StreamExt::chain(stream::iter([Ok(greeting)]), events))
    }
}

/// `None` if that event has left the buffer, or the chain is gone.
async fn wait_for(buffer: &mut watch::Receiver<Buffer>, number: u64) -> Option<Arc<Event>> {
    let held = buffer.wait_for(|held| held.end() > number).await.ok()?;
    held.events.get(number.checked_sub(held.first)? as usize).cloned()
}
