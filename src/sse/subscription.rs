//! The loop that connects, reads and connects again.

use std::{mem, sync::Arc};

use serde::Deserialize;
use tokio::time;

use super::{
    Event, EventError, EventKind, StreamItem,
    connection::{Arrival, Connection},
    cursor::{Cursor, Verdict},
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

pub(super) struct Subscription {
    transport: Arc<dyn Transport>,
    endpoint: String,
    settings: Settings,
    cursor: Cursor,
    connection: Option<Connection>,
    /// The channels of the latest connection.
    channels: Vec<Channel>,
    /// The version that this connection has announced; 1.x does so on each channel.
    greeting: Option<ProtocolVersion>,
    /// An event that waits behind the notice of the gap before it.
    queued: Option<Item>,
    /// Whether an event that is too large was reported and has not ended. A cut makes it begin again.
    is_skipping: bool,
    /// Attempts since the last one that worked, and why the latest ended.
    failures: u32,
    last_failure: Option<TransportError>,
    connected_at: Option<time::Instant>,
    has_ended: bool,
}

impl Subscription {
    pub(super) fn new(transport: Arc<dyn Transport>, endpoint: String, settings: Settings) -> Self {
        Self {
            transport,
            endpoint,
            cursor: Cursor::new(settings.start_from),
            settings,
            connection: None,
            channels: Vec::new(),
            greeting: None,
            queued: None,
            is_skipping: false,
            failures: 0,
            last_failure: None,
            connected_at: None,
            has_ended: false,
        }
    }

    pub(super) async fn next(&mut self) -> Option<Item> {
        while self.queued.is_none() && !self.has_ended {
            let item = match &mut self.connection {
                Some(connection) => {
                    let arrival = connection.next(&mut self.cursor).await;
                    self.handle(arrival)
                }
                // Boxed, or its large state would be moved about for every event.
                None => Box::pin(self.connect()).await.map(Err),
            };
            if item.is_some() {
                return item;
            }
        }
        self.queued.take()
    }

    async fn connect(&mut self) -> Option<EventError> {
        if let Some(failure) = self.last_failure.take() {
            let retry = &self.settings.retry;
            let asked = failure.retry_after().unwrap_or_default().min(retry.max_retry_after);
            let wait = asked.saturating_add(retry.backoff(self.failures.saturating_sub(1)));
            tracing::debug!(endpoint = self.endpoint, %failure, ?wait, "reconnecting the event stream");
            time::sleep(wait).await;
        }
        match Connection::open(&*self.transport, &self.cursor, &self.settings, &self.channels).await {
            Ok(connection) => {
                self.channels = connection.channels();
                (self.connection, self.greeting, self.connected_at) =
                    (Some(connection), None, Some(time::Instant::now()));
                None
            }
            // Once a stream has worked, even a 404 may only be a proxy whose node is restarting.
            Err(error) if self.connected_at.is_none() && !error.is_retryable() => {
                self.has_ended = true;
                Some(EventError::Refused { endpoint: self.endpoint.clone(), error })
            }
            Err(error) => self.fail(error),
        }
    }

    fn fail(&mut self, error: TransportError) -> Option<EventError> {
        self.failures = self.failures.saturating_add(1);
        self.last_failure = Some(error.clone());
        // A connection that worked and then broke is a failure too, so a round is never that alone.
        let round = self.settings.retry.max_retries.max(1).saturating_add(1);
        self.failures.is_multiple_of(round).then(|| EventError::Disconnected { endpoint: self.endpoint.clone(), error })
    }

    fn handle(&mut self, arrival: Arrival) -> Option<Item> {
        match arrival {
            Arrival::Numbered { channel, mark, content, view } => {
                self.failures = 0;
                let gap = match self.cursor.advance(channel, mark, view) {
                    Verdict::Deliver(gap) => gap,
                    Verdict::StartOver(gap) => {
                        self.is_skipping = false;
                        self.connection = None;
                        return Some(Ok(StreamItem::Gap(gap)));
                    }
                };
                self.is_skipping &= gap.is_none();
                if matches!(content, Content::Skipped) {
                    self.cursor.pass_over(channel, mark.id);
                }
                if content.is_shutdown() {
                    self.cursor.expect_no_overlap();
                }
                self.queued = self.decode(Some(mark.id), content);
                gap.map(|gap| Ok(StreamItem::Gap(gap)))
            }
            Arrival::Unnumbered(frame) => self.decode(frame.id, frame.content),
            Arrival::Closed(error) => {
                self.connection = None;
                self.cursor.disconnected();
                let lasted = self.connected_at.is_some_and(|at| at.elapsed() > self.settings.retry.max_backoff);
                let was_quiet_but_alive =
                    lasted && self.greeting.is_some() && !matches!(error, Some(TransportError::Timeout(_)));
                if was_quiet_but_alive {
                    self.failures = 0;
                }
                let reason = if self.greeting.is_some() {
                    "the node closed it"
                } else {
                    "it closed with no greeting; check the port and path"
                };
                self.fail(error.unwrap_or_else(|| TransportError::Broken(reason.into()))).map(Err)
            }
        }
    }

    fn decode(&mut self, id: Option<u32>, content: Content) -> Option<Item> {
        let limits = &self.settings.limits;
        let decoded = match content {
            Content::TooLarge | Content::Skipped => {
                let was_reported = mem::replace(&mut self.is_skipping, matches!(content, Content::TooLarge));
                return (!was_reported).then_some(Err(EventError::TooLarge { limit: limits.max_event_bytes }));
            }
            Content::NotUtf8 => Err(JsonError::new("it is not UTF-8")),
            Content::Json(json) => match kind::name_in(&json) {
                Some("ApiVersion") => return self.greet(&json),
                Some("SidecarVersion") => return None,
                Some(name) if !self.wants(name) => return None,
                _ => json::decode::<Event>(&json, limits),
            },
        };
        let Some(id) = id else {
            tracing::debug!("ignoring a greeting of an unknown kind");
            return None;
        };
        Some(
            decoded.map(|event| StreamItem::Event { id, event }).map_err(|error| EventError::Undecodable { id, error }),
        )
    }

    fn wants(&self, name: &str) -> bool {
        self.settings.only.as_ref().is_none_or(|kinds| name.parse().is_ok_and(|kind: EventKind| kinds.contains(&kind)))
    }

    fn greet(&mut self, json: &[u8]) -> Option<Item> {
        #[derive(Deserialize)]
        enum Greeting {
            ApiVersion(ProtocolVersion),
        }

        let Greeting::ApiVersion(api_version) = serde_json::from_slice(json).ok()?;
        (self.greeting.replace(api_version) != Some(api_version))
            .then(|| Ok(StreamItem::Connected { api_version, channels: self.channels.clone() }))
    }
}
