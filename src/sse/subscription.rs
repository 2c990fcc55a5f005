//! The loop that connects, reads and connects again.

use std::{mem, sync::Arc, time::Duration};

use futures_util::{FutureExt, future::BoxFuture};
use tokio::time::{self, Instant};

use super::{
    Event, EventError, EventKind, Gap, StreamItem,
    body_reader::NO_GREETING,
    channels::{OPENING_ORDER, OpenChannels, Opener},
    connection::{Arrival, Connection},
    cursor::{Cursor, Reason, Step},
    frame::Content,
    kind,
    settings::Settings,
};
use crate::{
    codec::{JsonError, json},
    rpc::{Channel, Transport, TransportError},
    types::ProtocolVersion,
};

type Item = Result<StreamItem, EventError>;

/// A node greets at once.
const TIME_TO_GREET: Duration = Duration::from_secs(5);
const SILENT: &str = "no greeting came within 5s; the node is stuck, or a proxy buffers or compresses the stream \
     (nginx needs `proxy_buffering off`)";
const NO_IDS: &str = "its events come without ids, so they cannot be put in order and are left out; \
     a proxy must pass on the `id:` lines";
const SEVERAL_NODES: &str = "its three channels come from different nodes; \
     a load balancer must send all of a client's event streams to one node";

pub(super) struct Subscription {
    transport: Arc<dyn Transport>,
    endpoint: String,
    settings: Settings,
    cursor: Cursor<Content>,
    link: Link,
    /// The channels of the latest connection.
    channels: Vec<Channel>,
    served_before: Vec<Channel>,
    /// When to say that this connection is silent, until it has brought anything.
    silent_at: Option<Instant>,
    /// The version that this connection has announced; 1.x does so on each channel.
    greeting: Option<ProtocolVersion>,
    has_reported_missing_ids: bool,
    /// An event that waits behind the notice of the gap before it.
    queued: Option<Item>,
    /// Whether an event that is too large was reported and has not ended. A cut makes it begin again.
    is_skipping: bool,
    /// Attempts since the last one that worked.
    failures: u32,
    connected_at: Option<Instant>,
}

enum Link {
    /// With the failure to back off from, if there was one.
    Closed(Option<TransportError>),
    Opening(BoxFuture<'static, Result<OpenChannels, TransportError>>),
    Open(Connection),
    Ended,
}

impl Subscription {
    pub(super) fn new(transport: Arc<dyn Transport>, endpoint: String, settings: Settings) -> Self {
        Self {
            transport,
            endpoint,
            cursor: Cursor::new(settings.start_from, settings.stall_timeout),
            settings,
            link: Link::Closed(None),
            channels: Vec::new(),
            served_before: Vec::new(),
            silent_at: None,
            greeting: None,
            has_reported_missing_ids: false,
            queued: None,
            is_skipping: false,
            failures: 0,
            connected_at: None,
        }
    }

    pub(super) async fn next(&mut self) -> Option<Item> {
        while self.queued.is_none() {
            let item = match &mut self.link {
                Link::Open(connection) if self.silent_at.is_none() => {
                    let arrival = connection.next(&mut self.cursor).await;
                    self.handle(arrival)
                }
                Link::Ended => break,
                // Boxed, or its large state would be moved about for every event.
                _ => Box::pin(self.connect()).await,
            };
            if item.is_some() {
                return item;
            }
        }
        self.queued.take()
    }

    /// Takes one step towards a connection that has brought something.
    async fn connect(&mut self) -> Option<Item> {
        match &mut self.link {
            Link::Closed(failure) => {
                if let Some(failure) = failure.take() {
                    self.back_off(&failure).await;
                }
                self.link = Link::Opening(self.opener().open().boxed());
                self.silent_at = Some(Instant::now() + TIME_TO_GREET);
                None
            }
            Link::Opening(opening) => match by(self.silent_at, opening).await {
                Some(opened) => self.opened(opened).map(Err),
                None => self.report_silence(),
            },
            Link::Open(connection) => match by(self.silent_at, connection.next(&mut self.cursor)).await {
                Some(arrival) => {
                    self.silent_at = None;
                    self.handle(arrival)
                }
                None => self.report_silence(),
            },
            Link::Ended => None,
        }
    }

    async fn back_off(&mut self, failure: &TransportError) {
        let retry = &self.settings.retry;
        let asked = failure.retry_after().unwrap_or_default().min(retry.max_retry_after);
        let wait = asked.saturating_add(retry.backoff(self.failures.saturating_sub(1)));
        tracing::debug!(endpoint = self.endpoint, %failure, ?wait, "reconnecting the event stream");
        time::sleep(wait).await;
    }

    fn opener(&self) -> Opener {
        Opener {
            transport: self.transport.clone(),
            start_from: OPENING_ORDER.map(|channel| (channel, self.cursor.start_from(channel))),
            served_before: self.served_before.clone(),
            stall_timeout: self.settings.stall_timeout,
            max_event_bytes: self.settings.limits.max_event_bytes,
        }
    }

    fn opened(&mut self, opened: Result<OpenChannels, TransportError>) -> Option<EventError> {
        match opened.map(Connection::new) {
            Ok(connection) => {
                let now = Instant::now();
                self.channels = connection.channels();
                self.cursor.connected(&self.channels, now);
                self.served_before.retain(|channel| !self.channels.contains(channel));
                self.served_before.extend(&self.channels);
                // Users see the main channel first.
                self.channels.rotate_right(1);
                (self.link, self.greeting, self.connected_at) = (Link::Open(connection), None, Some(now));
                self.has_reported_missing_ids = false;
                None
            }
            // Once a stream has worked, even a 404 may only be a proxy whose node is restarting.
            Err(error) if self.connected_at.is_none() && !error.is_retryable() => {
                self.link = Link::Ended;
                Some(EventError::Refused { endpoint: self.endpoint.clone(), error })
            }
            Err(error) => self.fail(error),
        }
    }

    fn report_silence(&mut self) -> Option<Item> {
        self.silent_at = None;
        Some(Err(self.unusable(SILENT)))
    }

    fn unusable(&self, cause: &str) -> EventError {
        EventError::Disconnected { endpoint: self.endpoint.clone(), error: TransportError::Unusable(cause.into()) }
    }

    fn fail(&mut self, error: TransportError) -> Option<EventError> {
        self.failures = self.failures.saturating_add(1);
        self.link = Link::Closed(Some(error.clone()));
        // A connection that worked and then broke is a failure too, so a round is never that alone.
        let round = self.settings.retry.max_retries.max(1).saturating_add(1);
        self.failures.is_multiple_of(round).then(|| EventError::Disconnected { endpoint: self.endpoint.clone(), error })
    }

    fn handle(&mut self, arrival: Arrival) -> Option<Item> {
        match arrival {
            Arrival::Step(Step::Yield { gap, event }) => {
                self.is_skipping &= gap.is_none();
                if let Some((id, content)) = event {
                    self.failures = 0;
                    if matches!(content, Content::Skipped) {
                        self.cursor.avoid_replay();
                    }
                    if content.is_shutdown() {
                        self.cursor.expect_restart();
                    }
                    self.queued = self.decode(id, content);
                }
                gap.map(|gap| Ok(StreamItem::Gap(gap)))
            }
            Arrival::Step(Step::Reconnect(reason)) => self.reconnect(reason),
            Arrival::Step(Step::Wait { .. }) => None,
            Arrival::Unnumbered(content) => self.notice(&content),
        }
    }

    fn reconnect(&mut self, reason: Reason) -> Option<Item> {
        let Link::Open(connection) = mem::replace(&mut self.link, Link::Closed(None)) else { return None };
        match reason {
            Reason::Closed => self.closed(connection.failure).map(Err),
            Reason::Late(id) => {
                tracing::debug!(endpoint = self.endpoint, id, "an event is late, so the stream reconnects");
                None
            }
            Reason::Reset(gap) => self.start_over(gap),
            Reason::SeveralNodes => self.fail(TransportError::Unusable(SEVERAL_NODES.into())).map(Err),
        }
    }

    /// It backs off, since nodes that take turns could otherwise keep it reconnecting without a pause.
    fn start_over(&mut self, gap: Option<Gap>) -> Option<Item> {
        self.is_skipping = false;
        self.queued = self.fail(TransportError::Unusable("its ids were reset".into())).map(Err);
        gap.map(|gap| Ok(StreamItem::Gap(gap)))
    }

    fn closed(&mut self, error: Option<TransportError>) -> Option<EventError> {
        let lasted = self.connected_at.is_some_and(|at| at.elapsed() > self.settings.retry.max_backoff);
        let was_quiet_but_alive =
            lasted && self.greeting.is_some() && !matches!(error, Some(TransportError::Timeout(_)));
        if was_quiet_but_alive {
            self.failures = 0;
        }
        let reason = match self.greeting {
            Some(_) => "the node closed it",
            None => NO_GREETING,
        };
        self.fail(error.unwrap_or_else(|| TransportError::Broken(reason.into())))
    }

    /// What has no id is a greeting, a heartbeat, or an event that a proxy has spoiled.
    fn notice(&mut self, content: &Content) -> Option<Item> {
        if let Some(api_version) = content.api_version() {
            return (self.greeting.replace(api_version) != Some(api_version))
                .then(|| Ok(StreamItem::Connected { api_version, channels: self.channels.clone() }));
        }
        match content {
            Content::TooLarge => self.too_large(true),
            Content::Json(json) if kind::is_a_nodes(json) && !content.is_shutdown() => {
                (!mem::replace(&mut self.has_reported_missing_ids, true)).then(|| Err(self.unusable(NO_IDS)))
            }
            _ => None,
        }
    }

    fn too_large(&mut self, goes_on: bool) -> Option<Item> {
        let was_reported = mem::replace(&mut self.is_skipping, goes_on);
        (!was_reported).then_some(Err(EventError::TooLarge { limit: self.settings.limits.max_event_bytes }))
    }

    fn decode(&mut self, id: u32, content: Content) -> Option<Item> {
        let decoded = match &content {
            Content::TooLarge | Content::Skipped => return self.too_large(false),
            Content::NotUtf8 => Err(JsonError::new("it is not UTF-8")),
            Content::Json(json) => match kind::name_in(json) {
                Some("ApiVersion") => return self.notice(&content),
                Some(name) if !self.wants(name) => return None,
                _ => json::decode::<Event>(json, &self.settings.limits),
            },
        };
        Some(
            decoded.map(|event| StreamItem::Event { id, event }).map_err(|error| EventError::Undecodable { id, error }),
        )
    }

    fn wants(&self, name: &str) -> bool {
        self.settings.only.as_ref().is_none_or(|kinds| name.parse().is_ok_and(|kind: EventKind| kinds.contains(&kind)))
    }
}

/// `None` if the deadline comes first.
async fn by<T>(deadline: Option<Instant>, work: impl Future<Output = T>) -> Option<T> {
    match deadline {
        Some(deadline) => time::timeout_at(deadline, work).await.ok(),
        None => Some(work.await),
    }
}
