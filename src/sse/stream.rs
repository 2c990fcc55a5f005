use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use futures_util::{
    Stream, StreamExt,
    stream::{self, BoxStream},
};
use sync_wrapper::SyncWrapper;

use super::{EventError, EventKind, StreamItem, settings::Settings, subscription::Subscription};
use crate::{
    codec::DecodeLimits,
    rpc::{Endpoint, RetryPolicy},
};

/// The settings of a subscription to one node's events. Ids belong to that node, so there is no failover.
#[derive(Clone, Debug)]
#[must_use = "nothing happens until `subscribe` is called and its stream is polled"]
pub struct EventStreamBuilder {
    endpoint: Endpoint,
    settings: Settings,
}

impl EventStream {
    /// Starts on a subscription to a node's event server, usually on port 9999. It needs no RPC.
    pub fn builder(endpoint: impl Into<Endpoint>) -> EventStreamBuilder {
        let settings = Settings {
            start_from: None,
            only: None,
            stall_timeout: Duration::from_secs(45),
            retry: RetryPolicy::default(),
            limits: DecodeLimits::DEFAULT,
        };
        EventStreamBuilder { endpoint: endpoint.into(), settings }
    }
}

impl EventStreamBuilder {
    /// Replays from this id, which is included, and then follows. Without it, only new events come.
    ///
    /// A node keeps about 5,000 events; if it no longer has this one, a [`Gap`](super::Gap) comes first.
    pub fn start_from(mut self, id: u32) -> Self {
        self.settings.start_from = Some(id);
        self
    }

    /// Yields only these kinds, and does not decode the others.
    pub fn only(mut self, kinds: impl IntoIterator<Item = EventKind>) -> Self {
        self.settings.only = Some(kinds.into_iter().collect());
        self
    }

    /// Reconnects when nothing arrives for this long. Default: 45 s; an idle node sends a comment every 15 s.
    pub fn stall_timeout(mut self, timeout: Duration) -> Self {
        self.settings.stall_timeout = timeout;
        self
    }

    /// How to space reconnects. The stream never gives up: each time that `max_retries` are
    /// used, it yields [`EventError::Disconnected`] and goes on.
    pub fn retry(mut self, policy: RetryPolicy) -> Self {
        self.settings.retry = policy;
        self
    }

    /// The largest event to accept. Decoding one takes up to three times its size in memory.
    pub fn limits(mut self, limits: DecodeLimits) -> Self {
        self.settings.limits = limits;
        self
    }

    /// Makes the stream, which connects when it is first polled.
    pub fn subscribe(self) -> EventStream {
        let subscription = match self.endpoint.transport() {
            Ok(transport) => Subscription::new(transport, self.endpoint.to_string(), self.settings),
            Err(error) => return EventStream(SyncWrapper::new(stream::iter([Err(error.into())]).boxed())),
        };
        // Boxed, because it is moved in and out for every event.
        let items = stream::unfold(Box::new(subscription), |mut subscription| async {
            Some((subscription.next().await?, subscription))
        });
        EventStream(SyncWrapper::new(items.fuse().boxed()))
    }
}

/// A node's events in the order of their ids, with none twice, across cuts, stalls and restarts.
///
/// On 1.x, a channel that stalls holds the others back. After 3 s the stream reconnects to get its events.
///
/// It reads up to 32 chunks of each connection ahead of you, and then waits until it is polled. A node cuts off a reader
/// that falls behind; the stream then resumes, and reports a [`Gap`](super::Gap) if it was too late. Dropping it closes
/// its connections. The [module](super) has an example, and [`EventError`] says which errors end the stream.
#[must_use = "a stream does nothing until it is polled"]
pub struct EventStream(SyncWrapper<BoxStream<'static, Result<StreamItem, EventError>>>);

impl Stream for EventStream {
    type Item = Result<StreamItem, EventError>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.get_mut().poll_next_unpin(context)
    }
}

impl fmt::Debug for EventStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EventStream").finish_non_exhaustive()
    }
}
