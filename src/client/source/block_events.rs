//! Hearing of a new block from the event stream, which only makes the next poll come early.

use futures_util::{FutureExt, StreamExt};

use crate::sse::{Event, EventKind, EventStream, EventStreamBuilder, StreamItem};

/// One subscription serves every wait and follower, since a node allows only 100.
pub(super) struct BlockEvents(Option<EventStream>);

/// Why the tip is worth polling now.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum PollReason {
    /// The stream connected or had a gap, so a block may have gone unannounced.
    Reconnected,
    Block(u64),
}

impl BlockEvents {
    /// It connects when it is first listened to.
    pub(super) fn new(events: Option<EventStreamBuilder>) -> Self {
        Self(events.map(|events| events.only([EventKind::BlockAdded]).subscribe()))
    }

    /// The latest news. With no stream, or one that has failed for good, it never returns.
    pub(super) async fn next(&mut self) -> PollReason {
        let mut news = self.one().await;
        while let Some(later) = self.one().now_or_never() {
            news = news.max(later);
        }
        news
    }

    async fn one(&mut self) -> PollReason {
        while let Some(stream) = &mut self.0 {
            match stream.next().await {
                Some(Ok(StreamItem::Event { event: Event::BlockAdded(block), .. })) => {
                    return PollReason::Block(block.height());
                }
                Some(Ok(_)) => return PollReason::Reconnected,
                Some(Err(error)) => tracing::debug!(%error, "waiting by polling alone"),
                None => self.0 = None,
            }
        }
        std::future::pending().await
    }
}
